"""A constraint gets through every way in and out, or is refused."""

import contextlib
import io
import json

import numpy as np
import pytest
import scipy.io

import barabanov
from barabanov import InputError
from barabanov.cli import main
from barabanov.coerce import as_families
from barabanov.formats import read_bytes, wire
from support.constraints import ONE_IN_THREE

PAIR = [[[0.6, 0.5], [-0.4, 0.5]], [[1.1, 0.5], [0, 1.1]]]
TRIPLES = np.random.default_rng(0).standard_normal((2, 3, 3)).tolist()
MIXED = [
    {"matrices": PAIR, "switching": ONE_IN_THREE},
    PAIR,
    {"matrices": TRIPLES, "switching": {"max_dwell": 2}},
    {"matrices": PAIR, "switching": {"edges": []}},
]


def constraints(families):
    return [families.constraint_of(row) for row in range(len(families))]


def test_a_familys_own_constraint_wins_over_the_option():
    alone = [barabanov.solve([family])[0].rho_plus for family in MIXED]
    assert barabanov.solve(MIXED * 70).rho_plus.tolist() == alone * 70
    under_option = barabanov.solve(MIXED, switching=ONE_IN_THREE).rho_plus.tolist()
    assert under_option == [alone[0], alone[0], *alone[2:]]
    assert alone[0] < 1 < alone[1]


@pytest.mark.parametrize(
    "document",
    [
        {"matrices": PAIR, "Switching": ONE_IN_THREE},
        [{"matrices": PAIR, "switching": ONE_IN_THREE, "gain": 2}],
        {"families": [PAIR], "switching": ONE_IN_THREE},
        {"families": [PAIR], "options": {"switching": ONE_IN_THREE}},
        {"families": [PAIR], "Options": {"Switching": ONE_IN_THREE}},
        {"families": [PAIR], "switching": json.dumps(ONE_IN_THREE)},
        {"matrices": PAIR, "options": {"switching": ONE_IN_THREE}},
        {"matrices": PAIR, "switching": ONE_IN_THREE, "rule": {"max_dwell": 2}},
        {"M": PAIR, "switching": ONE_IN_THREE},
        {"loop": {"matrices": PAIR, "switching": ONE_IN_THREE}},
    ],
)
def test_json_files(document):
    variable = {"variable": "loop"} if "loop" in document else {}
    assert constraints(read_bytes(json.dumps(document).encode(), **variable)) == [ONE_IN_THREE]


@pytest.mark.parametrize("place", [lambda keys: keys, lambda keys: {"options": keys}])
def test_a_constraint_after_a_list_that_is_read_in_pieces(place):
    own = {"matrices": PAIR, "switching": {"max_dwell": 2}}
    document = {"families": [PAIR] * 2000 + [own]} | place({"switching": ONE_IN_THREE})
    found = constraints(read_bytes(json.dumps(document).encode()))
    assert found == [ONE_IN_THREE] * 2000 + [own["switching"]]


def saved(save, **variables):
    save(file := io.BytesIO(), **variables)
    return file.getvalue()


def mat(**variables):
    return saved(scipy.io.savemat, mdict=variables)


