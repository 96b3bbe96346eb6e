"""What the engine returns: columns, with no Python object for each family."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from barabanov_kernels.ragged import Ragged, Rows

# The codes below are stored in result files and job stores: add new ones, never renumber.


class Status(IntEnum):
    CONVERGED = 0
    DECIDED = 1
    LIMIT = 2


class Reason(IntEnum):
    """What ran out, when the status is LIMIT."""

    NONE = 0
    ITERATIONS = 1
    TIME = 2
    NODES = 3
    VERTICES = 4
    PRECISION = 5


class Backend(IntEnum):
    NUMPY = 0
    CPU = 1
    CUDA = 2


RECORD = np.dtype(
    [
        ("rho_minus", "<f8"),
        ("rho_plus", "<f8"),
        ("residual", "<f8"),  # NaN without a contour
        ("iterations", "<i4"),
        ("status", "u1"),
        ("reason", "u1"),
        ("reducible", "?"),
        ("backend", "u1"),
    ]
)


@dataclass(frozen=True, slots=True)
class Solution:
    """One row for each family. A column that was not asked for is None."""

    records: NDArray[np.void]
    # int32 matrix indices; the first acts first.
    products: Ragged
    # float64 (plane, point, xy) flattened, planes (i, j) with i < j in order; empty when absent.
    contours: Ragged | None = None
    # float64 (step, [lower estimate, upper estimate]) flattened.
    histories: Ragged | None = None
    # uint8: the JSON text of the body that proves rho_plus (docs/certificates.md).
    bodies: Ragged | None = None

    def __len__(self) -> int:
        return len(self.records)

    def take(self, rows: Rows) -> Self:
        optional = (self.contours, self.histories, self.bodies)
        return type(self)(
            self.records[rows],
            self.products.take(rows),
            *(None if column is None else column.take(rows) for column in optional),
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]

        def join(columns: list[Ragged | None], dtype: DTypeLike) -> Ragged | None:
            if all(column is None for column in columns):
                return None
            return Ragged.concatenate(
                [
                    Ragged.empty(len(part), dtype) if column is None else column
                    for part, column in zip(parts, columns, strict=True)
                ]
            )

        return cls(
            np.concatenate([part.records for part in parts]),
            Ragged.concatenate([part.products for part in parts]),
            join([part.contours for part in parts], np.float64),
            join([part.histories for part in parts], np.float64),
            join([part.bodies for part in parts], np.uint8),
        )

    @classmethod
    def scatter(cls, parts: Sequence[Self], positions: Sequence[NDArray[Any]]) -> Self:
        """Join parts whose rows belong at `positions`, which together list each row once."""
        return cls.concatenate(parts).take(np.argsort(np.concatenate(positions)))
