"""How much closes for matrices beyond 2x2, how fast, and whether the certificates verify.

python benchmarks/higher.py reference
python benchmarks/higher.py gauss [--sizes 3 4 6 10 15 20] [--count 100] [--seed 0]
python benchmarks/higher.py certificates [--count 10000] [--seed 0]
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

import barabanov

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "higher.jsonl"


def gaps(results):
    return (results.rho_plus - results.rho_minus) / results.rho_minus


def reference(args):
    print(f"{'family':32}{'m':>3}{'seconds':>9}{'gap':>9}  status     proved")
    for family in map(json.loads, REFERENCE.read_text().splitlines()):
        matrices = np.array(family["matrices"], float)
        start = time.perf_counter()
        results = barabanov.solve(matrices, time_limit=20.0, contour_points=0, certificate=True)
        seconds = time.perf_counter() - start
        if results.rho_plus[0] < family["value"] * (1 - 1e-15):
            raise SystemExit(f"{family['name']}: rho_plus is below the known lower bound")
        print(
            f"{family['name']:32}{matrices.shape[-1]:3}{seconds:9.3f}{gaps(results)[0]:9.1e}"
            f"  {results.status[0]:11}{barabanov.verify(results).ok}"
        )


def gauss(args):
    print(f"Gaussian pairs, tol=1e-6, {args.time_limit:g} s each, seed {args.seed}")
    print(f"{'m':>3}{'pairs':>7}{'closed':>8}{'worst gap':>11}{'seconds in all':>16}")
    for size in args.sizes:
        families = np.random.default_rng(args.seed).standard_normal((args.count, 2, size, size))
        start = time.perf_counter()
        results = barabanov.solve(families, time_limit=args.time_limit, contour_points=0)
        seconds = time.perf_counter() - start
        closed = np.mean(results.status == "converged")
        print(f"{size:3}{args.count:7}{closed:8.1%}{gaps(results).max():11.1e}{seconds:16.2f}")


def random_family(rng):
    """Sizes 1 to 6, one to three matrices, and entries of five kinds."""
    size, count = rng.integers(1, 7), rng.choice([1, 2, 2, 2, 3])
    normal = rng.standard_normal((count, size, size))
    axes = rng.integers(-400, 400, size)
    kinds = (
        normal,
        abs(normal),
        normal.round(),
        normal * (rng.random(normal.shape) < 0.4),
        np.ldexp(normal, axes[:, None] - axes + rng.integers(-100, 100)),
    )
    return kinds[rng.integers(len(kinds))]


def certificates(args):
    rng = np.random.default_rng(args.seed)
    families = [random_family(rng) for _ in range(args.count)]
    start = time.perf_counter()
    results = barabanov.solve(families, time_limit=1.0, contour_points=0, certificate=True)
    solved = time.perf_counter()
    report = barabanov.verify(results)
    print(
        f"{len(report) - len(report.failures)} of {len(report)} certificates verify; "
        f"{np.mean(results.status == 'converged'):.2%} closed; "
        f"{solved - start:.1f} s to solve, {time.perf_counter() - solved:.1f} s to verify"
    )
    if not report.ok:
        raise SystemExit("\n".join(f"{check.id}: {check.cause}" for check in report.failures))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    commands.add_parser("reference").set_defaults(run=reference)
    for run, count in ((gauss, 100), (certificates, 10_000)):
        command = commands.add_parser(run.__name__)
        command.add_argument("--count", type=int, default=count)
        command.add_argument("--seed", type=int, default=0)
        command.set_defaults(run=run)
        if run is gauss:
            command.add_argument("--sizes", type=int, nargs="+", default=[3, 4, 6, 10, 15, 20])
            command.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
