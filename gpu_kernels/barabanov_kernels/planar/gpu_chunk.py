"""A chunk of 2x2 families on one GPU: uploaded once, taken through its launches, and downloaded."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.planar import abi
from barabanov_kernels.planar.bodies import encode_bodies, read_norms
from barabanov_kernels.planar.gpu_stages import LOCKSTEP_LANES, Stage
from barabanov_kernels.problem import Problem
from barabanov_kernels.ragged import Ragged
from barabanov_kernels.runtime.cuda import sharing
from barabanov_kernels.runtime.cuda.device import Buffer, Session
from barabanov_kernels.runtime.cuda.occupancy import MOST_LANES
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import RECORD, Backend, Solution

_SPARE_ROWS = 16  # of each pool, so that a small chunk has space for one long product
_NO_TASKS = Buffer(0, np.dtype(np.int64), 0)


class PoolShares(NamedTuple):
    """Each family's share of the two pools; see Batch in native/abi.h."""

    letters: int
    reals: int


def bytes_per_family(shape: abi.Shape, settings: Settings, shares: PoolShares) -> int:
    """On the device, and at most that in pinned memory."""
    spans_and_lists = 8 * (6 + 2 * settings.norm + 4)
    radii = 2 * 8 * abi.radii_in_family(settings, shape)  # as written, and gathered
    pools = 4 * shares.letters + 8 * shares.reals
    return 32 * shape.matrix_count + RECORD.itemsize + spans_and_lists + radii + pools


