"""Presolve gives start bases. They are nearly optimal, and every answer is the caller's LP's."""

from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from scipy import sparse

import gpusimplex as gs
from bench import jobs
from gpusimplex._backends.cpu import CpuBackend
from gpusimplex._backends.numpy import NumpyBackend
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.call.monitor import Monitor
from gpusimplex._core.options import DEFAULT
from gpusimplex._core.result import arrays_of
from gpusimplex._engine.pattern import Pattern
from gpusimplex._engine.reductions import presolve
from gpusimplex._engine.reductions.presolve.lps import LPs
from gpusimplex_kernels.presolve import driver, state

from .. import presolvable
from ..cases import is_native, solve_and_check, step
from ..certificates import is_right

pytestmark = pytest.mark.data

FAMILIES = presolvable.short_rows, presolvable.chains, presolvable.penalties


def test_the_fuzz_reaches_each_step_and_each_verdict(backend):
    rng, found = np.random.default_rng(0), Counter()
    for _ in range(400 if is_native(backend) else 4):
        for family, count in zip(FAMILIES, (1, 1, 20 if is_native(backend) else 2), strict=True):
            found += presolvable.tally(family(rng, count), backend)
    assert not any(found[fault] for fault in presolvable.FAULTS)
    least = 20 if is_native(backend) else 1
    assert all(found[name] >= least for name in presolve.STEPS)
    assert (
        not is_native(backend) or min(found[k] for k in ("OPTIMAL", "INFEASIBLE", "UNBOUNDED")) > 20
    )


def presolved(problem, backend=CpuBackend):
    """The stack, and the bases that it gives."""
    batch, monitor = Batch.of(problem), Monitor(DEFAULT)
    with presolvable.always():
        lps = LPs.of(batch, Pattern(batch.fields["A"]))
        stack = presolve.Stack(lps, batch.count, backend(), monitor)

    def solve(smaller, wanted):
        return arrays_of(gs.solve(gs.Problem(**smaller.fields), outputs=wanted))

    return stack, stack.solve(solve)[0].bases


@pytest.mark.parametrize("count", [1, 3, 30])
def test_a_whole_batchs_optimal_bases_go_back_to_optimal_ones(count):
    rng, taken = np.random.default_rng(1), Counter()
    for family in FAMILIES * 150:
        stack, bases = presolved(problem := family(rng, count))
        assert (np.sum(bases == 1, axis=1) == problem.A.shape[-2]).all()
        result = solve_and_check(problem, basis=bases)
        taken.update(result.iterations[result.status == 0] > 0)
        taken.update(dict.fromkeys(stack.names, np.sum(result.status == 0)))
    assert all(taken[name] > 10 for name in presolve.STEPS)
    # A variable that is free in some members only may rest at a zero that the steps have moved.
    assert taken[True] <= (taken[False] / 1000 if count > 1 else 0)


def test_the_source_takes_the_same_steps_uncompiled():
    rng = np.random.default_rng(2)
    for family in FAMILIES * 20:
        problem = family(rng, rng.choice([1, 4]))
        (one, bases), (other, same) = presolved(problem), presolved(problem, NumpyBackend)
        assert str(one) == str(other) and (bases == same).all()


def test_an_infeasible_lp_is_refuted_by_the_basis_that_goes_back():
    rng, found = np.random.default_rng(3), Counter()
    for family in FAMILIES[:2] * 3000:
        with presolvable.always():
            result = gs.solve(problem := family(rng, 1))
        if result.status == gs.Status.INFEASIBLE and "reduced to" in (
            note := step(result, "presolve").note
        ):
            assert is_right(problem, result, gs.solve).all()
            found["infeasible row" in note, step(result, "simplex").pivots > 0] += 1
    assert found[True, False] > 50 and found[False, False] > 10
    assert found[True, True] + found[False, True] <= 0.03 * found.total()


def test_a_long_row_does_not_make_presolve_quadratic(monkeypatch):
    """Each link of a chain is fixed by the one before it, and changes a row that has them all."""
    n, works, run = 600, [], driver.run
    A = sparse.vstack([np.arange(n) % 2 + 1.0, (sparse.eye_array(n) - sparse.eye_array(n, k=1))])
    problem = gs.Problem(np.ones(n), A, np.r_[-np.inf, np.ones(n)], np.r_[1e6, np.ones(n)], 0, 1e4)
    monkeypatch.setattr(driver, "run", lambda p, task: (run(p, task), works.append(p.work)))
    monkeypatch.setattr(driver, "_WORK_AT_ONCE", 1000)
    _, (basis,) = presolved(problem, NumpyBackend)
    assert len(works) > 20 and max(works) < 50 * (A.nnz + 2 * n)
    assert solve_and_check(problem, basis=basis).iterations == 0


