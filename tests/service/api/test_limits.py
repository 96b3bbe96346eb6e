"""A server with keys and low limits."""

import contextlib
import gzip
import io
import json
import socket
import sqlite3
import subprocess
import sys
from http.client import HTTPConnection

import numpy as np
import pytest

import barabanov
from support.live_server import clean_environment, live_server, wait_until
from support.service_faults import (
    FIRST_KEY,
    QUICK,
    SECOND_KEY,
    SHEARS,
    assert_same,
    environment,
    gauss,
    refusal,
    sleeping,
)

KEY, OTHER_KEY = FIRST_KEY, SECOND_KEY
LIMITS = {
    "max_request_bytes": 3_000_000,
    "max_families": 3000,
    "max_matrices": 4,
    "max_dimension": 3,
    "max_entries": 30,
    "max_parameters": 2,
    "max_graph_size": 100,
    "max_nodes": 100,
    "max_contour_points": 512,
    "max_history_steps": 50,
    "max_result_bytes": 2_000_000,
    "max_queued_jobs": 2,
    "max_queued_families": 4000,
    "max_transfers": 1,
    "max_solve_families": 5,
    "max_solve_seconds": 2,
}
# Each graph is within the limit, with 2n states and 2n + 2 edges.
DWELLING = [{"matrices": SHEARS, "switching": {"min_dwell": n}} for n in (5, 6, 7, 8)]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("strict")
    (directory / "keys").write_text(f"# the second lab\n{OTHER_KEY}\n")
    variables = {f"BARABANOV_{name.upper()}": str(value) for name, value in LIMITS.items()}
    variables |= {"BARABANOV_API_KEYS": KEY, "BARABANOV_STALL_SECONDS": "600"}
    flags = ["--api-keys-file", directory / "keys", "--log-level", "debug", "--backend", "cpu"]
    env = environment(directory, **variables)
    with live_server(directory, *flags, "--stall-seconds", 2, env=env) as server:
        yield server
    assert "Exception in ASGI application" not in server.log


@pytest.fixture
def client(server):
    with server.client(api_key=KEY) as client:
        yield client
        for job in client.jobs():
            job.delete()


@pytest.fixture
def http(server):
    with server.http(headers={"Authorization": f"Bearer {KEY}"}) as http:
        yield http


def start_upload(server, length):
    """Send the head of a request and none of its body."""
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    head = f"POST /v1/jobs HTTP/1.1\r\nHost: x\r\nX-API-Key: {KEY}\r\nContent-Length: {length}"
    connection.sendall(head.encode() + b"\r\n\r\n")
    return connection


def test_info_states_the_limits(client):
    assert client.info()["limits"].items() >= LIMITS.items()


@pytest.mark.parametrize(
    ("limit", "status", "families", "options"),
    [
        ("max_families", 413, [[[[1]]]] * 3001, {}),
        ("max_families", 413, [[]] * 500_000, {}),
        ("max_matrices", 422, [[[[1]]] * 5], {}),
        ("max_dimension", 422, [[np.eye(4).tolist()]], {}),
        ("max_entries", 422, [[np.eye(3).tolist()] * 4], {}),
        ("max_entries", 422, [[[]] * 500_000], {}),
        ("max_parameters", 422, [{"matrices": SHEARS, "parameters": dict.fromkeys("abc", 1)}], {}),
        ("max_graph_size", 413, DWELLING, {}),
        ("max_graph_size", 413, [SHEARS], {"switching": {"max_dwell": 30}}),
        ("max_nodes", 422, [SHEARS], {"nodes": 104}),
        ("max_contour_points", 422, [SHEARS], {"contour_points": 513}),
        ("max_history_steps", 422, [SHEARS], {"history": True, "max_iterations": 51}),
        ("max_result_bytes", 413, [SHEARS] * 300, {"contour_points": 512}),
        ("max_nesting", 422, json.loads("[" * 40 + "]" * 40), {}),
    ],
)
def test_each_limit_is_named(http, limit, status, families, options):
    error = refusal(http.post("/v1/jobs", json={"families": families, "options": options}), status)
    assert error["limit"] == limit
    assert limit in error["message"]


