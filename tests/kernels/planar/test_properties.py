"""Seeded properties that hold for every family, method and back end."""

from itertools import product

import numpy as np
import pytest

import barabanov
import workloads
from support.exact import compare_growth

pytestmark = pytest.mark.parametrize("method", ["lr", "mr", "auto"])


@pytest.fixture
def families(scale):
    count = max(2, int(12 * scale))
    names = ("gauss", "balanced", "rotations", "shears", "integer", "skewed")
    return np.concatenate([workloads.make(name, count, seed=7) for name in names])


@pytest.fixture
def solve(backend, method):
    def run(families, **options):
        options = {"tol": 1e-3, "contour_points": 0, **options}
        return barabanov.solve(families, backend=backend, method=method, **options)

    return run


def assert_overlap(first, second):
    assert (first.rho_minus <= second.rho_plus).all()
    assert (second.rho_minus <= first.rho_plus).all()
    assert np.mean(second.status == "converged") >= 0.9


@pytest.mark.parametrize("factor", [-1.0, 2.0**900, 2.0**-900, -3 * 2.0**40, 0.625])
def test_scaling_scales_the_bounds(solve, families, factor):
    families = np.round(families * 2.0**30) / 2.0**30
    assert abs(families).max() < 2**20  # so that each factor scales them exactly
    plain, scaled = solve(families), solve(factor * families)
    assert np.mean(scaled.status == "converged") >= 0.9
    # Rounding is monotone, so these hold in floats if they hold exactly.
    assert (scaled.rho_minus <= abs(factor) * plain.rho_plus).all()
    assert (abs(factor) * plain.rho_minus <= scaled.rho_plus).all()
    if np.frexp(factor)[0] == 0.5:  # a power of two changes no digit
        np.testing.assert_array_equal(scaled.rho_minus, factor * plain.rho_minus)
        np.testing.assert_array_equal(scaled.rho_plus, factor * plain.rho_plus)


def test_similarity_keeps_the_radius(solve, families):
    # On short entries these changes of basis are exact.
    families = np.round(families * 1024) / 1024
    shear = np.array([[13.0, 8], [8, 5]]) @ families @ np.array([[5.0, -8], [-8, 13]])
    stretch = families * np.array([[1, 2.0**400], [2.0**-400, 1]])
    plain = solve(families)
    assert_overlap(plain, solve(shear))
    assert_overlap(plain, solve(stretch))


def test_transposing_and_reordering_keep_the_radius(solve, families):
    plain = solve(families)
    assert_overlap(plain, solve(families.swapaxes(2, 3)))
    assert_overlap(plain, solve(families[:, [1, 0, 1]]))


def test_no_short_product_beats_the_upper_bound(solve, families):
    words = [word for length in range(1, 6) for word in product(range(2), repeat=length)]
    for family, result in zip(families, solve(families, tol=1e-4), strict=True):
        assert all(compare_growth(family, word, result.rho_plus) <= 0 for word in words)


def test_the_product_is_in_shortest_form_and_proves_the_lower_bound(solve, families):
    for family, result in zip(families, solve(families), strict=True):
        word = result.product
        assert all(word < word[start:] + word[:start] for start in range(1, len(word)))
        assert compare_growth(family, word, result.rho_minus) >= 0


def test_a_result_does_not_depend_on_the_batch(solve, families):
    together = solve(families, contour_points=8, history=True)
    order = np.random.default_rng(1).permutation(len(families))
    shuffled = solve([[[[2.0]]], *families[order]], contour_points=8, history=True)[1:]
    alone = [solve(family, contour_points=8, history=True)[0] for family in families[order[:3]]]
    for others in (shuffled, alone):
        for row, other in zip(order, others, strict=False):
            assert other.to_dict() | {"id": row} == together[row].to_dict()


def test_a_threshold_decides_sooner(solve, families):
    full = solve(families)
    threshold = float(np.median(full.rho_minus)) * 1.01
    screened = solve(families, threshold=threshold)
    assert_overlap(screened, full)
    assert {"below", "above"} <= set(screened.verdict)
    assert "undecided" not in screened.verdict[screened.status == "decided"]
    assert screened.iterations.sum() < full.iterations.sum()


def test_certificates_prove_the_bounds(solve, families):
    for options in ({}, {"max_iterations": 2}, {"threshold": 1.2}, {"nodes": 30, "tol": 0.01}):
        report = barabanov.verify(solve(families[::2], certificate=True, **options))
        assert [check.cause for check in report.failures] == []
