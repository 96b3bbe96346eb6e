"""Files that release 0.2 wrote, with constraints, complex entries and norms, still open whole."""

import json
from pathlib import Path

import pytest

import barabanov

SAMPLES = Path(__file__).parent / "samples-0.2"


@pytest.mark.parametrize("suffix", ["json", "jsonl", "csv", "npz", "mat"])
def test_results_open_whole_and_verify_against_their_families(suffix):
    written = json.loads((SAMPLES / "results.json").read_text())["results"]
    results = barabanov.read_results(SAMPLES / f"results.{suffix}")
    for row, result in zip(written, results, strict=True):
        read = result.to_dict()
        kept = [name for name in row if (suffix, name) != ("csv", "contour")]
        assert {name: read[name] for name in kept} == {name: row[name] for name in kept}
    assert barabanov.verify(results, families=SAMPLES / "families.npz").ok


@pytest.mark.parametrize("row", [1, 2])
def test_a_stored_norm_is_1_on_each_states_contour(row):
    result = barabanov.read_results(SAMPLES / "results.json")[row]
    assert len(result.contour) == result.switching_states > 1
    for state, contour in enumerate(result.contour):
        assert result.norm(contour, state=state) == pytest.approx(1, rel=1e-4)
