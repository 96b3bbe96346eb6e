"""Sections of a norm's unit sphere, and how far the norm is from Barabanov's identity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from barabanov_kernels.polytope.ellipsoid import View
from barabanov_kernels.polytope.hulls import Array, Growth, Polytope


@dataclass(frozen=True, slots=True)
class Norm:
    """‖x‖ is the largest modulus in rows @ x, or its Euclidean length, in balanced coordinates.

    maxᵢ‖Aᵢx‖ / ‖x‖ lies between `least` and `most` for all x.
    """

    rows: Array
    euclidean: bool
    least: float
    most: float

    @property
    def spread(self) -> float:
        return max(self.most - self.least, 0)


def polar_norm(growth: Growth, polytope: Polytope, stretch: float, view: View) -> Norm:
    """The norm whose unit ball is the polar of a closed polytope of the transposes.

    The least of maxᵢ‖Aᵢx‖ / ‖x‖ is the largest multiple of the polytope that the hull of its
    images holds. Only the points it started from can be missing there: the rest are images.
    """
    vertices, start = polytope.vertices, growth.start
    size = vertices.shape[1]
    images = (vertices @ start.matrices.swapaxes(1, 2)).reshape(-1, size) / start.level
    roots = size + sum(len(cycle.word) for cycle in start.cycles)
    points = np.concatenate([vertices[:size] * 2.0**-20, images])
    least = start.level / growth.cover(polytope.hull, points, vertices[:roots])
    rows = vertices if view.basis is None else vertices @ np.linalg.inv(view.basis)
    return Norm(rows, False, least, stretch)


def ellipsoid_norm(view: View, expired: Callable[[], bool]) -> Norm:
    """maxᵢ‖Bᵢx‖² is at least any mean of the ‖Bᵢx‖²; search for the mean that is least small."""
    grams = view.matrices.swapaxes(1, 2) @ view.matrices
    most = np.linalg.eigvalsh(grams).max()
    shares, least = np.full(len(grams), 1 / len(grams)), 0.0
    for step in range(1, 40):
        values, vectors = np.linalg.eigh(np.tensordot(shares, grams, 1))
        least = max(least, values[0])
        gains = grams @ vectors[:, 0] @ vectors[:, 0]
        if not np.ptp(gains) > 0 or expired():
            break
        shares *= np.exp((gains - gains.max()) / (np.ptp(gains) * step**0.5))
        shares /= shares.sum()
    rows = np.eye(grams.shape[-1]) if view.basis is None else np.linalg.inv(view.basis)
    return Norm(rows, True, float(np.sqrt(least)), float(np.sqrt(most)))


def sections(norm: Norm, exponents: Array, points: int) -> Array | None:
    """(plane, point, xy) with ‖e₁‖ = 1; None if the axes' scales put a point beyond float64."""
    size = norm.rows.shape[1]
    planes, directions = _layout(size, points)
    # The other half of an even number of points follows by symmetry.
    half = directions[: points // 2 if points % 2 == 0 else points]
    # Each direction in balanced coordinates, as 2^lifts times a vector of length about 1.
    axes = (exponents[0] - exponents)[planes][:, :, None]
    lifts = np.where(half.T != 0, axes, axes.min()).max(1)
    balanced = np.ldexp(half.T, axes - lifts[:, None])

    lengths = np.zeros(lifts.shape)
    columns = norm.rows.T
    row_step = max(1, 100_000 // len(half))
    plane_step = max(1, row_step // len(norm.rows))
    for first in range(0, len(planes), plane_step):
        some = slice(first, first + plane_step)
        for row in range(0, len(norm.rows), row_step):
            pairs = columns[planes[some], row : row + row_step]
            values = abs(balanced[some].swapaxes(1, 2) @ pairs)
            if norm.euclidean:
                lengths[some] = np.hypot(lengths[some], np.linalg.norm(values, axis=2))
            else:
                lengths[some] = np.maximum(lengths[some], values.max(2))
    contour = np.ldexp(half * (lengths[0, 0] / lengths)[..., None], -lifts[..., None])
    if not (np.isfinite(contour).all() and contour.any(-1).all()):
        return None
    return contour if len(half) == points else np.concatenate([contour, 0.0 - contour], 1)


@lru_cache(maxsize=16)
def _layout(size: int, points: int) -> tuple[Array, Array]:
    angles = np.arange(points) * (2 * np.pi / points)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    directions[abs(directions) < 1e-15] = 0  # on badly scaled axes, nearly 0 is far from it
    return np.column_stack(np.triu_indices(size, 1)), directions
