"""Hard LPs are right in any units, through the lean, careful and exact passes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends.launch import CAREFUL
from gpusimplex._backends.numpy import kernel
from gpusimplex._core.call.monitor import Monitor
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine.stages import exact, exact_simplex
from gpusimplex._engine.stages.rational import Tableau
from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import Variant

from .. import ill_scaled
from ..cases import FIELDS, ILL_SCALED, hard_problem, solve_and_check
from ..emulator import emulated_cuda
from ..generators import rescaled, small_integers
from ..oracle import exact_answer

pytestmark = pytest.mark.data

INF = np.inf
SLIVER = hard_problem("parallel-faces-1e-10")


def assert_answers(result, status, objective, rtol=1e-6, atol=0.0):
    assert_array_equal(result.status, status)
    assert_allclose(result.objective, objective, rtol, atol)


def assert_right_together_and_alone(problem, status, objective):
    assert_answers(solve_and_check(problem), status, objective)
    for member, *answer in zip(problem, status, objective, strict=True):
        assert_answers(solve_and_check(member), *answer)


@pytest.mark.parametrize("name", ILL_SCALED)
def test_ill_scaled_case(backend, name):
    problem = hard_problem(name)
    for form in problem, problem.replace(offset=np.zeros(4)):
        assert_answers(solve_and_check(form, backend), 0, ILL_SCALED[name]["objective"])


def test_ill_scaled_families(data):
    stored = np.load(data / "ill_scaled.npz")
    families = {key.partition("/")[0] for key in stored}
    assert len(families) == 8
    for family in families:
        problem = gs.Problem(*(stored[f"{family}/{name}"] for name in FIELDS))
        answers = stored[f"{family}/status"], stored[f"{family}/objective"]
        assert_right_together_and_alone(problem, *answers)


@pytest.mark.slow
def test_the_oracle_agrees_with_the_stored_answers():
    for name, case in ILL_SCALED.items():
        assert exact_answer(hard_problem(name)) == (0, pytest.approx(case["objective"], 1e-14, 0))


@pytest.mark.parametrize("kind", ill_scaled.KINDS)
@pytest.mark.slow
def test_other_lps_of_those_kinds(kind):
    for seed in range(6):
        problem = ill_scaled.KINDS[kind](np.random.default_rng(seed), 15)
        assert_right_together_and_alone(problem, *np.array(list(map(exact_answer, problem))).T)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_units_change_no_verdict_or_objective(seed, shared):
    rng = np.random.default_rng(seed)
    for m, n in rng.integers(1, 13, (8, 2)):
        problem = small_integers(rng, 400, m, n, shared)
        plain, restated = solve_and_check(problem), solve_and_check(rescaled(rng, problem, 12))
        assert_answers(restated, plain.status, plain.objective, 1e-9, 1e-11)


@pytest.fixture
def exact_only(monkeypatch):
    """Every verdict in doubles is refuted, as if the LPs were beyond them."""
    for variant in Variant(), Variant("tableau"), CAREFUL:
        monkeypatch.setattr(kernel(variant).phases, "optimise", lambda lp: codes.NUMERICAL)


@pytest.mark.parametrize("form", ["plain", "restated", "dusty"])
def test_the_exact_pass_alone_proves_every_verdict(exact_only, form):
    rng = np.random.default_rng(1)
    for m, n in (0, 2), (2, 0), (1, 1), (5, 6), (8, 4):
        problem = small_integers(rng, 60, m, n)
        expected = gs.solve(problem, "cpu")
        if form == "restated":
            problem = rescaled(rng, problem, 12)
        elif form == "dusty" and m > 1:
            problem = problem.replace(A=problem.A + 6e-17 * rng.normal(size=problem.A.shape))
        result = solve_and_check(problem, "numpy")
        assert result.passes["exact"] == 60
        assert_answers(result, expected.status, expected.objective, 1e-9, 1e-11)
        assert (np.sum(result.basis == 1, axis=1) == m).all()
        if form == "plain":
            assert (
                not gs.solve(problem, "cpu", basis=result.basis)
                .iterations[result.status == 0]
                .any()
            )


ROUNDED = {
    "0.1 + 0.2": (gs.Problem([1, 1], [[1, 0], [0, 1], [1, 1]], *[[0.1, 0.2, 0.3]] * 2), 0, 0.3),
    "0.1 + 0.2 - 0.3": (gs.Problem([1, 1], [[1, 1]], row_upper=0.3 - 0.1 - 0.2, upper=1), 0, 0),
    "a bound from cos(π/2)": (
        gs.Problem([-1, 0], [[np.cos(np.pi / 2), 1]], row_upper=1),
        3,
        np.nan,
    ),
    "a row of cos(π/2)": (gs.Problem([-1], [[np.cos(np.pi / 2)], [1]], row_upper=[0, 5]), 0, -5),
    "a cost of cos(π/2)": (gs.Problem([-np.cos(np.pi / 2), 1], [[1, 1]], 1, lower=[0, 2]), 0, 2),
    "thirds that make a balance": (
        gs.Problem([1, 2, 3], [[1, 1, 1], *np.eye(3)], *[[1, *[0.333333333] * 3]] * 2),
        0,
        2,
    ),
    "that balance as inequalities": (
        gs.Problem([1, 2, 3], [[1, 1, 1], *np.eye(3)], [1, 0, 0, 0], [INF, *[0.333333333] * 3]),
        0,
        2,
    ),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_rounded_data_decide_no_verdict(backend, name):
    problem, status, objective = ROUNDED[name]
    result = solve_and_check(problem, backend)
    assert_answers(result, status, objective, 1e-7, 1e-15)
    assert result.passes["unsettled"] == 0


def test_a_rounded_markov_chain_keeps_its_optimum():
    """Its balances are one too many. Taken to the last digit, they would be one more constraint."""
    rng = np.random.default_rng(2)
    moves = rng.dirichlet(np.ones(6), (40, 18)).mT  # [member, next state, (state, action)]
    balances = [
        np.concatenate([np.repeat(np.eye(6), 3, axis=1) - P, np.ones((40, 1, 18))], axis=1)
        for P in (moves, moves.round(9))
    ]
    problem = gs.Problem(rng.random(18), balances[0], np.eye(7)[-1], np.eye(7)[-1])
    assert_answers(solve_and_check(problem.replace(A=balances[1])), 0, gs.solve(problem).objective)


@pytest.mark.parametrize("name", workloads.NAMES)
def test_ordinary_lps_leave_at_the_lean_pass(name, request):
    if name == "knockouts":  # its random stand-in sends 2% to the careful pass
        request.getfixturevalue("data")
    result = gs.solve(gs.Problem(**workloads.make(name)), "cpu")
    assert result.passes["fit"] + result.passes["lean"] >= 0.999 * result.status.size


def mixed_batch():
    """Slivers for the exact pass, a small row for the careful one, and a box for the lean."""
    A = np.array([SLIVER.A, np.vstack([np.eye(4), -np.eye(4)])])[[0, 1, 1, 0]]
    units = np.ones((4, 8))
    units[2] = 1, 1, 1e-20, 1, 1, 1, 1, 1
    return SLIVER.replace(A=A * units[..., None], row_upper=units)


def test_passes_are_counted_for_any_part_of_a_batch():
    problem = mixed_batch()
    result = solve_and_check(problem.replace(offset=np.zeros((3, 1))))
    assert result.passes == {"fit": 0, "lean": 3, "careful": 3, "exact": 6, "unsettled": 0}
    assert result[1, 1:3].passes == {"fit": 0, "lean": 1, "careful": 1, "exact": 0, "unsettled": 0}
    assert "3 lean, 3 careful, 6 exact" in repr(result)
    assert [each.passes["exact"] for each in gs.solve(list(problem))] == [1, 0, 0, 1]


def test_later_passes_are_bit_identical_for_any_threads():
    problem = ill_scaled.wide_range_with_signs(np.random.default_rng(3), 600)
    one, two = (gs.solve(problem, threads=threads) for threads in (1, 3))
    assert one.passes["careful"] and one.passes["exact"]
    assert all(
        getattr(one, name).tobytes() == getattr(two, name).tobytes() for name in ARRAY_FIELDS
    )


@pytest.mark.emulated
def test_members_on_a_device_get_the_later_passes():
    problem = mixed_batch()
    with emulated_cuda():
        import cupy

        result = gs.solve(problem.replace(A=cupy.asarray(problem.A)))
        assert isinstance(result.x, cupy.ndarray) and result.passes["exact"] == 2
        assert_allclose(result.objective.get(), gs.solve(problem).objective)


def test_solver_goes_through_the_passes_and_on_from_their_bases(backend):
    problem = mixed_batch()
    solver, expected = gs.Solver(problem, backend), gs.solve(problem).objective
    assert_allclose(solver.solve().objective, expected)
    assert_allclose(solver.solve(c=2 * problem.c).objective, 2 * expected)
    solver = gs.Solver(hard_problem("small-cost-long-column"), backend)
    first, again = solver.solve(), solver.solve()
    assert (first.passes["careful"], again.iterations, again.objective) == (1, 0, first.objective)


@pytest.mark.parametrize("name", ILL_SCALED)
def test_linprog_and_named_methods_go_through_the_passes(name):
    case, keys = ILL_SCALED[name], ("c", "A_ub", "b_ub", "A_eq", "b_eq", "bounds")
    answers = [gs.linprog(*(case[key] for key in keys)).fun for _ in range(2)]
    for options in dict(start="big-m", pricing="bland", trace=True), dict(inverse="eta"):
        answers.append(solve_and_check(hard_problem(name), **options).objective)
    assert_allclose(answers, case["objective"], 1e-6)


def test_column_generation_goes_through_the_passes():
    master = gs.Problem([-1], [[1e-15], [1]], row_upper=[1e-15, 5])
    _, result = gs.generate_columns(master, lambda duals: (np.array([0, 1]), -0.5))
    assert (result.objective, result.passes["careful"]) == (pytest.approx(-3), 1)


@pytest.mark.parametrize(("module", "limit"), [(exact_simplex, "BUDGET"), (exact, "MOST_ENTRIES")])
def test_past_the_budget_an_answer_stands_if_there_is_one(monkeypatch, request, module, limit):
    monkeypatch.setattr(module, limit, 0)
    wedge = gs.Problem([1, 0], [[1, 1], [1, 1 + 2.0**-33]], -1, 1, -INF)
    result = solve_and_check(wedge)
    assert (result.objective, result.passes["unsettled"]) == (pytest.approx(-(2.0**34)), 1)
    request.getfixturevalue("exact_only")
    assert gs.solve(wedge, "numpy").status == gs.Status.NUMERICAL


def test_the_exact_pass_heeds_the_limits_and_ctrl_c(exact_only, monkeypatch):
    problem, pivot, pivots = mixed_batch(), Tableau.pivot, []
    needed = gs.solve(problem, "numpy").iterations
    limited = gs.solve(problem, "numpy", max_iterations=needed[0] - 1)
    assert (limited.status[0], limited.iterations[0]) == (gs.Status.LIMIT, needed[0] - 1)

    monkeypatch.setattr(Tableau, "pivot", lambda *given: pivots.append(pivot(*given)))
    monkeypatch.setattr(Monitor, "is_late", lambda _: len(pivots) > needed[0])
    late = gs.solve(problem, "numpy", time_limit=1e6)
    assert (late.status.tolist(), len(pivots)) == ([0, 1, 1, 1], needed[0] + 1)
    assert np.isnan(late.x[1:]).all()

    def interrupted(*given):
        raise KeyboardInterrupt

    monkeypatch.setattr(Tableau, "pivot", interrupted)
    pivots.clear()
    with pytest.raises(KeyboardInterrupt):
        gs.solve(problem, "numpy")


def test_the_exact_pass_goes_on_from_the_furthest_basis():
    """Over a second of microsecond stamps, loose tolerances see no slope at all."""
    rng = np.random.default_rng(4)
    times = np.sort(rng.integers(10**6, size=200))
    readings = times / 1e5 + rng.standard_normal(200)
    expected = gs.solve(ill_scaled.median_line(times, readings)).objective
    result = solve_and_check(ill_scaled.median_line(1.7e15 + times, readings))
    assert (result.objective, result.passes["exact"]) == (pytest.approx(expected, rel=1e-9), 1)


def test_a_ray_that_rounding_has_bent_is_doubted():
    """x0 and x1 can rise together at no cost, and x2 follows them only by the rows' rounding."""
    rows = [[0.1 + 0.2, -0.3, -1e-6], [1, -1, 0]]
    problem = gs.Problem([0, 0, -1e12], rows, 0, 0, upper=[INF, INF, INF])
    assert_answers(gs.solve(problem), 0, 0)
