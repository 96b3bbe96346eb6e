"""The caller's names and parameters for families, carried from input to output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.ragged import Rows


@dataclass(frozen=True, slots=True)
class Labels:
    count: int
    # None stands for the positions 0, 1, ...; otherwise int64, or objects that are str or int.
    ids: NDArray[Any] | None = None
    # Object arrays of str, as the user wrote them.
    parameters: Mapping[str, NDArray[np.object_]] = field(default_factory=dict)

    def id_array(self) -> NDArray[Any]:
        return np.arange(self.count) if self.ids is None else self.ids

    def id_at(self, row: int) -> str | int:
        label = row if self.ids is None else self.ids[row]
        return label if isinstance(label, str) else int(label)

    def take(self, rows: Rows) -> Self:
        """The chosen rows. Unnamed ones keep their present positions as ids."""
        if self.ids is None and isinstance(rows, slice):
            ids: NDArray[Any] = np.arange(*rows.indices(self.count))
        else:
            ids = self.id_array()[rows]
        return type(self)(len(ids), ids, {name: c[rows] for name, c in self.parameters.items()})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join parts. Unnamed rows get their positions in the whole."""
        ends = np.cumsum([part.count for part in parts])
        ids = None
        if any(part.ids is not None for part in parts):
            ids = np.concatenate(
                [
                    np.arange(end - part.count, end) if part.ids is None else part.ids
                    for part, end in zip(parts, ends, strict=True)
                ]
            )
        names = dict.fromkeys(name for part in parts for name in part.parameters)
        parameters = {
            name: np.concatenate(
                [part.parameters.get(name, np.full(part.count, "", object)) for part in parts]
            )
            for name in names
        }
        return cls(int(ends[-1]), ids, parameters)
