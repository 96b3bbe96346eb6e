"""The lockstep passes, the search for long runs, and the limits on huge families."""

import itertools
import math

import numpy as np
import pytest

import barabanov
import workloads
from barabanov.options import Options, engine_settings
from barabanov_kernels.planar import abi, cpu
from barabanov_kernels.problem import Problem
from barabanov_kernels.runtime import cpu_library
from support.exact import compare_growth
from support.slow_families import near_quarter_turn


def left_by_lockstep(families, **options):
    """The share that needs the general route, which is given no room for a polygon."""
    settings = engine_settings(Options(**options))
    run = cpu._Run(
        Problem(families), settings, cpu_library.kernel("solve_planar"), lambda done: None
    )
    run.outputs.letters = np.empty(16 * len(families) + 4096, np.int32)
    run.attempt(abi.Room(nodes=0, vertices=0, word=256, history=0, work=0), threads=0)
    return run.remaining / len(families)


@pytest.mark.parametrize(
    ("name", "most"), [("gauss", 0.03), ("skewed", 0.03), ("gauss5", 0.15), ("shears", 0.05)]
)
@pytest.mark.parametrize("options", [{}, {"tol": 1e-10}, {"threshold": 1.6}], ids=str)
def test_lockstep_closes_most_families(name, most, options):
    assert left_by_lockstep(workloads.make(name, 4000, seed=21), **options) < most


def test_the_hardest_workload_is_left_to_the_general_route():
    assert left_by_lockstep(workloads.make("sampled", 200, seed=21)) > 0.5


@pytest.mark.parametrize("name", workloads.NAMES)
@pytest.mark.parametrize("options", [{"tol": 1e-11}, {"tol": 0.05}, {"threshold": 1.3}], ids=str)
def test_every_certificate_verifies(name, options):
    families = workloads.make(name, 10 if name in ("sampled", "rotations") else 100, seed=22)
    results = barabanov.solve(families, backend="cpu", certificate=True, **options)
    assert [check.cause for check in barabanov.verify(results, families=families).failures] == []


def test_short_products_are_the_best_of_all_words():
    # Shears' best products are Christoffel words, of every slope.
    families = workloads.make("shears", 20, seed=23)
    words = [word for length in range(1, 9) for word in itertools.product((0, 1), repeat=length)]
    results = barabanov.solve(families, backend="cpu", tol=1e-10)
    assert len({tuple(result.product) for result in results}) > 3
    for family, result in zip(families, results, strict=True):
        assert compare_growth(family, result.product, result.rho_minus) >= 0
        assert compare_growth(family, result.product, result.rho_minus * (1 + 1e-12)) < 0
        products = (np.linalg.multi_dot([np.eye(2), *family[list(word)]]) for word in words)
        rates = [
            abs(np.linalg.eigvals(product)).max() ** (1 / len(word))
            for product, word in zip(products, words, strict=True)
        ]
        assert max(rates) <= result.rho_minus * (1 + 1e-10)


@pytest.mark.parametrize("build", cpu_library.instruction_sets())
def test_neighbours_in_a_pack_change_nothing(build):
    names = ("gauss", "integer", "balanced", "shears")
    families = np.concatenate([workloads.make(name, 150, seed=24) for name in names])
    families[::7] *= 2.0**1000
    families[::11] = 0
    settings = engine_settings(Options(threshold=1.5, history=True, certificate=True))
    order = np.random.default_rng(0).permutation(len(families))
    plain = cpu.solve(Problem(families), settings, lambda done: None, "portable").take(order)
    shuffled = cpu.solve(Problem(families[order]), settings, lambda done: None, build)
    assert plain.records.tobytes() == shuffled.records.tobytes()
    for name in ("products", "radii", "histories", "bodies"):
        assert getattr(plain, name).flat().tobytes() == getattr(shuffled, name).flat().tobytes()


@pytest.mark.parametrize("excess", [1e-2, 1e-3, 1e-4])
def test_a_long_run_is_found_without_a_step_for_each_factor(excess):
    family = near_quarter_turn(excess)
    # B has rank one, so the radius of A^k B is 1.02 |cos| of the angle by which A^k misses its aim.
    runs = np.arange(1, math.ceil(2 / excess))
    rates = abs(1.02 * np.cos(runs * (np.pi / 2 + excess) - 0.75)) ** (1 / (runs + 1))
    result = barabanov.solve(family, backend="cpu", tol=1e-8, history=True)[0]
    assert result.status == "converged"
    assert result.rho_minus == pytest.approx(rates.max(), rel=1e-9)
    assert result.product.count(0) == pytest.approx(runs[rates.argmax()], rel=0.01)
    assert len(set(result.history[:, 0])) <= 4
    assert result.residual <= 1e-3


@pytest.mark.parametrize("options", [{}, {"method": "lr"}, {"nodes": 2**20}], ids=str)
def test_no_step_is_begun_that_the_time_limit_cannot_pay_for(options):
    # One sweep of the fixed grid would take ten billion images.
    angles = np.random.default_rng(25).uniform(0, np.pi, 20_000)
    family = workloads._rotation(angles) * [1, 0.9]
    result = barabanov.solve(family, backend="cpu", tol=1e-13, time_limit=1e-4, **options)[0]
    assert (result.status, result.reason) == ("limit", "time")
    assert result.iterations <= 1
    assert result.rho_minus <= 1 <= result.rho_plus * (1 + 1e-3)
