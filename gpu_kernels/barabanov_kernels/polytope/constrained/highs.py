"""The states' polytopes in Python, with HiGHS for the linear programmes: the no-compiler route."""

import heapq
from functools import partial

import numpy as np

from barabanov_kernels.numerics.aliases import Array, Word
from barabanov_kernels.numerics.contours import section_radii
from barabanov_kernels.numerics.cycles import letters_of
from barabanov_kernels.numerics.goal import Clock, Goal
from barabanov_kernels.numerics.norm_bodies import NormBody, unbalanced
from barabanov_kernels.numerics.words import canonical, spectral_radii
from barabanov_kernels.polytope.constrained.attempts import Attempt, Ending
from barabanov_kernels.polytope.constrained.proof import StatePolytopes
from barabanov_kernels.polytope.highs import Hint, Programme
from barabanov_kernels.polytope.hulls import LONGEST_WORD, Hull, Outcome
from barabanov_kernels.polytope.leading import leading_cycles

_WORK_OF_IMAGE = 30_000  # Python's own part, in nanoseconds
# A vertex, as its state and its index there.
_Place = tuple[int, int]


def grow_by_highs(attempt: Attempt, goal: Goal, expired: Clock) -> Ending:
    growth = _Growth(attempt, goal.rate_to_beat(attempt.estimate) / attempt.level)
    for of_seeds in (False, True):
        if of_seeds:
            growth.queue_seeds()
        while growth.queue:
            if growth.work > attempt.work or expired():
                return Ending(Outcome.PAUSED)
            if ending := growth.try_next_image():
                return ending
    polytopes = growth.polytopes()
    ending = Ending(
        Outcome.CLOSED, (), polytopes.stretch(attempt.matrices, attempt.error), polytopes
    )
    if attempt.contour_points:
        # Norms that may be only extremal can miss the identity by all of the radius.
        residual = max(ending.stretch / attempt.low - 1, float(not growth.has_barabanov_norms()))
        ending = ending._replace(radii=_radii(polytopes, attempt), residual=residual)
        if goal.settings.norm:
            facets = (unbalanced(vertices, attempt.exponents) for vertices in polytopes.vertices)
            norm = tuple(NormBody("facets", rows, ending.stretch) for rows in facets)
            ending = ending._replace(norm=norm)
    return ending


