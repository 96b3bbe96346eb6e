"""Families a second on the eight 2x2 workloads, against the baseline in the same run.

python benchmarks/planar.py relaxation   LR and MR at tol=1e-3, on every back end
python benchmarks/planar.py auto         the default method at tol=1e-6, and what contours add
"""

import argparse
from functools import partial
from typing import Any

import numpy as np

import barabanov
import workloads
from timing import describe_machine, median_seconds, working_backends

# The baseline is slow and its cost has a long tail, so each round gives it other families.
ROUNDS = 3
FAMILIES = {"numpy": 2_000, "cpu": 100_000, "cuda": 1_000_000}
SLOW_WORKLOADS = {"rotations": 5, "sampled": 20}


def contestants(suite: str, backends: list[str]) -> dict[str, dict[str, Any]]:
    if suite == "relaxation":
        return {
            f"{backend} {method}": {"backend": backend, "method": method, "contour_points": 0}
            for backend in backends
            for method in ("mr", "lr")
        }
    return {
        f"{backend} auto{suffix}": {"backend": backend, "contour_points": points}
        for backend in backends
        if backend != "numpy"
        for suffix, points in (("", 0), (" + contours", 64))
    }


def measure(name: str, tol: float, entries: dict[str, dict[str, Any]], sample: int) -> None:
    slices = iter(np.array_split(workloads.make(name, sample), ROUNDS))
    baseline_seconds = 0.0
    rivals, counts, closed = {}, {}, {}
    for label, options in entries.items():
        counts[label] = FAMILIES[options["backend"]] // SLOW_WORKLOADS.get(name, 1)
        families = workloads.make(name, counts[label])
        rivals[label] = partial(barabanov.solve, families, tol=tol, **options)
        closed[label] = check(families, rivals[label](), tol)

    turns = []
    for families in slices:
        baseline = partial(run_baseline, families, tol)
        turns.append(median_seconds({"baseline": baseline, **rivals}, 1))
        baseline_seconds += turns[-1]["baseline"]
    baseline_rate = sample / baseline_seconds
    print(f"{name:10} {'baseline':22} {sample:9,} {baseline_rate:12,.0f}")
    for label, count in counts.items():
        rate = count / np.median([turn[label] for turn in turns])
        ratio = rate / baseline_rate
        print(f"{'':10} {label:22} {count:9,} {rate:12,.0f} {ratio:9,.1f}x {closed[label]:8.3%}")


def run_baseline(families: np.ndarray, tol: float) -> None:
    with np.errstate(all="ignore"):
        for family in families:
            workloads.baseline(family, tol)


def check(families: np.ndarray, results: barabanov.Results, tol: float) -> float:
    """The share closed, after a sanity check that what is about to be timed is right."""
    norms = np.linalg.norm(families, 2, axis=(2, 3)).max(axis=1)
    radii = abs(np.linalg.eigvals(families)).max(axis=(1, 2))
    if (results.rho_minus > norms * (1 + 1e-12)).any() or (
        results.rho_plus < radii - 1e-6 * norms
    ).any():
        raise SystemExit("a bound is false")
    return float(np.mean(results.rho_plus - results.rho_minus <= tol * results.rho_minus))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suite", choices=("relaxation", "auto"))
    parser.add_argument("--workloads", nargs="+", choices=workloads.NAMES, default=workloads.NAMES)
    parser.add_argument("--backends", nargs="+", choices=FAMILIES, default=working_backends())
    parser.add_argument("--baseline-families", type=int, default=300)
    arguments = parser.parse_args()
    tol = 1e-3 if arguments.suite == "relaxation" else 1e-6
    print(describe_machine(), f"tol={tol}", sep="\n")
    print(f"{'':33} {'families':>9} {'a second':>12} {'ratio':>10} {'closed':>8}")
    for name in arguments.workloads:
        entries = contestants(arguments.suite, arguments.backends)
        measure(name, tol, entries, arguments.baseline_families)


if __name__ == "__main__":
    main()
