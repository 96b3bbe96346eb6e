"""The `cuda` back end for 2x2 families: chunks pass through the stages, on every stream."""

import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from barabanov_kernels.planar import abi, cpu, gpu_stages
from barabanov_kernels.planar.gathering import Gathering
from barabanov_kernels.planar.gpu_chunk import DeviceChunk, PoolShares, bytes_per_family
from barabanov_kernels.planar.gpu_stages import Stage
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.ragged import as_slice_if_unbroken
from barabanov_kernels.runtime import cpu_library
from barabanov_kernels.runtime.cuda import sharing
from barabanov_kernels.runtime.cuda.device import Device, Session
from barabanov_kernels.runtime.cuda.sharing import Rows
from barabanov_kernels.runtime.float_mode import ieee_mode
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Solution

# A chunk passes through pinned memory, which is slow to get and cannot be swapped out.
_MOST_BYTES_IN_CHUNK = 128 << 20
_POOL_GROWTH = 4


def solve_on_devices(
    devices: Sequence[Device], problem: Problem, settings: Settings, report: Report
) -> Solution:
    stages = gpu_stages.plan_stages(settings, abi.Shape.of(problem))
    if not stages:
        return solve_on_host(problem, settings, report)
    with ThreadPoolExecutor(1, "barabanov-host") as host:
        call = _Call(problem, settings, report, host)
        try:
            rows = np.arange(len(problem), dtype=np.int64)
            for stage in stages:
                if len(rows):
                    rows = _StageRun(call, stage, stages).run(devices, rows)
            call.wait_for_host()
        finally:
            call.ended.set()
    return call.gathering.solution()


def solve_on_host(problem: Problem, settings: Settings, report: Report) -> Solution:
    if cpu_library.is_available():
        return cpu.solve(problem, settings, report)
    assert problem.graph is None
    from barabanov_kernels.planar.numpy import solve_stack

    method = "auto" if settings.method == "polytope" else settings.method
    return solve_stack(problem.matrices, replace(settings, method=method), report)


class _Call:
    """What the stages share: the results so far, and a thread for the families handed back."""

    def __init__(
        self, problem: Problem, settings: Settings, report: Report, host: ThreadPoolExecutor
    ) -> None:
        self.problem, self.shape, self.settings = problem, abi.Shape.of(problem), settings
        self.gathering = Gathering(len(problem), settings, self.shape)
        self.finished: list[int] = []  # how many families, in each part
        self.ended = threading.Event()
        self._report, self._host = report, host
        self._on_host: list[Future[None]] = []

    def report(self) -> None:
        self._report(sum(self.finished))

    def hand_back(self, rows: Rows) -> None:
        """The CPU starts on these at once, while the GPUs go on."""
        if len(rows):
            self._on_host.append(self._host.submit(self._solve_on_host, rows))

    def wait_for_host(self) -> None:
        while wait(self._on_host, cpu_library.WATCH_SECONDS).not_done:
            self.report()
        for future in self._on_host:
            future.result()

    @ieee_mode()
    def _solve_on_host(self, rows: Rows) -> None:
        def stop_if_ended(completed: int) -> None:
            if self.ended.is_set():
                raise CancelledError

        stop_if_ended(0)
        part = solve_on_host(self.problem.take(rows), self.settings, stop_if_ended)
        if part.radii is not None:  # the gathered column has no room for gaps
            part = replace(part, radii=part.radii.packed(part.radii.flat(), part.radii.lengths))
        self.gathering.place(rows, part)
        self.finished.append(len(rows))


class _StageRun:
    """The chunks of one stage. Each stands alone, so any of them may go to any GPU."""

    def __init__(self, call: _Call, stage: Stage, stages: list[Stage]) -> None:
        self._call, self._stage = call, stage
        settings, shape = call.settings, call.shape
        self._passes = abi.lockstep_passes(settings, shape) if stage is stages[0] else ()
        self._is_last = stage is stages[-1]
        self._passed_on: list[Rows] = [np.empty(0, np.int64)]
        # A guess, raised whenever a pool fills.
        nodes = stage.room.nodes if stage.fixed_grid else stage.room.nodes // 16
        body = 64 * shape.state_count + nodes
        self._shares = PoolShares(
            letters=8 if stage is stages[0] else stage.room.word // 8,
            reals=64 * settings.history + body * (settings.certificate + settings.norm),
        )

    def run(self, devices: Sequence[Device], rows: Rows) -> Rows:
        """Returns the rows that need more room."""
        sharing.share_out(devices, rows, self._attempt, self._call.report, self._call.ended)
        return np.sort(np.concatenate(self._passed_on))

    def _attempt(self, session: Session, rows: Rows, budget: int) -> Rows:
        call, shares = self._call, self._shares
        each = bytes_per_family(call.shape, call.settings, shares)
        count = max(min(budget // 2, _MOST_BYTES_IN_CHUNK) // each, 1)
        taken, rest = rows[:count], rows[count:]
        places = as_slice_if_unbroken(taken)
        chunk = DeviceChunk(session, call.problem.take(places), call.settings, self._stage, shares)
        for number in self._passes:
            if chunk.can_go_on:
                chunk.run_lockstep_pass(number)
        if chunk.can_go_on:
            chunk.run_general_route(budget - len(taken) * each, call.ended)
        if call.ended.is_set():
            return rows

        solution, left = chunk.download()
        call.gathering.place(places, solution)
        call.finished.append(len(taken) - len(left))
        call.hand_back(taken[np.sort(~left[left < 0])])
        unsolved = taken[np.sort(left[left >= 0])]
        if chunk.letters_full or chunk.reals_full:
            self._shares = PoolShares(
                max(self._shares.letters, shares.letters * _POOL_GROWTH**chunk.letters_full),
                max(self._shares.reals, shares.reals * _POOL_GROWTH**chunk.reals_full),
            )
            return np.concatenate([unsolved, rest])
        if self._is_last:
            call.hand_back(unsolved)
        else:
            self._passed_on.append(unsolved)
        return rest