def test_the_client_sends_many_constraints_in_parts(client):
    families = [family for family in DWELLING for _ in range(3)]
    job = client.submit(families, contour_points=0)
    assert len(job._parts) == 2
    assert job.results().rho_minus == pytest.approx(barabanov.solve(families).rho_minus)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process's memory")
def test_parsing_is_stopped_at_its_memory_cap(tmp_path):
    # Each would unfold into a gigabyte of lists.
    request = b'{"families": [[' + b"[[[[[[[[]]]]]]]]," * 1_500_000 + b"[]]]}"
    with live_server(tmp_path, "--max-parse-bytes", 30_000_000) as server, server.http() as http:
        for body, query in ((request, ""), (request.replace(b"families", b"A"), "filename=a.json")):
            answer = http.post(f"/v1/jobs?{query}", content=body)
            assert refusal(answer, 413)["limit"] == "max_parse_bytes"
        assert http.post("/v1/solve", json={"families": [SHEARS]}).status_code == 200


def test_a_declared_length_is_refused_unread(server):
    with start_upload(server, 10**12) as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_endless_headers_are_cut_off(server):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    with connection, pytest.raises(ConnectionError):
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX: " + b"x" * 30_000_000)


def test_too_long_a_url_is_refused_in_the_one_shape(server):
    with contextlib.closing(HTTPConnection("127.0.0.1", server.port)) as caller:
        caller.request("GET", "/v1/jobs?offset=" + "0" * 70_000)
        answer = caller.getresponse()
        assert (answer.status, json.load(answer)["error"]["code"]) == (400, "invalid_request")


def test_chunked_and_compressed_bodies_are_counted(http):
    packed = io.BytesIO()
    np.savez_compressed(packed, np.zeros((100_000, 2, 2, 2)))
    for request in (
        {"content": (b" " * 100_000 for _ in range(31))},
        {"content": gzip.compress(b" " * 30_000_000), "headers": {"Content-Encoding": "gzip"}},
        {"content": packed.getvalue()},
    ):
        assert refusal(http.post("/v1/jobs", **request), 413)["limit"] == "max_request_bytes"


def test_a_stalled_upload_holds_its_place_only_for_a_while(server, http):
    large = json.dumps({"families": []}).ljust(2_000_000)

    def refusal_beside_a_stall():
        """None if this process was too slow to meet the stall."""
        with start_upload(server, 2_000_000) as stalled:
            assert http.post("/v1/solve", json={"families": []}).is_success
            answer = http.post("/v1/solve", content=large)
            timed_out = stalled.recv(12) == b"HTTP/1.1 408"
            return refusal(answer, 429) if timed_out and not answer.is_success else None

    assert wait_until(refusal_beside_a_stall)["limit"] == "max_transfers"
    assert http.post("/v1/solve", content=large).is_success


def test_solve_is_for_small_jobs(http):
    answer = http.post("/v1/solve", json={"families": [SHEARS] * 6})
    assert refusal(answer, 413)["limit"] == "max_solve_families"
    answer = http.post("/v1/solve", json={"families": sleeping(1, 60).tolist()})
    assert refusal(answer, 422)["limit"] == "max_solve_seconds"


def test_a_full_queue_refuses_its_key_alone_and_still_replays(server, client, http):
    def submit(count, key):
        body = {"families": sleeping(count, 60).tolist(), "options": QUICK}
        return http.post("/v1/jobs", json=body, headers={"Idempotency-Key": key})

    first = submit(3000, "a").json()["id"]
    assert refusal(submit(1001, "b"), 429)["limit"] == "max_queued_families"
    assert submit(1, "b").is_success
    answer = submit(1, "c")
    assert (refusal(answer, 429)["limit"], answer.headers["Retry-After"]) == (
        "max_queued_jobs",
        "1",
    )
    assert submit(3000, "a").json()["id"] == first
    with server.client(api_key=OTHER_KEY) as other:
        assert len(other.solve(SHEARS)) == 1


