"""Write the bodies that prove 2x2 upper bounds in the certificate format, and read the norms."""

import json
from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.numerics.aliases import Array
from barabanov_kernels.numerics.norm_bodies import NormBody, unbalanced
from barabanov_kernels.ragged import Ragged


class BodyKind(IntEnum):
    EUCLIDEAN = 0
    TRIANGULAR = 1
    POLYGON = 2
    GRID = 3
    STATE_POLYGONS = 4
    STATE_ELLIPSES = 5


def encode_bodies(rows: Ragged) -> Ragged:
    """Each row is `kind, balance, p, q, t`, then the numbers of a body of that kind."""
    return Ragged.from_bytes([json.dumps(_describe(rows[k])).encode() for k in range(len(rows))])


def _describe(row: NDArray[np.float64]) -> dict[str, Any]:
    kind, balance, p, q, t = row[:5].tolist()
    numbers = row[5:]
    frame = {"exponents": [int(balance), 0], "basis": [[p, 0.0], [q, t]]}
    if kind == BodyKind.POLYGON:
        corners = numbers.reshape(-1, 2).tolist()
        return {"kind": "polytope", **frame, "transposed": True, "vertices": corners}
    if kind == BodyKind.STATE_POLYGONS:
        polygons = [corners.tolist() for corners in _by_state(numbers, (2,))]
        return {"kind": "state_polygons", **frame, "transposed": True, "vertices": polygons}
    if kind == BodyKind.STATE_ELLIPSES:
        ellipses = [axes.tolist() for axes in _by_state(numbers, (2, 2))]
        return {"kind": "state_ellipses", **frame, "transposed": True, "ellipses": ellipses}
    if kind == BodyKind.GRID:
        half = len(numbers) // 2
        nodes = [[x, half - abs(x)] for x in range(half, -half, -1)]
        return {"kind": "polytope", **frame, "vertices": nodes, "divisors": numbers.tolist()}
    return {"kind": BodyKind(int(kind)).name.lower(), **frame}


def _by_state(numbers: NDArray[np.float64], shape: tuple[int, ...]) -> list[NDArray[np.float64]]:
    """The numbers are the count of states, each one's count of items, and then the items."""
    end = 1 + int(numbers[0])
    items, ends = numbers[end:].reshape(-1, *shape), numbers[1:end].cumsum().astype(int).tolist()
    return [items[a:b] for a, b in pairwise([0, *ends])]


def read_norms(rows: Ragged, is_drawn: NDArray[np.bool_]) -> Ragged:
    """A row with a contour is a body followed by its stretch. Other rows may be rubbish."""
    drawn = [_norms(rows[k]) for k in np.flatnonzero(is_drawn).tolist()]
    bodies = np.array([body for states in drawn for body in states], object)
    return Ragged.packed(bodies, is_drawn * len(drawn[0]) if drawn else is_drawn)


def _norms(row: NDArray[np.float64]) -> list[NormBody]:
    """One for each state."""
    kind, balance, p, q, t = row[:5].tolist()
    numbers, stretch = row[5:-1], float(row[-1])
    into_frame, exponents = np.array([[t, 0], [-q, p]]), np.array([int(balance), 0])
    if kind == BodyKind.EUCLIDEAN:
        return [NormBody("ellipsoid", unbalanced(into_frame, exponents), stretch)]
    if kind == BodyKind.GRID:
        return [_grid_norm(numbers, into_frame, exponents, stretch)]
    if kind == BodyKind.STATE_ELLIPSES:  # |Gᵀx| is the modulus of a complex facet's product with x
        states = [axes @ np.array([1, 1j]) for axes in _by_state(numbers, (2, 2))]
    else:
        states = [numbers.reshape(-1, 2)] if kind == BodyKind.POLYGON else _by_state(numbers, (2,))
    return [NormBody("facets", unbalanced(s @ into_frame, exponents), stretch) for s in states]


def _grid_norm(numbers: Array, into_frame: Array, exponents: Array, stretch: float) -> NormBody:
    # The diamond is the square max(|x + y|, |y - x|) = 1, whose sides need a node in the middle.
    step = 0.5 if len(numbers) % 4 else 1
    places = np.arange(0, len(numbers) + step, step)
    turn = np.interp(places, np.arange(len(numbers)), numbers, period=len(numbers))
    values = np.r_[turn[: len(turn) // 2 + 1], turn[len(turn) // 2 :][::-1]]
    onto_square = np.array([[1, 1], [-1, 1]]) @ into_frame
    return NormBody("grid", unbalanced(onto_square, exponents), stretch, values)
