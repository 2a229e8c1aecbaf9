"""Branch and bound, against enumeration and HiGHS."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import gpusimplex as gs
from bench import integers
from bench.peers import highspy
from gpusimplex._cli import main
from gpusimplex._core.result import arrays_of
from gpusimplex._engine import subsets
from gpusimplex._engine.search import branching, trees

from ..cases import is_native
from ..certificates import is_proven
from ..generators import small_integers

pytestmark = pytest.mark.data

INF = np.inf
PACKING = gs.Problem(
    [5, 4], [[6, 4], [1, 2]], -INF, [24, 6], maximize=True, column_names=["a", "b"], integer=True
)


def enumerated(problem, points):
    """Statuses and objectives, from the LPs with the integers fixed at each of those points."""
    at = np.flatnonzero(problem.integer)
    fixed = np.array(list(itertools.product(points, repeat=len(at))))[:, None]
    lower = gs.Entries(at, np.maximum(fixed, problem.lower[:, at]))
    upper = gs.Entries(at, np.minimum(fixed, problem.upper[:, at]))
    lps = gs.solve(problem.replace(lower=lower, upper=upper, integer=None))
    status = np.select([(lps.status == code).any(axis=0) for code in (3, 0)], [3, 0], 2)
    best = (np.fmax if problem.maximize else np.fmin).reduce(lps.objective)
    return status, np.where(status == 0, best, np.nan)


@pytest.mark.parametrize("most_nodes", [0, 3, trees.MOST_NODES])  # by rounds, by both, by trees
@pytest.mark.parametrize("seed", range(12))
def test_tiny_problems_agree_with_enumeration(seed, most_nodes, monkeypatch):
    monkeypatch.setattr(trees, "MOST_NODES", most_nodes)
    monkeypatch.setattr(subsets, "_ENTRIES_AT_ONCE", 5000)
    monkeypatch.setattr(branching, "_POOL_BYTES", 1 << 27 * (seed % 2))
    rng = np.random.default_rng(seed)
    problem, mask = small_integers(rng, 400, 4, 5, seed % 3 == 0), rng.permutation(5) < 3
    shift = rng.integers(-3, 4, (400, 4)) / 4
    problem = problem.replace(
        row_lower=problem.row_lower + shift,
        row_upper=problem.row_upper + shift,
        lower=np.where(mask, np.maximum(problem.lower, -3.5), problem.lower),
        upper=np.where(mask, np.minimum(problem.upper, 3.2), problem.upper),
        offset=rng.integers(9, size=400),
        integer=mask,
    )
    result, (status, objective) = gs.solve(problem, gap=0), enumerated(problem, range(-3, 4))
    assert_array_equal(result.status, status)
    assert_allclose(result.objective, objective, 1e-9, 1e-9)
    assert set(status) == {0, 2, 3} and result.nodes.max() > 3
    best, x = result[status == 0], result.x[status == 0][:, mask]
    assert_array_equal(x, np.rint(x))
    assert_allclose(best.bound, best.objective, 1e-9, 1e-9)
    at = gs.Entries(np.flatnonzero(mask), x)
    assert is_proven(problem[status == 0].replace(lower=at, upper=at, integer=None), best).all()
    assert_array_equal(result.ray.any(axis=1), status == 3)
    assert ((result.basis == 1).sum(axis=1) == 4).all()


@pytest.mark.parametrize("name", integers.JOBS)
def test_jobs_agree_with_highs(backend, name):
    job = integers.JOBS[name](np.random.default_rng(1), 30 if is_native(backend) else 1)
    result = gs.solve(gs.Problem(**job), backend, gap=0)
    assert_allclose(result.objective, integers.highs(job, range(len(job["c"])), 0.0)[1], 1e-9, 1e-7)


def lots(rng, count, periods=130):
    """Lot sizing over a long, sparse horizon, with a set-up to pay in ten of the periods."""
    one, few = sparse.eye_array(periods), sparse.eye_array(10, periods)
    stock = sparse.eye_array(periods, k=-1) - one
    A = sparse.block_array([[one, stock, None], [few, None, -9 * sparse.eye_array(10)]])
    demand = rng.uniform(0, 4, (count, periods))
    c = np.r_[rng.uniform(1, 2, periods), np.full(periods, 0.3), rng.uniform(2, 5, 10)]
    bounds = (np.c_[demand, np.full((count, 10), end)] for end in (-INF, 0))
    is_set_up = np.arange(len(c)) >= 2 * periods
    return gs.Problem(c, A, *bounds, upper=np.where(is_set_up, 1, INF), integer=is_set_up)


@pytest.mark.parametrize(("count", "model"), [(3, "lu inverse"), (300, "condensed")])
def test_trees_of_a_sparse_model(count, model, force):
    force(condensing=model == "condensed")
    problem = lots(np.random.default_rng(count), count)
    result, other = (gs.solve(problem, threads=threads, gap=0) for threads in (1, 3))
    steps = {step.stage: step for step in result.plan.steps}
    assert model in steps["model"].note and steps["trees"].settled == count
    for name, array in arrays_of(result).items():
        assert_array_equal(array, getattr(other, name))
    for member, found in zip(problem[:3], result, strict=False):
        rows = optimize.LinearConstraint(member.A, member.row_lower, member.row_upper)
        given = dict(
            integrality=member.integer, bounds=(0, member.upper), options={"mip_rel_gap": 0}
        )
        assert found.objective == pytest.approx(
            optimize.milp(member.c, constraints=rows, **given).fun
        )
    at = gs.Entries(np.flatnonzero(problem.integer), result.x[:, problem.integer])
    assert is_proven(problem.replace(lower=at, upper=at, integer=None)[:20], result[:20]).all()
    assert result.nodes.min() > 3


def test_results_do_not_depend_on_threads():
    problem = gs.Problem(**integers.knapsack(np.random.default_rng(0), 600))
    one, three = (arrays_of(gs.solve(problem, threads=threads)) for threads in (1, 3))
    for name in one:
        assert_array_equal(one[name], three[name])


@pytest.mark.parametrize("big", [1e7, 1e9, 1e12, 1e15])
def test_a_big_m_row_lets_nothing_through(big):
    problem = gs.Problem([-1, 100], [[1, -big]], -INF, 0, upper=[[5, 1], [500, 1]], integer=[0, 1])
    assert gs.solve(problem).x.tolist() == [[0, 0], [500, 1]]


def test_a_rounded_bound_or_row_admits_its_integer():
    by_bounds = gs.Problem(
        [-1, 1], [[1, 1]], lower=[0, 0.1 * 3 * 10], upper=[0.3 / 0.1, 9], integer=True
    )
    assert gs.solve(by_bounds).x.tolist() == [3, 3]
    assert gs.solve(gs.Problem([-1], [[0.1]], row_upper=0.3, integer=True)).x.tolist() == [3]


def test_integers_without_bounds():
    even = gs.Problem([-1, 0], [[2, -2]], [[1], [2]], [[1], [2]], integer=True)
    result = gs.solve(even, max_nodes=200)
    assert result.status.tolist() == [gs.Status.LIMIT, gs.Status.UNBOUNDED]
    assert np.isnan(result.x).all() and (result.bound == -INF).all()
    assert gs.solve(gs.Problem([1, 1], [[3, -7]], 1, 1, integer=True)).x.tolist() == [5, 2]


def test_limits_give_the_best_point_so_far_and_a_bound():
    problem = gs.Problem(**integers.knapsack(np.random.default_rng(0), 300))
    full, cut = gs.solve(problem, gap=0), gs.solve(problem, max_nodes=30)
    has_point = ~np.isnan(cut.objective)
    assert cut.nodes.max() <= 30 and ((cut.status == gs.Status.LIMIT) & has_point).sum() > 10
    assert (cut.bound <= full.objective + 1e-9).all()
    assert (cut.objective >= full.objective - 1e-9)[has_point].all()
    assert_allclose((cut.x * problem.c).sum(axis=1), cut.objective)
    assert (cut.x[has_point] @ problem.A.T <= problem.row_upper).all()
    loose = gs.solve(problem, gap=0.05)
    assert loose.nodes.sum() < full.nodes.sum()
    assert (loose.objective - loose.bound <= 0.05 * -loose.objective + 1e-9).all()
    late = gs.solve(problem, time_limit=0)
    assert (late.status == gs.Status.LIMIT).all() and (late.bound <= full.objective).all()


def test_names_slices_pickles_lists_and_a_solver(backend):
    result = gs.solve(PACKING, backend)
    assert (result.x.tolist(), result.objective, result.bound) == ([4, 0], 20, 20)
    batch = pickle.loads(pickle.dumps(PACKING.replace(row_upper={0: [24, 23]}, integer="b")))
    assert batch[1].integer.tolist() == [False, True] and "1 integer" in repr(batch)
    assert PACKING.replace(integer=pd.Series({"b": False, "a": True})).integer.tolist() == [1, 0]
    results = gs.solve(
        [batch, PACKING.replace(integer=None), PACKING], backend, outputs="objective"
    )
    assert_allclose(np.hstack([r.objective for r in results]), [62 / 3, 119 / 6, 21, 20])
    assert results[0][1].nodes in (3, 4) and results[1].nodes is None
    solver = gs.Solver(PACKING, backend)
    assert solver.solve(c=[1, 3]).x.tolist() == [0, 3]
    solver.add_rows([0.0, 2.0], row_upper=5.0)
    assert solver.solve().x.tolist() == [2, 2]
    solver = pickle.loads(pickle.dumps(solver))
    solver.add_columns([0, 0, 2], c=1)
    assert solver.solve().x.tolist() == [2, 2, 0.5]


def test_sparse_empty_and_invalid_batches():
    job = integers.commitment(np.random.default_rng(0), 5)
    as_sparse = gs.Problem(**job | {"A": sparse.csr_array(job["A"])})
    assert_allclose(gs.solve(as_sparse).objective, gs.solve(gs.Problem(**job)).objective, 2e-6)
    assert gs.solve(as_sparse[:0]).bound.shape == (0,)
    with pytest.warns(RuntimeWarning, match="1 of 2") as caught:
        result = gs.solve(PACKING.replace(c=[[5, 4], [np.nan, 4]]))
    assert len(caught) == 1 and result.status.tolist() == [0, 5]


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_files_keep_integers_for_us_and_for_highs(tmp_path, capsys, name):
    problem, path = PACKING.replace(integer=["b"]), tmp_path / name
    gs.write(problem.replace(integer=True), path)
    other = highspy.Highs()
    other.silent(), other.readModel(str(path)), other.run()
    assert other.getObjectiveValue() == 20
    gs.write(problem, path)
    assert gs.read(path, integers=True).integer.tolist() == [False, True]
    with pytest.warns(UserWarning, match="integers=True"):
        assert gs.read(path).integer is None
    assert main(["solve", str(path), "--integers", "--gap", "0"]) == 0
    assert "20.66666" in capsys.readouterr().out


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: PACKING.replace(integer=[True]), "integer must be 2 truth values"),
        (lambda: PACKING.replace(integer=[0, 2]), "integer .* holds other numbers"),
        (lambda: PACKING.replace(integer=["aa"]), "integer names 'aa'.*nearest is 'a'"),
        (lambda: PACKING.then([1, 0]), "`then` does not take integer"),
        (lambda: PACKING.replace(integer=None).then(1).replace(integer=True), "`then`"),
        (lambda: gs.ranging(PACKING, gs.solve(PACKING)), "ranging does not take integer"),
        (lambda: gs.conflict(PACKING), "conflict does not"),
        (lambda: gs.relax(PACKING), "relax does not"),
        (lambda: gs.generate_columns(PACKING, print), "generate_columns does not"),
        (lambda: gs.solve(PACKING, trace=True), "trace"),
        (lambda: gs.solve(PACKING, gap=-1), "gap"),
        (lambda: gs.solve(PACKING, max_nodes=0), "max_nodes"),
        (lambda: gs.Solver(PACKING).solve(integer=None), "keeps its problem's `integer`"),
    ],
)
def test_refusals_name_their_cause(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
