"""Branch and bound, against enumeration and HiGHS."""

import itertools
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import gpusimplex as gs
from bench import integers
from bench.peers import highspy
from gpusimplex._backends import numpy as numpy_backend
from gpusimplex._backends.launch import AUXILIARY, TABLEAU
from gpusimplex._cli import main
from gpusimplex._core.result import arrays_of
from gpusimplex._engine import subsets
from gpusimplex._engine.search import trees
from gpusimplex_kernels import codes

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


@pytest.fixture
def little_room(monkeypatch):
    """Trees of a few nodes pause for more, and a batch takes several launches and slices."""
    for name, value in dict(_FIRST_WORDS=0, _FIRST_CELLS=6, _GROWTH=2, _WORDS_AT_ONCE=9000).items():
        monkeypatch.setattr(trees, name, value)
    monkeypatch.setattr(subsets, "_ENTRIES_AT_ONCE", 5000)


def tiny_problems(seed, count):
    """By the seed: with or without continuous columns, whole rows, and a shared A."""
    rng = np.random.default_rng(seed)
    problem = small_integers(rng, count, 4, 5, seed % 3 == 0)
    mask = rng.permutation(5) < (5 if seed % 4 == 1 else 3)
    shift = rng.integers(-3, 4, (count, 4)) / 4 * (rng.random((count, 4)) < 0.5)
    reach = 1.5 if mask.all() else 3.5
    return problem.replace(
        row_lower=problem.row_lower + shift,
        row_upper=problem.row_upper + shift,
        lower=np.where(mask, np.clip(problem.lower, -reach, 1), problem.lower),
        upper=np.where(mask, np.clip(problem.upper, -1, reach - 0.3), problem.upper),
        offset=rng.integers(9, size=count) / 4,
        integer=mask,
    )


def check_against_enumeration(problem, result):
    mask = problem.integer
    status, objective = enumerated(problem, range(-1, 2) if mask.all() else range(-3, 4))
    assert_array_equal(result.status, status)
    assert_allclose(result.objective, objective, 1e-9, 1e-9)
    best, x = result[status == 0], result.x[status == 0][:, mask]
    assert_array_equal(x, np.rint(x))
    assert np.isnan(result.x[status != 0]).all()
    assert_allclose(best.bound, best.objective, 1e-9, 1e-9)
    at = gs.Entries(np.flatnonzero(mask), x)
    assert is_proven(problem[status == 0].replace(lower=at, upper=at, integer=None), best).all()
    assert_array_equal(result.ray.any(axis=1), status == 3)
    assert ((result.basis == 1).sum(axis=1) == 4).all()
    return set(status)


@pytest.mark.parametrize("options", [{}, {"algorithm": "primal"}, {"max_iterations": 50}])
@pytest.mark.parametrize("seed", range(12))
def test_tiny_problems_agree_with_enumeration(seed, options, little_room):
    problem = tiny_problems(seed, 400)
    statuses = check_against_enumeration(problem, gs.solve(problem, gap=0, **options))
    assert statuses == ({0, 2} if problem.integer.all() else {0, 2, 3})


def test_those_problems_reach_every_device(little_room, monkeypatch):
    """On NumPy the kernel's calls can be watched, and its check made to doubt some answers."""
    rng, seen = np.random.default_rng(0), set()
    for variant in AUXILIARY, TABLEAU:
        retries = numpy_backend.kernel(variant).retries

        def doubting(*given, grade=retries.grade_in_way):
            return max(grade(*given), codes.DOUBTED * (rng.random() < 0.6))

        monkeypatch.setattr(retries, "grade_in_way", doubting)

    def watch(frame, event, returned):
        name, own = frame.f_code.co_name, frame.f_locals
        if event == "return" and "tree" in frame.f_globals.get("__package__", ""):
            devices = {
                "divisor": name == "load" and not returned,
                "closed by propagation": name == "is_possible" and not returned,
                "narrowed": name == "is_possible" and own.get("lp").has_narrowed,
                "pseudocosts": name == "choose" and own["per_mean"] > 0 and returned >= 0,
                "whole objective": name == "_split" and own.get("step", 0) > 0,
                "fixing": name == "narrow" and frame.f_back.f_code.co_name.startswith("fix"),
                "room": name == "_stop" and own["status"] == codes.FULL,
                "doubt": name == "_stop" and own["status"] == codes.PAUSED,
                "host's answer": name == "_keep" and own["lp"].search[codes.IS_UNWRITTEN],
            }
            seen.update((device, bool(is_seen)) for device, is_seen in devices.items())

    for seed in 0, 1, 2:
        problem = tiny_problems(seed, 120)
        sys.setprofile(watch)
        try:
            result = gs.solve(problem, "numpy", gap=0)
        finally:
            sys.setprofile(None)
        check_against_enumeration(problem, result)
    assert seen and [device for device, _ in seen if (device, True) not in seen] == []


