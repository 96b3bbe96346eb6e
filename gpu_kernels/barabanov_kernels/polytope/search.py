"""The methods that work on a block, and how they share its time.

Each is a generator that yields the work it did. Shares are by counted work, never by the clock,
so a result depends on the machine's speed only if its time runs short.
"""

from collections.abc import Iterator
from functools import partial

from barabanov_kernels.polytope.block import Attempt, Block
from barabanov_kernels.polytope.contours import Norm, ellipsoid_norm, polar_norm
from barabanov_kernels.polytope.ellipsoid import rounder_view
from barabanov_kernels.polytope.first_pass import FIRST_WORK, SMALL_SEED
from barabanov_kernels.polytope.goal import Body
from barabanov_kernels.polytope.hulls import Outcome
from barabanov_kernels.polytope.tree import Tree
from barabanov_kernels.polytope.words import beam_search
from barabanov_kernels.settings import RESIDUAL_GOAL
from barabanov_kernels.solution import Reason

_TURN = 20_000_000
# A polytope's hints may hold this many weights: a few hundred megabytes.
_MOST_WEIGHTS = 8_000_000
_TIME_KEPT = 0.7
_CONTOUR_WORK = 1_500_000_000


class Search:
    """Each `step` tries to tighten the block's bounds; False means that nothing is left to try."""

    def __init__(self, block: Block, *, fresh: bool) -> None:
        self.block = block
        self.reason = Reason.PRECISION
        self._at_rounding_level = False
        self._steps = self._run(fresh)

    def step(self) -> bool:
        return next(self._steps, None) is not None

    def _run(self, fresh: bool) -> Iterator[int]:
        block = self.block
        if block.single:
            return
        if block.nonnegative or fresh:
            allowed = FIRST_WORK * (2 if block.nonnegative else 1)
            # Under a short time limit, the ellipsoid and the tree must still get their turn.
            late = block.expired.earlier(_TIME_KEPT * block.goal.seconds)
            for work in self._target(transposed=True, seeds=(SMALL_SEED,)):
                yield work
                if (allowed := allowed - work) <= 0 or late():
                    break
            self._at_rounding_level = False
        yield from self._round_the_ball()
        shares = {
            self._beam(): 0.08,
            self._target(transposed=True, seeds=(2.0**-4, 1.0)): 0.3,
            self._target(transposed=False, seeds=(1.0,)): 0.3,
            self._tree(): 0.12,
            self._ladder(): 0.2,
        }
        spent = dict.fromkeys(shares, 0.0)
        while spent and not self._at_rounding_level:
            method, high = min(spent, key=spent.__getitem__), block.high
            if (done := next(method, None)) is None:
                del spent[method]
            else:
                # A turn that lowers the bound is charged less, so what works gets more time.
                spent[method] += done / shares[method] / (2 if block.high < high else 1)
                yield done

    def _round_the_ball(self) -> Iterator[int]:
        block = self.block
        # Schatten norms of rising order stand in for the spectral norm, which is not smooth.
        for order in (2 * 8**k for k in range(10)):
            if order * (block.high - block.low) > 2000 * block.high:
                return  # the difference between them no longer matters
            # From a very skewed start, one minimisation is not enough.
            for _ in range(8):
                before = float((block.view.matrices**2).sum())
                view = rounder_view(block.family, block.view, order, block.expired)
                if view is None:
                    return
                block.offer_view(view)
                block.offer_short_words()
                yield 0
                if (view.matrices**2).sum() > 0.9 * before:
                    break

    def _start(self, level: float, seed: float, *, transposed: bool) -> Attempt:
        return self.block.start(level, seed, transposed=transposed, cone=self.block.nonnegative)

    def _is_full(self, attempt: Attempt) -> bool:
        letters, size, _ = self.block.view.matrices.shape
        if attempt.growth.count * letters * size <= _MOST_WEIGHTS:
            return False
        self.reason = Reason.VERTICES
        return True

    def _target(self, *, transposed: bool, seeds: tuple[float, ...]) -> Iterator[int]:
        """A polytope that would finish the block. Larger seeds lose less to rounding."""
        block = self.block
        for seed in seeds:
            attempt = None
            while attempt is None or attempt.outcome != Outcome.CLOSED:
                level = block.level()
                if attempt is None or (attempt.word, attempt.growth.start.level) != (
                    block.word,
                    level,
                ):
                    if not level > 1e-100:
                        return
                    attempt = self._start(level, seed, transposed=transposed)
                work = attempt.advance(_TURN)
                # The more images wait, the further this polytope is from closing: charge it more.
                growth = attempt.growth
                backlog = growth.waiting / (max(growth.count, 1) * len(block.view.matrices))
                yield 1_000_000 + int(work * (0.3 + 3 * backlog))
                if attempt.outcome == Outcome.DIVERGED or self._is_full(attempt):
                    return
        self._at_rounding_level, self.reason = True, Reason.PRECISION

    def _ladder(self) -> Iterator[int]:
        """Easier polytopes, each of which takes a part off the gap, in case the time runs out."""
        block, kept = self.block, 0.3
        while True:
            floor, ceiling = max(block.level(), block.low), block.high
            level = floor + kept * (ceiling - floor)
            if not 1e-100 < level < ceiling * (1 - 1e-9):
                return
            attempt = self._start(level, 1.0, transposed=True)
            while attempt.outcome == Outcome.PAUSED and block.level() < level < block.high:
                yield 1_000_000 + attempt.advance(_TURN)
                if self._is_full(attempt):
                    return
            if attempt.outcome != Outcome.PAUSED and block.high >= ceiling:
                return
            if attempt.growth.work > 10 * _TURN:
                kept = 0.5

    def _tree(self) -> Iterator[int]:
        block = self.block
        view = block.view
        tree = Tree(view)

        def body(bound: float) -> Body:
            return {"kind": "tree", "shape": tree.shape(bound)}

        while True:
            before = tree.work
            while tree.work < before + _TURN and not block.expired():
                if not tree.advance(_TURN // 2, block.level()):
                    return
                block.offer_bound(tree.bound, view, partial(body, tree.bound))
            yield tree.work - before

    def _beam(self) -> Iterator[int]:
        block = self.block
        letters, size, _ = block.view.matrices.shape
        width, depth = 16, 24
        while width == 16 or width * letters * size**2 < 4_000_000:
            work = 0
            for rate, word in beam_search(block.view.matrices, width, depth):
                if rate > block.estimate * (1 - 1e-9):
                    block.offer_word(word)
                work += 150_000 + 600 * size**2 + width * (letters + 4) * (300 + size**3 // 4)
                if work > _TURN or block.expired():
                    yield work
                    work = 0
            yield work
            width, depth = 2 * width, min(depth * 4 // 3, 400)


def best_norm(block: Block) -> Norm:
    """The best norm for a contour that a bounded further effort finds."""
    norms = [ellipsoid_norm(block.view, block.expired)]
    if block.ball is not None:
        norms.append(polar_norm(*block.ball))
    goal = RESIDUAL_GOAL * block.low
    # Large seeds give an extremal norm cheaply. Barabanov's needs seeds that end up inside.
    if min(norm.most for norm in norms) > block.low + goal:
        norms += _grow_norm(block, 1.0, _CONTOUR_WORK // 2)
    if min(norm.spread for norm in norms) > goal:
        norms += _grow_norm(block, SMALL_SEED**2, _CONTOUR_WORK)
    # If none obeys the identity, a ball that the family maps into itself is the most useful.
    return min(norms, key=lambda norm: (norm.spread > goal, norm.spread + 20 * norm.most))


def _grow_norm(block: Block, seed: float, allowed: int) -> list[Norm]:
    while allowed > 0 and block.low > 1e-100 and not block.expired():
        level = block.low * (1 + 0.8 * RESIDUAL_GOAL)
        attempt = block.start(level, seed, transposed=True, cone=False)
        allowed -= attempt.advance(allowed) + _TURN
        if attempt.polytope is not None:
            return [polar_norm(attempt.growth, attempt.polytope, attempt.stretch, attempt.view)]
        if attempt.word == block.word:
            break
    return []
