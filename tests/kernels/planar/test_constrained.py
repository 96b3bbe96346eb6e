"""2x2 families under a constraint: closed walks, a polygon or ellipses for each state, contours."""

import sys

import numpy as np
import pytest

import barabanov
import workloads
from barabanov.options import Options, engine_settings
from barabanov_kernels.graphs import Graph
from barabanov_kernels.numerics.cycles import closed_walks
from barabanov_kernels.planar import abi, cpu
from barabanov_kernels.planar import constrained as planar_constrained
from barabanov_kernels.polytope import constrained as by_polytopes
from barabanov_kernels.problem import Problem
from barabanov_kernels.runtime import cpu_library
from support.constraints import FORMS, ONE_IN_THREE, allows, proved, random_constraint
from support.slow_families import near_quarter_turn

TURN = [[0.6, -1.6], [0.4, 0.6]]  # its eigenvalues are 0.6 ± 0.8i


def graph_of(switching, count=2):
    edges = barabanov.switching_graph(switching, count)
    return Graph.of(1 + max(max(edge[:2]) for edge in edges), map(tuple, edges))


def body_of(result):
    return result.certificate["body"]["parts"][0]["body"]


def assert_residuals_hold(families, results, graph):
    angles = np.linspace(0, np.pi, 500)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    for family, result in zip(families, results, strict=True):
        for state, exits in enumerate(graph.exits):
            steps = (graph.edges[number] for number in exits)
            grown = [result.norm(points @ family[k].T, state=to) for _, to, k in steps]
            ratios = np.max(grown, 0) / result.norm(points, state=state) / result.rho_minus
            assert np.ptp(ratios) <= result.residual + 1e-5
            assert result.norm(result.contour[state], state=state) == pytest.approx(1, rel=1e-4)


def awkward(kind, rng, count):
    family, basis = rng.standard_normal((6, count, 2, 2)), rng.standard_normal((6, 1, 2, 2))
    if kind == "integer":
        return rng.integers(-2, 3, family.shape) * rng.choice([1, 0.3])
    if kind == "unequal":
        return family * 10.0 ** rng.uniform(-4, 4, (6, count, 1, 1))
    if kind == "extreme":
        return family * 10.0 ** rng.uniform(-305, 305, (6, 1, 1, 1))
    if kind == "singular":
        family[:, 0] = family[:, 0, :, :1] * family[:, 0, :1]
        return family
    if kind == "triangular":
        return np.triu(family) if rng.random() < 0.5 else np.tril(family)
    if kind == "reducible":
        family = np.triu(family)
    if kind == "skewed":
        basis[..., 1] = basis[..., 0] + 1e-5 * basis[..., 1]
    if kind == "turning":
        family = workloads._rotation(rng.uniform(0, 3, (6, count))) * rng.uniform(
            0.7, 1, (6, count, 1, 2)
        )
    return basis @ family @ np.linalg.inv(basis)


KINDS = "gauss integer unequal extreme singular triangular reducible skewed turning".split()  # noqa: SIM905


@pytest.fixture
def polygons_alone(monkeypatch):
    monkeypatch.setattr(planar_constrained, "_may_do_better", lambda records, *_: [])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"tol": 1e-12}, {"threshold": 1.3}], ids=str)
def test_certificates_verify_under_random_constraints(polygons_alone, kind, options):
    rng, statuses = np.random.default_rng(KINDS.index(kind)), []
    for _ in range(8):
        switching, count = random_constraint(rng)
        results = proved(awkward(kind, rng, count), switching, max_iterations=300, **options)
        statuses += results.status.tolist()
        assert all(not r.product or allows(switching, count, r.product) for r in results)
    assert "tol" in options or statuses.count("limit") <= 0.1 * len(statuses)


@pytest.mark.parametrize("form", FORMS)
def test_polygons_agree_with_polytopes(form):
    switching, count = FORMS[form]
    families = np.random.default_rng(2).standard_normal((60, count, 2, 2))
    (part,) = graph_of(switching, count).parts
    problem, settings = Problem(families, part.graph), engine_settings(Options(contour_points=0))
    ours = cpu.solve(problem, settings, lambda done: None).records
    theirs = by_polytopes.solve(problem, settings, lambda done: None, "cpu").records
    assert not ours["status"].any()
    assert (ours["rho_minus"] <= theirs["rho_plus"]).all()
    assert (theirs["rho_minus"] <= ours["rho_plus"]).all()


