"""Invariant polygons, in exact arithmetic and without hints."""

from bisect import bisect_right
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_mat

from barabanov.certificates.reading import UnprovedError, points, require

Point = tuple[fmpq, fmpq]


def check_polygon(family: list[fmpq_mat], body: dict[str, Any], rho: fmpq) -> None:
    """Every matrix maps the hull of ±points into rho times itself."""
    chain = _lower_chain([(x, y) for x, y in points(body, 2)])
    # The hull is {p : p and −p both lie over the chain}, within the chain's range of x.
    width = chain[-1][0]
    edges = [(p, q) for p, q in pairwise(chain) if p[0] < q[0]]
    slopes = [(q[1] - p[1]) / (q[0] - p[0]) for p, q in edges]
    offsets = [rho * (p[1] - slope * p[0]) for (p, _), slope in zip(edges, slopes, strict=True)]
    breaks = [rho * p[0] for p, _ in edges[1:]]

    def over_chain(x: fmpq, y: fmpq) -> bool:
        edge = bisect_right(breaks, x)
        return bool(y >= slopes[edge] * x + offsets[edge])

    for index, matrix in enumerate(family):
        a, b, c, d = matrix.entries()
        for u, v in chain[1:]:  # the other corners are the opposites of these
            x, y = a * u + b * v, c * u + d * v
            if not (abs(x) <= rho * width and over_chain(x, y) and over_chain(-x, -y)):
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
