"""What is special to the compiled back end: builds, threads, pools and interruption."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import barabanov
import workloads
from barabanov.options import engine_settings
from barabanov_kernels.planar import cpu
from barabanov_kernels.problem import Problem
from barabanov_kernels.runtime import cpu_library
from support.slow_families import near_quarter_turn


def digits(solution):
    columns = (solution.products, solution.radii, solution.histories, solution.bodies)
    return [solution.records.tobytes(), *(c.flat().tobytes() for c in columns if c is not None)]


def solve(families, instruction_set=None, report=lambda completed: None, **options):
    settings = engine_settings(barabanov.Options(**options))
    return cpu.solve(Problem(families), settings, report, instruction_set)


@pytest.fixture(scope="module")
def families():
    names = [name for name in workloads.NAMES if name != "gauss5"]
    return np.concatenate([workloads.make(name, 40, seed=4) for name in names])


@pytest.mark.parametrize("options", [{}, {"method": "mr", "tol": 1e-3}], ids=str)
def test_every_build_gives_the_same_digits(families, options):
    portable, *others = cpu_library.instruction_sets()
    if not others:
        pytest.skip("this processor runs only the portable build")
    expected = digits(solve(families, portable, **options))
    assert all(digits(solve(families, build, **options)) == expected for build in others)


def test_threads_do_not_change_results(families, monkeypatch):
    # Histories and bodies overflow their first pool, so this also covers resuming.
    answers = []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("BARABANOV_THREADS", threads)
        answers.append(digits(solve(families, history=True, certificate=True)))
    assert answers[0] == answers[1] == answers[2]


def test_long_products_outgrow_their_pool_without_loss():
    families = np.array([near_quarter_turn(excess) for excess in np.linspace(1e-3, 3e-3, 100)])
    whole = solve(families, contour_points=0)
    assert whole.products.lengths.sum() > 2 * (132 * len(families) + 4096)
    for row in range(0, 100, 7):
        assert digits(solve(families[row : row + 1], contour_points=0)) == digits(
            whole.take(slice(row, row + 1))
        )


def test_single_families_from_many_threads_match_the_batch(families):
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda family: solve(family[None]), families))
    assert digits(type(alone[0]).concatenate(alone)) == digits(solve(families))


def test_a_bad_thread_count_is_named(families, monkeypatch):
    monkeypatch.setenv("BARABANOV_THREADS", "many")
    with pytest.raises(barabanov.BackendError, match=r"BARABANOV_THREADS.*'many'"):
        barabanov.solve(families, backend="cpu")


def test_ctrl_c_stops_the_workers_inside_a_family():
    # Left alone, this family would run for days.
    endless = {"method": "lr", "nodes": 2**20, "tol": 1e-300, "max_iterations": 10**7}
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        solve(
            workloads.make("sampled", 4),
            report=lambda completed: os.kill(os.getpid(), signal.SIGINT),
            **endless,
        )
    assert set(threading.enumerate()) <= before