def test_results_that_outgrow_their_estimate_fail_the_job(client, http):
    families = [{"id": "x" * 2000, "matrices": SHEARS}] * 1200
    job = client.job(http.post("/v1/jobs", params=QUICK, json={"families": families}).json()["id"])
    with pytest.raises(barabanov.JobError, match="max_result_bytes"):
        job.wait()


@pytest.mark.parametrize(
    ("families", "options"),
    [
        (gauss(10_000), QUICK),
        (gauss(500), {"tol": 1e-3, "contour_points": 512}),
        ([{"id": f"{n:2000}", "matrices": SHEARS} for n in range(1600)], QUICK),
    ],
    ids=["families", "contours", "labels"],
)
def test_the_client_splits_what_is_too_large(client, families, options):
    job = client.submit(families, **options)
    assert len(client.jobs()) > 1
    assert_same(client.job(job.id).results(), barabanov.solve(families, **options))
    job.delete()
    assert client.jobs() == []


def test_keys_are_needed_kept_apart_and_never_written_down(server, client):
    job = client.submit(SHEARS).wait()
    path = f"/v1/jobs/{job.id}"
    requests = [("GET", path + tail) for tail in ("", "/results", "/map", "/families/0")]
    requests += [("POST", f"{path}/cancel"), ("DELETE", path)]
    with server.http() as http:
        for method, url in requests:
            refusal(http.request(method, url, headers={"X-API-Key": OTHER_KEY}), 404)
        for method, url in [*requests, ("POST", "/v1/solve"), ("GET", "/v1/info")]:
            refusal(http.request(method, url, params={"key": KEY}), 401)
            refusal(http.request(method, url, headers={"X-API-Key": KEY + "x"}), 401)
        assert http.get("/v1/jobs", headers={"X-API-Key": OTHER_KEY}).json()["jobs"] == []
        assert all(http.get(url).is_success for url in ("/", "/healthz", "/readyz", "/docs"))
    assert job.refresh().state == "done"
    with sqlite3.connect(server.data / "jobs.sqlite") as db:
        written = server.log + str(db.execute("SELECT * FROM jobs").fetchall())
    assert job.id in written
    assert KEY not in written
    assert OTHER_KEY not in written


def test_deleting_removes_every_row(server, client):
    client.submit(gauss(1000), tol=1e-3).wait().delete()
    with sqlite3.connect(server.data / "jobs.sqlite") as db:
        rows = "SELECT 1 FROM jobs UNION SELECT 1 FROM inputs UNION SELECT 1 FROM results"
        wait_until(lambda: not db.execute(rows).fetchall())


def test_a_second_server_on_the_same_data_is_refused(server, client):
    command = [sys.executable, "-m", "barabanov_service", "--port", "0", "--data", server.data]
    second = subprocess.run(command, env=clean_environment(), capture_output=True, timeout=60)
    assert second.returncode == 1
    assert b"already using" in second.stderr
    assert len(client.solve(SHEARS)) == 1


def test_a_download_that_stalls_or_is_dropped_gives_up_its_place(server, client, http):
    wide = [{"id": "\1" * 2000, "matrices": SHEARS}] * 700  # six times as long in JSON
    path = f"/v1/jobs/{client.submit(wide, **QUICK).wait().id}/results"

    def stall_holds_a_place(hang_up):
        """False if this process was too slow to meet the stall, or met the download before."""
        with socket.socket() as reader:
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            reader.connect(("127.0.0.1", server.port))
            reader.sendall(f"GET {path} HTTP/1.1\r\nHost: x\r\nX-API-Key: {KEY}\r\n\r\n".encode())
            if reader.recv(12) != b"HTTP/1.1 200" or (answer := http.get(path)).is_success:
                return False
            assert refusal(answer, 429)["limit"] == "max_transfers"
            assert http.get(path, params={"limit": 1}).is_success
            if hang_up:
                reader.close()
            return wait_until(lambda: http.get(path).is_success, pause=0.3)

    wait_until(lambda: stall_holds_a_place(hang_up=False), 60)
    wait_until(lambda: stall_holds_a_place(hang_up=True), 60)