@pytest.mark.parametrize("form", FORMS)
def test_closed_walks_are_the_shortest_of_all(form):
    graph = graph_of(*FORMS[form])
    longest = min(len(closed_walks(graph)[-1]) - 1, 7)
    walks, expected = [(number,) for number in range(len(graph.edges))], []
    for _ in range(longest):
        closed = (w for w in walks if graph.edges[w[0]][0] == graph.edges[w[-1]][1])
        expected += [w for w in closed if all(w < w[k:] + w[:k] for k in range(1, len(w)))]
        walks = [(*w, number) for w in walks for number in graph.exits[graph.edges[w[-1]][1]]]
    assert len(expected) > 2
    assert [walk for walk in closed_walks(graph) if len(walk) <= longest] == expected


def test_a_product_is_in_its_least_rotation(backend):
    families = workloads.make("balanced", 2 if backend == "numpy" else 40, seed=5)
    results = barabanov.solve(families, switching={"max_dwell": 3}, backend=backend, tol=1e-4)
    for word in (result.product for result in results):
        assert word == min(word[k:] + word[:k] for k in range(len(word)))


@pytest.mark.parametrize(
    ("switching", "most"), [(ONE_IN_THREE, 0.1), ({"misses": 2, "window": 5}, 0.3)], ids=str
)
@pytest.mark.parametrize("options", [{}, {"threshold": 1.3}], ids=str)
def test_lockstep_closes_most_families(switching, most, options):
    problem = Problem(workloads.make("gauss", 2000, seed=6), graph_of(switching))
    settings = engine_settings(Options(**options))
    run = cpu._Run(problem, settings, cpu_library.kernel("solve_planar"), lambda done: None)
    run.attempt(abi.Room(nodes=0, vertices=0, word=0, history=0, work=0), threads=0)
    assert run.remaining < most * len(problem)


@pytest.mark.parametrize("build", cpu_library.instruction_sets())
@pytest.mark.parametrize("threshold", [None, 1.3])
def test_neither_the_build_nor_a_packs_neighbours_change_a_digit(build, threshold):
    rng = np.random.default_rng(7)
    families = np.concatenate([awkward(kind, rng, 2) for kind in KINDS * 5])
    problem, order = Problem(families, graph_of({"max_dwell": 3})), rng.permutation(len(families))
    settings = engine_settings(Options(threshold=threshold, history=True, certificate=True))
    plain = cpu.solve(problem, settings, lambda done: None, "portable").take(order)
    shuffled = cpu.solve(problem.take(order), settings, lambda done: None, build)
    assert plain.records.tobytes() == shuffled.records.tobytes()
    for name in ("products", "radii", "histories", "bodies"):
        assert getattr(plain, name).flat().tobytes() == getattr(shuffled, name).flat().tobytes()


@pytest.mark.parametrize(
    ("other", "switching", "radius", "product"),
    [
        ([[0.3, 0.1], [0.2, -0.4]], {"min_dwell": 3}, 1, [0]),
        ([[0.2, 0.4], [0.1, 0.2]], ONE_IN_THREE, 1, [0]),  # it flattens the ellipse
        ([[0, -16], [4, 0]], ONE_IN_THREE, 2, [0, 0, 1]),  # no single matrix has this rate
    ],
)
def test_a_cycle_that_turns_needs_only_a_few_ellipses(other, switching, radius, product):
    (result,) = proved([[TURN, other]], switching, tol=1e-11)
    assert (result.status, result.product) == ("converged", product)
    assert result.rho_minus == pytest.approx(radius, rel=1e-13)
    assert body_of(result)["kind"] == "state_ellipses"
    assert max(map(len, body_of(result)["ellipses"])) <= 4


@pytest.mark.parametrize("switching", [{"misses": 2, "window": 5}, {"misses": 3, "window": 8}])
def test_cycles_that_turn_and_tie_need_only_a_few_ellipses(polygons_alone, switching):
    # Both matrices nearly keep a circle, so every cycle with the most misses turns at one rate.
    rng = np.random.default_rng(3)
    families = workloads._rotation(rng.uniform(0.05, 0.3, (12, 2)))
    families[:, 1] = 3 * families[:, 1] @ np.diag([1.001, 1 / 1.001])
    results = proved(families, switching, tol=1e-10, norm=True)
    assert (results.status == "converged").all()
    assert results.rho_minus == pytest.approx(3 ** (switching["misses"] / switching["window"]))
    assert {body_of(result)["kind"] for result in results} == {"state_ellipses"}
    assert (results.residual <= 1e-3).all()
    assert_residuals_hold(families, results, graph_of(switching))


@pytest.mark.parametrize("excess", [1e-4, 1e-5])
def test_an_orbit_too_long_for_all_states_leaves_a_narrow_gap(excess):
    family = near_quarter_turn(excess)
    free = barabanov.solve(family, tol=1e-3)[0]
    result = barabanov.solve(family, switching={"misses": 3, "window": 8}, contour_points=0)[0]
    assert result.reason == "vertices"
    assert free.rho_minus <= result.rho_plus < 1.001 * result.rho_minus


