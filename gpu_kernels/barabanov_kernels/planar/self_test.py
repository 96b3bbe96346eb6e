"""Before a GPU is trusted, it solves a few families whose radii are known."""

from dataclasses import replace

import numpy as np

from barabanov_kernels.errors import BackendUnavailableError
from barabanov_kernels.graphs import Graph
from barabanov_kernels.planar import gpu
from barabanov_kernels.problem import Problem
from barabanov_kernels.runtime.cuda.device import Device
from barabanov_kernels.runtime.cuda.failures import REPORT_CURE
from barabanov_kernels.settings import Settings
from barabanov_kernels.solution import Backend, Solution, Status

_SHEARS = np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]])
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# A family and its radius, which the kernel is not told.
_Known = list[tuple[object, float]]
_FREE: _Known = [
    (_SHEARS, _GOLDEN_RATIO),
    (_SHEARS * 2.0**900, _GOLDEN_RATIO * 2.0**900),
    (_SHEARS * 2.0**-1030, _GOLDEN_RATIO * 2.0**-1030),  # subnormal
    ([[[3, -8], [2, 3]], [[1, 2], [1, -1]]], 5),  # an invariant ellipse
    ([[[2, 1], [1, 2]], [[0, 1], [1, 1]]], 3),  # symmetric
    ([[[0.5, 9], [0, -2]], [[1, -7], [0, 1]]], 2),  # triangular
]
_ONE_MISS_IN_THREE = Graph.of(3, [(0, 0, 0), (0, 1, 1), (1, 2, 0), (2, 0, 0)])
_CONSTRAINED: _Known = [
    (_SHEARS, (2 + 3**0.5) ** (1 / 3)),
    (_SHEARS * 2.0**1000, (2 + 3**0.5) ** (1 / 3) * 2.0**1000),  # too large for a lockstep pass
    ([[[3, -8], [2, 3]], [[0, -80], [20, 0]]], 10),  # ellipses
    ([[[1, 1], [0, 1]], [[1, 5], [0, 8]]], 2),  # triangular
]
_SETTINGS = Settings(
    method="auto",
    tol=1e-3,
    atol=0,
    threshold=None,
    contour_points=16,
    relaxation=0.3,
    averaging="arithmetic",
    nodes=None,
    history=False,
    certificate=False,
    max_iterations=200,
    time_limit=None,
    backend="cuda",
)
# Lockstep lanes, and warps on polygons; warps on grids, in float32; several warps, in float64.
_TRIALS = [_SETTINGS, replace(_SETTINGS, method="mr"), replace(_SETTINGS, method="lr", nodes=1024)]


def check_device(device: Device) -> None:
    """Raise a BackendUnavailableError unless the device agrees with the radii and with the CPU."""
    for settings in _TRIALS:
        _check(device, _FREE, None, settings, f"with method {settings.method!r}")


def check_under_constraint(device: Device) -> None:
    """Not part of the first test, as its launch makes the driver reserve more memory for stacks."""
    _check(device, _CONSTRAINED, _ONE_MISS_IN_THREE, _SETTINGS, "under a switching constraint")


def _check(
    device: Device, known: _Known, graph: Graph | None, settings: Settings, trial: str
) -> None:
    problem = Problem(np.array([family for family, _ in known], np.float64), graph)
    found = gpu.solve_on_devices([device], problem, settings, lambda completed: None)
    expected = gpu.solve_on_host(problem, settings, lambda completed: None)
    if fault := _fault(found, expected, known, settings):
        raise BackendUnavailableError(
            f"{device} failed its self-test {trial}: {fault}; {REPORT_CURE}"
        )


def _fault(found: Solution, expected: Solution, known: _Known, settings: Settings) -> str | None:
    for row, (_, radius) in enumerate(known):
        ours, theirs = found.records[row], expected.records[row]
        low, high = float(ours["rho_minus"]), float(ours["rho_plus"])
        bounds = f"family {row} got the bounds [{low!r}, {high!r}]"
        if ours["backend"] != Backend.CUDA:
            return f"it did not finish family {row}"
        if not low <= radius <= high:
            return f"{bounds}, which miss its radius {radius!r}"
        # The slack is for the numpy back end, whose steps are not the kernel's.
        slack = 10 * settings.tol * radius
        if not max(theirs["rho_minus"] - low, high - theirs["rho_plus"]) <= slack:
            return f"{bounds}, much wider than the CPU's"
        if ours["status"] not in (Status.CONVERGED, theirs["status"]):
            return f"{bounds} but did not converge"
        if theirs["backend"] == Backend.CPU and not _same_witnesses(found, expected, row):
            return f"the product or contour of family {row} is not the CPU's"
    return None


def _same_witnesses(found: Solution, expected: Solution, row: int) -> bool:
    assert found.radii is not None
    assert expected.radii is not None
    ours, theirs = found.radii[row], expected.radii[row]
    return (
        np.array_equal(found.products[row], expected.products[row])
        and ours.shape == theirs.shape
        and np.allclose(ours, theirs, atol=0.01)
    )
