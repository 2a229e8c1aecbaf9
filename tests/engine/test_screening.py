"""A member takes over another's answer only where that is its own answer too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._core.result import ARRAY_FIELDS

from ..cases import solve_and_check, step
from ..generators import dense, rescaled, small_integers
from .test_bunching import check

pytestmark = pytest.mark.data

INF = np.inf


def model(rng, status):
    """Degenerate, with every kind of bound."""
    while True:
        lps = small_integers(rng, 40, 44, 60)
        if len(found := np.flatnonzero(gs.solve(lps).status == status)):
            return rescaled(rng, lps[found[0]], 1)


def with_changes(rng, lp, shape):
    """Three each, in columns that may repeat: tighter, wider, moved, fixed or crossed bounds."""
    n = len(lp.c)
    lowers = [np.maximum(lp.lower, -2), np.zeros(n), lp.lower - 1, lp.lower + 0.5, np.full(n, INF)]
    uppers = [np.minimum(lp.upper, 2), np.zeros(n), lp.upper, lp.upper + 0.5, np.full(n, INF)]
    columns = rng.integers(n, size=(*shape, 3))
    kinds = rng.choice(5, n, p=[0.6, 0.15, 0.1, 0.1, 0.05])[columns]
    kinds = np.where(rng.random(kinds.shape) < 0.1, rng.integers(5, size=kinds.shape), kinds)
    lower, upper = (
        gs.Entries(columns, np.array(side)[kinds, columns]) for side in (lowers, uppers)
    )
    return lp.replace(lower=lower, upper=upper, offset=rng.random(shape[-1]))


@pytest.mark.parametrize("status", [0, 2, 3])
@pytest.mark.parametrize("as_entries", [False, True])
def test_changes_of_every_kind(status, as_entries):
    rng, screened = np.random.default_rng(status), 0
    for _ in range(4):
        problem = with_changes(rng, model(rng, status), (3, 700))
        if not as_entries:
            problem = problem.replace(lower=np.asfortranarray(problem.lower), upper=problem.upper)
        result = check(problem)
        screened += result.passes["fit"]
        for code, bound in (0, problem.lower), (2, problem.upper):
            is_there = (result.basis[..., :60] == code) & (result.status == 0)[..., None]
            assert_array_equal(result.x[is_there], bound[is_there])
    assert screened > (0 if status == 3 else 1000)


def test_pairs_of_knockouts_whatever_the_threads_and_outputs():
    problem = gs.Problem(**workloads.make("knockouts"))
    result, other = check(problem), gs.solve(problem, threads=1)
    assert result.passes["fit"] > 0.05 * len(result.status)
    for name in ARRAY_FIELDS:
        assert_array_equal(getattr(result, name), getattr(other, name))
        assert_array_equal(getattr(gs.solve(problem, outputs=name), name), getattr(result, name))


@pytest.mark.slow
def test_a_condensed_model():
    problem = workloads.double_knockouts(np.random.default_rng(0), 280)
    result = solve_and_check(problem)
    assert result.passes["fit"] > 0
    assert_allclose(result.objective, gs.solve(problem, inverse="auxiliary").objective, 1e-7, 1e-9)


@pytest.mark.parametrize("field", ["lower", "upper", "offset"])
def test_a_nan_in_a_member_that_would_be_screened(field):
    problem = gs.Problem(**workloads.make("knockouts"), offset=np.zeros(4465))
    heir, spoilt = int(np.argmin(gs.solve(problem).iterations)), getattr(problem, field).copy()
    spoilt.reshape(4465, -1)[heir, -1] = np.nan
    with pytest.warns(RuntimeWarning, match="1 of 4465"):
        assert gs.solve(problem.replace(**{field: spoilt})).status[heir] == gs.Status.INVALID


def test_changes_in_the_same_few_places_are_left_to_bunching():
    rng = np.random.default_rng(1)
    lp = dense(rng, 30, 30)
    x, is_changed = gs.solve(lp).x, rng.random((3, 20_000)) < 0.35
    columns = np.argsort(-x)[:3].tolist()
    limits = np.where(is_changed, x[columns, None] * rng.uniform(0.99, 1, is_changed.shape), 10.0)
    assert check(lp.replace(upper=dict(zip(columns, limits, strict=True)))).passes["fit"] > 18_000


def with_row_changes(rng, lp, count):
    """Two rows each: dropped, loosened or tightened on one side, or moved."""
    m = len(lp.row_lower)
    lowers = [
        np.full(m, -INF),
        lp.row_lower - 1,
        lp.row_lower + 0.5,
        lp.row_lower,
        lp.row_lower + 1,
    ]
    uppers = [np.full(m, INF), lp.row_upper, lp.row_upper, lp.row_upper - 0.5, lp.row_upper + 1]
    rows = rng.integers(m, size=(count, 2))
    kinds = rng.choice(5, m)[rows]
    lower, upper = (gs.Entries(rows, np.array(side)[kinds, rows]) for side in (lowers, uppers))
    return lp.replace(row_lower=lower, row_upper=upper)


@pytest.mark.parametrize("status", [0, 2, 3])
@pytest.mark.parametrize("with_columns", [False, True])
def test_changes_of_row_bounds(status, with_columns):
    rng, screened = np.random.default_rng(status), 0
    for turn in range(6):
        lp = model(rng, status)
        lp = lp.replace(c=-lp.c, maximize=True) if turn % 2 else lp
        problem = with_row_changes(rng, lp, 2100)
        if with_columns:
            problem = problem.replace(upper=gs.Entries(rng.integers(60, size=(2100, 1)), INF))
        result = check(problem)
        screened += step(result, "screening").settled
    assert screened > (0 if status == 3 else 1000)


def test_screening_and_sifting_compose():
    """Of 3,000 rows, each member drops one and tightens another by an amount of its own."""
    rng = np.random.default_rng(0)
    A, limits = rng.standard_normal((3000, 3)), rng.uniform(1, 3, 3000)
    rows, own = rng.integers(3000, size=(6000, 2)), rng.uniform(0.1, 1.5, 6000)
    lp = gs.Problem(rng.standard_normal(3), A, row_upper=limits, lower=-INF)
    lp = lp.replace(row_upper=gs.Entries(rows, np.column_stack([np.full(6000, INF), own])))
    result = check(lp.replace(row_upper=np.array(lp.row_upper)))
    assert step(result, "screening").settled > 3000 and step(result, "sifting").settled > 300


@pytest.mark.slow
def test_every_recurring_knockout_of_a_genome_model_gets_a_parent(data):
    problem = workloads.double_knockouts(np.random.default_rng(0), 30_000)
    assert step(gs.solve(problem, outputs="objective"), "screening").settled > 0.98 * 30_000
