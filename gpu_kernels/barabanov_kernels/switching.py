"""Solve under a switching constraint: the radius is the largest among its graph's parts."""

import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from barabanov_kernels.graphs import Graph, Part
from barabanov_kernels.numerics.aliases import Word
from barabanov_kernels.numerics.goal import Goal
from barabanov_kernels.numerics.words import canonical, map_words
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Backend, Reason, Solution, Status

# Solves families that are free, or whose graph is strongly connected and uses every matrix.
# Each product is a closed walk, in its least rotation.
SolvePart = Callable[[Problem, Settings, Report], Solution]


def solve(
    problem: Problem, settings: Settings, report: Report, solve_part: SolvePart, host: Backend
) -> Solution:
    """`host` is the back end that a graph without a cycle is credited to."""
    graph = problem.graph
    assert graph is not None
    parts = list({part[:2]: part for part in graph.parts}.values())
    is_connected = [len(part.merged) for part in graph.parts] == [graph.state_count]
    inner = settings if is_connected else replace(settings, contour_points=0, norm=False)
    if len(parts) > 1:  # they share the time
        inner = replace(inner, time_limit=Goal(settings).seconds / len(parts))
    solutions: list[Solution] = []
    for part in parts:
        is_whole = len(part.letters) == problem.matrix_count
        matrices = problem.matrices if is_whole else problem.matrices[:, list(part.letters)]
        solution = solve_part(
            Problem(
                np.ascontiguousarray(matrices), part.graph if part.graph.state_count > 1 else None
            ),
            inner,
            lambda done: report((len(solutions) * len(problem) + done) // len(parts)),
        )
        solutions.append(replace(solution, products=_as_cycles(solution.products, part, graph)))

    if is_connected:
        whole = _with_every_state(solutions[0], parts[0])
    else:
        whole = _largest(solutions, len(problem), settings, host)
    if settings.certificate:
        whole = replace(whole, bodies=_bodies(parts, solutions, len(problem)))
    return whole


def _as_cycles(products: Ragged, part: Part, graph: Graph) -> Ragged:
    """Closed walks in a part, as closed walks in the whole graph."""

    def closed(word: Word) -> Word:
        root = canonical(word)
        return root * graph.turns_to_close(root)

    if part.letters[-1] >= len(part.letters):  # they keep their order, and so each least rotation
        products = Ragged.packed(
            np.array(part.letters, np.int32)[products.flat()], products.lengths
        )
    is_unmerged = len(part.merged) == part.graph.state_count
    return products if is_unmerged else map_words(closed, products)


def _with_every_state(solution: Solution, part: Part) -> Solution:
    """States that were merged have the same contour and norm."""
    states = part.graph.state_count

    def repeated(rows: Ragged | None) -> Ragged | None:
        if len(part.merged) == states or rows is None or not rows.lengths.any():
            return rows
        each = rows.flat().reshape(np.count_nonzero(rows.lengths), states, -1)
        lengths = rows.lengths // states * len(part.merged)
        return Ragged.packed(each[:, list(part.merged)].reshape(-1), lengths)

    return replace(solution, radii=repeated(solution.radii), norms=repeated(solution.norms))


def _largest(solutions: list[Solution], count: int, settings: Settings, host: Backend) -> Solution:
    rows = np.arange(count)
    records, products = np.zeros(count, RECORD), Ragged.empty(count, np.int32)
    records["backend"] = host
    if solutions:
        table = np.stack([solution.records for solution in solutions])
        best = table["rho_minus"].argmax(0)
        records = table[table["rho_plus"].argmax(0), rows]
        records["rho_minus"], records["iterations"] = (
            table["rho_minus"].max(0),
            table["iterations"].max(0),
        )
        products = Ragged.concatenate([s.products for s in solutions]).take(best * count + rows)
    lower, upper = records["rho_minus"], records["rho_plus"]
    records["status"] = list(map(Goal(settings).status, lower.tolist(), upper.tolist()))
    cause = np.where(records["reason"] == Reason.NONE, Reason.PRECISION, records["reason"])
    records["reason"] = np.where(records["status"] == Status.LIMIT, cause, Reason.NONE)
    records["residual"], records["reducible"] = np.nan, True
    steps = Ragged.packed(np.column_stack([lower, upper]).reshape(-1), np.full(count, 2))
    return Solution(
        records,
        products,
        histories=steps if settings.history else None,
        radii=Ragged.empty(count, np.float64) if settings.contour_points else None,
    )


def _bodies(parts: list[Part], solutions: list[Solution], count: int) -> Ragged:
    columns = []
    for part, solution in zip(parts, solutions, strict=True):
        assert solution.bodies is not None
        edges = [(start, to, part.letters[k]) for start, to, k in part.graph.edges]
        columns.append((json.dumps(edges, separators=(",", ":")).encode(), solution.bodies))

    def body(row: int) -> bytes:
        listed = (b'{"edges":%s,"body":%s}' % (e, bodies[row].tobytes()) for e, bodies in columns)
        return b'{"kind":"parts","parts":[%s]}' % b",".join(listed)

    return Ragged.from_bytes(list(map(body, range(count))))
