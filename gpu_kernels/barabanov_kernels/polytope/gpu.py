"""Run native/bulk.h on GPUs, with a lane for each family."""

import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from barabanov_kernels.errors import BackendUnavailableError
from barabanov_kernels.numerics.aliases import Array
from barabanov_kernels.numerics.goal import Goal
from barabanov_kernels.polytope.bulk import COUNTERS, FINDING, POOL_TYPES, Allowance, Bulk, Pools
from barabanov_kernels.polytope.hulls import Hull, Polytope
from barabanov_kernels.polytope.proof import KINDS, proved_stretch
from barabanov_kernels.problem import Report
from barabanov_kernels.ragged import as_slice_if_unbroken
from barabanov_kernels.runtime.cuda import probe, sharing
from barabanov_kernels.runtime.cuda.device import Buffer, Device, Session
from barabanov_kernels.runtime.cuda.failures import REPORT_CURE
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Backend, Solution

# A lane is far slower than a core, and larger families would mostly outlast a launch.
MOST_MATRICES = 16
LANES = 64
# Most families need little room, so that many lanes fit in memory. The rest get more, and what is
# still left goes to the CPU. Chosen by the counts of vertices of Gaussian pairs from 3x3 to 6x6.
STAGES = (Allowance(64, 2048, 500_000), Allowance(511, 16_384, 7_000_000))
# A launch's families pass through pinned memory, which is slow to get and cannot be swapped out.
_MOST_BYTES_STAGED = 128 << 20

SelfTest = Callable[[Device, Settings], None]


def run_on_devices(bulk: Bulk, devices: Sequence[Device], report: Report, test: SelfTest) -> None:
    """Each device must have passed the test for this kind of family."""
    probe.test_once(devices, test, lambda device: test(device, bulk.goal.settings))
    for stage in STAGES:
        run_stage(bulk, devices, stage, report)


def run_stage(bulk: Bulk, devices: Sequence[Device], stage: Allowance, report: Report) -> None:
    if len(rows := bulk.rows_that_end("needs_room")):
        attempt = _Launcher(bulk, bulk.allowance(*stage)).attempt
        sharing.share_out(devices, rows, attempt, lambda: report(bulk.finished))


