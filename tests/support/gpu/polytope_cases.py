"""Work for the sanitizers on the kernel for small families beyond 2x2."""

from dataclasses import dataclass

import numpy as np
import pytest

import barabanov
from barabanov_kernels.polytope import gpu
from barabanov_kernels.polytope.constrained import batch as constrained
from support.gpu.cases import assert_same_as_cpu, share_on_gpu


@dataclass(frozen=True)
class PolytopeCase:
    """Gaussian families, every fourth non-negative, in blocks so small that there are several."""

    shape: tuple
    options: dict
    kernel = "solve_bulk"

    def run(self):
        families = np.random.default_rng(0).standard_normal(self.shape)
        families[::4] = abs(families[::4])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(gpu, "LANES", 5)
            patch.setattr(gpu, "self_test", lambda device, settings: None)
            patch.setattr(constrained, "self_test", lambda device, settings: None)
            results = barabanov.solve(families, backend="cuda", **self.options)
        assert share_on_gpu(results) >= 0.7
        assert_same_as_cpu(results, families, **self.options)


POLYTOPE_CASES = {
    "bulk-3": PolytopeCase((40, 2, 3, 3), {"certificate": True, "history": True}),
    "bulk-4": PolytopeCase((24, 3, 4, 4), {"certificate": True, "contour_points": 0}),
    "bulk-5": PolytopeCase((12, 2, 5, 5), {"threshold": 3.0, "contour_points": 35}),
    "graph-4": PolytopeCase(
        (8, 2, 4, 4), {"certificate": True, "switching": {"misses": 1, "window": 3}}
    ),
    "graph-3": PolytopeCase((8, 3, 3, 3), {"contour_points": 0, "switching": {"max_dwell": 2}}),
}
