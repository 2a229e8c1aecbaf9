import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex.cvxpy as adapter


def check(problem, batches):
    solution = adapter.solve(problem, batches)
    assert all(parameter.value is None for parameter in batches)
    for i in range(len(solution.status)):
        for parameter, values in batches.items():
            parameter.value = values[i]
        assert solution.objective[i] == pytest.approx(problem.solve(cp.HIGHS), abs=1e-7)
        for variable in problem.variables():
            value = (
                variable.value.toarray() if hasattr(variable.value, "toarray") else variable.value
            )
            assert_allclose(solution[variable][i], value, atol=1e-6)


def test_parameters_everywhere():
    rng = np.random.default_rng(0)
    x, Y = cp.Variable(3), cp.Variable((2, 3), nonneg=True)
    A, b, weight, fixed = (
        cp.Parameter((5, 3)),
        cp.Parameter(5),
        cp.Parameter(nonneg=True),
        cp.Parameter(value=2.0),
    )
    prices = rng.random((2, 3))
    objective = (
        cp.sum(cp.multiply(prices, Y)) - cp.norm1(A @ x - b) - weight * cp.norm_inf(x) + b[0]
    )
    problem = cp.Problem(cp.Maximize(objective), [cp.sum(Y, axis=0) == x + fixed, x >= -1, x <= 4])
    check(
        problem, {A: rng.normal(size=(6, 5, 3)), b: rng.normal(size=(6, 5)), weight: rng.random(6)}
    )


def test_leaves_with_attributes():
    rng = np.random.default_rng(1)
    top, P = cp.Parameter(2), cp.Parameter((2, 2), symmetric=True)
    x, X, D = (
        cp.Variable(2, bounds=[0, top]),
        cp.Variable((2, 2), symmetric=True),
        cp.Variable((2, 2), diag=True),
    )
    problem = cp.Problem(
        cp.Maximize(cp.sum(x) + cp.sum(X) + cp.trace(D)), [X <= P, cp.diag(D) <= x]
    )
    half = rng.random((4, 2, 2))
    check(problem, {top: rng.random((4, 2)), P: half + half.mT})


def test_statuses_and_broadcasting():
    x, c, low = cp.Variable(), cp.Parameter(), cp.Parameter()
    solution = adapter.solve(
        cp.Problem(cp.Minimize(c * x), [x <= 1, 0 * x >= low]), {c: [[-2], [1]], low: [0, 1]}
    )
    assert_array_equal(solution.status, [[0, 2], [3, 2]])
    assert_array_equal(solution.values[x], [[1, np.nan], [np.nan, np.nan]])
    assert adapter.solve(cp.Problem(cp.Minimize(c * x)), {c: [0, 1]}).status.tolist() == [0, 3]


x, p, positive = cp.Variable(2), cp.Parameter(name="p"), cp.Parameter(nonneg=True)


@pytest.mark.parametrize(
    ("objective", "batches", "message"),
    [
        (p * cp.sum(x) + cp.sum_squares(x), {p: [1]}, "not a linear program"),
        (cp.norm2(x - p), {p: [1]}, "not a linear program"),
        (p * (p * cp.sum(x)), {p: [1]}, "not DPP"),
        (p * cp.sum(x), {}, "p has no value"),
        (cp.sum(x), {p: [1]}, "not a parameter of this problem"),
        (positive * cp.norm1(x), {positive: [1, -1]}, "declared nonneg"),
    ],
)
def test_refusals(objective, batches, message):
    with pytest.raises(ValueError, match=message):
        adapter.solve(cp.Problem(cp.Minimize(objective)), batches)


def test_a_row_in_small_units_binds():
    x, limit = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(x), [1e-15 * x <= limit, x <= 5])
    solution = adapter.solve(problem, {limit: [1e-15, 3e-15]})
    assert_allclose(solution.objective, [1, 3])
    assert solution.passes["careful"] == 2


