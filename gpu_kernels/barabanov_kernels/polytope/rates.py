"""Enclose the growth rates of products in floating point. A computed eigenvalue is no bound."""

from dataclasses import dataclass

import numpy as np

from barabanov_kernels.polytope.hulls import Array, Cycle, Hull, Word
from barabanov_kernels.polytope.rounding import LAST_STEPS, TINY, gamma
from barabanov_kernels.polytope.words import eigenpairs, inverses


@dataclass(frozen=True, slots=True)
class Rates:
    """For each family: low <= its word's true growth rate <= high, and the computed spectrum."""

    low: Array
    high: Array
    estimate: Array
    values: Array
    vectors: Array


def enclose_rates(stack: Array, error: float, words: list[Word]) -> Rates:
    """One word for each family. `stack` and `error` are as in rounding.py."""
    lengths = np.array([len(word) for word in words])
    products, doubts, exponents = _multiply(stack, error, words, lengths)
    values, vectors = eigenpairs(products)
    radii = _disc_radii(products, doubts, values, vectors)

    moduli = abs(values)
    largest = moduli.max(1)
    leading = values[np.arange(len(words)), moduli.argmax(1)]
    # An isolated disc holds an eigenvalue. Otherwise its chain of at most m discs does.
    alone = (abs(values - leading[:, None]) <= 4 * radii[:, None]).sum(1) == 1
    inwards = radii * np.where(alone, 1, 2 * stack.shape[-1])
    low = np.fmax(largest * (1 - LAST_STEPS) - inwards, 0)
    high = largest * (1 + LAST_STEPS) + radii

    def root(radius: Array) -> Array:
        mantissas, own = np.frexp(radius)
        whole, rest = np.divmod(own + exponents, lengths)
        rate: Array = np.ldexp(mantissas ** (1 / lengths) * np.exp2(rest / lengths), whole)
        return rate

    return Rates(
        np.fmax(root(low) * (1 - LAST_STEPS) - TINY, 0),
        root(high) * (1 + LAST_STEPS) + TINY,
        root(largest),
        values,
        vectors,
    )


def _multiply(
    stack: Array, error: float, words: list[Word], lengths: Array
) -> tuple[Array, Array, Array]:
    """The true products lie within 2^exponents · (products ± doubts), entry by entry."""
    count, _, size, _ = stack.shape
    margin = gamma(size)
    products = np.tile(np.eye(size), (count, 1, 1))
    doubts, exponents = np.zeros_like(products), np.zeros(count, np.int64)
    for position in range(lengths.max()):
        rows = np.flatnonzero(lengths > position)
        factors = stack[rows, [words[row][position] for row in rows.tolist()]]
        before, doubt = products[rows], doubts[rows]
        after = factors @ before
        doubt = abs(factors) @ (doubt + margin * abs(before)) + TINY
        doubt += (error + TINY) * (abs(before) + doubts[rows]).sum(1, keepdims=True)
        _, shifts = np.frexp((abs(after) + TINY).max((1, 2)))
        products[rows] = np.ldexp(after, -shifts[:, None, None])
        doubts[rows] = np.ldexp(doubt * (1 + 2 * margin), -shifts[:, None, None]) + TINY
        exponents[rows] += shifts
    return products, doubts, exponents


def _disc_radii(products: Array, doubts: Array, values: Array, vectors: Array) -> Array:
    """Gershgorin radii about the computed eigenvalues; infinite where nothing is proved.

    X⁻¹PX = Λ + X⁻¹R with R = PX − XΛ, and ‖X⁻¹R‖∞ <= ‖YR‖∞ / (1 − ‖I − YX‖∞) for any Y.
    """
    size = products.shape[-1]
    margin = gamma(size + 1)
    inverse, magnitudes = inverses(vectors), abs(vectors)
    residuals = abs(products @ vectors - vectors * values[:, None])
    residuals += (margin * abs(products) + doubts) @ magnitudes
    residuals += margin * magnitudes * abs(values[:, None]) + TINY
    defect = abs(np.eye(size) - inverse @ vectors) + margin * (abs(inverse) @ magnitudes)
    room = 1 - defect.sum(2).max(1)
    radii = (abs(inverse) @ residuals).sum(2).max(1) / room * (1 + 16 * margin)
    return np.where((room > 0.5) & np.isfinite(radii), radii, np.inf)


def leading_cycles(
    matrices: Array, word: Word, rates: Rates, row: int, hull: Hull, most: int = 1
) -> list[Cycle]:
    """The orbits of up to `most` leading eigenvectors of the product, at most 1 long each."""
    values, rate = rates.values[row], rates.estimate[row]
    if not rate > 1e-100:
        return []
    if hull == Hull.CONE:  # the Perron root
        chosen = [int(values.real.argmax())]
    else:
        moduli = abs(values)
        tied = (moduli >= moduli.max() * (1 - 1e-9)) & (values.imag >= 0)
        chosen = np.flatnonzero(tied)[:most].tolist()
    cycles = []
    for column in chosen:
        vector = rates.vectors[row, :, column]
        if hull == Hull.CONE:
            vector = abs(vector)
        elif hull == Hull.REAL or values[column].imag == 0:
            vector = vector.real
        points = [vector]
        for letter in word[:-1]:
            points.append(matrices[letter] @ points[-1] / rate)
        orbit = np.array(points)
        longest = abs(orbit).max()
        if 0 < longest < np.inf:
            cycles.append(Cycle(word, orbit / longest))
    return cycles
