"""Constrained switching: published systems, and a batch against a release's rate on its lifts.

python benchmarks/switching.py [--release PYTHON] [--families N] [--lifts N] [--seed S]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import barabanov
import workloads
from barabanov import Results
from timing import describe_machine

PUBLISHED = Path(__file__).parents[1] / "tests/data/constrained.jsonl"
ONE_IN_THREE = {"misses": 1, "window": 3}
OTHERS = [
    {"min_dwell": 3},
    {"misses": 2, "window": 5},
    {"min_dwell": 2, "max_dwell": 5},
    {"min_dwell": 12},
    {"misses": 3, "window": 8},
]
ROUNDS = 3

# The rival runs this in a process of its own, and leaves its bounds beside the input.
SOLVE_LIFTS = """
import sys, time, numpy as np, barabanov
lifts = np.load(sys.argv[1])
barabanov.solve(lifts[:1], contour_points=0)
start = time.perf_counter()
results = barabanov.solve(lifts, contour_points=0)
np.savez(sys.argv[2], seconds=time.perf_counter() - start, low=results.rho_minus,
         high=results.rho_plus, closed=np.mean(results.status == "converged"))
"""


def lift(families: np.ndarray, edges: list[list[int]]) -> np.ndarray:
    """Free families with the same radii: a block matrix for each edge."""
    states, size = 1 + max(max(edge[:2]) for edge in edges), families.shape[-1]
    lifts = np.zeros((len(families), len(edges), states, size, states, size))
    for number, (start, to, letter) in enumerate(edges):
        lifts[:, number, to, :, start] = families[:, letter]
    return lifts.reshape(len(families), len(edges), states * size, states * size)


def published() -> None:
    times, closed, proved = [], 0, 0
    for line in PUBLISHED.read_text().splitlines():
        system = json.loads(line)
        family = {"matrices": system["matrices"], "switching": {"edges": system["edges"]}}
        start = time.perf_counter()
        results = barabanov.solve(family, certificate=True, time_limit=10.0)
        times.append(time.perf_counter() - start)
        closed += results[0].status == "converged" and times[-1] <= 10
        proved += barabanov.verify(results, families=family).ok
    print(
        f"published: {closed} of {len(times)} close to 1e-6 in 10 s, {proved} verify; "
        f"median {np.median(times):.3f} s, slowest {max(times):.2f} s"
    )


def timed(families: np.ndarray, switching: object, **options: object) -> tuple[Results, float]:
    """The results, and the microseconds for a family."""
    barabanov.solve(families[:2], switching=switching, **options)
    start = time.perf_counter()
    results = barabanov.solve(families, switching=switching, **options)
    return results, 1e6 * (time.perf_counter() - start) / len(families)


def solve_lifts(families: np.ndarray, python: str) -> dict[str, np.ndarray]:
    environment = os.environ | ({} if python == sys.executable else {"PYTHONPATH": ""})
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "lifts.npy"), Path(folder, "results.npz")
        np.save(given, lift(families, barabanov.switching_graph(ONE_IN_THREE, 2)))
        subprocess.run([python, "-c", SOLVE_LIFTS, given, found], env=environment, check=True)
        return dict(np.load(found))


def against_lifts(families: np.ndarray, lift_count: int, python: str) -> None:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        results, each = timed(families, ONE_IN_THREE, contour_points=0)
        rival, first = solve_lifts(families[:lift_count], python), results[:lift_count]
        if (first.rho_minus > rival["high"]).any() or (rival["low"] > first.rho_plus).any():
            raise SystemExit("a bound is false")
        ours.append(each)
        theirs.append(1e6 * rival["seconds"] / len(first))
    print(
        f"{len(families):,} gauss pairs on {results.backend}: {median(ours):.2f} µs each, "
        f"{np.mean(results.status == 'converged'):.3%} close\n"
        f"the first {len(first):,} lifts: {median(theirs):,.0f} µs each, "
        f"{rival['closed']:.1%} close; ratio {median(np.divide(theirs, ours)):.0f}x"
    )


def other_constraints(families: np.ndarray) -> None:
    for switching in (ONE_IN_THREE, *OTHERS):
        bare = timed(families, switching, contour_points=0)[1]
        results, drawn = timed(families, switching)
        print(
            f"{json.dumps(switching):34} {results[0].switching_states:3} states: {bare:6.1f} µs, "
            f"{drawn:6.1f} with contours; {np.mean(results.status == 'converged'):.3%} close, "
            f"{np.mean(results.residual <= 1e-3):.1%} of contours are finished"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--release",
        metavar="PYTHON",
        default=sys.executable,
        help="the Python that solves the lifts",
    )
    parser.add_argument("--families", type=int, default=50_000)
    parser.add_argument("--lifts", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    chosen = parser.parse_args()
    print(describe_machine().splitlines()[0])
    published()
    families = workloads.make("gauss", chosen.families, chosen.seed)
    against_lifts(families, chosen.lifts, chosen.release)
    other_constraints(families)


if __name__ == "__main__":
    main()