class _Launcher:
    def __init__(self, bulk: Bulk, allowance: Allowance) -> None:
        self.bulk, self.allowance, self._stride = bulk, allowance, 0

    def attempt(self, session: Session, rows: Array, budget: int) -> Array:
        """Takes what it can of the rows within `budget` bytes, and returns those still to run."""
        bulk, device = self.bulk, session.device
        pooled = [self._pool_bytes(count) for count in range(2)]
        staged = bulk.stack[0].nbytes + bulk.radii[0].nbytes + FINDING.itemsize
        staged += pooled[1] - pooled[0]
        chunk = rows[: max(min(budget // 4, _MOST_BYTES_STAGED) // staged, 1)]
        stride = self._stride = self._stride or self._ask_for_stride(session)
        # Fewer lanes than a block has still work, where memory is short.
        workers = min(max((budget - len(chunk) * staged - pooled[0]) // stride, 1), len(chunk))
        lanes = min(workers, LANES)
        resident = device.kernel("polytope", "solve_bulk").footprint.resident_blocks(LANES)
        blocks = min(workers // lanes, device.multiprocessors * resident)

        lengths = zip(bulk.pool_lengths(len(chunk), self.allowance), POOL_TYPES, strict=True)
        pools = [session.allocate(length, kind) for length, kind in lengths]
        buffers = {
            "scratch": session.allocate(blocks * lanes * stride, np.uint8),
            "findings": session.allocate(len(chunk), FINDING),
            "radii": session.allocate(len(chunk) * bulk.radii.shape[1], np.float64),
            "matrices": session.upload(bulk.stack[as_slice_if_unbroken(chunk)]),
            **self._upload_constants(session),
            **dict(zip(Pools._fields, pools, strict=True)),
        }
        counters = self._launch(session, blocks, lanes, len(chunk), buffers)
        claimed = min(int(counters[COUNTERS["claimed"]]), len(chunk))
        findings = session.download(buffers["findings"], claimed)
        radii = session.download(buffers["radii"], claimed * bulk.radii.shape[1])
        used = (int(counters[COUNTERS[f"{name}_used"]]) for name in Pools._fields)
        filled = Pools(*map(session.download, pools, used))
        session.wait()
        # The rows of families without a contour are rubbish, and are never read.
        bulk.radii[as_slice_if_unbroken(chunk[:claimed])] = radii.reshape(claimed, -1)
        return bulk.collect(rows, findings, filled, Backend.CUDA)

    def _pool_bytes(self, count: int) -> int:
        lengths = zip(self.bulk.pool_lengths(count, self.allowance), POOL_TYPES, strict=True)
        return sum(length * kind.itemsize for length, kind in lengths)

    def _ask_for_stride(self, session: Session) -> int:
        """Without scratch, the kernel only reports how much a lane needs."""
        return int(
            self._launch(session, 1, 1, 0, self._upload_constants(session))[
                COUNTERS["scratch_stride"]
            ]
        )

    def _upload_constants(self, session: Session) -> dict[str, Buffer]:
        return {name: session.upload(array) for name, array in self.bulk.constants.items()}

    def _launch(
        self, session: Session, blocks: int, lanes: int, count: int, buffers: dict[str, Buffer]
    ) -> Array:
        """Returns the counters, once the kernel has ended."""
        buffers = buffers | {"counters": session.upload(np.zeros(COUNTERS["counters"], np.int64))}
        places = {name: buffer.address for name, buffer in buffers.items()}
        arguments = self.bulk.arguments(
            self.allowance, count, scratch_stride=self._stride, **places
        )
        kernel, seconds = (
            session.device.kernel("polytope", "solve_bulk"),
            sharing.deadlines(session.device),
        )
        session.launch(kernel, blocks, lanes, 0, arguments, *map(np.float64, seconds))
        counters = session.download(buffers["counters"])
        session.wait()
        return counters.copy()


def self_test(device: Device, base: Settings) -> None:
    """Small families of every kind of hull must close, with proofs that NumPy confirms."""
    for size, points in ((3, 4), (4, 0)):
        stack = np.sin(np.arange(16.0 * size * size) ** 2).reshape(8, 2, size, size)
        stack[::4] = abs(stack[::4])
        settings = replace(base, tol=1e-6, atol=0.0, threshold=None, time_limit=None)
        settings = replace(settings, contour_points=points, certificate=True)
        bulk = Bulk(stack, Goal(settings))
        run_stage(bulk, [device], STAGES[-1], lambda completed: None)
        solution, rows = bulk.solution(), bulk.rows_that_end("by_polytope").tolist()
        # A slow GPU may have to drop the longer ones at its deadline.
        if not rows or not all(_is_confirmed(stack[row], solution, row) for row in rows):
            raise BackendUnavailableError(
                f"{device} failed its self-test on {size}x{size} polytopes; {REPORT_CURE}"
            )


def _is_confirmed(family: Array, solution: Solution, row: int) -> bool:
    assert solution.bodies is not None
    body, record = json.loads(solution.bodies[row].tobytes()), solution.records[row]
    word, size = solution.products[row], family.shape[-1]
    product = np.linalg.multi_dot([np.eye(size), *family[word[::-1]]])
    rate = abs(np.linalg.eigvals(product)).max() ** (1 / len(word))
    hull = next(hull for hull, kind in KINDS.items() if kind == body["kind"])

    def numbers(listed: list[Any]) -> Array:
        return np.array(listed) @ [1, 1j] if hull == Hull.COMPLEX else np.array(listed)

    supports, weights = ([*itertools.chain(*body[name])] for name in ("supports", "weights"))
    edges = np.repeat(np.arange(len(supports)), list(map(len, supports)))
    hints = np.array([*itertools.chain(*supports)]), numbers([*itertools.chain(*weights)])
    polytope = Polytope(
        hull, 2.0 ** body["weight_exponent"], numbers(body["vertices"]), edges, *hints
    )
    found = [record["rho_minus"], record["rho_plus"]]
    expected = [rate, proved_stretch(family.swapaxes(1, 2), 0.0, polytope)]
    if solution.radii is not None:  # the second direction of the first plane is the second axis
        extents = abs(polytope.vertices).max(0)
        found, expected = [*found, *solution.radii[row][1:2]], [*expected, extents[0] / extents[1]]
    return len(found) == len(expected) and np.allclose(found, expected, rtol=1e-9, atol=0)
