"""A GPU that takes no time, so that what is left is the host's own work on 2x2 families.

The first time that it sees a chunk, it runs the CPU's build of each kernel and keeps what is
downloaded. After that it hands those arrays back at once, as if they had been copied into pinned
memory by the device. Uploads are still copied into staging memory, as the host has to do that.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from barabanov_kernels.runtime import cpu_library
from barabanov_kernels.runtime.cuda.device import Buffer, Kernel
from barabanov_kernels.runtime.cuda.occupancy import Footprint, Limits

_A100 = Limits(2048, 32, 65536, 164 << 10, 163 << 10, 1 << 10)


class InstantDevice:
    multiprocessors, has_watchdog = 108, False

    def __init__(self) -> None:
        self.downloads: dict[Any, list[np.ndarray]] = {}
        self.staging = cache(lambda stream, size: np.empty(size, np.uint8))

    def free_bytes(self) -> int:
        return 16 << 30

    def release_when_idle(self) -> None:
        pass

    def kernel(self, module: str, name: str) -> Kernel:
        return Kernel(name, Footprint(_A100, 128, 1024))

    @contextmanager
    def session(self, stream: int) -> Iterator["InstantSession"]:
        yield InstantSession(self, stream)


class InstantSession:
    def __init__(self, device: InstantDevice, stream: int) -> None:
        self.device, self._stream = device, stream
        self._arrays: dict[int, np.ndarray] = {}
        self._sizes: list[int] = []
        self._recording: list[np.ndarray] | None = None
        self._replay: Iterator[np.ndarray] | None = None

    def allocate(self, length: int, dtype: Any) -> Buffer:
        self._sizes.append(length)
        array = np.empty(0 if self._replay else length, dtype)
        self._arrays[array.ctypes.data] = array
        return Buffer(array.ctypes.data if length else 0, array.dtype, length)

    def upload(self, array: np.ndarray) -> Buffer:
        if self._recording is None and self._replay is None:  # the matrices come first
            chunk = (array[0].tobytes(), array[-1].tobytes(), *self._sizes)
            if chunk in self.device.downloads:
                self._replay = iter(self.device.downloads[chunk])
            else:
                self._recording = self.device.downloads[chunk] = []
        buffer = self.allocate(array.size, array.dtype)
        staged = self.device.staging(self._stream, array.nbytes).view(array.dtype)
        staged.reshape(array.shape)[...] = array
        if array.size and not self._replay:
            self._arrays[buffer.address][...] = staged
        return buffer

    def download(self, buffer: Buffer, length: int | None = None) -> np.ndarray:
        if self._replay:
            return next(self._replay)
        whole = self._arrays[buffer.address] if buffer.length else np.empty(0, buffer.dtype)
        self._recording.append(whole[:length].copy())
        return self._recording[-1]

    def launch(self, kernel: Kernel, blocks: int, lanes: int, shared: int, *arguments: Any) -> None:
        if self._replay:
            return
        if kernel.function == "gather_radii":
            radii, rows, width, _, gathered = (
                self._arrays[given.address] if isinstance(given, Buffer) else given
                for given in arguments
            )
            gathered[...] = radii.reshape(-1, width)[rows].ravel()
            return
        batch = arguments[0].copy()
        batch["first_pass"] = batch["end_pass"] = 0
        if kernel.function.startswith("close_"):  # no room for the general route
            batch["first_pass"], batch["end_pass"] = arguments[1], arguments[1] + 1
            batch["vertices_room"], batch["word_room"], batch["tasks_per_claim"] = 0, 0, 256
            batch["scratch"] = self.allocate(int(batch["scratch_stride"][0]), np.uint8).address
        cpu_library.kernel("solve_planar")(ctypes.c_void_p(batch.ctypes.data), 0)

    def wait(self) -> None:
        pass
