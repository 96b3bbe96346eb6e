"""Gather the results of many launches, which end in any order, into one Solution."""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from barabanov_kernels.cuda.sharing import Rows
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Solution


class Gathering:
    """Contours are most of the bytes, so they have fixed places and are copied only once."""

    def __init__(self, count: int, settings: Settings, planes: int = 1) -> None:
        self.completed = 0
        self.contours = np.empty((count, 2 * planes * settings.contour_points))
        self._records = np.empty(count, RECORD)
        self._products = _Column(count, np.int32)
        self._histories = _Column(count, np.float64) if settings.history else None
        self._bodies = _Column(count, np.uint8) if settings.certificate else None
        self._lock = threading.Lock()

    def place(self, rows: Rows, part: Solution) -> None:
        """Copy `part` to `rows`. If it has no contours, the caller has filled those in."""
        self._records[rows] = part.records
        if part.contours is not None:
            present = rows[part.contours.lengths > 0]
            self.contours[present] = part.contours.flat().reshape(-1, self.contours.shape[1])
        with self._lock:
            self._products.place(rows, part.products)
            for column, ragged in ((self._histories, part.histories), (self._bodies, part.bodies)):
                if column is not None and ragged is not None:
                    column.place(rows, ragged)
            self.completed += len(rows)

    def solution(self) -> Solution:
        contours = None
        if width := self.contours.shape[1]:
            lengths = np.where(np.isnan(self._records["residual"]), 0, width)
            contours = Ragged(self.contours.ravel(), np.arange(len(lengths)) * width, lengths)
        optional = (column and column.ragged() for column in (self._histories, self._bodies))
        return Solution(self._records, self._products.ragged(), contours, *optional)


class _Column:
    def __init__(self, count: int, dtype: DTypeLike) -> None:
        self._starts, self._lengths = np.zeros((2, count), np.int64)
        self._pools: list[NDArray[Any]] = [np.empty(0, dtype)]
        self._size = 0

    def place(self, rows: Rows, part: Ragged) -> None:
        self._starts[rows], self._lengths[rows] = part.starts + self._size, part.lengths
        self._pools.append(part.values.copy())
        self._size += len(part.values)

    def ragged(self) -> Ragged:
        return Ragged(np.concatenate(self._pools), self._starts, self._lengths)
