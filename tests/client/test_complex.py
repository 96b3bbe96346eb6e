"""Complex families: how they are given, solved, certified and drawn."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import barabanov
from barabanov.coerce import as_families
from barabanov.families import describe_families
from barabanov.formats import wire
from support.reading import read_lists, refusal

A = [[1 + 2j, -3j], [0.5, 4 - 1j]]
SHEARS = np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]])
GOLDEN = (1 + 5**0.5) / 2
NAMES = ["a1_11", "a1_12", "a1_21", "a1_22"]


def gaussian(*shape):
    return np.random.default_rng(3).standard_normal((*shape, 2)) @ [1, 1j]


def in_parts(*forms, row="1,2,0,-3,0.5,0,4,-1"):
    return ",".join(form.format(name) for name in NAMES for form in forms) + "\n" + row


def saved(save, *arguments, **keywords):
    save(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "{[1+2i -3i; 0.5 4 - 1j]}",
        "M = [1-2i .5; 3*i 4+j]';",
        "M = [1+2i .5; -3*sqrt(-1) complex(4, -1)].';",
        "B = [1+2i -3i; 0.5 4-i]; M = {B}';",
        "[[1+2j, -3j], [0.5, 4-1j]]",
        "[[1+2i, -3i], [0.5, 4-i]]",
        "/* blend */ [[1-2i, 0.5], [3i, 4+i]]'",
        "/* blend */ [[1+2i, 0.5], [-3i, 4-i]].T",
        "np.array([[1-2j, 0.5], [3j, 4+1j]]).conj().T",
        "np.matrix([[1-2j, 0.5], [3j, 4+1j]]).H",
        "A = np.zeros((2, 2), dtype=complex)\nA[0] = [1+2j, -3j]\nA[1] = [0.5, complex(4, -1)]",
        "[[1. +2.j 0. -3.j]\n [0.5+0.j 4. -1.j]]",
        "[1-2im 1//2; 3im 4+im]'",
        "transpose([1+2im 0.5; 3/1im 4+im^3])",
        "Matrix{ComplexF64}[[1.0 + 2.0im 0.0 - 3.0im; 0.5 + 0.0im 4.0 - 1.0im]]",
        "2×2 Matrix{ComplexF64}:\n 1.0+2.0im  -0.0-3.0im\n 0.5+0.0im   4.0-1.0im",
        "t(matrix(c(1+2i, -3i, 0.5, 4-1i), 2))",
        "{{1 + 2 I, -3 I}, {1/2, 4 + I^3}}",
        "ConjugateTranspose[{{1 - 2I, 1/2}, {3 Sqrt[-1], Complex[4, 1]}}]",
        "A =\n 1.0e+02 *\n 0.0100 + 0.0200i  0.0000 - 0.0300i\n 0.0050 + 0.0000i  0.0400 - 0.0100i",
        "   1 + 2i   0 - 3i\n   0.5 + 0i   4 - 1i",
        '[[["1+2i", "-3j"], [0.5, "4 - I"]]]',
        '[[{"re": 1, "im": 2}, {"imag": -3, "real": 0}], [0.5, {"re": 4, "im": -1}]]',
        ",".join(NAMES) + "\n(1+2j),-3j,0.5,4-i",
        ";".join(NAMES) + "\n1,0+2im;-3i;0,5;4 - 1*I",
        in_parts("{}_re", "{}_im"),
        in_parts("{} (real)", "{} (imaginary)"),
        in_parts("Re[{}]", "Im[{}]"),
        in_parts("Re{}", "Im{}"),
        in_parts("{}-re", "{}-im"),
        in_parts("Im({})", "Re({})", row="2,1,-3,0,0,0.5,-1,4"),
        saved(np.savetxt, A),
        saved(np.save, np.array(A, ">c8")),
        saved(np.savez, M=[A]),
        saved(scipy.io.savemat, {"M": np.array(A)}),
        saved(scipy.io.savemat, {"M": scipy.sparse.csc_matrix(A)}),
    ],
    ids=lambda content: content[:30] if isinstance(content, str) else "file",
)
def test_every_spelling_gives_the_same_matrix(content):
    assert read_lists(content) == [[A]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (in_parts("{}", "{}_im"), "needs two columns"),
        (in_parts("{}", "{}_imaginary"), "needs two columns"),
        (in_parts("{}", "{} (imag)"), "needs two columns"),
        (in_parts("{}", "{}j"), "needs two columns"),
        ("\t".join(NAMES) + "\n(1,2)\t(0,3)\t(0,0)\t(4,1)", "could be a complex number"),
        ('{"matrices": [[[1]]], "matrices_im": [[[2]]]}', "'matrices_im' is not read"),
        ('{"families": [[[[1]]]], "imag": [[[[2]]]]}', "'imag' is not read"),
        ("list(re = diag(2), im = diag(2))", "a list of parts"),
        (saved(scipy.io.savemat, {"M": {"re": np.real(A), "im": np.imag(A)}}), "struct of parts"),
        (in_parts("{}_im", row="1,2,3,4"), "a1_11_re"),
        (in_parts("{}_re", "{}_im", row="1,2i,0,0,0,0,0,0"), "column 2 (a1_11_im): a part"),
        (in_parts("{}_re", "{}_im", row="1,2,0,,0,0,0,0"), "column 4 (a1_12_im): the cell"),
        (",".join(NAMES) + "\n(2i),0,0,1", "not a finite number"),
        ('{"matrices": [[[1]]], "imag": [[[2]]]}', "'imag' is not read"),
        ('[[[{"re": 1, "im": "2"}]]]', "row 0, column 0"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "file",
)
def test_no_part_is_lost_or_guessed(content, cause):
    assert cause in refusal(content)


def test_known_radii():
    unitary = np.linalg.qr(gaussian(2, 2))[0]
    phases = np.exp([[[0.3j]], [[2j]]])
    single = gaussian(1, 3, 3)
    families = [[[[3 + 4j]], [[1]]], phases * unitary @ SHEARS @ unitary.conj().T, single, SHEARS]
    radii = [5, GOLDEN, abs(np.linalg.eigvals(single)).max(), GOLDEN]
    results = barabanov.solve(families, certificate=True)
    assert set(results.status) == {"converged"}
    assert (results.rho_minus <= np.multiply(radii, 1 + 1e-14)).all()
    assert (results.rho_plus >= np.multiply(radii, 1 - 1e-14)).all()
    assert [result.certificate["version"] for result in results] == [2, 2, 2, 1]
    assert barabanov.verify(results, families=families).ok


def test_a_family_is_complex_only_by_its_own_entries():
    batch = as_families(np.array([SHEARS, SHEARS * 1j]))
    assert describe_families(batch).endswith("1 of the families is complex")
    assert describe_families(batch[1:]) == "1 family of two 2x2 complex matrices"
    assert wire.dump_families(as_families(SHEARS + 0j)) == wire.dump_families(as_families(SHEARS))
    versions = [np.load(io.BytesIO(wire.dump_families(part))) for part in (batch[:1], batch)]
    assert [archive["barabanov_families"] for archive in versions] == [1, 2]
    assert np.array_equal(wire.load_families(wire.dump_families(batch)).stack(), batch.stack())
    real, turned = barabanov.solve(batch)
    assert np.array_equal(real.contour, barabanov.solve(SHEARS)[0].contour)
    assert turned.rho_minus == pytest.approx(GOLDEN)


def test_a_large_certificate_is_checked_too():
    family = [np.diag(np.arange(1, 18) * 1j)]
    (result,) = barabanov.solve(family, certificate=True, contour_points=0)
    assert result.rho_minus == pytest.approx(17)
    assert barabanov.verify(result, families=family).ok
    forged = replace(result, rho_minus=17.5, rho_plus=17.5)
    assert "rho_minus is not proved" in barabanov.verify(forged)[0].cause


def test_a_certificate_is_about_the_imaginary_parts_too():
    family = gaussian(2, 2, 2)
    (result,) = barabanov.solve(family, certificate=True)
    assert np.array_equal(as_families(result.certificate["matrices"])[0], family)
    for other in (family.conj(), family.real, as_families(family).real_forms()):
        assert "other matrices" in barabanov.verify(result, families=other)[0].cause
    for part in (50, None):
        forged = json.loads(json.dumps(result.certificate))
        forged["matrices"][0][0][1]["im"] = part
        assert not barabanov.verify(replace(result, certificate=forged)).ok


def test_a_contour_has_the_real_parts_first():
    # Every coordinate's own plane (Re x, Im x) is a circle, as the norm ignores a common phase.
    family = gaussian(2, 2, 2)
    (result,) = barabanov.solve(family)
    lengths = np.linalg.norm(result.contour, axis=2)
    is_circle = np.ptp(lengths, axis=1) < 0.01 * lengths.mean(1)
    assert is_circle.tolist() == [False, True, False, False, True, False]
    panel = barabanov.plot_sphere(family, result).axes[1]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Re $x_{0}$", "Im $x_{0}$")


def test_a_constraint_holds_for_complex_matrices_too(tmp_path):
    family = gaussian(2, 2, 2)
    alternating = {"matrices": family, "switching": {"max_dwell": 1}}
    families = [alternating, alternating | {"matrices": family.real}, family]
    results = barabanov.solve(
        wire.load_families(wire.dump_families(as_families(families))), certificate=True
    )
    rate = abs(np.linalg.eigvals(family[0] @ family[1])).max() ** 0.5
    assert [results[0].rho_minus, results[0].rho_plus] == pytest.approx([rate, rate], 2e-6)
    assert results[0].contour.shape == (2, 6, 64, 2)
    results.save(tmp_path / "results.mat")
    assert barabanov.verify(tmp_path / "results.mat", families=families).ok
    assert barabanov.read_results(tmp_path / "results.mat")[0].to_dict() == results[0].to_dict()
    assert barabanov.plot_sphere(alternating, results[0]).axes
