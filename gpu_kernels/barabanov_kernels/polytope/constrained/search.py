"""Tighten the bounds of one diagonal block by polytopes with ever larger budgets."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.aliases import Array, Word
from barabanov_kernels.numerics.blocks import DiagonalBlock
from barabanov_kernels.numerics.cycles import letters_of, short_cycles
from barabanov_kernels.numerics.ellipsoid import ORDERS, SimilarFamily, better_ellipsoid
from barabanov_kernels.numerics.exact import precise_rate
from barabanov_kernels.numerics.goal import SECONDS_PER_FLOAT, Clock, Goal
from barabanov_kernels.numerics.norm_bodies import NormBody
from barabanov_kernels.numerics.rates import enclose_rates
from barabanov_kernels.numerics.rounding import scale_down, scale_up
from barabanov_kernels.polytope.constrained.attempts import Attempt, Ending, Grow
from barabanov_kernels.polytope.constrained.nilpotency import is_nilpotent
from barabanov_kernels.polytope.hulls import SMALL_SEED, Outcome
from barabanov_kernels.settings import RESIDUAL_GOAL
from barabanov_kernels.solution import Reason

# Tuned on the systems in tests/data/constrained.jsonl and on Gaussian pairs up to 8x8.
_FIRST_WORK, _WORK_GROWTH, _CONTOUR_WORK = 30_000_000, 4, 600_000_000
# Whether the polytopes are for the transposes, and their seeds. Larger seeds lose less to rounding.
_WAYS = ((True, 2.0**-4), (False, 2.0**-4), (True, 1.0))
# The share of the gap that an easier level keeps.
_KEPT_GAP = 0.25
_MOST_CHANGES_OF_BASIS = 8


class Search:
    """Each `step` tries to tighten the block's bounds; False means that nothing is left to try."""

    def __init__(
        self, block: DiagonalBlock, graph: Graph, goal: Goal, expired: Clock, grow: Grow
    ) -> None:
        self.block, self.graph, self.goal, self.expired = block, graph, goal, expired
        self.reason = Reason.PRECISION
        self._grow_with = grow
        self._cycle, self._estimate = short_cycles(graph)[0], 0.0
        # By how much a rate must be raised when rounding makes a cycle seem better than it is.
        self._noise = 1e-13
        self._floats = 0  # in the largest certificate so far
        block.word = letters_of(graph, self._cycle)
        block.offer_plain_norms()
        self._offer_cycles(short_cycles(graph))
        self._steps = self._run()

    def step(self) -> bool:
        return next(self._steps, None) is not None

    def contours(self, points: int) -> tuple[Array | None, float, tuple[NormBody, ...]]:
        """The states' radii, their residual and their norms, from a bounded further effort."""
        block, drawn = self.block, Ending(Outcome.PAUSED)
        near = block.low * (1 + 0.8 * RESIDUAL_GOAL)
        for level, seed in ((near, SMALL_SEED), (near, SMALL_SEED**2), (1.01 * block.high, 1.0)):
            if drawn.radii is not None and (seed == 1 or drawn.residual < 1):
                break
            if block.low > 1e-100 and not self.expired():
                attempt = replace(
                    self._attempt(block.plain, level, seed, _CONTOUR_WORK), contour_points=points
                )
                # The bounds are settled, so no better cycle is of interest.
                attempt = attempt if seed < 1 else replace(attempt, cycle=(), estimate=level)
                ending = self._grow_with(attempt, self.goal, self.expired)
                if ending.radii is not None and (drawn.radii is None or ending.residual < 1):
                    drawn = ending
        norm = [replace(body, stretch=scale_up(body.stretch, block.shift)) for body in drawn.norm]
        return drawn.radii, drawn.residual, tuple(norm)

    def _offer_cycles(self, cycles: list[Word]) -> bool:
        """Whether the best of them grows faster than all earlier ones."""
        block, accuracy = self.block, self.goal.accuracy
        words = [letters_of(self.graph, cycle) for cycle in cycles]
        stack, error = block.similar.matrices[None], block.similar.error
        rates = [enclose_rates(stack, error, [word]) for word in words]
        estimates = np.array([rate.estimate[0] for rate in rates])
        best = int((estimates >= estimates.max() * (1 - 1e-14)).argmax())
        low, high = float(rates[best].low[0]), float(rates[best].high[0])
        estimate, is_only_cycle = estimates[best], len(self.graph.edges) == self.graph.state_count
        if low < (high if is_only_cycle else estimate) * (1 - accuracy):
            precise = precise_rate(block.family, words[best], accuracy / 4, self.expired)
            low, high = max(low, precise[0]), min(high, precise[1])
        if is_only_cycle and high > 0:
            block.offer_bound(high, block.plain, lambda: {"kind": "cycle"})
        if is_better := low > block.low:
            block.low, block.word, self._cycle = low, words[best], cycles[best]
        self._estimate = max(self._estimate, min(float(estimate), high))
        return is_better

    def _level(self) -> float:
        block = self.block
        lower = max(block.low, scale_down(block.family_lower, -block.shift))
        return self.goal.level(lower, block.shift)

    def _attempt(self, similar: SimilarFamily, level: float, seed: float, work: int) -> Attempt:
        block, estimate = self.block, max(self._estimate, 1e-200)
        cycle = self._cycle if block.low > 1e-100 else ()
        given = similar.matrices, similar.error, block.exponents, self.graph, cycle
        return Attempt(*given, block.low, estimate, level, seed, work)

    def _run(self) -> Iterator[bool]:
        block = self.block
        if not block.low and is_nilpotent(block.family, self.graph, self.expired):
            block.offer_bound(0.0, block.plain, lambda: {"kind": "nilpotent"})
            yield True
        yield from self._round_basis()
        ways, work = list(_WAYS), _FIRST_WORK
        while ways:
            for way in ways[:2]:
                outcome = yield from self._grow(0.0, *way, work)
                if outcome != Outcome.PAUSED:
                    ways.remove(way)
                    self.reason = Reason.VERTICES if outcome == Outcome.FULL else Reason.PRECISION
                # Easier polytopes each take a part off the gap, in case the time runs out.
                while outcome != Outcome.CLOSED or block.high > 1.001 * self._level():
                    before = block.high
                    yield from self._grow(_KEPT_GAP, way[0], 1.0, work // _WORK_GROWTH)
                    if not block.high < before:
                        break
            work *= _WORK_GROWTH

    def _round_basis(self) -> Iterator[bool]:
        """In a skewed basis the polytopes are needles, and lose most to rounding."""
        block = self.block
        for _ in range(_MOST_CHANGES_OF_BASIS):
            given = block.family, block.similar, ORDERS[0], self.goal.accuracy, self.expired
            if (similar := better_ellipsoid(*given)) is None:
                break
            before, block.similar = (block.similar.matrices**2).sum(), similar
            block.offer_euclidean_bound(similar)
            if (similar.matrices**2).sum() > 0.5 * before:
                break
        self._estimate = 0.0  # it may have been off by the old basis's rounding
        self._offer_cycles([self._cycle, *short_cycles(self.graph)])
        yield True

    def _grow(
        self, kept_gap: float, transposed: bool, seed: float, work: int
    ) -> Generator[bool, None, Outcome]:
        """Starts again after each better cycle."""
        block = self.block
        while True:
            level = self._level() + kept_gap * (block.high - self._level())
            if not level > 1e-100:
                return Outcome.DIVERGED
            attempt = self._attempt(block.similar, level, seed, work)
            ending = self._grow_with(
                attempt if transposed else attempt.mirrored(), self.goal, self.expired
            )
            if ending.outcome != Outcome.BETTER_PRODUCT:
                self._offer_bound(ending, transposed)
                yield True
                return ending.outcome
            if not self._offer_cycles([ending.cycle if transposed else ending.cycle[::-1]]):
                self._estimate = max(self._estimate * (1 + self._noise), self._noise * level)
                self._noise = min(10 * self._noise, 1.0)
            yield True

    def _offer_bound(self, ending: Ending, transposed: bool) -> None:
        block, polytopes = self.block, ending.polytopes
        if ending.stretch < block.high:
            block.offer_bound(
                ending.stretch,
                block.similar,
                lambda: polytopes.body(block.shift, transposed=transposed) if polytopes else {},
            )
            if polytopes:  # keep the time that writing them will take
                floats = polytopes.weights.nbytes // 8 + polytopes.supports.size
                self.expired.deadline -= max(floats - self._floats, 0) * SECONDS_PER_FLOAT
                self._floats = max(floats, self._floats)