class DeviceChunk:
    """Each launch takes the families that the one before passed on, from a list on the device."""

    def __init__(
        self,
        session: Session,
        problem: Problem,
        settings: Settings,
        stage: Stage,
        shares: PoolShares,
    ) -> None:
        self._session, self._settings, self._stage = session, settings, stage
        self._count = count = len(problem)
        self._shape = abi.Shape.of(problem)
        self._route = "constrained" if problem.graph else "planar"  # in the names of the kernels
        self._row_width = abi.radii_in_family(settings, self._shape)
        self._buffers = {
            "records": session.allocate(count, RECORD),
            "radii": session.allocate(count * self._row_width, np.float64),
            "product_spans": session.allocate(2 * count, np.int64),
            "history_spans": session.allocate(2 * count * settings.history, np.int64),
            "body_spans": session.allocate(2 * count * settings.certificate, np.int64),
            "norm_spans": session.allocate(2 * count * settings.norm, np.int64),
            "letters": session.allocate((count + _SPARE_ROWS) * shares.letters, np.int32),
            "reals": session.allocate((count + _SPARE_ROWS) * shares.reals, np.float64),
            "matrices": session.upload(problem.matrices),
            **{name: session.upload(t) for name, t in abi.constants(problem, settings).items()},
        }
        self._counters = np.zeros(1, abi.COUNTERS)
        # The families that are still open: at first all, which needs no list.
        self._tasks, self._task_count = _NO_TASKS, count
        self._unclaimed = np.empty(0, np.int64)

    @property
    def letters_full(self) -> bool:
        return bool(self._counters["letters_used"][0] > self._buffers["letters"].length)

    @property
    def reals_full(self) -> bool:
        return bool(self._counters["reals_used"][0] > self._buffers["reals"].length)

    @property
    def can_go_on(self) -> bool:
        return self._task_count > 0 and not self.letters_full and not self.reals_full

    def run_lockstep_pass(self, number: int) -> None:
        session = self._session
        batch, counters, passed_on = self._new_batch()
        kernel = session.device.kernel("planar", f"close_{self._route}")
        blocks = -(-self._task_count // LOCKSTEP_LANES)
        session.launch(kernel, blocks, LOCKSTEP_LANES, 0, batch, np.int64(number))
        self._read(counters)
        self._tasks, self._task_count = passed_on, int(self._counters["passed_on"][0])

    def run_general_route(self, scratch_bytes: int, stopped: threading.Event) -> None:
        """A launch takes no new family after a short while, so there may be several."""
        session, stage, device = self._session, self._stage, self._session.device
        kernel = device.kernel("planar", f"solve_{self._route}")
        shared = stage.shared_bytes(kernel.footprint)
        per_block = abi.layout(stage.room, self._shape).scratch_stride
        blocks = min(
            device.multiprocessors * kernel.footprint.resident_blocks(stage.lanes, shared),
            self._task_count,
            max(scratch_bytes // per_block, 1),
        )
        batch, counters, passed_on = self._new_batch()
        batch["scratch"] = session.allocate(blocks * per_block, np.uint8).address
        seconds = [np.float64(limit) for limit in sharing.deadlines(device)]
        claimed = 0
        while claimed < self._task_count and self.can_go_on and not stopped.is_set():
            session.launch(kernel, blocks, stage.lanes, shared, batch, np.int64(shared), *seconds)
            self._read(counters)
            claimed = int(self._counters["claimed"][0])
        if claimed < self._task_count:
            self._unclaimed = self._open_families()[claimed:]
        self._tasks, self._task_count = passed_on, int(self._counters["passed_on"][0])

    def download(self) -> tuple[Solution, NDArray[np.int64]]:
        """The results, in pinned memory, and the families that have none.

        Their records are rubbish. One that ran out of time is listed as ~family.
        """
        session, buffers, counters = self._session, self._buffers, self._counters[0]
        records = session.download(buffers["records"])
        letters = session.download(buffers["letters"], int(counters["letters_used"]))
        reals = session.download(buffers["reals"], int(counters["reals_used"]))
        names = ("product_spans", "history_spans", "body_spans", "norm_spans")
        spans = [session.download(buffers[name]).reshape(-1, 2) for name in names]
        left = np.concatenate([self._open_families(), self._unclaimed])
        session.wait()
        unsolved = np.where(left < 0, ~left, left)

        def column(pool: NDArray[np.generic], places: NDArray[np.int64]) -> Ragged:
            return Ragged(pool, places[:, 0], places[:, 1])

        bodies = None
        if self._settings.certificate:
            solved = np.delete(np.arange(self._count), unsolved)
            texts = encode_bodies(column(reals, spans[2]).take(solved))
            places = np.zeros((self._count, 2), np.int64)
            places[solved] = np.stack([texts.starts, texts.lengths], axis=1)
            bodies = column(texts.values, places)
        drawn = records["residual"] >= 0
        drawn[unsolved] = False
        solution = Solution(
            records,
            column(letters, spans[0]),
            histories=column(reals, spans[1]) if self._settings.history else None,
            bodies=bodies,
            radii=self._download_radii(drawn),
            norms=read_norms(column(reals, spans[3]), drawn) if self._settings.norm else None,
        )
        return solution, left

    def _download_radii(self, drawn: NDArray[np.bool_]) -> Ragged | None:
        """Only the rows that have a contour are moved."""
        if not (width := self._row_width):
            return None
        session, radii = self._session, self._buffers["radii"]
        if not drawn.all():
            rows = np.flatnonzero(drawn)
            radii, written = session.allocate(len(rows) * width, np.float64), radii
            if len(rows):
                kernel = session.device.kernel("planar", "gather_radii")
                arguments = (session.upload(rows), np.int64(width), np.int64(radii.length), radii)
                blocks = -(-radii.length // MOST_LANES)
                session.launch(kernel, blocks, MOST_LANES, 0, written, *arguments)
        values = session.download(radii)
        session.wait()
        return Ragged.packed(values, drawn * width)

    def _new_batch(self) -> tuple[NDArray[np.void], Buffer, Buffer]:
        """The argument for a launch on the open families, its counters, and its list."""
        self._counters["claimed"] = self._counters["passed_on"] = 0
        counters = self._session.upload(self._counters)
        passed_on = self._session.allocate(self._task_count, np.int64)
        lists = {"tasks": self._tasks, "passed_on": passed_on, "counters": counters}
        fields = {name: buffer.address for name, buffer in (self._buffers | lists).items()} | {
            "task_count": self._task_count,
            "tasks_per_claim": 1,
            "letter_capacity": self._buffers["letters"].length,
            "real_capacity": self._buffers["reals"].length,
        }
        room = self._stage.room
        batch = abi.make_batch(self._settings, Backend.CUDA, room, self._shape, fields)
        return batch, counters, passed_on

    def _read(self, counters: Buffer) -> None:
        downloaded = self._session.download(counters)
        self._session.wait()
        self._counters[...] = downloaded

    def _open_families(self) -> NDArray[np.int64]:
        if self._tasks is _NO_TASKS:
            return np.arange(self._task_count)
        listed = self._session.download(self._tasks, self._task_count)
        self._session.wait()
        return listed.copy()
