"""The `cpu` back end for 2x2 families: the compiled kernel, on all cores."""

import threading

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.planar import abi, cpu_single
from barabanov_kernels.planar.outputs import Outputs
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.runtime import cpu_library
from barabanov_kernels.runtime.cpu_library import address
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Backend, Solution

# Starting threads takes longer than a few easy families do. So these are first tried in the
# calling thread, with so little work allowed that Ctrl-C is not kept waiting.
_MOST_MATRICES_INLINE = 64
_INLINE_WORK = 1 << 15
# Long claims fill the lockstep passes' packs, and short ones let the cores finish together.
_CLAIMS_PER_WORKER = 64
_MOST_SCRATCH_KEPT = 32 << 20

_this_thread = threading.local()


def solve(
    problem: Problem, settings: Settings, report: Report, instruction_set: str | None = None
) -> Solution:
    if instruction_set is None and (single := cpu_single.try_solve(problem, settings)) is not None:
        return single
    run = _Run(problem, settings, cpu_library.kernel("solve_planar", instruction_set), report)
    if len(problem) * run.shape.map_count <= _MOST_MATRICES_INLINE:
        run.attempt(abi.full_room(settings, _INLINE_WORK), threads=0)
    while run.remaining:
        run.attempt(abi.full_room(settings), min(cpu_library.thread_count(), run.remaining))
    return run.outputs.solution()


def _scratch(size: int) -> NDArray[np.uint8]:
    """Memory for the workers. Most of it is never touched, and so never really allocated."""
    kept: NDArray[np.uint8] | None = getattr(_this_thread, "scratch", None)
    if kept is not None and len(kept) >= size:
        return kept
    block = np.empty(size + 64, np.uint8)
    aligned = block[-address(block) % 64 :]
    if size <= _MOST_SCRATCH_KEPT:
        _this_thread.scratch = aligned
    return aligned


class _Run:
    """Attempts at a batch, each on the families that the one before left."""

    def __init__(
        self, problem: Problem, settings: Settings, kernel: cpu_library.Kernel, report: Report
    ) -> None:
        stack, self.shape = problem.matrices, abi.Shape.of(problem)
        self.constants = abi.constants(problem, settings)
        self.stack = stack if stack.flags.c_contiguous and stack.flags.aligned else stack.copy()
        self.settings, self.kernel, self.report = settings, kernel, report
        self.outputs = Outputs(len(stack), settings, self.shape, 4 * abi.LETTER_SLAB)
        self.tasks: NDArray[np.int64] | None = None
        self.remaining = len(stack)

    def attempt(self, room: abi.Room, threads: int) -> None:
        """With no threads, work in the calling one."""
        outputs, count = self.outputs, len(self.stack)
        workers, done = max(threads, 1), count - self.remaining
        claims = _CLAIMS_PER_WORKER * workers if workers > 1 else 1
        per_claim = min(max(self.remaining // claims, 1), abi.LONGEST_CLAIM)
        counters = np.zeros(1, abi.COUNTERS)
        counters["letters_used"], counters["reals_used"] = outputs.letters_used, outputs.reals_used
        passed_on = np.empty(self.remaining, np.int64)
        scratch = _scratch(workers * abi.layout(room, self.shape).scratch_stride)
        arrays = outputs.arrays() | {
            "matrices": self.stack,
            "tasks": self.tasks,
            **self.constants,
            "scratch": scratch,
            "passed_on": passed_on,
            "counters": counters,
        }
        fields = cpu_library.addresses(**arrays) | outputs.capacities()
        fields |= {"task_count": self.remaining, "tasks_per_claim": per_claim}
        batch = abi.make_batch(self.settings, Backend.CPU, room, self.shape, fields)

        # A second Ctrl-C can end the wait for the workers, which must then keep the arrays alive.
        def work(worker: int, _keep_alive: object = arrays) -> None:
            self.kernel(address(batch), worker)

        if threads:
            cpu_library.run_workers(
                work,
                threads,
                lambda: self.report(min(done + int(counters["claimed"][0]), count)),
                lambda: counters["cancelled"].fill(1),
            )
        else:
            work(0)

        claimed, letters, reals, passed, _ = counters.item()
        if passed or claimed < self.remaining:
            unclaimed = (
                np.arange(claimed, self.remaining) if self.tasks is None else self.tasks[claimed:]
            )
            self.tasks = np.concatenate([passed_on[:passed], unclaimed])
        self.remaining = passed + max(self.remaining - claimed, 0)
        outputs.note_use(letters, reals, 1 - self.remaining / count)
