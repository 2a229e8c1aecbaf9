"""Options, threads and interruption."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import gpusimplex as gs
from gpusimplex._backends import cpu, lengths
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.options import parse
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine import route
from gpusimplex_kernels import codes

from ..generators import dense, small_integers

TINY = gs.Problem([-1, -1], [[1, 2]], row_upper=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(backend="gpu"), "'auto', 'cuda', 'cpu', 'numpy'"),
        (dict(inverse="qr"), "'auxiliary', 'auxiliary-eta', 'explicit', 'eta', 'tableau', 'lu'"),
        (dict(threads=0), "threads must be"),
        (dict(max_iterations=1.5), "max_iterations must be"),
        (dict(tolerance=0), "tolerance must be"),
        (dict(time_limit=np.nan), "time_limit must be"),
        (dict(trace="yes"), "trace must be"),
        (dict(devices=[0, 0]), "twice"),
        (dict(devices=[0], backend="cpu"), "cannot go with backend='cpu'"),
        (dict(algorithm="dual", start="big-m"), "primal simplex"),
        (dict(inverse="tableau", auxiliary_limit=3), "does not have"),
        (dict(pricing="bland", ratio_test="lexicographic"), "its own rule for ties"),
        (dict(basis=[1, 0]), r"must be \(3,\)"),
        (dict(basis=[[1, 0, 0]] * 2), r"must be \(3,\)"),
        (dict(basis=[1, 0, 7]), "basis holds 7"),
        (dict(basis=[1.0, 0.0, 0.5]), "integer codes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        gs.solve(TINY, **options)


def test_bad_calls():
    with pytest.raises(TypeError, match="unknown option 'maxiter'"):
        gs.solve(TINY, maxiter=1)
    with pytest.raises(TypeError, match="item 1"):
        gs.solve([TINY, None])


@pytest.mark.parametrize("shared", [False, True])
def test_results_are_bit_identical_for_any_threads(shared):
    rng = np.random.default_rng(0)
    problem = small_integers(rng, 5000, 7, 9, shared)
    problem = problem.replace(c=problem.c[0] + rng.random(9))
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda threads: gs.solve(problem, threads=threads), [1, 2, 3, 7])
    for other in others:
        assert all(
            getattr(first, name).tobytes() == getattr(other, name).tobytes()
            for name in ARRAY_FIELDS
        )


def objectives():
    return gs.solve(dense(np.random.default_rng(1), 10, 10, 2000), threads=2).objective


def test_solving_after_a_fork():
    before = objectives()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(objectives).get(120), before)


def test_ctrl_c_stops_one_large_lp_midway(monkeypatch):
    problem, sessions = dense(np.random.default_rng(2), 1500, 1500), []
    solve_range = cpu.CpuSession.solve_range

    def interrupted(session, first, last):
        sessions.append(session)
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        solve_range(session, first, last)

    monkeypatch.setattr(cpu.CpuSession, "solve_range", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            gs.solve(problem, "cpu")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sessions[0].end()["status"] == codes.LIMIT


def test_time_limit_keeps_the_finished():
    rng = np.random.default_rng(3)
    quick, endless = gs.solve([TINY, dense(rng, 2500, 2500)], time_limit=1, threads=1)
    assert (quick.status, endless.status) == (gs.Status.OPTIMAL, gs.Status.LIMIT)
    assert np.isnan(endless.x).all()


def test_progress(capsys):
    gs.solve(dense(np.random.default_rng(4), 9, 9, 3000), progress=True)
    assert "3000/3000" in capsys.readouterr().err


def test_a_member_at_a_limit_is_unsettled():
    problem = gs.Problem([[-1.0, -1], [1, 1]], [[1, 2], [2, 1]], row_upper=1)
    result = gs.solve(problem, max_iterations=0)
    assert (result.passes["lean"], result.passes["unsettled"]) == (1, 1)
    assert gs.solve(problem, time_limit=0).passes["unsettled"] == 2
    master = gs.Problem([1.0], [[1.0]], 1.0)
    assert gs.generate_columns(master, lambda y: (y, 0.5), max_rounds=0)[1].passes["unsettled"] == 1


def test_a_solve_at_exit_leaves_live_results_alone():
    program = """
import atexit, os
def solve_again():
    before = result.x.copy()
    gs.solve(problem.replace(c=-problem.c))
    os._exit(7 + int((before != result.x).any()))
atexit.register(solve_again)
import gpusimplex as gs, numpy as np
problem = gs.Problem(np.random.default_rng(0).normal(size=(30_000, 4)), np.ones((1, 4)), upper=1)
result = gs.solve(problem)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 7


@pytest.mark.parametrize(
    "fields",
    [
        dict(basis=np.zeros((3, 1), np.int8)),
        dict(basis=np.zeros((2, 3), np.int8)),
        dict(c=np.zeros(1)),
        dict(A=np.zeros((3, 1, 1))),
    ],
    ids=["short bases", "too few bases", "c", "A"],
)
def test_no_kernel_is_launched_on_an_input_that_is_too_short(backend, fields):
    batch = Batch.of(gs.Problem(np.ones((3, 2)), [[1, 1]])).with_fields(**fields)
    with pytest.raises(RuntimeError, match=f"{min(fields)} of shape"):
        route.solve([batch], parse(backend=backend))


def test_numpy_runs_no_python_on_a_status():
    """It would drop a KeyboardInterrupt that was raised there."""
    codes, status, calls = np.zeros(3, np.int8), gs.Status.LIMIT, []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    try:
        codes[codes != status] = status
        np.maximum(codes, status)
    finally:
        sys.setprofile(None)
    assert not calls


def test_no_kernel_is_launched_on_a_table_that_is_too_short(monkeypatch):
    monkeypatch.setattr(lengths, "_check", check := mock.Mock(wraps=lengths._check))
    rng = np.random.default_rng(0)
    gs.solve(gs.Problem([-1, -1], [[1, 2], [3, 1]], row_upper=1 + rng.random((50_000, 2))))
    A = scipy.sparse.hstack([rng.random((400, 3)), scipy.sparse.eye(400), -scipy.sparse.eye(400)])
    gs.solve(gs.Problem(np.arange(803) > 2, A, b := rng.random(400), b))
    seen = set()
    for (fields, least), _ in list(check.call_args_list):
        for names, length in least.items():
            for name in fields.keys() & names.split() if length else ():
                seen.add(name)
                with pytest.raises(RuntimeError, match=f"{name} has {length - 1} entries"):
                    check({name: np.zeros(length - 1)}, least)
    assert seen >= {"shared_T", "steady", "out_x", "row_start", "binds", "in_basis"}
