"""Switching constraints through the service."""

import io
import json

import numpy as np
import pytest

import barabanov
from support.constraints import ONE_IN_THREE

PAIR = [[[0.6, 0.5], [-0.4, 0.5]], [[1.1, 0.5], [0, 1.1]]]
# Too long for an address.
LONG = {"edges": [[k, (k + 1) % 300, int(k % 3 == 0)] for k in range(300)]}


@pytest.mark.parametrize("option", [None, ONE_IN_THREE, LONG], ids=["none", "short", "long"])
def test_the_service_gives_what_a_local_call_gives(client, option):
    stack = np.random.default_rng(0).standard_normal((90, 2, 2, 2))
    own = [None, {"max_dwell": 2}, {"misses": 2, "window": 3}]
    families = [{"matrices": m, "switching": own[k % 3]} for k, m in enumerate(stack)]
    options = {"switching": option, "certificate": True, "contour_points": 8}
    ours, theirs = barabanov.solve(families, **options), client.solve(families, **options)
    assert [r.to_dict() for r in ours] == [r.to_dict() for r in theirs]


def test_over_http(http):
    expected = barabanov.solve([PAIR], switching=ONE_IN_THREE)[0].to_dict()["contour"]
    query, options = {"switching": json.dumps(ONE_IN_THREE)}, {"switching": ONE_IN_THREE}
    for request in (
        {"json": {"families": [{"matrices": PAIR} | options]}},
        {"json": {"families": [PAIR], "options": options}, "params": query},
        {"content": json.dumps(PAIR), "params": query | {"filename": "pair.json"}},
    ):
        (result,) = http.post("/v1/solve", **request).json()["results"]
        assert (result["switching_states"], result["contour"]) == (3, expected)

    bad = {"matrices": PAIR, "switching": {"forbidden": [[2]]}}
    answer = http.post("/v1/jobs", json={"families": [PAIR, bad]})
    assert (answer.status_code, answer.json()["error"]["family"]) == (422, 1)
    answer = http.post("/v1/jobs", json={"families": [PAIR], "options": options | {"method": "lr"}})
    assert "cannot take a switching constraint" in answer.json()["error"]["message"]


@pytest.mark.parametrize(
    ("last", "options", "version"),
    [
        (PAIR, {}, 1),
        ({"matrices": PAIR, "switching": ONE_IN_THREE}, {}, 2),
        (PAIR, {"norm": True}, 2),
    ],
)
def test_a_download_is_in_the_oldest_version_that_holds_it(client, http, last, options, version):
    job = client.submit([PAIR, last], **options)
    expected = [result.to_dict() for result in job.results()]
    request = {"families": [PAIR, last], "options": options}
    for answer in (
        http.get(f"/v1/jobs/{job.id}/results", params={"format": "npz"}),
        http.post("/v1/solve", json=request, headers={"Accept": "application/x-npz"}),
    ):
        found = barabanov.read_results(io.BytesIO(answer.content))
        assert [result.to_dict() for result in found] == expected
        assert np.load(io.BytesIO(answer.content))["barabanov_results"] == version


def test_a_constraint_as_text_is_pointed_out(client):
    with pytest.warns(UserWarning, match="constrains nothing"):
        job = client.submit({"matrices": PAIR, "switching": json.dumps(ONE_IN_THREE)})
    assert "constrains nothing" in job._parts[0]["description"]


def test_a_service_that_does_not_offer_it_is_sent_nothing(client, monkeypatch):
    as_released = {name: value for name, value in client.info().items() if name != "features"}
    monkeypatch.setattr(client, "info", lambda: as_released)
    before = len(client.jobs())
    for families, options in (
        ([PAIR], {"switching": ONE_IN_THREE}),
        ([PAIR, {"matrices": PAIR, "switching": ONE_IN_THREE}], {}),
    ):
        with pytest.raises(barabanov.ServiceError, match="does not take switching constraints"):
            client.submit(families, **options)
    assert len(client.jobs()) == before