TABLE = [[1.0, 1.0], [1.0, 0.0]]
TWO = {"A": PAIR[0], "B": PAIR[1]}
STACK = np.dstack(PAIR)
AS_OPTION = "the option 'switching'"
NEVER_IGNORED = {
    "a list": ({"families": [PAIR], "switching": TABLE}, "column 82: switching: it must be"),
    "one for each": ({"families": [PAIR], "switching": [ONE_IN_THREE]}, "it must be an object"),
    "a table": ({"M": PAIR, "switching": TABLE}, AS_OPTION),
    "twice": (
        {"families": [PAIR], "switching": ONE_IN_THREE, "options": {"switching": {"max_dwell": 2}}},
        "two different constraints",
    ),
    "twice in a family": (
        {"matrices": PAIR, "switching": ONE_IN_THREE, "options": {"switching": {"max_dwell": 2}}},
        "two different constraints",
    ),
    "Python": (f"A, B = {PAIR}\nswitching = {ONE_IN_THREE}\n[A, B]", AS_OPTION),
    "Python's options": (f"M = {PAIR}\noptions = {{'switching': {ONE_IN_THREE}}}", AS_OPTION),
    "MATLAB": ("A = [1 1; 0 1];\nswitching.max_dwell = 2;\n{A, A'}", AS_OPTION),
    "R": ("M <- list(diag(2), diag(2))\nswitching <- list(misses = 1, window = 3)", AS_OPTION),
    "struct": (mat(M=STACK, Switching=ONE_IN_THREE), AS_OPTION),
    "square struct": (mat(**TWO, switching={"transitions": TABLE}), AS_OPTION),
    "inner struct": (mat(**TWO, options={"switching": {"transitions": TABLE}}), AS_OPTION),
    "text in .mat": (mat(M=STACK, switching=json.dumps(ONE_IN_THREE)), AS_OPTION),
    "text in .npz": (saved(np.savez, M=PAIR, switching=json.dumps(ONE_IN_THREE)), AS_OPTION),
    "dict in .npz": (saved(np.savez, M=PAIR, switching=ONE_IN_THREE), AS_OPTION),
}


@pytest.mark.parametrize(("content", "cause"), NEVER_IGNORED.values(), ids=NEVER_IGNORED)
def test_a_constraint_that_is_not_read_is_refused(content, cause):
    content = json.dumps(content) if isinstance(content, dict) else content
    with pytest.raises(InputError) as caught:
        read_bytes(content.encode() if isinstance(content, str) else content)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("document", "advice"),
    [
        ({"matrices": PAIR, "swiching": ONE_IN_THREE}, "'swiching' constrains nothing"),
        ({"families": [PAIR], "constraint": ONE_IN_THREE}, "'constraint' constrains nothing"),
        ({"matrices": PAIR, "transitions": TABLE}, '"switching": {"transitions": '),
    ],
)
def test_a_constraint_under_another_key_is_still_a_label(document, advice):
    with pytest.warns(UserWarning, match=advice):
        assert constraints(read_bytes(json.dumps(document).encode())) == [None]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (mat(M=STACK, switching=[1, 2, 2, 1]), {}),
        (mat(M=STACK, switching=TABLE), {"variable": "M"}),
        (mat(switching=STACK), {}),
        (json.dumps({"matrices": PAIR, "parameters": {"edges": [[0, 0, 0]]}}).encode(), {}),
        (json.dumps({"matrices": PAIR, "edges": [0.5, 1], "filter": {"window": 3}}).encode(), {}),
    ],
    ids=range(5),
)
def test_what_only_has_a_constraints_name_is_no_obstacle(content, options):
    families = read_bytes(content, **options)
    assert (families[0].tolist(), constraints(families)) == (PAIR, [None])


def test_a_number_or_text_stays_a_parameter():
    families = [{"matrices": PAIR, "switching": 0.5}, {"matrices": PAIR, "switching": "fast"}]
    for batch in (families, read_bytes(json.dumps(families).encode())):
        assert barabanov.solve(batch).parameters["switching"].tolist() == ["0.5", "fast"]
    with pytest.warns(UserWarning, match="constrains nothing"):
        barabanov.solve({"matrices": PAIR, "switching": json.dumps(ONE_IN_THREE)})
    table = read_bytes(b'a1_11,Switching\n2,"{""max_dwell"": 2}"')
    assert "'switching' is text, and constrains nothing" in repr(table)


def test_the_binary_format_is_version_2_only_with_a_constraint():
    families = as_families(MIXED)
    for rows, version in ((slice(None), 2), (slice(2, 3), 2), (slice(1, 2), 1)):
        data = wire.dump_families(families.take(rows))
        assert np.load(io.BytesIO(data))["barabanov_families"] == version
        assert constraints(wire.load_families(data)) == constraints(families)[rows]