@pytest.mark.parametrize("excess", [1e-2, 1e-3, 1e-4])
def test_a_long_run_of_one_cycle_is_found(polygons_alone, excess):
    # The best free product is A^k B with k in the hundreds, which the constraint allows.
    family = near_quarter_turn(excess)
    free = barabanov.solve(family, tol=1e-8)[0]
    result = barabanov.solve(family, switching=ONE_IN_THREE, tol=1e-8, history=True)[0]
    assert result.status == "converged"
    assert result.rho_minus == pytest.approx(free.rho_minus, rel=1e-8)
    assert len(set(result.history[:, 0])) <= 6


def test_a_reducible_family_closes_though_its_eigenvalues_tie(polygons_alone):
    family, basis = np.array([[[1, 7], [0, 1]], [[8, -3], [0, -8]]]), np.array([[2, 1], [1, 1]])
    for matrices in (family, family.swapaxes(1, 2), basis @ family @ [[1, -1], [-1, 2]]):
        (result,) = proved([matrices], ONE_IN_THREE)
        assert (result.status, result.reducible, result.contour) == ("converged", True, None)
        assert result.rho_minus <= 2 <= result.rho_plus


def test_a_cycle_through_thousands_of_states(polygons_alone):
    family = [0.5 * np.array(TURN), [[0, -18], [4.5, 0]]]
    (result,) = proved([family], {"misses": 1, "window": 2048}, contour_points=0)
    assert (result.status, len(result.product)) == ("converged", 2048)
    assert result.rho_minus == pytest.approx(0.5 * 18 ** (1 / 2048), rel=1e-12)


@pytest.mark.parametrize("switching", [ONE_IN_THREE, {"min_dwell": 6}, {"max_dwell": 2}], ids=str)
def test_the_residual_bounds_each_states_miss_of_the_identity(backend, switching):
    if backend == "numpy":
        pytest.skip("it has no polygons under a constraint")
    families = workloads.make("gauss", 40, seed=8)
    families[::4, 0] = 2 * np.array(TURN)
    families[1::4] *= 2.0**960  # no lockstep pass takes these
    results = barabanov.solve(families, switching=switching, norm=True, backend=backend)
    assert (results.residual <= 1e-3).mean() >= 0.9
    assert_residuals_hold(families, results, graph_of(switching))


@pytest.mark.parametrize(
    ("options", "reason"), [({"max_iterations": 2}, "iterations"), ({"time_limit": 1e-9}, "time")]
)
def test_the_callers_limits_leave_true_bounds(options, reason):
    families = workloads.make("sampled", 3, seed=9)
    results = proved(families, {"min_dwell": 2}, history=True, **options)
    assert results.reason.tolist() == [reason] * 3
    assert all(len(result.history) == result.iterations <= 2 for result in results)


def test_only_families_that_polytopes_may_settle_are_passed_to_them(monkeypatch):
    passed, solve = [], by_polytopes.solve

    def spy(problem, *given, **named):
        passed.extend(problem.matrices.tolist())
        return solve(problem, *given, **named)

    monkeypatch.setattr(by_polytopes, "solve", spy)
    easy, nilpotent = [TURN, [[1, 2], [0, 1]]], [[[0, 1], [0, 0]], [[0, 0], [1, 0]]]
    # The first matrix's powers grow like n, and no polygon of under a million corners holds them.
    defective = [[[1, 1], [0, 1]], [[0, 0], [1, 0]]]
    results = barabanov.solve([easy, nilpotent, defective], switching={"min_dwell": 2})
    assert passed == [nilpotent]
    assert results.status.tolist() == ["converged", "converged", "limit"]
    assert results[1].rho_plus == 0
    assert results[2].rho_minus <= 1 <= results[2].rho_plus < 1.001


@pytest.mark.skipif(sys.platform != "linux", reason="the simulated GPU needs Linux")
@pytest.mark.parametrize("kernel", ["close_constrained", "solve_constrained"])
def test_a_gpu_that_miscalculates_fails_its_self_test(plug_in, kernel):
    from support.gpu.hardware import Gpu

    def spoil_the_matrices(gpu, launch):
        if launch.kernel == kernel:
            for family in range(4):
                address = launch.arguments[0]["matrices"].item() + 64 * family
                gpu.simulator.write(address, np.float64(0.25).tobytes())

    plug_in(Gpu(before_launch=spoil_the_matrices))
    with pytest.raises(barabanov.BackendError, match="self-test under a switching constraint"):
        barabanov.solve([[TURN, TURN]], switching=ONE_IN_THREE, backend="cuda")
