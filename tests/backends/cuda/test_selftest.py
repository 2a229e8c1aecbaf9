"""The self-test, by which "auto" tries each kernel before it trusts it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends import ahead, cache
from gpusimplex._backends.cuda import CudaBackend, child, launcher
from gpusimplex._backends.launch import AUXILIARY, CONDENSED, TABLEAU
from gpusimplex._cli import main
from gpusimplex._engine import selftest
from gpusimplex_kernels.targets.cuda_teams import GRID, TEAMS

from ...emulator import A100, emulated_cuda
from ...generators import dense
from .arrays import on_device

PROBLEM = dense(np.random.default_rng(8), 3, 3, 4)


def with_wild_stores(ptx):
    return re.sub(r"(st\.global\.b64\s+\[%rd\d+)\]", r"\1+1000000000]", ptx)


def test_an_illegal_address_spoils_only_the_childs_context():
    with emulated_cuda(edit_ptx=with_wild_stores):
        resident = on_device(PROBLEM)
        with pytest.warns(RuntimeWarning, match="failed its self-test.*out of bounds"):
            result = gs.solve(resident, devices=[0])
        assert_array_equal(resident.c.get(), PROBLEM.c)
    assert result.backend == "cpu"
    assert_allclose(result.x, gs.solve(PROBLEM).x)


def test_a_child_that_hangs_or_dies_is_reported():
    with pytest.raises(TimeoutError, match="not finished after 0.1 s"):
        child.call("time", "sleep", 99, seconds=0.1)
    with pytest.raises(child.ChildError, match="ended with code 7"):
        child.call("os", "_exit", 7, seconds=99)
    with pytest.raises(child.ChildError, match="^ValueError: could not convert"):
        child.call("builtins", "float", "x", seconds=99)


def test_a_card_that_admits_no_child_is_tested_in_this_process(monkeypatch):
    monkeypatch.setattr(selftest, "_check_if_admitted", lambda *_: False)
    with emulated_cuda(edit_ptx=with_wild_stores), pytest.warns(RuntimeWarning, match="self-test"):
        assert gs.solve(PROBLEM, devices=[0]).backend == "cpu"


def test_a_pass_is_remembered_for_later_processes(monkeypatch, tmp_path):
    launches = []
    for _ in range(2):
        with emulated_cuda() as log, monkeypatch.context() as patch:
            patch.setattr(selftest, "_folder_of_notes", lambda: tmp_path)
            assert gs.solve(PROBLEM, devices=[0]).backend == "cuda"
        launches.append(len(log.launches))
    assert launches[0] > launches[1] == 2  # a chunk on each stream


def test_doctor_gives_the_grid_many_blocks_and_goes_on_after_a_failure(monkeypatch, capsys):
    monkeypatch.setattr("gpusimplex._cli.doctor._TIMED_LPS", dict(numpy=2, cpu=2, cuda=2))
    monkeypatch.setattr(ahead, "ON_GPU", [(TABLEAU, TEAMS["quad"]), (AUXILIARY, GRID)])
    enqueue, blocks = launcher.Launcher.enqueue, []

    def spy(self, *arguments, **flags):
        blocks.extend([self._blocks] * (self.plan.team == GRID))
        enqueue(self, *arguments, **flags)

    monkeypatch.setattr(launcher.Launcher, "enqueue", spy)
    with emulated_cuda(edit_ptx=lambda ptx: with_wild_stores(ptx) if "_quad" in ptx else ptx):
        assert main(["doctor", "--all-teams"]) == 1
    assert re.search(r"(?s)tableau-quad FAILED.*1 of 2 kernels ok", capsys.readouterr().out)
    assert min(blocks) > 1


@pytest.mark.parametrize("name", ["battery", "knockouts"])
def test_each_kernel_is_tested_before_it_is_used(name, monkeypatch):
    problem, tested = gs.Problem(**workloads.make(name))[:200], set()
    check = selftest.check

    def spy(*arguments):
        before = len(log.launches)
        check(*arguments)
        tested.update(kernel for _, kernel, _ in log.launches[before:])

    monkeypatch.setattr(selftest, "check", spy)
    with emulated_cuda(A100) as log:
        assert gs.solve(problem[:200:25], devices=[0]).backend == "cuda"
    assert {kernel for _, kernel, _ in log.launches} == tested


def test_the_self_test_has_a_second_block_and_the_shared_memory_of_the_task(monkeypatch):
    launch, seen = launcher.Launcher.enqueue, []

    def failing(self, *arguments, **flags):
        seen.append(self._blocks)
        if self.plan.shared_bytes > 48 << 10:
            raise RuntimeError("CUDA_ERROR_INVALID_VALUE")
        launch(self, *arguments, **flags)

    monkeypatch.setattr(launcher.Launcher, "enqueue", failing)
    rng = np.random.default_rng(2)
    with emulated_cuda(A100):
        assert gs.solve(dense(rng, 45, 45), devices=[0]).backend == "cuda" and seen[0] > 1
        solver = gs.Solver(dense(rng, 80, 80), devices=[0])
        with pytest.warns(RuntimeWarning, match="failed its self-test.*INVALID_VALUE"):
            assert solver.solve().backend == "cpu"
        assert gs.solve(dense(rng, 3, 3), devices=[0]).backend == "cpu"


@pytest.mark.parametrize("team", [team.name for kernel, team in ahead.ON_GPU if kernel.condensed])
def test_the_self_test_covers_condensed_models(team):
    with emulated_cuda() as log:
        selftest.check(CudaBackend(None, False, False), CONDENSED, TEAMS[team], (5, 7))
    assert log.launches[-1][1] == f"gpusimplex_auxiliary_condensed_{team}"


def test_auto_gives_up_on_a_compile_that_takes_too_long(monkeypatch, tmp_path):
    problem = dense(np.random.default_rng(8), 3, 3, 2)
    expected = gs.solve(problem, time_limit=99).objective  # which loads its kernel
    monkeypatch.setenv("GPUSIMPLEX_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "PATIENCE", 0.01)
    with emulated_cuda(), pytest.warns(RuntimeWarning, match="had not compiled after 0.01 s"):
        result = gs.solve(problem, devices=[0])
    assert result.backend == "cpu"
    assert_array_equal(result.objective, expected)