def test_a_parameter_in_the_matrix_becomes_entries(monkeypatch):
    x, wear, problems = cp.Variable(30), cp.Parameter(), []
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1, wear * x[0] + x[1] <= 1.5])
    solve = adapter._solve.solve
    monkeypatch.setattr(
        adapter._solve, "solve", lambda p, *a, **k: problems.append(p) or solve(p, *a, **k)
    )
    check(problem, {wear: np.array([0.2, 0.8, 4.0])})
    assert problems[0]._fields["A"].values.shape == (3, 1)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_duals_are_cvxpys_own(sense):
    rng = np.random.default_rng(0)
    X, z = cp.Variable((2, 3)), cp.Variable(2, nonneg=True)
    costs, total = cp.Parameter((2, 3)), cp.Parameter()
    constraints = [
        rng.uniform(1, 2, (2, 3)) >= X,
        cp.sum(X) == total,
        -rng.uniform(1, 2, (2, 3)) <= X,
        z + X[:, 0] == [3, 4],
        cp.abs(X[0, 1] - 0.3 * X[1, 1]) <= 0.4,
        cp.NonNeg(1.7 - X[0, 2] - 0.6 * X[1, 2]),
        cp.Zero(X[1, 0] - 0.2 * X[1, 1]),
    ]
    problem = cp.Problem(sense(cp.sum(cp.multiply(costs, X)) + 0.3 * cp.sum(z)), constraints)
    batches = {costs: rng.standard_normal((6, 2, 3)), total: np.append(rng.random(5), 99)}
    solution = adapter.solve(problem, batches)
    for member in range(5):
        costs.value, total.value = batches[costs][member], batches[total][member]
        problem.solve(cp.HIGHS)
        for constraint in constraints:
            assert solution[constraint].shape == (6, *constraint.shape)
            np.testing.assert_allclose(
                solution[constraint][member], constraint.dual_value, atol=1e-7
            )
    assert np.isnan(solution[constraints[0]][5]).all()
    with pytest.raises(KeyError, match="left out 'row_duals'"):
        adapter.solve(problem, batches, outputs="x")[constraints[0]]


def test_a_callback_parameter_follows_the_batch():
    share, x = cp.Parameter(), cp.Variable(2)
    rest = cp.CallbackParam(lambda: 1 - share.value)
    half = cp.CallbackParam(lambda: rest.value / 2)
    problem = cp.Problem(cp.Maximize(10 * x[0] + 20 * x[1]), [x[0] <= rest, x[1] <= half])
    assert_allclose(adapter.solve(problem, {share: [0, 0.25]}).objective, [20, 15])
    assert_allclose(adapter.solve(problem, {rest: [1, 2]}).objective, [20, 40])
    assert share.value is None
    share.value = 0.5
    assert half.value == 0.25


def test_a_batch_in_float32_is_known_to_its_digits():
    b, x = cp.Parameter(2), cp.Variable()
    problem, values = cp.Problem(cp.Minimize(x), [x == b[0], x == b[1]]), [[1000, 1000.0001]]
    for dtype, status in (np.float32, 0), (float, 2):
        assert adapter.solve(problem, {b: np.array(values, dtype)}).status == [status]


def test_integer_and_boolean_variables():
    x, on = cp.Variable((2, 2), integer=True), cp.Variable(3, boolean=True)
    z, budget = cp.Variable(nonneg=True), cp.Parameter()
    spent = cp.sum(cp.multiply(np.array([[3, 5], [7, 4]]), x)) + np.array([2, 3, 4]) @ on + z
    gain = cp.sum(cp.multiply(np.array([[4, 7], [9, 5]]), x)) + np.array([5, -1, 6]) @ on + z / 2
    problem = cp.Problem(cp.Maximize(gain), [spent <= budget, x >= 0, x <= 2])
    budgets = np.arange(0.5, 30, 2.25)
    found = adapter.solve(problem, {budget: budgets})
    for member, budget.value in enumerate(budgets):  # noqa: B020
        assert found.objective[member] == pytest.approx(problem.solve(cp.SCIPY))
    assert np.isin(found[on], (0, 1)).all() and np.isin(found[x], (0, 1, 2)).all()


