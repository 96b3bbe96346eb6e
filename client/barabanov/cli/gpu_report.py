"""`barabanov doctor --report`: check the GPUs against the CPU on random families, and time both."""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barabanov import display
from barabanov.certificates import verify
from barabanov.cli.output import Exit
from barabanov.errors import BackendError
from barabanov.local import solve
from barabanov.results import Results
from barabanov_kernels import engine
from barabanov_kernels.solution import Backend

FAMILIES = 500_000
_CERTIFIED = 20  # of each trial, as the checker is far slower than the engine
# Both run the same method, so only chance, at the edge of a budget, leaves more open on one.
_MORE_LEFT_OPEN = 0.01
_HEADINGS = ["trial", "families", "GPU s", "CPU s", "ratio", "on GPU", "settled", "same", "check"]


class _Trial(NamedTuple):
    name: str
    shape: tuple[int, int, int]
    fewer: int  # it takes the largest batch divided by this
    options: dict[str, Any]
    balanced: bool = False  # each matrix has a spectral radius of 1, which makes a family hard


_PAIR, _BARE = (2, 2, 2), {"contour_points": 0}
_TRIALS = [
    _Trial("pairs", _PAIR, 1, _BARE),
    _Trial("pairs, contours", _PAIR, 1, {}),
    _Trial("pairs, threshold", _PAIR, 1, {"threshold": 1.6, **_BARE}),
    _Trial("five matrices", (5, 2, 2), 2, _BARE),
    _Trial("balanced pairs", _PAIR, 5, _BARE, balanced=True),
    _Trial("constrained pairs", _PAIR, 5, {"switching": {"misses": 1, "window": 3}}),
    _Trial("mr, contours", _PAIR, 10, {"method": "mr", "tol": 1e-3}),
    _Trial("lr, 1024 nodes", _PAIR, 100, {"method": "lr", "nodes": 1024, "tol": 1e-2, **_BARE}),
    _Trial("3x3 pairs", (2, 3, 3), 20, _BARE),
    _Trial("3x3 mr", (2, 3, 3), 2000, {"method": "mr", "tol": 1e-2, **_BARE}),
]


def print_report(working: list[str], start_seconds: float, count: int) -> Exit:
    """`working` are the back ends that work, and `count` the families in the largest batch."""
    if "cuda" not in working:
        print("\nThere is no working GPU to check; the line on cuda above says why.")
        return Exit.CHECK_FAILED
    host = "cpu" if "cpu" in working else "numpy"
    print("", *engine.describe_gpus(), sep="\n")
    print(f"Loading, compiling and the self-test took {start_seconds:.1f} s.\n", flush=True)
    rows, faults = [_HEADINGS], []
    for trial in _TRIALS:
        families = _families(trial, max(count // trial.fewer, 1))
        try:
            cells, fault = _run(trial, families, host)
        except BackendError as error:
            cells, fault = ["-"] * 6, str(error)
        rows.append([trial.name, f"{len(families):,}", *cells, "FAILED" if fault else "ok"])
        if fault:
            faults.append(f"{trial.name}: {fault}")
    print("".join(display.align(rows)))
    print(
        f"The CPU ran the {host} back end. 'same' is the share whose bounds agree in every digit."
    )
    print(*faults or ["The GPU passed every check."], sep="\n")
    print("Please send all of this to barabanov's developers. It holds none of your data.")
    return Exit.CHECK_FAILED if faults else Exit.OK


def _families(trial: _Trial, count: int) -> NDArray[np.float64]:
    families = np.random.default_rng(0).standard_normal((count, *trial.shape))
    if trial.balanced:
        families /= abs(np.linalg.eigvals(families)).max(axis=-1)[..., None, None]
    return families


def _run(trial: _Trial, families: NDArray[np.float64], host: str) -> tuple[list[str], str | None]:
    """A row of figures, and what is wrong if anything is."""
    # This first call also takes whatever is compiled or allocated on first use out of the timing.
    sample = families[:_CERTIFIED]
    proofs = verify(
        solve(sample, backend="cuda", certificate=True, **trial.options),
        families=sample,
        switching=trial.options.get("switching"),
    )
    gpu, gpu_seconds = _timed(families, backend="cuda", **trial.options)
    cpu, cpu_seconds = _timed(families, backend=host, **trial.options)

    on_gpu = gpu._columns["backend"] == Backend.CUDA
    same = (gpu.rho_minus == cpu.rho_minus) & (gpu.rho_plus == cpu.rho_plus)
    shares = [f"{mask.mean():.2%}" for mask in (on_gpu, gpu.status != "limit", same)]
    cells = [
        f"{gpu_seconds:.3f}",
        f"{cpu_seconds:.3f}",
        f"{cpu_seconds / gpu_seconds:.2f}x",
        *shares,
    ]
    if not proofs.ok:
        return (
            cells,
            f"the certificate of family {proofs.failures[0].id}: {proofs.failures[0].cause}",
        )
    return cells, _disagreement(gpu, cpu)


def _timed(families: NDArray[np.float64], **options: Any) -> tuple[Results, float]:
    started = time.perf_counter()
    return solve(families, **options), time.perf_counter() - started


def _disagreement(gpu: Results, cpu: Results) -> str | None:
    overlap = np.maximum(gpu.rho_minus, cpu.rho_minus) <= np.minimum(gpu.rho_plus, cpu.rho_plus)
    if not overlap.all():
        ours, theirs = gpu[row := int(overlap.argmin())], cpu[row]
        return (
            f"family {row} has the bounds [{ours.rho_minus!r}, {ours.rho_plus!r}] on the GPU, "
            f"and [{theirs.rho_minus!r}, {theirs.rho_plus!r}] on the CPU"
        )
    left_open = np.mean(gpu.status == "limit") - np.mean(cpu.status == "limit")
    if left_open > _MORE_LEFT_OPEN:
        return f"the GPU left {left_open:.2%} more of the families open than the CPU"
    return None
