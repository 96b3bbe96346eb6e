"""Solve one constrained family in full: split it into blocks, and work on the worst."""

import sys
from collections.abc import Callable

import numpy as np

from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.aliases import Array, Body
from barabanov_kernels.numerics.blocks import Decomposition, DiagonalBlock, coordinates, decompose
from barabanov_kernels.numerics.cycles import letters_of, short_cycles
from barabanov_kernels.numerics.exact import Exact
from barabanov_kernels.numerics.goal import Answer, Clock, Goal
from barabanov_kernels.numerics.scaling import balance
from barabanov_kernels.numerics.splitting import split_by_pattern, split_by_subspace
from barabanov_kernels.polytope.constrained.attempts import Grow
from barabanov_kernels.polytope.constrained.search import Search
from barabanov_kernels.solution import Reason, Status


def solve_family(matrices: Array, graph: Graph, goal: Goal, grow: Grow, seconds: float) -> Answer:
    settings, expired = goal.settings, goal.clock(seconds)
    split = _decompose(Exact.of(matrices), graph, goal, expired)
    searches = [Search(block, graph, goal, expired, grow) for block in split.open_blocks]
    history: list[tuple[float, float]] = []
    reason = Reason.NONE
    while not reason:
        lower, upper = split.bounds()
        history.append((lower, upper))
        if goal.status(lower, upper) != Status.LIMIT:
            break
        worst = max(searches, key=lambda search: search.block.upper, default=None)
        if len(history) == settings.max_iterations:
            reason = Reason.ITERATIONS
        elif expired():
            reason = Reason.TIME
        elif worst is None or worst.block.upper < upper or lower == sys.float_info.max:
            reason = Reason.PRECISION
        else:
            worst.block.family_lower = lower
            reason = Reason.NONE if worst.step() else worst.reason

    lower, upper = history[-1] = split.bounds()
    body = split.body() if settings.certificate else None
    answer = Answer(lower, upper, split.word(), body, history, split.reducible, reason)
    if goal.needs_contour(answer) and matrices.shape[-1] > 1 and reason != Reason.ITERATIONS:
        answer.radii, answer.residual, answer.norm = searches[0].contours(settings.contour_points)
    return answer


def _decompose(family: Exact, graph: Graph, goal: Goal, expired: Clock) -> Decomposition:
    """As `decompose`, but a block of scalars needs a search too, unless they are all equal."""
    entries = family.unscaled()
    if (entries == entries[0]).all():  # then the constraint changes nothing but the product
        found = decompose(family, goal, expired)
        for part in found.parts:
            part.word = letters_of(graph, short_cycles(graph)[0])
        return found
    exponents, shift = None, 0
    if (split := split_by_pattern(family)) is None:
        scales = balance(family.magnitudes()[None])
        exponents, shift = scales.exponents[0], int(scales.shifts[0])
        balanced = family.scaled(scales.entry_exponents())
        if family.shape[-1] == 1 or (split := split_by_subspace(balanced, expired)) is None:
            block = DiagonalBlock(balanced, exponents, shift)
            return Decomposition([block], [block], block.body)
    inner = [_decompose(b.scaled(np.array([shift])), graph, goal, expired) for b in split.blocks]
    sizes = [block.shape[-1] for block in split.blocks]
    head = {"kind": "blocks", **coordinates(exponents, split.basis), "sizes": sizes}
    bodies: list[Callable[[], Body]] = [found.body for found in inner]
    return Decomposition(
        [part for found in inner for part in found.parts],
        [block for found in inner for block in found.open_blocks],
        lambda: head | {"blocks": [body() for body in bodies]},
    )
