"""Start the service, and screen 10,000 random switched systems for stability through it."""

import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

import barabanov


@contextmanager
def service() -> Iterator[str]:
    """Run `barabanov-server` on a free port with a throwaway store, and give its address."""
    with tempfile.TemporaryDirectory() as data:
        command = [sys.executable, "-m", "barabanov_service", "--port", "0", "--data", data]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            assert server.stderr is not None
            try:
                log = ""
                while not (found := re.search(r"listening on (http://[\d.:]+)", log)):
                    if not (line := server.stderr.readline()):
                        raise SystemExit(f"the service did not start:\n{log}")
                    log += line
                threading.Thread(target=server.stderr.read, daemon=True).start()
                yield found[1]
            finally:
                server.terminate()
                server.wait()


def main() -> None:
    families = 0.6 * np.random.default_rng(0).standard_normal((10_000, 2, 2, 2))
    with service() as url, barabanov.Client(url) as client:
        print(f"The service is up at {url}.")
        start = time.perf_counter()
        results = client.solve(families, threshold=1)
        seconds = time.perf_counter() - start
        closest = int(np.argmin(abs(results.rho_minus - 1)))
        detail = client.solve(families[closest], tol=1e-9)[0]

    print(
        f"Screened {len(results):,} pairs of 2x2 matrices in {seconds:.2f} s on {results.backend}:"
    )
    meanings = {
        "below": "stable however they switch",
        "above": "not stable under some switching",
        "undecided": "too close to tell",
    }
    for verdict, meaning in meanings.items():
        print(f"{np.sum(results.verdict == verdict):8,} {meaning}")
    print(f"Family {closest} is near the edge: {detail.rho_minus!r} <= rho <= {detail.rho_plus!r}.")
    print(f"Its worst switching repeats {detail.product}.")
    if results.backend == "numpy":
        print("This ran on NumPy, as the C++ kernels are not built; see `barabanov doctor`.")


if __name__ == "__main__":
    main()
