"""2x2 families under a constraint: polygons first, and the method for any size where they fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from barabanov_kernels.numerics.aliases import Array
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Reason, Solution, Status

Solve = Callable[[Problem, Settings, Report], Solution]

# All states share one budget of vertices. With more than these, a state's share is less than a
# polytope's, which has a budget for each.
_FEW_STATES = 256
# About the longest that polygons take to use up their budgets.
_POLYGON_SECONDS = 0.25


def solve(
    problem: Problem, settings: Settings, report: Report, by_polygons: Solve, by_polytopes: Solve
) -> Solution:
    """Polytopes are far slower, but come with exact arithmetic and with hulls of ellipses."""
    first = by_polygons(problem, settings, report)
    if not len(rows := np.flatnonzero(_may_do_better(first.records, problem, settings))):
        return first
    if limit := settings.time_limit:
        settings = replace(settings, time_limit=max(limit - _POLYGON_SECONDS, limit / 2))
    second = by_polytopes(problem.take(rows), settings, lambda _: report(len(problem) - 1))
    is_better = (second.records["status"] != Status.LIMIT) | ~(
        _gaps(first.records[rows]) < _gaps(second.records)
    )
    chosen = np.arange(len(problem))
    chosen[rows[is_better]] = len(problem) + np.flatnonzero(is_better)
    return Solution.concatenate([first, second]).take(chosen)


def _may_do_better(records: Array, problem: Problem, settings: Settings) -> Array:
    assert problem.graph is not None
    states, reasons = problem.graph.state_count, [Reason.PRECISION]
    is_one_cycle = len(problem.graph.edges) == states
    if is_one_cycle or states > _FEW_STATES:
        reasons += [Reason.VERTICES] + [Reason.ITERATIONS] * (settings.max_iterations is None)
    return np.isin(records["reason"], reasons)


def _gaps(records: Array) -> Array:
    gaps: Array = records["rho_plus"] - records["rho_minus"]
    return gaps
