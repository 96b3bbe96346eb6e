"""What is known about one family, or diagonal block, that does not split further."""

from collections.abc import Callable

import numpy as np

from barabanov_kernels.polytope.bodies import coordinates, polytope_body
from barabanov_kernels.polytope.ellipsoid import View
from barabanov_kernels.polytope.exact import Exact, precise_rate
from barabanov_kernels.polytope.goal import GLANCE, Body, Clock, Goal
from barabanov_kernels.polytope.hulls import Array, Growth, Hull, Outcome, Polytope, Start, Word
from barabanov_kernels.polytope.rates import enclose_rates, orbits
from barabanov_kernels.polytope.rounding import (
    ScaledBounds,
    euclidean_bounds,
    scale_down,
    stretches,
)
from barabanov_kernels.polytope.words import canonical, short_word_rates, short_words

_MOST_TIES = 8


class Block(ScaledBounds):
    """True bounds `low` and `high` on a balanced family's radius, and the means to move them.

    The original block is D · family · D⁻¹ · 2^shift, with D = diag(2^exponents).
    """

    def __init__(
        self, family: Exact, exponents: Array, shift: int, goal: Goal, expired: Clock
    ) -> None:
        self.family, self.exponents, self.shift = family, exponents, shift
        self.goal, self.expired = goal, expired
        self.plain = self.view = View(family.floats())
        self.nonnegative = bool((family.numerators >= 0).all())
        self.single = bool((family.numerators == family.numerators[0]).all())
        self.low, self.high = 0.0, np.inf
        # The best rate believed, which unlike `low` may be too large by rounding.
        self.estimate = 0.0
        # The best product, then others that seem to grow as fast.
        self.words: list[Word] = [(0,)]
        # The largest lower bound among all blocks of the family, unscaled.
        self.floor = 0.0
        # The tightest closed polytope that can give a contour, with its stretch and view.
        self.ball: tuple[Growth, Polytope, float, View] | None = None
        self._body: Callable[[], Body] = dict
        self._rated: set[Word] = set()
        self.offer_view(self.view)

    @property
    def word(self) -> Word:
        return self.words[0]

    def body(self) -> Body:
        return self._body()

    def level(self) -> float:
        """The upper bound that this block has to reach."""
        return self.goal.level(max(self.low, scale_down(self.floor, -self.shift)), self.shift)

    def offer_bound(self, high: float, view: View, body: Callable[[], Body]) -> None:
        if high < self.high:
            self.high = high
            self._body = lambda: body() | coordinates(self.exponents, view.basis)

    def offer_view(self, view: View) -> None:
        self.view = view
        self._rated.clear()  # a rounder view gives better estimates
        bound = float(euclidean_bounds(view.matrices[None], view.error)[0])
        self.offer_bound(bound, view, lambda: {"kind": "euclidean"})

    def offer_short_words(self) -> None:
        rates = short_word_rates(self.view.matrices[None])[0]
        for k in np.argsort(-rates, kind="stable")[:_MOST_TIES]:
            if rates[k] >= rates.max() * (1 - 1e-9) and not (self.single and k):
                self.offer_word(short_words(len(self.view.matrices))[k])

    def offer_word(self, word: Word) -> None:
        """Enclose the word's rate, and keep the word if it is the best or ties with it."""
        word = canonical(word)
        if word in self._rated:
            return
        self._rated.add(word)
        rates = enclose_rates(self.view.matrices[None], self.view.error, [word])
        low, high, estimate = (float(x[0]) for x in (rates.low, rates.high, rates.estimate))
        accuracy = self.goal.accuracy
        promising = high > self.low and estimate > self.low * (1 + accuracy)
        if self.single or promising:
            if (high if self.single else estimate) > low * (1 + accuracy):
                precise = precise_rate(self.family, word, accuracy / 4, self.expired)
                low, high = max(low, precise[0]), min(high, precise[1])
            estimate = min(max(estimate, low), high)
        if self.single:
            self.offer_bound(high, self.plain, lambda: {"kind": "single"})

        # Rounding must not let a longer word displace an equally good one.
        if low > self.low and (low > self.estimate or len(word) <= len(self.word)):
            ties = self.words if estimate < self.estimate * (1 + 1e-9) else []
            self.low, self.estimate, self.words = low, estimate, [word, *ties]
        elif estimate > self.estimate * (1 - 1e-9):
            self.words = [*self.words, word]
        self.words = list(dict.fromkeys(self.words))[:_MOST_TIES]

    def start(self, level: float, seed: float, *, transposed: bool, cone: bool) -> "Attempt":
        view = self.plain if cone else self.view
        matrices = np.ascontiguousarray(
            view.matrices.swapaxes(1, 2) if transposed else view.matrices
        )
        words = [word[::-1] if transposed else word for word in self.words]
        stack = np.broadcast_to(matrices, (len(words), *matrices.shape))
        rates = enclose_rates(stack, 0.0, words)
        if cone:
            hull, rows = Hull.CONE, np.arange(len(words))
            starts = rates.leading(np.ones(len(words), bool))[0]
        else:  # every leading eigenvector of every best product, but for conjugates
            moduli = abs(rates.values)
            leading = moduli >= moduli.max(1, keepdims=True) * (1 - 1e-9)
            rows, columns = np.nonzero(leading & (rates.values.imag >= 0))
            starts = rates.vectors[rows, :, columns]
            # Far above the best rate, a few real points cover an ellipse.
            round_enough = level > 1.01 * self.low or not starts.imag.any()
            hull = Hull.REAL if round_enough else Hull.COMPLEX
        found = orbits(stack[rows], [words[row] for row in rows], starts, rates.estimate[rows])
        cycles = [cycle for cycle in found if cycle]
        bar = self.goal.bar(self.estimate)
        growth = self.goal.growth(Start(hull, matrices, level, bar, seed, cycles))
        return Attempt(self, growth, view, transposed)


class Attempt:
    """A polytope under way for a block, to which it passes all that it finds."""

    def __init__(self, block: Block, growth: Growth, view: View, transposed: bool) -> None:
        self.growth, self.view = growth, view
        self.word = block.word
        self.outcome = Outcome.PAUSED
        self.polytope: Polytope | None = None
        self.stretch = np.inf
        self._block, self._transposed = block, transposed

    def advance(self, work: int) -> int:
        """Returns the work done. It stops early once the block has a new best product."""
        block, growth = self._block, self.growth
        before, word, extra = growth.work, block.word, 0
        while self.outcome == Outcome.PAUSED and growth.work + extra < before + work:
            if block.expired() or block.word != word:
                break
            outcome = growth.advance(GLANCE)
            if outcome == Outcome.BETTER_PRODUCT:
                block.offer_word(growth.word()[::-1] if self._transposed else growth.word())
                extra += GLANCE // 4
            else:
                self.outcome = outcome
        if self.outcome == Outcome.CLOSED and self.polytope is None:
            self._check()
        return growth.work - before + extra

    def _check(self) -> None:
        block, start, transposed = self._block, self.growth.start, self._transposed
        polytope = self.polytope = self.growth.polytope()
        self.stretch = float(stretches(start.matrices[None], self.view.error, [polytope])[0])
        shift = block.shift
        block.offer_bound(
            self.stretch, self.view, lambda: polytope_body(polytope, shift, transposed=transposed)
        )
        best = np.inf if block.ball is None else block.ball[2]
        if transposed and start.hull != Hull.CONE and self.stretch < best:
            block.ball = self.growth, polytope, self.stretch, self.view