class _Growth:
    """As native/graph_growth.h, but all states' seeds have one length."""

    def __init__(self, attempt: Attempt, bar: float) -> None:
        self.attempt, self.bar, self.work = attempt, bar, 0
        self.graph, transposes = attempt.graph.reversed(), attempt.matrices.swapaxes(1, 2)
        self.matrices, self.size = transposes / attempt.level, transposes.shape[-1]
        cycle = attempt.cycle[::-1]
        orbits = (
            leading_cycles(transposes, letters_of(self.graph, cycle), cone=False) if cycle else []
        )
        turns = any(abs(orbit.points.imag).max() > 1e-9 for orbit in orbits)
        # Far above the best rate, a few real points cover an ellipse.
        is_complex = turns and attempt.level <= 1.01 * attempt.low
        self.has_closed_orbit = bool(orbits) and is_complex == turns
        seeds = np.eye(self.size, dtype=complex if is_complex else float) * attempt.seed
        self.vertices = [seeds] * self.graph.state_count
        hull = Hull.COMPLEX if is_complex else Hull.REAL
        self.programmes = [Programme(hull, self.size) for _ in self.vertices]
        self.origins: dict[_Place, tuple[int, int]] = {}  # the parent's index, and the edge
        self.queue: list[tuple[float, int, int]] = []
        self.hints: dict[int, Hint] = {}
        for orbit in orbits:
            places = [
                self._add(self.graph.edges[edge][0], point if is_complex else point.real)
                for edge, point in zip(cycle, orbit.points, strict=True)
            ]
            for k, place in enumerate(places):
                self.origins[place] = places[k - 1][1], cycle[k - 1]

    def queue_seeds(self) -> None:
        for state in range(self.graph.state_count):
            for index in range(self.size):
                self._queue_images(state, index)

    def try_next_image(self) -> Ending | None:
        _, index, edge = heapq.heappop(self.queue)
        start, state, letter = self.graph.edges[edge]
        image, programme = (
            self.matrices[letter] @ self.vertices[start][index],
            self.programmes[state],
        )
        if not abs(image).max() < 1e12:
            return Ending(Outcome.DIVERGED)
        before = programme.work
        cost, hint = programme.represent(self.vertices[state], image, 1, np.inf)
        self.work += programme.work - before + _WORK_OF_IMAGE
        better: Word = ()
        if not cost <= 1:
            place = self._add(state, image)
            self.origins[place], hint = (index, edge), (np.array([place[1]]), np.ones(1))
            better = self._better_cycle(place)
        self.hints[index * len(self.graph.edges) + edge] = hint
        return Ending(Outcome.BETTER_PRODUCT, better) if better else None

    def polytopes(self) -> StatePolytopes:
        images = np.repeat(list(self.hints), [len(hint[0]) for hint in self.hints.values()])
        supports, weights = map(np.concatenate, zip(*self.hints.values(), strict=True))
        weights = weights.astype(self.vertices[0].dtype) * self.attempt.level
        return StatePolytopes(self.attempt.graph, self.vertices, images, supports, weights)

    def has_barabanov_norms(self) -> bool:
        """Seeds whose gauges are all under 1 lie inside the hull of the other vertices."""
        return self.has_closed_orbit and all(
            programme.represent(vertices, seed, 0.9, np.inf)[0] < 1 - 1e-6
            for programme, vertices in zip(self.programmes, self.vertices, strict=True)
            for seed in vertices[: self.size]
        )

    def _add(self, state: int, point: Array) -> _Place:
        self.vertices[state] = np.concatenate([self.vertices[state], point[None]])
        self._queue_images(state, index := len(self.vertices[state]) - 1)
        return state, index

    def _queue_images(self, state: int, index: int) -> None:
        for edge in self.graph.exits[state]:
            image = self.matrices[self.graph.edges[edge][2]] @ self.vertices[state][index]
            heapq.heappush(self.queue, (-float(np.linalg.norm(image)), index, edge))

    def _better_cycle(self, place: _Place) -> Word:
        """A cycle that ends in this vertex and beats the bar, as edges of the original graph."""
        home, product = place[0], np.eye(self.size)
        walk, products, lengths, visited = list[int](), [], [], set()
        while place in self.origins and place not in visited and len(walk) < LONGEST_WORD:
            visited.add(place)
            index, edge = self.origins[place]
            start, _, letter = self.graph.edges[edge]
            place, product = (start, index), product @ self.matrices[letter]
            walk.append(edge)
            if start == home:
                products.append(product)
                lengths.append(len(walk))
        self.work += 1500 * self.size**2 * len(walk)
        if not products:
            return ()
        rates = spectral_radii(np.array(products)) ** (1 / np.array(lengths))
        return canonical(tuple(walk[: lengths[rates.argmax()]])) if rates.max() > self.bar else ()


def _radii(polytopes: StatePolytopes, attempt: Attempt) -> Array | None:
    """All states' radii, on the scale on which e₁ has the norm 1 in the first."""

    def measure(vertices: Array, planes: Array, vectors: Array) -> Array:
        norms: Array = abs(vectors @ vertices.T[planes]).max(-1)
        return norms

    radii, first = [], abs(polytopes.vertices[0][:, 0]).max()
    for vertices in polytopes.vertices:
        own = section_radii(partial(measure, vertices), attempt.exponents, attempt.contour_points)
        if own is None:
            return None
        radii.append(own * (first / abs(vertices[:, 0]).max()))
    return np.array(radii)
