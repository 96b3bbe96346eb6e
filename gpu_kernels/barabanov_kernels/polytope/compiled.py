"""The polytope growth of native/, through ctypes."""

import ctypes
import math
from ctypes import c_char_p, c_double, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from barabanov_kernels.polytope.hulls import Array, Hull, Outcome, Polytope, Start, Word, real_form


@cache
def library() -> ctypes.CDLL | None:
    """None after an install without a compiler."""
    import barabanov_kernels.polytope as package

    # An editable install keeps what it built in a second folder of the package.
    found = (path for folder in package.__path__ for path in Path(folder).glob("*growth.*"))
    for path in found:
        if path.suffix in (".so", ".dylib", ".dll"):
            try:
                return _declare(ctypes.CDLL(str(path)))
            except OSError:
                continue
    return None


def _declare(loaded: ctypes.CDLL) -> ctypes.CDLL:
    family = [c_int, c_int, c_int, c_char_p]
    cycles = [c_int, c_char_p, c_char_p, c_char_p]
    signatures: tuple[tuple[Any, Any, list[Any]], ...] = (
        (loaded.growth_create, c_void_p, [*family, c_double, c_double, *cycles]),
        (loaded.growth_destroy, None, [c_void_p]),
        (loaded.growth_advance, c_int, [c_void_p, c_int64, c_void_p]),
        (loaded.growth_word, None, [c_void_p, c_void_p]),
        (loaded.growth_read, None, [c_void_p] * 4),
        (loaded.growth_cover, c_double, [*family, c_int, c_char_p]),
    )
    for function, result, arguments in signatures:
        function.restype, function.argtypes = result, arguments
    return loaded


class CompiledGrowth:
    """See hulls.Growth."""

    _handle = None

    def __init__(self, start: Start) -> None:
        loaded = library()
        assert loaded is not None
        self._library = loaded
        self.start = start
        self.count = self.waiting = self.work = 0
        self._state = (c_int64 * 4)()
        letters, size, _ = start.matrices.shape
        self._handle = loaded.growth_create(
            start.hull,
            size,
            letters,
            (start.matrices / start.level).tobytes(),
            start.seed,
            math.log(max(start.bar / start.level, 1e-300)),
            len(start.cycles),
            np.array([len(cycle.word) for cycle in start.cycles], np.int32).tobytes(),
            b"".join([real_form(start.hull, cycle.points).tobytes() for cycle in start.cycles]),
            np.array([i for cycle in start.cycles for i in cycle.word], np.int32).tobytes(),
        )
        if not self._handle:
            raise MemoryError("no memory for a polytope")

    def __del__(self) -> None:
        if self._handle:
            self._library.growth_destroy(self._handle)

    def advance(self, work: int) -> Outcome:
        outcome = self._library.growth_advance(self._handle, work, self._state)
        if outcome < 0:
            raise MemoryError("no memory for a polytope")
        self.count, self.waiting, self.work, _ = self._state
        return Outcome(outcome)

    def word(self) -> Word:
        letters = (ctypes.c_int32 * self._state[3])()
        self._library.growth_word(self._handle, letters)
        return tuple(letters)

    def polytope(self) -> Polytope:
        hull = self.start.hull
        letters, size, _ = self.start.matrices.shape
        dtype, width = (np.complex128, 2 * size) if hull == Hull.COMPLEX else (np.float64, size)
        vertices = np.zeros((self.count, size), dtype)
        supports = np.zeros((self.count, letters, width), np.int32)
        weights = np.zeros(supports.shape, dtype)
        arrays = (vertices, supports, weights)
        self._library.growth_read(self._handle, *(array.ctypes.data for array in arrays))
        return Polytope(hull, self.start.level, *arrays)

    @staticmethod
    def cover(hull: Hull, points: Array, queries: Array) -> float:
        loaded = library()
        assert loaded is not None
        largest: float = loaded.growth_cover(
            hull,
            points.shape[1],
            len(points),
            real_form(hull, points).tobytes(),
            len(queries),
            real_form(hull, queries).tobytes(),
        )
        if math.isnan(largest):
            raise MemoryError("no memory for a polytope")
        return largest
