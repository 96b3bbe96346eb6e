"""Send a stack of families to the code for its matrix size and back end."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels import cpu, scalars
from barabanov_kernels.backends import BackendReport, describe_backends, resolve_backend
from barabanov_kernels.errors import UnsupportedError
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Backend, Solution

__all__ = [
    "BackendReport",
    "check_supported",
    "describe_backends",
    "resolve_backend",
    "solve_stack",
]


def check_supported(size: int, settings: Settings) -> None:
    """Raise an UnsupportedError if the settings do not suit `size` x `size` matrices."""
    if size > 2 and (settings.method in ("lr", "mr") or settings.nodes is not None):
        raise UnsupportedError(f"no grid reaches {size}x{size} matrices; use method 'auto'")


def solve_stack(
    stack: NDArray[np.float64], settings: Settings, report: Callable[[int], None]
) -> Solution:
    """Solve `(n, r, m, m)` finite families, telling `report` now and then how many are complete."""
    backend = resolve_backend(settings.backend)
    size = stack.shape[-1]
    if size == 2:
        return cpu.solve_stack(stack, settings, report)
    if size == 1:
        solution = scalars.solve_stack(stack, settings)
    else:
        from barabanov_kernels import polytope

        solution = polytope.solve_stack(stack, settings, report)
    solution.records["backend"] = Backend.NUMPY if backend == "numpy" else Backend.CPU
    return solution
