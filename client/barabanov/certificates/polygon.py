"""Invariant polygons, in exact arithmetic and without hints."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_mat

from barabanov.certificates.reading import UnprovedError, points, require

Point = tuple[fmpq, fmpq]


class Polygon:
    """The hull of ±points. It is {p : p and −p both lie over its lower chain}, within its width."""

    def __init__(self, half: Iterable[Sequence[fmpq]]) -> None:
        chain = _lower_chain([(x, y) for x, y in half])
        self.corners = chain[1:]  # the others are the opposites of these
        self._width = chain[-1][0]
        edges = [(p, q) for p, q in pairwise(chain) if p[0] < q[0]]
        self._slopes = [(q[1] - p[1]) / (q[0] - p[0]) for p, q in edges]
        self._offsets = [p[1] - m * p[0] for (p, _), m in zip(edges, self._slopes, strict=True)]
        self._breaks = [p[0] for p, _ in edges[1:]]

    def holds_image(self, source: "Polygon", matrix: fmpq_mat, rho: fmpq) -> bool:
        """Whether the matrix maps `source` into rho times this polygon."""
        if rho == 0:
            return not any(matrix.entries())
        a, b, c, d = (matrix / rho).entries()
        images = ((a * u + b * v, c * u + d * v) for u, v in source.corners)
        return all(
            abs(x) <= self._width and self._is_over_chain(x, y) and self._is_over_chain(-x, -y)
            for x, y in images
        )

    def _is_over_chain(self, x: fmpq, y: fmpq) -> bool:
        edge = bisect_right(self._breaks, x)
        return bool(y >= self._slopes[edge] * x + self._offsets[edge])


def check_polygon(family: list[fmpq_mat], body: dict[str, Any], rho: fmpq) -> None:
    """Every matrix maps the hull of ±points into rho times itself."""
    polygon = Polygon(points(body, 2))
    for index, matrix in enumerate(family):
        if not polygon.holds_image(polygon, matrix, rho):
            raise UnprovedError(f"matrix {index} maps a corner outside the polygon")


def _lower_chain(half: list[Point]) -> list[Point]:
    """The hull's lower side, from the least corner to its opposite (Andrew's monotone chain)."""
    ordered = sorted(max((x, y), (-x, -y)) for x, y in half)
    chain: list[Point] = []
    for x, y in [(-x, -y) for x, y in reversed(ordered)] + ordered:
        while len(chain) >= 2:
            (x0, y0), (x1, y1) = chain[-2:]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            chain.pop()
        chain.append((x, y))
    require(len(chain) >= 3, "the points do not span the plane")
    return chain
