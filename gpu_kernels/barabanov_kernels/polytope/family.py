"""Solve one family in full: split it into blocks, and work on whichever has the worst bound."""

import math
import sys
import time
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from barabanov_kernels.polytope.block import Block
from barabanov_kernels.polytope.bodies import coordinates
from barabanov_kernels.polytope.contours import sections
from barabanov_kernels.polytope.exact import Exact
from barabanov_kernels.polytope.first_pass import Attempt
from barabanov_kernels.polytope.goal import Answer, Body, Clock, Goal
from barabanov_kernels.polytope.hulls import Array, Word
from barabanov_kernels.polytope.scaling import balance
from barabanov_kernels.polytope.search import Search, best_norm
from barabanov_kernels.polytope.splitting import split_by_pattern, split_by_subspace
from barabanov_kernels.solution import Reason, Status


class Scalars:
    """A block of 1x1 matrices, whose radius is their largest modulus."""

    def __init__(self, family: Exact) -> None:
        moduli = abs(family.numerators).ravel().tolist()
        self.word: Word = (moduli.index(max(moduli)),)
        radius = Fraction(max(moduli), family.denominator)
        near = float(min(radius, Fraction(sys.float_info.max)))
        self.lower = near if near <= radius else math.nextafter(near, 0)
        self.upper = near if near >= radius else math.nextafter(near, math.inf)


def solve_family(matrices: Array, goal: Goal, attempt: Attempt) -> Answer:
    """`attempt` is what the first pass left."""
    settings = goal.settings
    deadline = time.monotonic() + goal.seconds - attempt.seconds
    # Some time is kept for writing what was asked for.
    spare = goal.seconds * (0.1 if settings.contour_points or settings.certificate else 0.01)
    spare += min(1e-8 * settings.contour_points * matrices.shape[-1] ** 3, goal.seconds / 2)
    expired = Clock(deadline - spare, goal.cancelled)

    parts: list[Block | Scalars] = []
    body = decompose(Exact.of(matrices), goal, expired, parts)
    searches = [Search(part, fresh=not attempt.work) for part in parts if isinstance(part, Block)]
    for search in searches:
        search.block.offer_short_words()
        if attempt.work:
            search.block.offer_word(attempt.word)

    history: list[tuple[float, float]] = []
    reason = Reason.NONE
    while not reason:
        lower, upper = max(part.lower for part in parts), max(part.upper for part in parts)
        history.append((lower, upper))
        worst = max(searches, key=lambda search: search.block.upper, default=None)
        if goal.status(lower, upper) != Status.LIMIT:
            break
        if worst is None or worst.block.upper < upper or lower == sys.float_info.max:
            reason = Reason.PRECISION
        elif len(history) == settings.max_iterations:
            reason = Reason.ITERATIONS
        elif expired():
            reason = Reason.TIME
        else:
            worst.block.floor = lower
            if not worst.step():
                reason = Reason.TIME if expired() else worst.reason

    first = parts[0]
    reducible = len(parts) > 1 or not isinstance(first, Block) or first.single
    answer = Answer(lower, upper, (0,), None, history, reducible, reason)
    if isinstance(first, Block) and goal.needs_contour(answer):
        # A budget of steps that has ended leaves none for the contour either.
        expired.deadline = 0 if reason == Reason.ITERATIONS else expired.deadline
        norm = best_norm(first)
        answer.contour = sections(norm, first.exponents, settings.contour_points)
        answer.residual = norm.spread / (first.low or first.high)
    best = max(parts, key=lambda part: (part.lower, -len(part.word)))
    answer.lower, answer.upper = best.lower, max(part.upper for part in parts)
    answer.word, history[-1] = best.word, (answer.lower, answer.upper)
    answer.body = body() if settings.certificate else None
    return answer


def decompose(
    family: Exact, goal: Goal, expired: Clock, parts: list[Block | Scalars]
) -> Callable[[], Body]:
    """Append the family's diagonal blocks to `parts`. Returns what will write its certificate."""
    if family.numerators.shape[-1] == 1:
        parts.append(Scalars(family))
        return lambda: {"kind": "triangular"}
    exponents = None
    split = split_by_pattern(family)
    shift = 0
    if split is None:
        scales = balance(family.magnitudes().max(0)[None])
        exponents, shift = scales.exponents[0], int(scales.shifts[0])
        balanced = family.scaled(scales.entry_exponents())
        split = split_by_subspace(balanced, expired)
        if split is None:
            block = Block(balanced, exponents, shift, goal, expired)
            parts.append(block)
            return block.body
    blocks = [block.scaled(np.array([shift])) for block in split.blocks]
    bodies = [decompose(block, goal, expired, parts) for block in blocks]
    head = coordinates(exponents, split.basis)
    sizes = [block.numerators.shape[-1] for block in blocks]
    return lambda: {"kind": "blocks", **head, "sizes": sizes, "blocks": [body() for body in bodies]}