@pytest.mark.parametrize("field, value", [("lower", 3.0), ("row_lower", np.inf)])
def test_bounds_that_admit_nothing_are_left_to_the_simplex_stage(field, value):
    problem = presolvable.chains(np.random.default_rng(0), 1)[0].replace(upper=2.0)
    with presolvable.always():
        result = gs.solve(problem.replace(**{field: {0: value}}))
    assert result.status == gs.Status.INFEASIBLE
    assert (
        step(result, "presolve").note
        == "It was abandoned, since it would remove too few rows and columns."
    )


def test_penalties_on_rows_are_solved_as_the_dual():
    problem = jobs.problem(jobs.quantile(np.random.default_rng(0), 400, count=6))
    result = solve_and_check(problem)
    assert step(result, "presolve").note.startswith(
        "Each LP was reduced to 5 × 400, using the dual"
    )
    assert step(result, "simplex").pivots == 0 and 0 < result.iterations.max() < 40
    assert result.iterations.sum() == step(result, "presolve").pivots


def test_members_share_a_basis_where_boxed_penalties_rule_the_dual_out():
    rng = np.random.default_rng(0)
    job = jobs.quantile(rng, 400, count=1)
    job["c"] = job["c"][0] * rng.uniform(0.999, 1.001, (16, job["c"].size))
    result = solve_and_check(jobs.problem(job).replace(upper=1e3))
    assert step(result, "presolve").note == "Skipped, since the LPs can share a starting basis."


@pytest.mark.usefixtures("data")
def test_cold_members_are_not_presolved_where_their_seed_took_few_pivots():
    result = solve_and_check(jobs.problem(jobs.make("ssn"))[:7])
    assert (
        step(result, "presolve").note
        == "Skipped, since it saved too little on a typical LP of the batch."
    )
    assert step(result, "simplex").note == "Each LP started from scratch."


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("count", [2, 4, 15])
def test_members_never_start_cold_and_whole_where_presolve_saves_most_pivots(count):
    result = solve_and_check(jobs.problem(jobs.make("bounds-as-rows"))[:count])
    assert step(result, "simplex").note != "Each LP started from scratch."


def test_a_member_with_a_nan_is_invalid_alone():
    job = jobs.quantile(np.random.default_rng(0), 300, count=5)
    job["c"][2, 77] = np.nan
    with pytest.warns(RuntimeWarning, match="1 of 5"):
        result = gs.solve(jobs.problem(job))
    assert result.status.tolist() == [0, 0, gs.Status.INVALID, 0, 0]


def test_members_that_share_no_basis_are_presolved_together():
    job = jobs.assignment(np.random.default_rng(0), 40, 12)
    A = sparse.vstack([job["A"], sparse.eye_array(1600)])
    sides = np.repeat([1.0, 0.0], [80, 1600]), np.ones(1680)
    result = solve_and_check(gs.Problem(job["c"], A, *sides, lower=-np.inf))
    assert (
        step(result, "presolve").note == "Each LP was reduced to 80 × 1,600, using singleton rows."
    )
    assert step(result, "simplex").pivots == 0


def test_presolve_hears_the_clock_between_its_spells_of_work(monkeypatch):
    tasks, run = [], driver.run
    monkeypatch.setattr(driver, "run", lambda p, task: (run(p, task), tasks.append(task)))
    monkeypatch.setattr(driver, "_WORK_AT_ONCE", 1)
    with presolvable.always():
        problem = presolvable.chains(np.random.default_rng(0), 1)
        assert gs.solve(problem, "numpy", time_limit=0).status == gs.Status.LIMIT
    assert state.LOAD in tasks and state.REDUCE not in tasks


@pytest.mark.parametrize("count", [2, 3, 7])
@pytest.mark.parametrize("takes_dual", [False, True])
def test_members_that_differ_only_in_the_offset_each_get_a_whole_basis(count, takes_dual):
    rng, m = np.random.default_rng(0), 400
    fitted, slack = scipy.sparse.csr_array(rng.normal(size=(m, 3))), scipy.sparse.eye_array(m)
    y, free = rng.normal(size=m), np.repeat([-np.inf, 0], [3, 2 * m])
    lp = gs.Problem(1.0 * (free == 0), scipy.sparse.hstack([fitted, slack, -slack]), y, y, free)
    lp = lp if takes_dual else jobs.problem(jobs.make("one-genome"))
    alone, result = gs.solve(lp), gs.solve(lp.replace(offset=np.arange(count)))
    np.testing.assert_allclose(result.objective, alone.objective + np.arange(count))
    assert result.iterations.max() <= alone.iterations