@pytest.mark.parametrize("scale", [1e8, 1e13, 1e17])
def test_whole_rows_are_met_exactly(scale):
    """The rows' relative tolerance is many units here, so Python's integers are the judge."""
    rng, points = np.random.default_rng(0), np.array([*itertools.product(range(-1, 3), repeat=3)])
    A = np.rint(rng.integers(-2, 3, (300, 2, 3)) * scale) + rng.integers(-4, 5, (300, 2, 3))
    sums = A.astype(np.int64) @ points.T
    b = (sums[np.arange(300), :, rng.integers(64, size=300)] + rng.integers(-1, 2, (300, 2))) * 1.0
    c, lower = rng.integers(-9, 10, (300, 3)), np.where([True, False], b, -INF)
    result = gs.solve(gs.Problem(c, A, lower, b, -1, 2, integer=True), gap=0)
    excess = sums - b.astype(np.int64)[..., None]
    least = np.where((excess[:, 0] == 0) & (excess[:, 1] <= 0), c @ points.T, INF).min(axis=1)
    assert_array_equal(result.status, np.where(least < INF, 0, 2))
    assert_array_equal(result.objective, np.where(least < INF, least, np.nan))
    assert 30 < (least < INF).sum() < 270


@pytest.mark.parametrize(
    "A, b, bounds",
    [
        ([[2, 2]], 1, (-INF, INF)),
        ([[0.2, -0.6]], 0.1, (0, INF)),
        ([[2, -2]], 1, (0, 9e18)),
        ([[26, 33], [14, 68]], [10**13 + 2727, 10**13 + 14789], (0, INF)),
    ],
)
def test_equations_without_a_whole_solution(A, b, bounds):
    result = gs.solve(gs.Problem([1, 1], A, b, b, *bounds, integer=True), max_nodes=100)
    assert result.status == gs.Status.INFEASIBLE


