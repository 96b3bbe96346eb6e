"""One 2x2 family in the calling thread. Setting up a run costs far more than such a family does,
so the buffers and the kernel's argument are kept between calls."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.planar import abi
from barabanov_kernels.problem import Problem
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.runtime import cpu_library
from barabanov_kernels.runtime.cpu_library import address
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Backend, Solution

_MOST_MATRICES = 16
_MOST_CONTOUR_POINTS = 1024
_ROOM = abi.Room(nodes=1024, vertices=1024, word=1024, history=0, work=1 << 16)
_ZERO = np.zeros(1, np.int64)
_ZERO.flags.writeable = False


def try_solve(problem: Problem, settings: Settings) -> Solution | None:
    """None unless the problem is one family, and an easy one without a constraint."""
    count, matrix_count = problem.matrices.shape[:2]
    if count > 1 or matrix_count > _MOST_MATRICES or settings.history or settings.certificate:
        return None
    if settings.contour_points > _MOST_CONTOUR_POINTS or settings.norm or problem.graph:
        return None
    return _buffers(settings, matrix_count, threading.get_ident()).solve(problem.matrices)


class _Buffers:
    def __init__(self, settings: Settings, matrix_count: int) -> None:
        shape = abi.Shape(matrix_count)
        self.matrices = np.empty((1, matrix_count, 2, 2))
        self.record = np.empty(RECORD.itemsize, np.uint8)
        self.residual = self.record.view(RECORD)["residual"]
        self.radii = np.empty(abi.direction_count(settings))
        self.row_length = np.array([len(self.radii)])
        self.row_length.flags.writeable = False
        self.span = np.empty(2, np.int64)
        self.length = self.span[1:]
        self.letters = np.empty(max(_ROOM.word, abi.LETTER_SLAB), np.int32)
        self.counters = np.empty(1, abi.COUNTERS)
        self.counter_bytes = self.counters.view(np.uint8)
        self.passed_on = self.counters["passed_on"]
        self.arrays: dict[str, NDArray[Any] | None] = {
            "matrices": self.matrices,
            "directions": abi.direction_table(settings.contour_points),
            "scratch": np.empty(abi.layout(_ROOM, shape).scratch_stride, np.uint8),
            "records": self.record,
            "radii": self.radii,
            "product_spans": self.span,
            "letters": self.letters,
            "passed_on": np.empty(1, np.int64),
            "counters": self.counters,
        }
        fields = cpu_library.addresses(**self.arrays)
        fields |= {"task_count": 1, "tasks_per_claim": 1, "letter_capacity": len(self.letters)}
        self.batch = abi.make_batch(settings, Backend.CPU, _ROOM, shape, fields)
        self.batch_address = address(self.batch)
        # Waking the AVX-512 units takes longer than the family. Every build gives the same digits.
        self.kernel = cpu_library.kernel("solve_planar", cpu_library.instruction_sets()[:2][-1])

    def solve(self, stack: NDArray[np.float64]) -> Solution | None:
        self.matrices[...] = stack
        self.counter_bytes.fill(0)
        self.kernel(self.batch_address, 0)
        if self.passed_on.item():
            return None
        radii = None
        if len(self.radii):
            lengths = self.row_length if self.residual.item() >= 0 else _ZERO
            radii = Ragged(self.radii.copy(), _ZERO, lengths)
        product = Ragged(self.letters[: self.length.item()].copy(), _ZERO, self.length.copy())
        return Solution(np.frombuffer(self.record.copy(), RECORD), product, radii=radii)


@lru_cache(maxsize=32)
def _buffers(settings: Settings, matrix_count: int, _thread: int) -> _Buffers:
    return _Buffers(settings, matrix_count)
