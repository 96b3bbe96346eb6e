"""The `cuda` back end: the kernel source, compiled by NVRTC and launched through CuPy.

docs/gpu.md says how work maps to the device, and what has been checked.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from barabanov_kernels.cuda import planar, probe
from barabanov_kernels.cuda.device import Device
from barabanov_kernels.errors import BackendUnavailableError, DeviceLostError
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Solution

__all__ = ["solve_stack", "solve_with_fallback"]


def solve_stack(
    stack: NDArray[np.float64], settings: Settings, report: Callable[[int], None]
) -> Solution:
    """Solve `(n, r, 2, 2)` finite families on every GPU that works."""
    return solve_with_fallback(
        settings,
        lambda devices: planar.solve_on_devices(devices, stack, settings, report),
        lambda: planar.solve_on_host(stack, settings, report),
    )


def solve_with_fallback(
    settings: Settings,
    on_devices: Callable[[Sequence[Device]], Solution],
    on_host: Callable[[], Solution],
) -> Solution:
    """If a GPU fails on the way, `auto` warns and starts over on the host; `cuda` raises."""
    try:
        devices = probe.survey().require_devices()
        try:
            return on_devices(devices)
        finally:
            for device in devices:
                device.release_memory()
    except BackendUnavailableError as error:
        if isinstance(error, DeviceLostError):
            probe.note_loss(error)
        if settings.backend != "auto":
            raise
        warnings.warn(f"a GPU failed, so the CPU takes over: {error}", RuntimeWarning, 2)
    return on_host()
