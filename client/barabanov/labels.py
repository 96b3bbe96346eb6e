"""The caller's names and parameters for families, carried from input to output."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from barabanov.errors import InputError
from barabanov.numerals import parse_number
from barabanov_kernels.ragged import Rows

# Digits that a float would not keep: a leading zero, or too many.
_CODE = re.compile(r"0\d|\d{16,}$")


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

    def numbers(self, name: str) -> NDArray[np.float64] | None:
        """A parameter as numbers, NaN where blank; None if it holds text or codes like 007."""
        texts = self.parameters[name].tolist()
        try:
            values = {text: _parameter_number(text) for text in set(texts)}
        except ValueError:
            return None
        return np.fromiter(map(values.__getitem__, texts), np.float64, len(texts))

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


class LabelCollector:
    """Gathers ids and parameters into columns, a family at a time.

    The families' positions count from `first`. Ids that all equal them are not kept.
    """

    def __init__(self, first: int = 0) -> None:
        self.ids: list[str | int] = []
        self._first = first
        self._parameters: dict[str, tuple[list[int], list[str]]] = {}

    @property
    def next_position(self) -> int:
        return self._first + len(self.ids)

    def add(self, label: str | int, parameters: Mapping[str, str]) -> None:
        row = len(self.ids)
        self.ids.append(label)
        for name, text in parameters.items():
            rows, texts = self._parameters.setdefault(name, ([], []))
            rows.append(row)
            texts.append(text)

    def finish(self) -> Labels:
        count = len(self.ids)
        given = sum(len(texts) for _, texts in self._parameters.values())
        # Columns are dense, so a new name in each family would take quadratic memory.
        if count * len(self._parameters) > 1_000_000 + 16 * (count + given):
            raise InputError(
                f"the families have {len(self._parameters):,} different parameter names, "
                "most of them rarely used; give them the same parameters"
            )
        columns = {}
        for name, (rows, texts) in self._parameters.items():
            columns[name] = np.full(count, "", object)
            columns[name][rows] = np.array(texts, object)
        named = self.ids != list(range(self._first, self.next_position))
        return Labels(count, id_column(self.ids) if named else None, columns)


def id_column(ids: Sequence[Any]) -> NDArray[Any]:
    """int64 if that holds every id, else objects."""
    fits = set(map(type, ids)) == {int} and max(map(int.bit_length, ids)) < 64
    return np.array(ids, np.int64 if fits else object)


def _parameter_number(text: str) -> float:
    if _CODE.match(text):
        raise ValueError(text)
    return parse_number(text) if text else math.nan
