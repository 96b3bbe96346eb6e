"""Upper bounds that survive rounding. docs/higher.md has the inequalities.

Throughout, `matrices` stands for true matrices that differ from it by one rounding of each entry,
and then by a matrix of spectral norm at most `error`.
"""

import math
import sys

import numpy as np

from barabanov_kernels.polytope.hulls import Array, Hull, Polytope

UNIT = 2.0**-53
# More than all the underflow in any sum here, whose terms are scaled to about 1.
TINY = 2.0**-900
# Covers the few roundings, and the pow calls, that turn enclosed quantities into a bound.
LAST_STEPS = 32 * UNIT


def gamma(terms: int) -> float:
    """|fl(Σ aₖbₖ) − Σ aₖbₖ| <= gamma · Σ|aₖ||bₖ| for real or complex terms, in any order.

    The classical factor is √2·(terms + 2)·UNIT. The surplus pays for one rounding of the aₖ and
    for the rounding in the evaluation of the right-hand side.
    """
    return (1.5 * terms + 8) * UNIT


def frobenius(matrices: Array) -> Array:
    """At least the Frobenius norm of each real matrix. The constant outweighs any underflow."""
    squares = (matrices * matrices).sum((-2, -1))
    bounds: Array = np.sqrt(squares * (1 + gamma(matrices.shape[-1] ** 2))) + 2.0**-500
    return bounds


def spectral_norms(matrices: Array, squarings: int) -> Array:
    """At least the spectral norm of each matrix, and at most m^(2^-(squarings+1)) times it.

    ‖X‖₂² = ‖XᵀX‖₂ <= ‖fl(XᵀX)‖₂ + gamma·‖X‖_F², applied `squarings` times over.
    """
    if not squarings:
        return frobenius(matrices)
    # Scaling by a power of two is exact but for underflow, which the margin far exceeds.
    _, exponents = np.frexp(abs(matrices).max((-2, -1)))
    scaled = np.ldexp(matrices, -exponents[..., None, None])
    inner = spectral_norms(scaled.swapaxes(-2, -1) @ scaled, squarings - 1)
    square = inner + gamma(matrices.shape[-1]) * frobenius(scaled) ** 2
    bounds: Array = np.ldexp(np.sqrt(square) * (1 + 4 * UNIT), exponents) + TINY
    return bounds


def euclidean_bounds(stack: Array, error: float, squarings: int = 48) -> Array:
    """For each family, at least its largest true spectral norm."""
    norms = spectral_norms(stack, squarings) + UNIT * frobenius(stack) + error
    bounds: Array = norms.max(-1) * (1 + LAST_STEPS)
    return bounds


def final_weights(polytope: Polytope) -> Array:
    """The weights that are checked here and that a certificate states."""
    weights = polytope.weights * polytope.level
    return np.maximum(weights, 0) if polytope.hull == Hull.CONE else weights


def stretches(stack: Array, error: float, polytopes: list[Polytope]) -> Array:
    """For each family, a factor by which its true matrices stretch its polytope at the most.

    An image is Σ wₖvₖ + d, and the residual d is a combination of the seeds ηᵢeᵢ. So its gauge is
    at most Σ|wₖ| + Σ|dᵢ|/ηᵢ, whatever the solver did. The polytopes have one kind of hull.
    """
    size = stack.shape[-1]
    counts = np.array([len(polytope.vertices) for polytope in polytopes])
    firsts = np.cumsum(counts) - counts
    owners = np.repeat(np.arange(len(polytopes)), counts)
    vertices = np.concatenate([polytope.vertices for polytope in polytopes])
    supports = np.concatenate([polytope.supports for polytope in polytopes])
    weights = np.concatenate([final_weights(polytope) for polytope in polytopes])
    seeds = vertices[firsts[:, None] + np.arange(size), np.arange(size)].real
    table = np.concatenate([vertices, vertices[::-1].conj()])
    magnitudes = abs(table)
    margin = gamma(weights.shape[-1] + 1)

    gauges = np.empty(len(vertices))
    slab = max(1, 200_000 // (weights[0].size * size))
    for first in range(0, len(vertices), slab):
        rows = slice(first, first + slab)
        matrices, given = stack[owners[rows]], weights[rows, :, None]
        offsets = firsts[owners[rows], None, None]
        corners = supports[rows] + np.where(supports[rows] < 0, -offsets, offsets)
        points = vertices[rows, None, :, None]
        residuals = (matrices @ points)[..., 0] - (given @ table[corners])[:, :, 0]
        terms = (abs(matrices) @ abs(points))[..., 0] + (abs(given) @ magnitudes[corners])[:, :, 0]
        doubt = margin * terms + (2 * error + TINY) * (abs(points).sum(2) + TINY)
        if polytopes[0].hull == Hull.CONE:
            outside = np.maximum(residuals, 0) + doubt
        else:
            outside = abs(residuals) + doubt
        totals = abs(weights[rows]).sum(-1) + ((outside + TINY) / seeds[owners[rows], None]).sum(-1)
        gauges[rows] = totals.max(-1)
    bounds = np.maximum.reduceat(gauges, firsts) * (1 + margin + LAST_STEPS)
    return np.where(np.isnan(bounds), np.inf, bounds)


def scale_down(value: float, exponent: int) -> float:
    """The largest float that is at most value · 2^exponent."""
    try:
        scaled = math.ldexp(value, exponent)
    except OverflowError:
        return sys.float_info.max
    return math.nextafter(scaled, 0) if math.ldexp(scaled, -exponent) > value else scaled


def scale_up(value: float, exponent: int) -> float:
    """The least float that is at least value · 2^exponent."""
    try:
        scaled = math.ldexp(value, exponent)
    except OverflowError:
        return math.inf
    return math.nextafter(scaled, math.inf) if math.ldexp(scaled, -exponent) < value else scaled


class ScaledBounds:
    """Bounds `low` and `high` in units of 2^shift, which `lower` and `upper` round outward."""

    low: float
    high: float
    shift: int

    @property
    def lower(self) -> float:
        return scale_down(self.low, self.shift)

    @property
    def upper(self) -> float:
        return scale_up(self.high, self.shift)
