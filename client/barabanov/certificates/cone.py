"""Non-negative families. Their checks pass over zeros, and form no product of two matrices."""

from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat

from barabanov.certificates.polytope import hints
from barabanov.certificates.reading import (
    BALL_BITS,
    UnprovedError,
    divisors,
    integer,
    is_complex,
    items,
    nonzeros,
    power_of_two,
    precision,
    real,
    require,
)

# Up to this size the characteristic polynomial is quick.
_LARGEST_WITHOUT_POWER_METHOD = 16
_MOST_PRODUCTS_WITH_VECTORS = 4000

# The entries that are not 0, by their index.
Sparse = dict[int, arb]


@precision(BALL_BITS)
def check_cone(family: list[fmpq_mat], body: dict[str, Any], rho: fmpq) -> None:
    """For each image, the weights and what their points leave uncovered sum to <= rho."""
    size, zero = family[0].nrows(), arb(0)
    vertices = items(body.get("vertices"), "vertices")
    count, unit = len(vertices), power_of_two(body.get("weight_exponent", 0), "weight_exponent")
    rows: list[Sparse] = [
        {k: arb(entry) / divisor for k, entry in nonzeros(vertex, "a vertex", size)}
        for vertex, divisor in zip(vertices, divisors(body, count), strict=True)
    ]
    # From here on images are in units of the weights.
    columns = [
        [{k: arb(entry / unit) for k, entry in enumerate(column) if entry} for column in listed]
        for listed in (matrix.transpose().tolist() for matrix in family)
    ]
    vectors = [*rows, *(column for matrix in columns for column in matrix)]
    require(
        all(entry >= 0 for vector in vectors for entry in vector.values()),
        "a cone needs non-negative matrices and vertices",
    )
    frame = [
        rows[integer(k, "frame", 0, count - 1)] for k in items(body.get("frame"), "frame", size)
    ]
    require(all(frame), "the points of the frame are not independent")
    require(
        all(list(row) == [k] for k, row in enumerate(frame)), "the frame of a cone must be diagonal"
    )

    limit = arb(rho / unit)
    for (j, i, support), (_, _, given) in zip(
        hints(body, "supports", count, len(family)),
        hints(body, "weights", count, len(family)),
        strict=True,
    ):
        corners = [rows[integer(k, "supports", 0, count - 1)] for k in support]
        weights = [arb(real(entry, "weights")) for entry in items(given, "weights", len(corners))]
        require(all(weight >= 0 for weight in weights), "a weight of a cone is negative")
        image = _apply(columns[i], rows[j])
        terms = [corner.get(k, zero) for corner in [*corners, image] for k in image]
        misses = arb_mat([[*(-w for w in weights), 1]]) * arb_mat(
            len(corners) + 1, len(image), terms
        )
        total = sum(weights, zero)
        for k, miss in zip(image, misses.entries(), strict=True):
            if not miss <= 0:
                total += (abs(miss) + miss) / (2 * frame[k][k])
        if not total <= limit:
            raise UnprovedError(f"matrix {i} maps vertex {j} further than its hint covers")


@precision(BALL_BITS)
def perron_reaches(matrices: list[Any], word: list[int], rate: fmpq) -> bool:
    """Whether a large non-negative product P is seen to grow at least at this rate.

    It does if Px >= rate^n · x for some x >= 0 other than 0 (Collatz and Wielandt). The power
    method in floating point only proposes x. `matrices` are lists that hold finite numbers.
    """
    if len(matrices[0]) <= _LARGEST_WITHOUT_POWER_METHOD or is_complex(matrices):
        return False
    arrays = {letter: np.array(matrices[letter], float) for letter in set(word)}
    if any(array.min() < 0 for array in arrays.values()):
        return False
    proposal = _propose_eigenvector([arrays[letter] for letter in word])
    start = image = {k: arb(entry) for k, entry in enumerate(proposal) if entry > 0}
    columns = {
        letter: [
            {k: arb(column[k].item()) for k in np.flatnonzero(column).tolist()}
            for column in array.T
        ]
        for letter, array in arrays.items()
    }
    for letter in word:
        image = _apply(columns[letter], image)
    factor = arb(rate) ** len(word)
    return bool(start) and all(k in image and image[k] >= factor * start[k] for k in start)


def _apply(columns: list[Sparse], vector: Sparse) -> Sparse:
    image: Sparse = {}
    for index, factor in vector.items():
        for k, entry in columns[index].items():
            image[k] = image[k] + entry * factor if k in image else entry * factor
    return image


@np.errstate(all="ignore")
def _propose_eigenvector(factors: list[Any]) -> list[float]:
    vector = np.ones(len(factors[0]))
    for step in range(max(_MOST_PRODUCTS_WITH_VECTORS // len(factors), 100)):
        image = vector
        for factor in factors:
            image = factor @ image
            image /= image.max()
        if not (abs(image - vector) > 4e-15 * vector + 1e-60).any():
            break
        vector = image if step < 40 else (vector + image) / 2  # the mean damps a periodic matrix
    # Coordinates that die out would fail the comparison.
    proposal: list[float] = np.where(vector > 1e-40, vector, 0).tolist()
    return proposal
