"""The door to the kernels: a problem in, a solution out.

A method is imported on first use. That keeps `import barabanov` quick, and its constants are then
computed in the floating-point mode that `solve` sets.
"""

from functools import partial

from barabanov_kernels import scalars
from barabanov_kernels.errors import UnsupportedError
from barabanov_kernels.problem import Problem, Report
from barabanov_kernels.runtime import cpu_library
from barabanov_kernels.runtime.backends import (
    BackendReport,
    best_without_gpu,
    describe_backends,
    describe_gpus,
    resolve_backend,
)
from barabanov_kernels.runtime.cuda import probe
from barabanov_kernels.runtime.cuda.device import Device
from barabanov_kernels.runtime.float_mode import ieee_mode
from barabanov_kernels.settings import LARGEST_GPU_SIZE, MOST_EDGES_ON_GPU, BackendChoice, Settings
from barabanov_kernels.solution import Backend, Solution

__all__ = [
    "BackendReport",
    "can_use_gpu",
    "check_supported",
    "check_takes_constraint",
    "describe_backends",
    "describe_gpus",
    "resolve_backend",
    "solve",
]

# Work is counted in pairs of 2x2 matrices under the default method. All these are estimates, as no
# GPU has been timed. The first use loads CuPy, compiles and tests; later ones cost a few launches.
_WORK_TO_START_GPU, _WORK_TO_USE_GPU = 100_000, 5_000
_WORK_OF_PLANAR_GRID, _WORK_OF_SPHERE_GRID = 20, 1_000
_WORK_OF_PLANAR_GRAPH = 5
_WORK_OF_3X3 = 20  # and about three times as much for each further row
_SLOWNESS_OF_NUMPY = 50


def solve(problem: Problem, settings: Settings, report: Report) -> Solution:
    """Bound each family's radius, by the method for its size and the settings."""
    if not settings.norm:
        return _solve(problem, settings, report)
    with ieee_mode():
        from barabanov_kernels import norms

        return norms.solve(problem, settings, report, _solve)


def _solve(problem: Problem, settings: Settings, report: Report) -> Solution:
    with ieee_mode():
        backend = _choose_backend(problem, settings)
        if problem.graph is not None:
            return _solve_constrained(problem, settings, report, backend)
        if problem.size == 1:
            solution = scalars.solve_stack(problem.matrices, settings)
            solution.records["backend"] = Backend.NUMPY if backend == "numpy" else Backend.CPU
            return solution
        if problem.size == 2:
            from barabanov_kernels import planar

            return planar.solve(problem, settings, report, backend)
        from barabanov_kernels import polytope

        if _asks_for_grid(settings):
            from barabanov_kernels import sphere_grid

            on_host = partial(polytope.solve, backend="numpy" if backend == "numpy" else "cpu")
            return sphere_grid.solve(problem, settings, report, backend, on_host)
        return polytope.solve(problem, settings, report, backend)


def _solve_constrained(
    problem: Problem, settings: Settings, report: Report, backend: BackendChoice
) -> Solution:
    from barabanov_kernels import planar, switching
    from barabanov_kernels.planar import constrained as planar_constrained
    from barabanov_kernels.polytope import constrained

    def solve_part(part: Problem, settings: Settings, report: Report) -> Solution:
        if part.graph is None:
            return _solve(part, settings, report)
        if part.size != 2 or backend == "numpy" or not cpu_library.is_available():
            return constrained.solve(part, settings, report, backend)
        by_polygons = partial(planar.solve, backend=backend)
        by_polytopes = partial(constrained.solve, backend="cpu")
        return planar_constrained.solve(part, settings, report, by_polygons, by_polytopes)

    check_takes_constraint(settings)
    host = Backend.NUMPY if backend == "numpy" else Backend.CPU
    return switching.solve(problem, settings, report, solve_part, host)


def check_takes_constraint(settings: Settings) -> None:
    """Raise an UnsupportedError if the settings ask for a method that has only one norm."""
    if _asks_for_grid(settings):
        asked = "option 'nodes'" if settings.method == "auto" else f"method {settings.method!r}"
        raise UnsupportedError(
            f"{asked} cannot take a switching constraint, as a grid holds only one norm; "
            "use the method 'auto' or 'polytope', without nodes"
        )


def check_supported(size: int, settings: Settings) -> None:
    """Raise an UnsupportedError if the settings do not suit `size` x `size` matrices."""
    if size == 2 and settings.backend == "numpy":
        with ieee_mode():
            from barabanov_kernels import planar

            planar.check_numpy_offers(settings)
    if size > 2 and _asks_for_grid(settings):
        with ieee_mode():
            from barabanov_kernels import sphere_grid

            sphere_grid.check_supported(size, settings)


def can_use_gpu(size: int, settings: Settings) -> bool:
    """Whether a GPU could do any of the work on `size` x `size` matrices."""
    return 2 <= size <= LARGEST_GPU_SIZE and settings.backend in ("auto", "cuda")


def _choose_backend(problem: Problem, settings: Settings) -> BackendChoice:
    """`auto` does not even look for a GPU unless it has enough work for one."""
    if settings.backend == "auto" and not _is_worth_a_gpu(problem, settings):
        return best_without_gpu()
    return resolve_backend(settings.backend)


def _is_worth_a_gpu(problem: Problem, settings: Settings) -> bool:
    is_started = probe.is_done()
    if not can_use_gpu(problem.size, settings) or (len(problem) == 1 and not is_started):
        return False
    if problem.graph and all(
        len(part.graph.edges) > MOST_EDGES_ON_GPU for part in problem.graph.parts
    ):
        return False
    work = len(problem)
    if _asks_for_grid(settings):
        work *= _WORK_OF_PLANAR_GRID if problem.size == 2 else _WORK_OF_SPHERE_GRID
    elif problem.size > 2:
        work *= _WORK_OF_3X3 * 3 ** (problem.size - 3)
    elif problem.graph is not None:
        work *= _WORK_OF_PLANAR_GRAPH
    if not cpu_library.is_available():
        work *= _SLOWNESS_OF_NUMPY
    return work >= (_WORK_TO_USE_GPU if is_started else _WORK_TO_START_GPU)


def _asks_for_grid(settings: Settings) -> bool:
    return settings.method in ("lr", "mr") or settings.nodes is not None


@ieee_mode()
def _self_test(device: Device) -> None:
    from barabanov_kernels.planar.self_test import check_device

    check_device(device)


# The runtime finds the GPUs, but it takes a method to try one out.
probe.self_tests.append(_self_test)
