"""Families of 2x2 matrices. docs/method.md has the methods and their proofs.

native/ is one source for the CPU and the GPU, driven by cpu.py and gpu.py. numpy/ is the fall-back.
"""

from collections.abc import Sequence

from barabanov_kernels.errors import UnsupportedError
from barabanov_kernels.planar import cpu, gpu, self_test
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.runtime.cuda import probe
from barabanov_kernels.runtime.cuda.device import Device
from barabanov_kernels.runtime.cuda.fallback import solve_with_fallback
from barabanov_kernels.settings import BackendChoice, Settings
from barabanov_kernels.solution import Solution


def solve(problem: Problem, settings: Settings, report: Report, backend: BackendChoice) -> Solution:
    """`backend` is resolved; `settings.backend` says whether a failing GPU may be replaced.

    A graph must be strongly connected, and needs the compiled CPU kernels.
    """

    def on_devices(devices: Sequence[Device]) -> Solution:
        if problem.graph:
            probe.test_once(devices, "planar, constrained", self_test.check_under_constraint)
        return gpu.solve_on_devices(devices, problem, settings, report)

    if backend == "cpu":
        return cpu.solve(problem, settings, report)
    if backend == "cuda":
        return solve_with_fallback(
            settings, on_devices, lambda: gpu.solve_on_host(problem, settings, report)
        )
    from barabanov_kernels.planar.numpy import solve_stack

    assert problem.graph is None
    check_numpy_offers(settings)
    return solve_stack(problem.matrices, settings, report)


def check_numpy_offers(settings: Settings) -> None:
    if settings.method == "polytope":
        raise UnsupportedError(
            "the numpy back end has no polytope method for 2x2 matrices; "
            "use method 'auto', or the cpu back end"
        )
