"""Work for the sanitizers. Every kernel of every `*_device.cu` needs a case here."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.linalg import expm

import barabanov
import workloads
from barabanov_kernels.planar import abi, cpu_single, gpu_stages, self_test
from support.constraints import ONE_IN_THREE
from support.reference import BY_NAME, PLANAR


def assert_same_as_cpu(results, families, **options):
    """The simulator has the host's arithmetic, so every digit must agree."""
    expected = barabanov.solve(families, backend="cpu", **options)
    assert results._columns.keys() == expected._columns.keys()
    for name in results._columns.keys() - {"backend"}:
        column, wanted = results._columns[name], expected._columns[name]
        if hasattr(column, "lengths"):
            np.testing.assert_array_equal(column.lengths, wanted.lengths, name)
            column, wanted = column.flat(), wanted.flat()
        np.testing.assert_array_equal(column, wanted, name)


def share_on_gpu(results):
    return np.mean([result.backend == "cuda" for result in results])


@dataclass(frozen=True)
class PlanarCase:
    """Reference families through one of the planned stages, in blocks of another size."""

    families: list
    lanes: int
    options: dict
    stage: int = 0
    kernel: str = "solve_planar"
    lockstep: bool = True

    def run(self):
        as_planned = gpu_stages.plan_stages
        matrices = [family["matrices"] for family in self.families]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                gpu_stages,
                "plan_stages",
                lambda *given: [replace(as_planned(*given)[self.stage], lanes=self.lanes)],
            )
            if not self.lockstep:  # so that teams grow the small polygons
                patch.setattr(abi, "lockstep_passes", lambda *given: range(0))
                patch.setattr(abi, "_template", abi._template.__wrapped__)
                patch.setattr(cpu_single, "try_solve", lambda *given: None)
            results = barabanov.solve(matrices, backend="cuda", **self.options)
            assert_same_as_cpu(results, matrices, **self.options)
        assert share_on_gpu(results) >= 0.7
        for family, result in zip(self.families, results, strict=True):
            assert result.rho_minus <= family["high"], family["name"]
            assert result.rho_plus >= family["low"], family["name"]


@dataclass(frozen=True)
class ConstrainedCase:
    """Pairs of several kinds under a graph, in blocks of this many lanes."""

    count: int
    lanes: int
    options: dict
    kernel: str = "solve_constrained"

    def run(self):
        as_planned = gpu_stages.plan_stages
        families = workloads.make("gauss", self.count, seed=31)
        families[::5] = np.triu(families[::5])
        families[1::5, 0] = [[0.9, -3], [1.1, 1.2]]  # the best cycle turns
        if self.kernel == "solve_constrained":
            families[2::5] *= 2.0**1000  # no lockstep pass takes these
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(self_test, "check_under_constraint", lambda device: None)
            patch.setattr(
                gpu_stages,
                "plan_stages",
                lambda *given: [replace(stage, lanes=self.lanes) for stage in as_planned(*given)],
            )
            results = barabanov.solve(families, backend="cuda", **self.options)
        assert share_on_gpu(results) == 1
        assert_same_as_cpu(results, families, **self.options)


PAIRS = [family for family in PLANAR if len(family["matrices"]) == 2]
_PAPER = [BY_NAME["relaxation_example_1"], BY_NAME["relaxation_example_2"]]


def _special(name, matrices):
    """The CPU's bounds at a tight tolerance stand in for a reference family's."""
    result = barabanov.solve(matrices, backend="cpu", tol=1e-9)[0]
    return {"name": name, "matrices": matrices, "low": result.rho_minus, "high": result.rho_plus}


_SPECIAL = [
    _special("needle", [[[0.3, 1], [1e-16, 1]], [[0.5, 0.2], [-2e-16, 0.4]]]),
    _special("strides", expm(0.012 * np.array([[[0, 1], [-4, -0.2]], [[0, 1], [-2, -0.3]]]))),
]
# A thread for each lane is slow, so the sanitizers get the families with small polygons.
_STEPS = barabanov.solve([family["matrices"] for family in PAIRS], backend="cpu").iterations
_QUICK = [family for family, steps in zip(PAIRS, _STEPS, strict=True) if steps < 24]
_EVERYTHING = {"history": True, "certificate": True}

CASES = {
    "lockstep": PlanarCase(_QUICK, 32, {"tol": 1e-4}, kernel="close_planar"),
    "screen": PlanarCase(
        _QUICK, 32, {**_EVERYTHING, "contour_points": 7, "threshold": 1.5}, kernel="gather_radii"
    ),
    "polytope-32": PlanarCase(_QUICK[:12], 32, _EVERYTHING, stage=1, lockstep=False),
    "special-64": PlanarCase(_SPECIAL, 64, {"tol": 1e-3, **_EVERYTHING}, stage=1),
    "states-lockstep": ConstrainedCase(
        15, 32, {"switching": ONE_IN_THREE, "norm": True, **_EVERYTHING}, "close_constrained"
    ),
    "states-32": ConstrainedCase(8, 32, {"switching": {"min_dwell": 2}, **_EVERYTHING}),
    "states-64": ConstrainedCase(3, 64, {"switching": ONE_IN_THREE, "threshold": 1.5}),
    "mr-32": PlanarCase(PLANAR, 32, {"method": "mr", "max_iterations": 2}),
    # This one refines its grid, outgrows shared memory, and widens to float64.
    "mr-64": PlanarCase(_PAPER[:1], 64, {"method": "mr", "tol": 1e-7, **_EVERYTHING}),
    "lr-96": PlanarCase(PAIRS[:5], 96, {"method": "lr", "max_iterations": 6, "threshold": 1.5}),
    "fixed-256": PlanarCase(_PAPER[1:], 256, {"nodes": 1100, "max_iterations": 2, **_EVERYTHING}),
}
