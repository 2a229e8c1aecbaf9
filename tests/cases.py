"""LPs with known answers, and the checks that several test files apply."""

import csv
import json
from pathlib import Path
from unittest import mock

import numpy as np

import gpusimplex as gs
from bench import peers
from gpusimplex._backends.cuda import plan
from gpusimplex_kernels.targets.cuda_teams import TEAMS

from .certificates import is_right
from .emulator import is_emulating

FIELDS = "c", "A", "row_lower", "row_upper", "lower", "upper"


def _load(name):
    cases = json.loads((Path(__file__).parent / "data" / name).read_text(encoding="utf-8"))
    return {case["name"]: case for case in cases}


# Small LPs that other solvers got wrong, and the classical cycling examples. The numbers are from
# public bug reports and textbooks; the `kind` lines are model-labelled.
HARD = _load("hard_small.json")
# Model-written LPs on which absolute tolerances fail, with their exact answers.
ILL_SCALED = _load("ill_scaled.json")


def hard_problem(name):
    keys = "c", "A_ub", "b_ub", "A_eq", "b_eq", "bounds"
    return gs.Problem.from_linprog(*((HARD | ILL_SCALED)[name][key] for key in keys))


def is_native(backend):
    """Whether it runs machine code on real hardware, and so can be given large batches."""
    return backend == "cpu" or (backend == "cuda" and not is_emulating())


def solve_and_check(problem, backend="cpu", **options):
    result = gs.solve(problem, backend, **options)
    right = is_right(problem, result, gs.solve)
    assert right.all(), f"{result!r}: members {np.argwhere(~right).tolist()} are not proven"
    return result


def check_hard_cases(backend, **options):
    for name, case in HARD.items():
        result = solve_and_check(hard_problem(name), backend, **options)
        assert result.status.name == case["status"].upper(), name
        if (expected := case["objective"]) is not None:
            assert abs(result.objective - expected) <= 1e-9 * max(1, abs(expected)), name


def highs(problem):
    """A cold HiGHS, having solved one LP."""
    solver = peers.highs_solver()
    model = peers.highs_model({name: getattr(problem, name) for name in FIELDS})
    model.offset_ = float(problem.offset)
    if problem.maximize:
        model.sense_ = peers.highspy.ObjSense.kMaximize
    solver.passModel(model)
    solver.run()
    return solver


def index(folder):
    return list(csv.DictReader((folder / "index.csv").read_text(encoding="utf-8").splitlines()))


def on_team(name):
    """A context in which the CUDA backend uses this team, whatever the size."""
    return mock.patch.object(plan, "choose_team", lambda task, limits: TEAMS[name])


def step(result, stage):
    """That stage's step in the result's plan."""
    (found,) = (step for step in result.plan.steps if step.stage == stage)
    return found
