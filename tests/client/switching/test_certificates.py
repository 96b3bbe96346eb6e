"""A certificate proves bounds only for the constraint that it carries."""

import copy
from dataclasses import replace

import numpy as np
import pytest

import barabanov
from support.constraints import ONE_IN_THREE

FAMILY = [[[0.6, 0.5], [-0.4, 0.5]], [[1.1, 0.5], [0, 1.1]]]
OF_KIND = {
    "state_ellipses": FAMILY,
    "state_polygons": [[[1, 1], [0, 1]], [[1, 0], [1, 1]]],
    "state_polytopes": np.random.default_rng(1).standard_normal((2, 3, 3)),
}


def solved(family=FAMILY, switching=ONE_IN_THREE):
    (result,) = barabanov.solve([family], switching=switching, certificate=True)
    assert barabanov.verify(result).ok
    return result


def cause(result, change=lambda certificate: None, **fields):
    certificate = copy.deepcopy(result.certificate)
    change(certificate)
    return barabanov.verify(replace(result, certificate=certificate, **fields))[0].cause or ""


def part(certificate):
    return certificate["body"]["parts"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(switching={"misses": 1, "window": 2}), "leave out a sequence"),
        (lambda c: c.update(switching={"forbidden": []}), "leave out a sequence"),
        (lambda c: c.update(switching={"misses": 0, "window": 3}), "forbids the product"),
        (lambda c: c.update(switching={"misses": 1}), "not one of the five forms"),
        (lambda c: c.update(switching=None), "not one of the five forms"),
        (lambda c: c.update(switching={"misses": 50, "window": 100}), "too large"),
        (lambda c: c.update(version=1), "version 1 cannot have"),
        (lambda c: c.pop("switching"), "unknown kind of body 'parts'"),
        (lambda c: c["body"].update(parts=[]), "leave out a sequence"),
        (lambda c: c.update(body=part(c)["body"]), "must be 'parts'"),
        (lambda c: part(c).update(body={"kind": "cycle"}), "not one cycle"),
        (lambda c: part(c).update(body={"kind": "nilpotent"}), "do not vanish"),
        (lambda c: part(c).update(body={"kind": "euclidean"}), "larger norm"),
    ],
)
def test_a_changed_certificate_fails(change, message):
    assert message in cause(solved(), change)


def body(certificate):
    return part(certificate)["body"]


@pytest.mark.parametrize("kind", OF_KIND)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: part(c)["edges"][0].__setitem__(2, 1), "edge 0 maps"),
        (lambda c: body(c).update(transposed=False), "maps"),
        (lambda c: (body(c).get("vertices") or body(c)["ellipses"]).pop(), "has 2 entries"),
        (lambda c: (body(c).get("vertices") or body(c)["ellipses"]).reverse(), "maps"),
    ],
)
def test_a_changed_body_fails(kind, change, message):
    result = solved(OF_KIND[kind])
    assert body(result.certificate)["kind"] == kind
    assert message in cause(result, change)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("state_polytopes", lambda b: (v := b["vertices"][1]).insert(0, v[0]), "not independent"),
        ("state_polytopes", lambda b: b["weights"].pop(), "weights has 3 entries"),
        ("state_polytopes", lambda b: b.update(kind="state_polygons"), "need 2x2"),
        ("state_polytopes", lambda b: b.update(kind="state_ellipses"), "need 2x2"),
        # Bodies without an interior could be invariant, and would bound nothing.
        ("state_polygons", lambda b: b.update(vertices=[[[0, 0]]] * 3), "do not span"),
        ("state_polygons", lambda b: b.update(vertices=[[]] * 3), "do not span"),
        ("state_ellipses", lambda b: b.update(ellipses=[[[[0, 0], [0, 0]]]] * 3), "is flat"),
        ("state_ellipses", lambda b: b.update(ellipses=[[]] * 3), "has no ellipse"),
    ],
)
def test_a_malformed_body_fails(kind, change, message):
    assert message in cause(solved(OF_KIND[kind]), lambda c: change(body(c)))


def test_an_ellipse_may_not_pass_its_bound_along_both_axes():
    """Then the characteristic polynomial is positive again."""
    result = solved([[[0.6, -0.8], [0.8, 0.6]], [[0, -1], [1, 0]]])
    discs = {"kind": "state_ellipses", "ellipses": [[[[1, 0], [0, 1]]]] * 3}
    assert not cause(result, lambda c: part(c).update(body=discs))
    assert "into none" in cause(result, lambda c: part(c).update(body=discs), rho_plus=0.9)


def test_a_smaller_upper_bound_fails():
    for result in (*map(solved, OF_KIND.values()), solved(switching={"max_dwell": 1})):
        assert "rho_plus is not proved" in cause(result, rho_plus=result.rho_minus * (1 - 1e-9))


def test_a_part_that_is_left_out_is_missed():
    result = solved(switching={"forbidden": [[0, 1]]})
    assert result.reducible
    assert "leave out" in cause(result, lambda c: c["body"]["parts"].pop())


def test_transposing_must_reverse_the_edges():
    """The cycle 0 1 2 grows faster than 2 1 0."""
    family = np.random.default_rng(0).standard_normal((3, 2, 2))
    cycles = ([[0, 1, 0], [1, 2, 1], [2, 0, 2]], [[0, 1, 2], [1, 2, 1], [2, 0, 0]])
    slow, fast = sorted((solved(family, {"edges": e}) for e in cycles), key=lambda r: r.rho_plus)

    def transposed(certificate):
        part(certificate)["body"] = {"kind": "cycle", "transposed": True}

    assert not cause(fast, transposed)
    assert "as fast" in cause(fast, transposed, rho_plus=slow.rho_plus)


def test_verify_compares_constraints():
    result, other = solved(), {"misses": 1, "window": 4}
    (free,) = barabanov.solve([FAMILY], certificate=True)
    own = {"matrices": FAMILY, "switching": ONE_IN_THREE}
    assert barabanov.verify(result, families=own, switching=other).ok
    assert barabanov.verify(result, families=[FAMILY], switching=ONE_IN_THREE).ok
    for checked, given in [
        (result, {"families": [FAMILY]}),
        (result, {"families": own | {"switching": other}}),
        (result, {"switching": other}),
        (free, {"families": own}),
    ]:
        assert "about another constraint" in barabanov.verify(checked, **given)[0].cause
