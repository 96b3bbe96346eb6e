"""Bounds, cycles and contours under a constraint, against brute force and against the lift."""

import itertools
import sys

import numpy as np
import pytest

import barabanov
from barabanov.trajectory import ContourNorm
from barabanov_kernels.numerics import goal
from barabanov_kernels.polytope.constrained import attempts
from support.constraints import (
    FORMS,
    ONE_IN_THREE,
    allows,
    lift,
    proved,
    random_constraint,
    rate,
    words,
)
from support.reference import CONSTRAINED

ALTERNATE = {"max_dwell": 1}


def gauss(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, shape[-1]))


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_agrees_with_brute_force(backend, form, size):
    if backend == "numpy" and size > 2:
        pytest.skip("it has one method for every size")
    switching, count = FORMS[form]
    families = gauss(2 if backend == "numpy" else 24 // size, count, size)
    results = proved(families, switching, backend=backend, contour_points=0)
    assert (results.status == "converged").all()
    assert backend in results.backend
    allowed = (word for word in words(count, 11 - 2 * count) if allows(switching, count, word))
    assert (np.max([rate(families, word) for word in allowed], 0) <= results.rho_plus).all()
    for family, result in zip(families, results, strict=True):
        assert allows(switching, count, result.product)
        assert result.rho_minus == pytest.approx(rate(family, result.product), rel=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_agrees_with_its_lift(form):
    switching, count = FORMS[form]
    families, edges = gauss(3, count, 2, seed=1), barabanov.switching_graph(switching, count)
    ours = barabanov.solve(families, switching=switching)
    lifted = barabanov.solve([lift(f, edges) for f in families], tol=1e-3, contour_points=0)
    assert (lifted.rho_minus <= ours.rho_plus).all()
    assert (ours.rho_minus <= lifted.rho_plus).all()
    assert (lifted.status == "converged").all()


def test_random_constraints_on_awkward_families():
    rng = np.random.default_rng(5)
    for _ in range(60):
        (switching, count), size = random_constraint(rng), rng.integers(1, 4)
        family = rng.integers(-2, 3, (count, size, size)) * rng.choice([1, 0.3, 1e150, 1e-150])
        family = np.triu(family) if rng.random() < 0.3 else family
        (result,) = proved([family], switching, tol=1e-4, max_iterations=12 if size != 2 else None)
        assert not result.product or allows(switching, count, result.product)
        assert result.rho_plus <= 1.01 * result.rho_minus, (switching, family)


@pytest.mark.parametrize("system", CONSTRAINED[:20], ids=lambda system: system["name"])
def test_published_systems_close(system):
    (result,) = proved([system["matrices"]], {"edges": system["edges"]}, contour_points=0)
    assert result.status == "converged"
    assert result.rho_minus == pytest.approx(system["value"], rel=1e-9)


@pytest.mark.parametrize(
    ("family", "switching", "radius", "product"),
    [
        ([[[2]], [[3]]], {"edges": [[0, 1, 0], [1, 2, 1]]}, 0, []),
        ([[[2]], [[3]]], {"edges": []}, 0, []),
        ([[[1]], [[-8]]], ONE_IN_THREE, 2, [0, 0, 1]),
        # The edge between two parts is taken only once.
        ([[[2]], [[9]], [[3]]], {"edges": [[0, 0, 0], [0, 1, 1], [1, 1, 2]]}, 3, [2]),
        # The two states are merged, but the walk closes only after two steps.
        ([[[2]], [[9]]], {"edges": [[0, 1, 0], [1, 0, 0]]}, 2, [0, 0]),
        ([[[1, 1], [1, 1]], [[1, -2], [-1, 2]]], {"max_dwell": 2}, 0, [0, 1]),
        ([[[3, 1], [-1, 1]], [[1, 1], [-1, -1]]], {"min_dwell": [1, 2], "max_dwell": 2}, 0, None),
        ([[[2, 1], [1, 1]], [[0, 1], [-1, 2]]], ALTERNATE, 1, [0, 1]),
        ([[[1, 1], [0, 1]], [[1, 5], [0, 8]]], ONE_IN_THREE, 2, [0, 0, 1]),
        ([[[0, 1], [-1, 0]], [[0.6, 0.8], [-0.8, 0.6]]], ONE_IN_THREE, 1, None),
        ([[[0, 2j], [1, 0]], [[3j, 0], [0, 3]]], ALTERNATE, 18**0.25, [0, 1]),
    ],
)
def test_known_radii(family, switching, radius, product):
    (result,) = proved([family], switching)
    assert result.status == "converged"
    assert result.rho_minus <= radius * (1 + 1e-15)
    assert result.rho_plus >= radius * (1 - 1e-15)
    assert product is None or result.product == product


def test_a_constraint_that_allows_everything_changes_nothing():
    families = gauss(20, 2, 2)
    free, ours = barabanov.solve(families), proved(families, {"transitions": [[1, 1], [1, 1]]})
    assert (free.rho_plus == ours.rho_plus).all()
    assert np.array_equal(ours[0].contour, [free[0].contour] * 2)


@pytest.mark.parametrize("size", [2, 3])
def test_states_whose_polytopes_differ_by_many_orders(size):
    families = gauss(6, 2, size) * np.array([1e-4, 1e4])[:, None, None]
    results = proved(families, {"min_dwell": 4, "max_dwell": 5}, contour_points=0)
    assert (results.status == "converged").all()


def test_a_skewed_basis_does_not_keep_polytopes_from_closing():
    basis = np.array([[1, 1], [1, 1 + 2.0**-17]])
    families = basis @ gauss(6, 2, 2) @ np.linalg.inv(basis)
    results = proved(families, ONE_IN_THREE, contour_points=0)
    assert (results.status == "converged").all()


def test_the_states_norms_obey_barabanovs_identity(backend):
    families, edges = gauss(3, 2, 2, seed=3), barabanov.switching_graph(ONE_IN_THREE, 2)
    results = barabanov.solve(
        families, switching=ONE_IN_THREE, contour_points=8192, backend=backend
    )
    for family, result in zip(families, results, strict=True):
        assert result.contour.shape == (3, 8192, 2)
        assert result.contour[0, 0] == pytest.approx([1, 0])
        assert result.residual < 1e-3
        for state, sphere in enumerate(result.contour):
            exits = [edge[1:] for edge in edges if edge[0] == state]
            grown = [ContourNorm(result.contour[to])(sphere @ family[k].T) for to, k in exits]
            assert np.max(grown, 0) == pytest.approx(result.rho_minus, rel=0.01)


@pytest.mark.parametrize("size", [2, 3])
def test_a_threshold_decides_early(size):
    families = 0.7 * gauss(200, 2, size)
    exact = barabanov.solve(families, switching=ONE_IN_THREE, contour_points=0)
    results = proved(families, ONE_IN_THREE, threshold=1.0)
    assert (results.verdict == np.where(exact.rho_plus < 1, "below", "above")).all()
    assert (results.status == "decided").mean() > 0.9
    assert all(result.contour is None for result in results if result.status == "decided")


def test_limits_leave_true_bounds(monkeypatch):
    family, options = gauss(1, 2, 24), {"contour_points": 0, "history": True, "time_limit": 0.02}
    (result,) = proved(family, ONE_IN_THREE, max_iterations=1, **options)
    assert (result.status, result.reason, result.iterations) == ("limit", "iterations", 1)
    ticks = itertools.count(step=0.004)
    for module in (goal, attempts):
        monkeypatch.setattr(module, "now", lambda: next(ticks))
    (result,) = proved(family, ONE_IN_THREE, **options)
    assert (result.status, result.reason) == ("limit", "time")
    assert result.history[-1].tolist() == [result.rho_minus, result.rho_plus]


@pytest.mark.skipif(sys.platform != "linux", reason="the simulated GPU needs Linux")
def test_a_gpu_that_miscalculates_fails_its_self_test(plug_in):
    from support.gpu.hardware import Gpu

    def spoil_a_matrix(gpu, launch):
        if launch.kernel == "solve_bulk" and (address := launch.arguments[0]["matrices"].item()):
            gpu.simulator.write(address, np.float64(0.25).tobytes())

    plug_in(Gpu(before_launch=spoil_a_matrix))
    with pytest.raises(barabanov.BackendError, match="self-test on constrained switching"):
        barabanov.solve(gauss(4, 2, 3), switching=ONE_IN_THREE, backend="cuda")
