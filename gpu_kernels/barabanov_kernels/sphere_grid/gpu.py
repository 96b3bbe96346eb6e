"""The `cuda` back end: a block for each tile of nodes, so that one family can fill a GPU."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from barabanov_kernels.errors import BackendUnavailableError
from barabanov_kernels.numerics.aliases import Array
from barabanov_kernels.runtime.cuda import probe
from barabanov_kernels.runtime.cuda.device import STREAMS, Device, Session
from barabanov_kernels.runtime.cuda.failures import REPORT_CURE
from barabanov_kernels.runtime.cuda.occupancy import MOST_LANES, WARP
from barabanov_kernels.sphere_grid.grids import REQUEST, GridBatch, Grids, Worker
from barabanov_kernels.sphere_grid.host import KERNEL_IMAGES, SECONDS_PER_IMAGE
from barabanov_kernels.sphere_grid.launching import KernelGrids
from barabanov_kernels.sphere_grid.numpy_steps import NumpyGrids
from barabanov_kernels.sphere_grid.sphere import MOST_NODES, Sphere

_IMAGES_PER_LANE = 16
_BYTES_PER_NODE = 32
_MOST_BATCH_NODES = 1 << 23  # their norms pass through pinned memory


def workers(devices: Sequence[Device], size: int) -> list[Worker]:
    """One for each stream, so that a GPU sweeps for one while Python prepares the other."""
    probe.test_once(devices, (self_test, size), lambda device: self_test(device, size))
    room = [device.free_bytes() // (2 * STREAMS * _BYTES_PER_NODE) for device in devices]
    return [
        Worker(
            partial(_open, device, stream),
            min(nodes, _MOST_BATCH_NODES),
            MOST_NODES,
            KERNEL_IMAGES,
            SECONDS_PER_IMAGE,  # a core's, until a GPU's has been measured
        )
        for stream in range(STREAMS)
        for device, nodes in zip(devices, room, strict=True)
    ]


@contextmanager
def _open(device: Device, stream: int, batch: GridBatch) -> Iterator[Grids]:
    with device.session(stream) as session:
        yield KernelGrids(_DeviceQueue(session), batch)


def lanes_for(work: int) -> int:
    return min(-(-work // (WARP * _IMAGES_PER_LANE)) * WARP, MOST_LANES)


class _DeviceQueue:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.allocate, self.upload = session.allocate, session.upload
        self.download, self.wait = session.download, session.wait

    def run(self, kernel: str, launch: Array, teams: int, work: int) -> None:
        function = self._session.device.kernel("sphere_grid", kernel)
        self._session.launch(function, teams, lanes_for(work), 0, launch)


def self_test(device: Device, size: int) -> None:
    """Every kernel, in both precisions, must agree with NumPy on a small case."""
    sphere, coarse = Sphere(size, 2 if size < 5 else 1), Sphere(size, 1)
    matrices = np.sin(np.arange(4.0 * size * size) ** 2).reshape(2, 2, size, size)
    requests = np.zeros(2, REQUEST)
    requests["slot"], requests["steps"] = (1, 0), 2

    def findings(grids: Grids) -> list[Array]:
        return [*grids.advance(requests.copy()), grids.follow(requests, 4), *grids.conclude()]

    for real in (np.float32, np.float64):
        norms = np.tile(coarse.euclidean_norm().astype(real), (2, 1))
        batch = GridBatch(sphere, matrices, coarse, norms, "arithmetic", 0.3, 0)
        with _open(device, 0, batch) as grids:
            pairs = zip(findings(grids), findings(NumpyGrids(batch)), strict=True)
        if not all(np.allclose(*pair, rtol=100 * np.finfo(real).eps, atol=0) for pair in pairs):
            raise BackendUnavailableError(
                f"{device} failed its self-test on a grid for {size}x{size} matrices; {REPORT_CURE}"
            )