@pytest.mark.parametrize("price", [1, 2.5, 0.1])
def test_a_bound_is_rounded_up_to_the_objective_s_step(price):
    """The relaxation of this cutting stock needs 18.3 bars."""
    widths = np.array([11, 21, 84, 3.5, 79.5])
    counts = np.array([*itertools.product(*(range(int(96 // width) + 1) for width in widths))])
    patterns = counts[(counts @ widths <= 96) & (counts @ widths > 96 - 3.5)]
    problem = gs.Problem(price, patterns.T, row_lower=[28, 14, 8, 42, 4], offset=7, integer=True)
    result, root = gs.solve(problem, max_nodes=500, gap=0), gs.solve(problem, max_nodes=1)
    assert (result.status, root.status) == (gs.Status.OPTIMAL, gs.Status.LIMIT)
    assert_allclose([result.objective, result.bound, root.bound], 7 + 19 * price)


def test_the_root_is_presolved():
    """One integer among the coefficients of an L1 fit, whose dual is tiny."""
    rng, one = np.random.default_rng(0), sparse.eye_array(3000)
    X, y = rng.standard_normal((3000, 3)), rng.standard_normal(3000)
    is_slack = np.arange(6003) >= 3
    fit = gs.Problem(is_slack, sparse.hstack([X, one, -one]), y, y, np.where(is_slack, 0, -INF))
    result = gs.solve(fit.replace(integer=np.arange(6003) < 1))
    assert result.iterations < 500 and result.x[0] == 0
    assert result.objective == pytest.approx(
        gs.solve(fit.replace(lower={0: 0}, upper={0: 0})).objective
    )


@pytest.mark.parametrize("name", list(integers.JOBS)[:-1])
def test_jobs_agree_with_highs(backend, name):
    make, usual = integers.JOBS[name]
    if usual < 2000 and not is_native(backend):
        pytest.skip("its trees take minutes there")
    count = max(usual // 70, 2) if is_native(backend) else 1
    job = make(np.random.default_rng(1), count)
    result = gs.solve(gs.Problem(**job), backend, gap=0)
    assert_allclose(result.objective, integers.highs(job, np.arange(count), 0.0)[1], 1e-9, 1e-7)
    assert backend != "cuda" or (result.backend != "cuda" and "host" in result.plan.reason)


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


def test_a_free_integer_in_a_model_that_would_be_condensed(force):
    force(condensing=True)
    problem = lots(np.random.default_rng(0), 40)
    problem = problem.replace(lower={269: -INF}, upper={269: INF})
    result = gs.solve(problem, gap=0)
    assert_allclose(result.objective, gs.solve(problem.replace(lower={269: 0}), gap=0).objective)


def test_results_do_not_depend_on_threads(little_room):
    problem = gs.Problem(**integers.knapsack(np.random.default_rng(0), 600))
    one, three = (arrays_of(gs.solve(problem, threads=threads)) for threads in (1, 3))
    for name in one:
        assert_array_equal(one[name], three[name])


@pytest.mark.parametrize("big", [1e7, 1e9, 1e12, 1e15])
def test_a_big_m_row_lets_nothing_through(big):
    problem = gs.Problem([-1, 100], [[1, -big]], -INF, 0, upper=[[5, 1], [500, 1]], integer=[0, 1])
    assert gs.solve(problem).x.tolist() == [[0, 0], [500, 1]]


def test_tenths_in_float32_give_the_answers_of_whole_numbers():
    """Their equations disagree in the last digit, with each other and with the columns' bounds."""
    rng = np.random.default_rng(0)
    A, c = rng.integers(-9, 10, (4000, 2, 2)), rng.integers(-3, 4, (4000, 2))
    upper = (A * rng.integers(0, 4, (4000, 1, 2))).sum(axis=2)
    data = A, upper - rng.choice([0, INF], (4000, 2)), upper
    whole = gs.solve(gs.Problem(c, *data, upper=3, integer=True))
    tenths = gs.Problem(c, *((part / 10).astype(np.float32) for part in data), upper=3)
    assert (gs.solve(tenths).status == gs.Status.OPTIMAL).all()
    assert_array_equal(gs.solve(tenths.replace(integer=True)).objective, whole.objective)


@pytest.mark.parametrize("own_A", [False, True])
@pytest.mark.parametrize(("noise", "feasibility"), [(1e-10, None), (3e-8, None), (1e-5, 1e-4)])
def test_whole_rows_with_noisy_bounds_give_the_answers_of_clean_ones(noise, feasibility, own_A):
    rng = np.random.default_rng(0)
    for m in 1, 2, 3:
        A, c = rng.integers(-3, 4, (500,) * own_A + (m, 4)), rng.integers(-2, 3, (500, 4))
        upper = (A * rng.integers(0, 3, (500, 1, 4))).sum(axis=2)
        sides = np.array([upper - rng.choice([0, 0, INF], upper.shape), upper])
        clean = gs.Problem(c, A, *sides, upper=2, integer=True)
        lower, upper = sides + noise * rng.choice([-1, 1], upper.shape)
        noisy = clean.replace(row_lower=lower, row_upper=upper)
        result, expected = gs.solve(noisy, feasibility_tolerance=feasibility), gs.solve(clean)
        assert_array_equal([result.objective, result.bound], [expected.objective] * 2)


def test_only_bounds_in_float32_are_rounded_to_its_digits():
    problem = gs.Problem([1], [[1]], row_lower=1000.0005, integer=True)
    for name, x in ("row_lower", 1000), ("offset", 1001), ("c", 1001):
        narrow = problem.replace(**{name: np.float32(getattr(problem, name))})
        assert gs.solve(narrow).x.tolist() == [x], name


def test_a_rounded_bound_or_row_admits_its_integer():
    by_bounds = gs.Problem(
        [-1, 1], [[1, 1]], lower=[0, 0.1 * 3 * 10], upper=[0.3 / 0.1, 9], integer=True
    )
    assert gs.solve(by_bounds).x.tolist() == [3, 3]
    assert gs.solve(gs.Problem([-1], [[0.1]], row_upper=0.3, integer=True)).x.tolist() == [3]


def test_integers_without_bounds():
    even = gs.Problem(
        [-1, 0, 0], [[2, -2, 1]], [[1], [2]], [[1], [2]], 0, [INF, INF, 0.5], integer=[1, 1, 0]
    )
    result = gs.solve(even, max_nodes=200)
    assert result.status.tolist() == [gs.Status.LIMIT, gs.Status.UNBOUNDED]
    assert np.isnan(result.x).all() and (result.bound == -INF).all()
    assert gs.solve(gs.Problem([1, 1], [[3, -7]], 1, 1, integer=True)).x.tolist() == [5, 2]


@pytest.mark.parametrize(("lower", "cost"), [(0, 1), (0, 0), (-INF, 0)])
def test_a_dive_among_unbounded_integers_is_not_endless(lower, cost):
    rng = np.random.default_rng(0)
    A = rng.integers(-9, 10, (300, 2, 5))
    b = (A * rng.integers(0, 6, (300, 1, 5))).sum(axis=2)
    problem = gs.Problem(cost * rng.random((300, 5)), A, b, b, lower, integer=True)
    assert (gs.solve(problem).status == gs.Status.OPTIMAL).all()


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
