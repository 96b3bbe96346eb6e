"""The function barabanov_jsr in a real Octave, and .mat downloads, against a live server."""

import io
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import barabanov
from barabanov_service.errors import ApiError
from barabanov_service.payloads.export import write_parts
from support.programs import needs_octave, run_octave
from support.service_faults import FIRST_KEY, SHEARS, gauss

START = f"""addpath('{Path(__file__).parents[2] / "matlab"}');
S = {{[1 1; 0 1], [1 0; 1 1]}};
function refused(code, varargin)
    try, barabanov_jsr(varargin{{:}}); problem.identifier = 'none'; catch problem, end
    assert(problem.identifier, ['barabanov:' code]);
end
"""


@needs_octave
def test_barabanov_jsr(server, client, tmp_path):
    batch = gauss(200)
    scipy.io.savemat(tmp_path / "batch.mat", {"B": batch.transpose(2, 3, 1, 0)})
    before = {job.id for job in client.jobs()}
    script = f"""{START} setenv('BARABANOV_URL', '{server.url}/'); load batch.mat
        [bounds, info] = barabanov_jsr(S, 'tol', 1e-9, 'certificate', true, 'out', 'one.json');
        assert(bounds, (1 + sqrt(5)) / 2 * [1 1], 2e-9);
        assert(sort(info.product), [1 2]);
        assert(info.status, 'converged');
        [bounds, info] = barabanov_jsr({{S, {{3 + 4i}}, {{sparse([0 1i; 2 0]), [1 1; 0 1]}}}}, ...
            struct('contour_points', 8, 'method', 'polytope'));
        assert(bounds(2, :), [5 5], 1e-12);
        assert(size(info(1).contour), [8 2]);
        assert(size(info(3).contour), [8 2 6]);
        bounds = barabanov_jsr(B, 'out', 'many.mat');
        saved = load('many.mat');
        assert(isequal(bounds, [saved.rho_minus, saved.rho_plus]));
        for constraint = {{struct('forbidden', [2 2]), struct('transitions', [1 1; 1 0]), ...
                struct('edges', [1 1 1; 1 2 2; 2 1 1]), struct('max_dwell', [Inf 1])}}
            assert(barabanov_jsr({{1, 4}}, 'switching', constraint{{1}}), [2 2], 1e-5);
        end
        ring = struct('edges', [1:1500; 2:1500, 1; repmat([1 2], 1, 750)]');
        assert(barabanov_jsr({{1, 4}}, 'switching', ring), [2 2], 1e-5);
        for constraint = {{struct('forbidden', {{}}), struct('forbidden', uint8([0 1])), ...
                struct('max_dwell', '2'), struct('edges', repmat([1000 1000 1], 5000, 1))}}
            refused('invalid_option', S, 'switching', constraint{{1}});
        end
        refused('invalid_input', {{[1 2 3]}});
        refused('invalid_option', S, 'tolerance', 1);
        refused('invalid_option', S, 'tol');"""
    run_octave(script, tmp_path)
    assert barabanov.verify(tmp_path / "one.json", families=SHEARS).ok
    assert np.allclose(
        barabanov.read_results(tmp_path / "many.mat").rho_plus,
        barabanov.solve(batch).rho_plus,
        2e-6,
    )
    assert {job.id for job in client.jobs()} <= before


@needs_octave
def test_barabanov_jsr_sends_its_key(lab, tmp_path):
    script = f"""{START}
        assert(barabanov_jsr({{2}}, 'url', '{lab.url}', 'api_key', '{FIRST_KEY}'), [2 2]);
        refused('unauthorized', S, 'url', '{lab.url}', 'api_key', 'a"b\\');"""
    run_octave(script, tmp_path)


def test_a_download_has_the_chosen_rows(client, http):
    job = client.submit(gauss(50), threshold=1.5)
    results = job.results()
    query = {"format": "mat", "verdict": "above", "sort": "rho_plus"}
    answer = http.get(f"/v1/jobs/{job.id}/results", params=query)
    above = results[results.verdict == "above"]
    expected = above[np.argsort(above.rho_plus)]
    found = barabanov.read_results(io.BytesIO(answer.content))
    assert [result.to_dict() for result in found] == [result.to_dict() for result in expected]
    accept = {"Accept": "application/x-matlab-data"}
    answer = http.post("/v1/solve", json={"families": [[[[2]]]]}, headers=accept)
    assert scipy.io.loadmat(io.BytesIO(answer.content))["rho_plus"] == 2


def test_a_download_that_would_fill_the_memory_is_refused():
    part = barabanov.solve(SHEARS, contour_points=16384)
    with pytest.raises(ApiError, match="omit=contour"):
        write_parts(lambda unread: [part] * 1000, "mat", 1)
