"""Solve a stack under one graph: most families in bulk, and the rest by a search for each."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

import numpy as np

from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.aliases import Array
from barabanov_kernels.numerics.goal import Answer, Goal, to_solution
from barabanov_kernels.numerics.threads import proving
from barabanov_kernels.numerics.words import least_rotation, map_words
from barabanov_kernels.polytope import gpu
from barabanov_kernels.polytope.bulk import fits_bulk
from barabanov_kernels.polytope.compiled import MULTIPLICATIONS_PER_WORK
from barabanov_kernels.polytope.constrained.attempts import Grow, grow_compiled
from barabanov_kernels.polytope.constrained.bulk import GraphBulk
from barabanov_kernels.polytope.constrained.family import solve_family
from barabanov_kernels.polytope.constrained.self_test import self_test
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.runtime import cpu_library
from barabanov_kernels.runtime.cuda.device import Device
from barabanov_kernels.runtime.cuda.fallback import solve_with_fallback
from barabanov_kernels.settings import LARGEST_GPU_SIZE, MOST_EDGES_ON_GPU, BackendChoice, Settings
from barabanov_kernels.solution import Backend, Solution

_SEARCHES_AT_ONCE = 1024


@proving()
def solve(problem: Problem, settings: Settings, report: Report, backend: BackendChoice) -> Solution:
    """The problem's graph is strongly connected. `backend` is resolved, as for `polytope.solve`."""
    assert problem.graph is not None
    host = Backend.CPU if backend != "numpy" and cpu_library.is_available() else Backend.NUMPY
    solve_with = partial(_solve, problem, problem.graph, Goal(settings), report, host)
    is_small = problem.size <= LARGEST_GPU_SIZE and len(problem.graph.edges) <= MOST_EDGES_ON_GPU
    if backend == "cuda" and is_small:
        solution = solve_with_fallback(settings, solve_with, lambda: solve_with(()))
    else:
        solution = solve_with(())
    return replace(solution, products=map_words(least_rotation, solution.products))


def _solve(
    problem: Problem,
    graph: Graph,
    goal: Goal,
    report: Report,
    host: Backend,
    devices: Sequence[Device],
) -> Solution:
    stack, left = problem.matrices, np.arange(len(problem))
    seconds = np.full(len(stack), 0.98 * goal.seconds)
    parts, positions = [], []
    if len(stack) and (devices or host == Backend.CPU) and fits_bulk(problem) and problem.size > 1:
        bulk = GraphBulk(stack, goal, graph)
        if devices:
            gpu.run_on_devices(bulk, devices, report, self_test)
        if host == Backend.CPU:
            bulk.run_on_cpu(bulk.rows_that_end("needs_search", "needs_room"), report)
        solution, left = bulk.solution(), bulk.rows_that_end("needs_search", "needs_room")
        if not len(left):
            return solution
        positions.append(np.delete(np.arange(len(stack)), left))
        parts.append(solution.take(positions[0]))
        seconds -= 1e-9 * bulk.findings["work"] / MULTIPLICATIONS_PER_WORK
    grow = grow_compiled if host == Backend.CPU else _highs_growth()
    earlier = len(stack) - len(left)
    answers = _search(
        stack[left], seconds[left], graph, goal, grow, lambda done: report(earlier + done)
    )
    return Solution.scatter([*parts, to_solution(answers, goal, host)], [*positions, left])


def _search(
    stack: Array, seconds: Array, graph: Graph, goal: Goal, grow: Grow, report: Report
) -> list[Answer]:
    @proving()
    def finish(row: int) -> Answer:
        return solve_family(stack[row], graph, goal, grow, float(seconds[row]))

    answers: list[Answer] = []
    pool = ThreadPoolExecutor(cpu_library.thread_count(), "barabanov-constrained")
    try:
        while rows := range(len(answers), len(stack))[:_SEARCHES_AT_ONCE]:
            futures = [pool.submit(finish, row) for row in rows]
            while (state := wait(futures, cpu_library.WATCH_SECONDS)).not_done:
                report(len(answers) + len(state.done))
            answers += [future.result() for future in futures]
    finally:  # after Ctrl-C or an error, the families under way end at their next look at a clock
        goal.cancelled.set()
        pool.shutdown(cancel_futures=True)
    return answers


def _highs_growth() -> Grow:
    from barabanov_kernels.polytope.constrained.highs import grow_by_highs  # slow to import

    return grow_by_highs
