"""Presolve gives start bases. They are nearly optimal, and every answer is the caller's LP's."""

from collections import Counter

import numpy as np
import pytest

import gpusimplex as gs
from bench import jobs
from gpusimplex._call.batch import Batch
from gpusimplex._model import presolve
from gpusimplex._model.pattern import Pattern
from gpusimplex._model.presolve.lps import LPs
from gpusimplex._problem import Problem

from . import presolvable
from .cases import solve_and_check, step


def test_the_fuzz_reaches_each_step_and_each_verdict(backend):
    rng, found = np.random.default_rng(0), Counter()
    for _ in range(400 if backend == "cpu" else 3):
        found += presolvable.tally(presolvable.short_rows(rng, 1)[0], backend)
        found += presolvable.tally(
            presolvable.penalties(rng, 20 if backend == "cpu" else 2), backend
        )
    assert not any(found[fault] for fault in presolvable.FAULTS)
    least = 20 if backend == "cpu" else 1
    assert all(found[name] >= least for name in presolve.STEPS)
    assert backend != "cpu" or min(found[k] for k in ("OPTIMAL", "INFEASIBLE", "UNBOUNDED")) > 20


@pytest.mark.parametrize("name", presolve.STEPS)
def test_one_step_takes_a_whole_batchs_optimal_bases_back_to_optimal_ones(name):
    rng, taken = np.random.default_rng(1), 0
    for _ in range(60):
        problem = (presolvable.penalties if name == "the dual" else presolvable.short_rows)(rng, 30)
        batch = Batch.of(problem)
        with presolvable.always(), np.errstate(all="ignore"):
            found = presolve.STEPS[name](LPs.of(batch, Pattern(batch.fields["A"])))
        if found:
            smaller = gs.solve(Problem(**found.lps.batch(30).fields))
            bases = found.undo(smaller.basis)
            assert (np.sum(bases == 1, axis=1) == batch.size[0]).all()
            result = solve_and_check(problem, basis=bases)
            assert not result.iterations[result.status == 0].any()
            taken += np.sum(result.status == 0)
    assert taken > 100


def test_penalties_on_rows_are_solved_as_the_dual():
    problem = jobs.problem(jobs.quantile(np.random.default_rng(0), 400, count=6))
    result = solve_and_check(problem)
    assert step(result, "presolve").note.startswith("to 5 × 400, by the dual")
    assert step(result, "simplex").pivots == 0 and 0 < result.iterations.max() < 40
    assert result.iterations.sum() == step(result, "presolve").pivots


def test_a_member_with_a_nan_is_invalid_alone():
    job = jobs.quantile(np.random.default_rng(0), 300, count=5)
    job["c"][2, 77] = np.nan
    with pytest.warns(RuntimeWarning, match="1 of 5"):
        result = gs.solve(jobs.problem(job))
    assert result.status.tolist() == [0, 0, gs.Status.INVALID, 0, 0]