@pytest.mark.parametrize("suffix", ["json", "jsonl", "npz", "csv"])
def test_results_keep_each_states_contour(suffix, tmp_path):
    results = barabanov.solve(MIXED, certificate=True, contour_points=8)
    results.save(path := tmp_path / f"results.{suffix}")
    assert barabanov.verify(path, families=MIXED).ok
    if suffix != "csv":
        shapes = [np.shape(result.contour) for result in barabanov.read_results(path)]
        assert shapes == [(3, 8, 2), (8, 2), (4, 3, 8, 2), ()]


@pytest.mark.parametrize("suffix", ["json", "npz", "csv", "mat"])
def test_saved_norms_keep_their_states(suffix, tmp_path):
    barabanov.solve(MIXED, norm=True).save(path := tmp_path / f"results.{suffix}")
    results = list(barabanov.read_results(path))
    assert [result.switching_states for result in results] == [3, 0, 4, 0]
    assert [result.norm and len(result.norm.data["states"]) for result in results] == [
        3,
        1,
        4,
        None,
    ]


def test_the_flag_takes_one_constraint_in_any_encoding(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rule.json").write_text(json.dumps(ONE_IN_THREE), "utf-16")
    start = ["solve", json.dumps(PAIR), "--switching"]
    assert main([*start, "@rule.json"]) == 0
    assert "0.81932" in capsys.readouterr().out
    for rest, cause in (
        (["rule.json"], "write @rule.json"),
        (["@rule.json", "--switching", '{"max_dwell": 2}'], "given twice"),
    ):
        with contextlib.suppress(SystemExit):
            main([*start, *rest])
        assert cause in capsys.readouterr().err


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rule.json").write_text(rule := json.dumps(ONE_IN_THREE))
    typed = json.dumps(PAIR)
    assert main(["solve", typed, "--switching", rule, "--certificate", "--out", "r.json"]) == 0
    assert barabanov.read_results("r.json")[0].rho_plus < 1
    assert main(["verify", "r.json", "--families", typed, "--switching", "@rule.json"]) == 0
    assert main(["verify", "r.json", "--families", typed]) != 0
    assert main(["solve", typed, "--switching", "{misses: 1}"]) != 0
    assert "--switching: it is not JSON at character 2" in capsys.readouterr().err
    assert main(["plot", typed, "--switching", rule, "--state", "2", "--out", "p.svg"]) == 0
    assert "state 2" in (tmp_path / "p.svg").read_text()
    assert main(["plot", "r.json", "--out", "p.svg"]) == 0
    assert "wins" in (tmp_path / "p.svg").read_text()


def test_plots_show_each_state():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    titles = [panel.get_title() for panel in barabanov.plot_sphere(MIXED[0]).axes]
    assert titles == ["state 0", "state 1", "state 2"]
    assert len(barabanov.plot_sphere(barabanov.solve(MIXED[2]), states=[0, 3]).axes) == 2
    turned = {"matrices": np.multiply(PAIR, [1, 1j]), "switching": ONE_IN_THREE}
    (legend,) = barabanov.plot_sphere(turned, planes=[(0, 2)], states=[0]).legends
    assert [text.get_text() for text in legend.texts] == ["(Re $x_{0}$, Im $x_{0}$)"]
    pyplot.close("all")
    with pytest.raises(InputError, match="no endless sequence"):
        barabanov.plot_sphere(MIXED[3])
    with pytest.raises(InputError, match="solved without"):
        barabanov.plot_sphere(MIXED[0], barabanov.solve([PAIR]))
    for given in ([MIXED[0]], [PAIR, barabanov.solve(MIXED[0])]):
        with pytest.raises(InputError, match="cannot follow a switching constraint"):
            barabanov.extremal_trajectory(*given)
