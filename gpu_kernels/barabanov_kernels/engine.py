"""Send a stack of families to the code for its matrix size and back end."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels import cpu, scalars
from barabanov_kernels.backends import BackendReport, describe_backends, resolve_backend
from barabanov_kernels.errors import UnsupportedError
from barabanov_kernels.settings import BackendChoice, Settings
from barabanov_kernels.solution import Backend, Solution

__all__ = [
    "BackendReport",
    "check_supported",
    "describe_backends",
    "resolve_backend",
    "solve_stack",
]

Report = Callable[[int], None]


def check_supported(size: int, settings: Settings) -> None:
    """Raise an UnsupportedError if the settings do not suit `size` x `size` matrices."""
    if size > 2 and _asks_for_grid(settings):
        from barabanov_kernels import spatial

        spatial.check_supported(size, settings)
    if size == 2 and settings.backend == "numpy":
        _check_numpy_offers(settings)


def solve_stack(stack: NDArray[np.float64], settings: Settings, report: Report) -> Solution:
    """Solve `(n, r, m, m)` finite families, telling `report` now and then how many are complete."""
    backend = resolve_backend(settings.backend)
    size = stack.shape[-1]
    if size == 1:
        solution = scalars.solve_stack(stack, settings)
        solution.records["backend"] = Backend.NUMPY if backend == "numpy" else Backend.CPU
        return solution
    if size == 2:
        return _solve_planar(stack, settings, report, backend)
    if _asks_for_grid(settings):
        from barabanov_kernels import spatial  # imported on first use, as are the modules below

        return spatial.solve_stack(stack, settings, report, backend)
    from barabanov_kernels import polytope

    return polytope.solve_stack(stack, settings, report)


def _asks_for_grid(settings: Settings) -> bool:
    return settings.method in ("lr", "mr") or settings.nodes is not None


def _solve_planar(
    stack: NDArray[np.float64], settings: Settings, report: Report, backend: BackendChoice
) -> Solution:
    if backend == "cpu":
        return cpu.solve_stack(stack, settings, report)
    if backend == "cuda":
        from barabanov_kernels import cuda

        return cuda.solve_stack(stack, settings, report)
    from barabanov_kernels import reference

    _check_numpy_offers(settings)
    return reference.solve_stack(stack, settings, report)


def _check_numpy_offers(settings: Settings) -> None:
    if settings.method == "polytope":
        raise UnsupportedError(
            "the numpy back end has no polytope method for 2x2 matrices; "
            "use method 'auto', or the cpu back end"
        )