def test_a_solver_canonicalises_once_and_follows_every_value(monkeypatch):
    rng = np.random.default_rng(0)
    x, price, limit, mix = cp.Variable(4), cp.Parameter(4), cp.Parameter(value=3.0), cp.Parameter(4)
    constraints = [x >= 0, mix @ x <= limit, cp.sum(x) == 2]
    problem = cp.Problem(cp.Maximize(price @ x - cp.norm1(x - 1) + limit), constraints)
    calls, canonicalise = [], problem.get_problem_data
    monkeypatch.setattr(
        problem, "get_problem_data", lambda *a, **k: calls.append(1) or canonicalise(*a, **k)
    )
    solver, mix.value, steps = adapter.Solver(problem, [price, mix]), np.ones(4), []
    for limit.value, shape in (
        (3, (5,)),
        (3, (5,)),
        (2.5, (300,)),
        (2.5, ()),
        (2.5, ()),
        (4, (2, 3)),
    ):
        batches = {price: rng.normal(size=(*shape, 4)).astype("f4" if shape == (2, 3) else "f8")}
        batches |= {mix: rng.uniform(0.5, 2, (*shape, 4))} if len(steps) % 2 else {}
        steps.append((limit.value, batches, solver.solve(batches)))
    assert len(calls) == 1
    for limit.value, batches, found in steps:
        expected = adapter.solve(problem, batches)
        for key in x, constraints[1]:
            np.testing.assert_allclose(found[key], expected[key], atol=1e-9)
        np.testing.assert_allclose(found.objective, expected.objective)
    with pytest.raises(ValueError, match="not among the parameters"):
        solver.solve({limit: [1, 2]})
    with pytest.raises(ValueError, match="not a parameter of this problem"):
        adapter.Solver(problem, [cp.Parameter()])


@pytest.mark.parametrize(
    "term",
    [
        lambda x, p: cp.sum(cp.cummax(x - p)),
        lambda x, p: cp.norm(np.array([3.0, 4.0])) * cp.abs(x[0] - p[0]),
        lambda x, p: cp.sqrt(cp.Constant(2)) * x[0] + cp.sum_squares(cp.Constant([1, 2])) + p @ x,
        lambda x, p: cp.norm(p) * cp.norm1(x - 1) + cp.sqrt(cp.sum(cp.abs(p))),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_terms_that_are_linear_after_all(term):
    x, p = cp.Variable(3), cp.Parameter(3)
    constraints = [x >= -1, cp.sum(x) >= cp.norm(np.ones(2)), cp.cummax(x) <= 5]
    problem = cp.Problem(cp.Minimize(term(x, p) + cp.sum(x) / 4), constraints)
    solution = adapter.solve(problem, {p: (values := np.array([[1, -2, 0.5], [0.1, 0.2, 0.3]]))})
    assert p.value is None
    for member, p.value in enumerate(values):
        expected = problem.solve(cp.CLARABEL, ignore_dpp=True)
        assert solution.objective[member] == pytest.approx(expected, abs=1e-6)
        assert solution[constraints[1]][member] == pytest.approx(
            constraints[1].dual_value, abs=1e-5
        )


def test_after_a_solve_by_cvxpy():
    x, budget = cp.Variable(4), cp.Parameter(value=4.0)
    problem = cp.Problem(cp.Minimize(cp.cvar(x, 0.5)), [cp.sum(x) == budget])
    problem.solve(cp.CLARABEL)
    before = x.value.copy()
    assert_allclose(adapter.solve(problem, {budget: [4, 8]}).objective, [1, 2])
    assert_array_equal(x.value, before)


def test_a_problem_without_parameters():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.norm1(x - [1, 2, 3])), [cp.sum(x) <= 4])
    assert adapter.solve(problem, {}).objective == pytest.approx(2.0)


def test_a_variable_that_is_only_in_empty_rows():
    x, y, least = cp.Variable(3, bounds=[2, 5]), cp.Variable(), cp.Parameter()
    rows = [np.zeros((0, 3)) @ x <= np.zeros(0), y >= least, y <= 2]
    solution = adapter.solve(cp.Problem(cp.Minimize(y), rows), {least: [1, 3]})
    assert ((solution[x][0] >= 2) & (solution[x][0] <= 5)).all() and np.isnan(solution[x][1]).all()


@pytest.mark.parametrize(
    "function",
    [
        lambda r, s: 1 / (1 + r),
        lambda r, s: r * s,
        lambda r, s: s / r + r,
        lambda r, s: -cp.abs(r - s),
        lambda r, s: cp.sqrt(r * s),
    ],
)
def test_any_function_of_parameters_alone(function):
    x, r, s = cp.Variable(), cp.Parameter(nonneg=True), cp.Parameter(nonneg=True, value=3.0)
    value = function(r, s)
    solution = adapter.solve(cp.Problem(cp.Minimize(x), [x >= value]), {r: [0.25, 1]})
    expected = [function(cp.Constant(rate), cp.Constant(3.0)).value for rate in (0.25, 1)]
    assert_allclose(solution.objective, expected)
    priced = adapter.solve(cp.Problem(cp.Minimize(value * x), [x == 2]), {r: [0.25, 1]})
    assert_allclose(priced.objective / 2, expected)
