"""Gather the results of many launches, which end in any order, into one Solution."""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from barabanov_kernels.planar import abi
from barabanov_kernels.ragged import Ragged, Rows
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Solution

# NumPy copies records field by field, and plain bytes many times faster.
_RAW_RECORD = np.dtype((np.void, RECORD.itemsize))


class Gathering:
    """Each result is copied once, to where it stays. Any thread may place any rows."""

    def __init__(self, count: int, settings: Settings, shape: abi.Shape) -> None:
        self.records = np.empty(count, RECORD)
        width = abi.radii_in_family(settings, shape)
        # Pages that no contour reaches are never touched, and so never really allocated.
        self.columns = {"products": Column(count, np.int32, 4 * count)}
        if width:
            self.columns["radii"] = Column(count, np.float64, width * count)
        if settings.history:
            self.columns["histories"] = Column(count, np.float64)
        if settings.certificate:
            self.columns["bodies"] = Column(count, np.uint8)
        if settings.norm:
            self.columns["norms"] = Column(count, object)

    def place(self, rows: Rows, part: Solution) -> None:
        self.records.view(_RAW_RECORD)[rows] = part.records.view(_RAW_RECORD)
        for name, column in self.columns.items():
            column.place(rows, getattr(part, name))

    def solution(self) -> Solution:
        return Solution(self.records, **{name: c.ragged() for name, c in self.columns.items()})


class Column:
    """Ragged rows, whose values lie in the order that they came in."""

    def __init__(self, count: int, dtype: DTypeLike, expected_values: int = 0) -> None:
        self._starts, self._lengths = np.empty((2, count), np.int64)
        self._values = np.empty(expected_values, dtype)
        self._overflow: list[NDArray[Any]] = []
        self._size = self._kept = 0
        self._lock = threading.Lock()

    def place(self, rows: Rows, part: Ragged) -> None:
        with self._lock:
            start, self._size = self._size, self._size + len(part.values)
            if self._size <= len(self._values):
                place, self._kept = self._values[start : self._size], self._size
            else:
                self._overflow.append(place := np.empty_like(part.values))
        place[...] = part.values
        self._starts[rows], self._lengths[rows] = part.starts + start, part.lengths

    def ragged(self) -> Ragged:
        kept = self._values[: self._kept]
        values = np.concatenate([kept, *self._overflow]) if self._overflow else kept
        return Ragged(values, self._starts, self._lengths)
