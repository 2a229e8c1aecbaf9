"""`Solver`: sequences of LPs, growing ones, and copies."""

import copy
import pickle
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import sequences
from gpusimplex._core.data.fields import CORE_AXES
from gpusimplex._core.data.sparse import Sparse

from ..cases import highs
from ..certificates import is_right
from ..generators import dense, small_integers

pytestmark = pytest.mark.data

TINY = gs.Problem([-1, -1], [[1, 2]], row_upper=1)


def checked(solver, **changes):
    result = solver.solve(**changes)
    assert is_right(solver.problem, result, gs.solve).all()
    return result


def test_solver_is_unchanged_by_a_call_that_raises():
    solver = gs.Solver(TINY)
    costs = np.array([-1.0, -3.0])
    for _ in range(2):
        first = solver.solve(c=costs)
    costs[:] = 0
    for bad, message in (
        (dict(row_upper=[np.nan]), r"row_upper\[0\] is NaN"),
        (dict(c=[1, 2, 3]), "c has shape"),
    ):
        with pytest.raises(ValueError, match=message):
            solver.solve(**bad)
        assert solver.solve().objective == -1.5
    assert solver.solve(row_upper=[2.0]).objective == -3
    assert first.x.tolist() == [0, 0.5]


def test_a_solver_gives_independent_and_whole_results():
    solver = gs.Solver(gs.Problem([-1, -1], [[1, 2], [1, 0]], row_upper=[1, 1]))
    steps = [{}, dict(row_upper=np.array([-1, 1])), dict(row_upper=1e20), dict(row_upper=2.0), {}]
    results = [solver.solve(**changes) for changes in steps]
    assert [result.status for result in results] == [0, 2, 3, 0, 0]
    assert [result.farkas.any() for result in results] == [False, True, False, False, False]
    assert [result.ray.any() for result in results] == [False, False, True, False, False]
    with pytest.raises(ValueError, match=r"c\[0\] is inf"):
        solver.solve(c=np.array([np.inf, 1]), upper=0.0)
    assert solver.solve().objective == -2
    assert solver.solve(maximize=True, c=[1, 1]).objective == 2


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("size", [(4, 6), (5, 40), (70, 80)])
def test_a_kept_inverse_serves_any_change(backend, size):
    rng = np.random.default_rng(5)
    batch = small_integers(rng, 40, *size, shared=True) if size[0] < 70 else dense(rng, *size, 12)
    solver, basis = gs.Solver(batch[0], backend), None
    for step, lp in enumerate(batch):
        names = [name for name in CORE_AXES if name != "A" or step % 5 == 4]
        changes = {name: getattr(lp, name) for name in names}
        if step % 5 == 4:
            changes["A"] = lp.A[::-1].copy()
        result = checked(solver, **changes)
        afresh = gs.solve(solver.problem, backend, basis=basis)
        assert result.status == afresh.status and result.passes["lean"] >= afresh.passes["lean"]
        basis = (again := checked(solver)).basis
        assert again.iterations == 0 or result.status != 0


def test_a_damaged_inverse_is_replaced_within_the_lean_pass():
    solver = gs.Solver(dense(np.random.default_rng(0), 20, 20))
    first, session = solver.solve(), solver._resident.session
    memory, address = session.idle_workspaces[0]
    offset, length = session.layout.places["W"]
    start = address - memory.ctypes.data + offset
    memory[start : start + 8 * length].view(float)[:] *= 1.01
    again = checked(solver, row_upper=solver.problem.row_upper + 0.01)
    assert again.passes["lean"] == 1 and again.objective < first.objective


def test_the_benchmarked_loops_agree_with_highs():
    assert len(sequences.control_loop(6, 20, 40)) == 39
    assert len(sequences.cutting_planes(10, 60)) == 60


def test_a_cut_costs_few_pivots(backend):
    rng = np.random.default_rng(1)
    problem = dense(rng, 12, 12)
    solver, far = gs.Solver(problem, backend), gs.solve(problem.replace(c=-problem.c)).x
    result, pivots = solver.solve(), []
    for _ in range(20):
        normal = rng.standard_normal(12)
        normal *= np.sign(normal @ (result.x - far))  # which stays feasible
        solver.add_rows(normal, row_upper=normal @ (0.99 * result.x + 0.01 * far))
        result = checked(solver)
        pivots.append(result.iterations)
    assert solver.problem.A.shape == (32, 12) and result.basis.shape == (44,)
    assert np.mean(pivots) < 3
    assert result.objective == pytest.approx(highs(solver.problem).getObjectiveValue())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("batch", [(), (5,)])
def test_any_order_of_changes_gives_the_problem_that_they_describe(seed, batch):
    rng = np.random.default_rng(seed)
    A, c, b = rng.random((2, 3)), -rng.random((*batch, 3)), np.ones(2)
    solver = gs.Solver(gs.Problem(c, A, row_upper=b, upper=5.0))
    for _ in range(30):
        (m, n), k, action = A.shape, rng.integers(1, 4), rng.integers(7)
        if action < 2:
            rows, limits = rng.random((k, n)), rng.uniform(0.5, 1, k)
            solver.add_rows(rows, row_upper=limits)
            A, b = np.vstack([A, rows]), np.append(b, limits)
        elif action == 2:
            columns, costs = rng.random((m, k)), -rng.random((*batch, k))
            solver.add_columns(columns, costs, upper=5.0)
            A, c = np.hstack([A, columns]), np.concatenate([c, costs], -1)
        elif action == 3:
            solver = pickle.loads(pickle.dumps(solver)) if k == 1 else copy.copy(solver)
        else:
            b, c = (b * 1.1, c) if action == 4 else (b, c * rng.uniform(0.9, 1.1, n))
            result = checked(solver, **({"row_upper": b} if action == 4 else {"c": c}))
            expected = gs.solve(gs.Problem(c, A, row_upper=b, upper=5.0))
            assert_allclose(result.objective, expected.objective)
            assert result.farkas.shape == (*batch, m) and result.basis.shape == (*batch, m + n)
    assert_array_equal(solver.problem.A, A)
    assert_array_equal(solver.problem.row_upper, b)


def test_a_new_column_joins_at_its_bound():
    solver = gs.Solver(dense(np.random.default_rng(2), 15, 15))
    first = solver.solve()
    solver.add_columns(np.ones(15), c=1e3)
    again = checked(solver)
    assert again.iterations == 0 and again.objective == pytest.approx(first.objective)


def test_members_may_get_cuts_of_their_own():
    solver = gs.Solver(gs.Problem([-1, -1], [[1, 1]], row_upper=4))
    solver.add_rows(np.array([[[1, 2]], [[2, 2]]]), row_upper=[[3], [2]])
    assert checked(solver).objective.tolist() == [-3, -1]


def test_new_rows_and_columns_get_unused_names():
    solver = gs.Solver(TINY.replace(row_names=["r1"], column_names=["bread", "cake"]))
    solver.add_rows([[1, 0], [0, 1]], row_upper=0.25)
    solver.add_columns([1, 0, 0], c=0)
    assert solver.problem.row_names == ("r1", "r2", "r3")
    assert solver.problem.column_names == ("bread", "cake", "x2")
    assert solver.solve(row_upper={"r2": 1.0}).objective == -1


@pytest.mark.parametrize(
    "grow, message",
    [
        (lambda s: s.add_rows([1, 2, 3]), r"new rows must be \(2,\)"),
        (lambda s: s.add_rows(np.array([1, np.nan])), r"A\[2, 1\] is NaN"),
        (lambda s: s.add_rows([1, 2], row_upper=np.nan), r"row_upper\[2\] is NaN"),
        (lambda s: s.add_rows([1, 2], row_upper=[1, 2]), "row_upper has shape"),
        (lambda s: s.add_columns([1], 1), r"new columns must be \(2,\)"),
        (lambda s: s.solve(basis=[0, 1]), r"basis has shape \(2,\), but must be \(4,\)"),
    ],
)
def test_bad_growth_is_refused_and_changes_nothing(grow, message):
    solver = gs.Solver(TINY)
    solver.add_rows([1, 0], row_upper=0.5)
    with pytest.raises(ValueError, match=message):
        grow(solver)
    assert solver.problem.A.shape == (2, 2) and solver.solve().objective == -0.75


def test_a_basis_can_be_given():
    problem = dense(np.random.default_rng(3), 15, 15)
    solver = gs.Solver(problem)
    first = solver.solve()
    assert solver.solve(c=-problem.c).iterations > 0
    assert solver.solve(c=problem.c, basis=first.basis).iterations == 0


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_is_independent_and_has_the_bases(backend, clone):
    problem = dense(np.random.default_rng(4), 6, 6)
    solver = gs.Solver(problem, backend)
    first = solver.solve(c=problem.c * 2)
    twin = clone(solver)
    assert twin.solve().iterations == 0 < first.iterations
    twin.solve(c=-problem.c)
    twin.add_rows(np.ones(6), row_upper=1.0)
    again = solver.solve()
    assert again.objective == pytest.approx(first.objective) and again.iterations == 0


def test_repr():
    solver = gs.Solver(TINY, "cpu")
    assert repr(solver) == "Solver(Problem(minimise, 1 rows × 2 columns), backend='cpu', no basis)"
    solver.solve()
    solver.add_rows([1, 0])
    assert repr(solver).endswith("2 rows × 2 columns), backend='cpu', with a basis)")


def test_a_bound_left_at_its_default_grows_with_A():
    grown = TINY.replace(A=[[1, 2, 1], [1, 0, 0], [0, 0, 1]], c=[-1, -1, -2], row_upper=[1, 1, 0.5])
    again = grown.replace(A=np.ones((4, 4)), c=-1, row_upper=1)
    assert again.lower.tolist() == [0] * 4 and again.row_lower.tolist() == [-np.inf] * 4
    with pytest.raises(ValueError, match="row_upper has shape"):
        grown.replace(A=np.ones((4, 3)))


def test_entries_that_are_overwritten_are_not_kept():
    rng, solver = np.random.default_rng(0), gs.Solver(gs.Problem(-1.0, np.ones((1, 3)), upper=1))
    expected, sizes = np.ones((200, 3)), []
    for _ in range(30):
        places, values = rng.integers(3, size=(200, 1)), rng.random((200, 1))
        np.put_along_axis(expected, places, values, axis=1)
        assert solver.solve(upper=gs.Entries(places, values)).x == pytest.approx(expected)
        sizes.append(len(pickle.dumps(solver)))
    assert sizes[-1] == sizes[5]


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_cuts_that_outgrow_their_room_between_other_changes(backend):
    rng = np.random.default_rng(6)
    solver = gs.Solver(gs.Problem(rng.standard_normal(4), np.zeros((0, 4)), -1, 1, -2, 2), backend)
    result, rows, kept = solver.solve(), [], []
    for step in range(130):
        rows.append(normal := result.x / np.linalg.norm(result.x))
        solver.add_rows(normal, row_upper=1.0)
        result = solver.solve(**{"c": rng.standard_normal(4)} if step % 7 == 6 else {})
        if step % 20 == 0:
            kept.append((solver.problem, result))
    assert_array_equal(solver.problem.A, rows)
    for problem, result in kept:  # later rows have changed neither
        assert_array_equal(problem.A, rows[: len(problem.A)])
        assert is_right(problem, result, gs.solve).all()


def test_a_sparse_lp_follows_large_and_small_changes():
    rng = np.random.default_rng(0)
    lp, _ = sequences.controller(rng, 10, 20)
    solver, state = gs.Solver(gs.Problem(**lp)), 0.0
    for size in [1.0] * 10 + [1e-6] * 10:
        state = rng.standard_normal(10) * size + (state if size < 1 else 0.0)
        rhs = np.append(state, np.zeros(190))
        checked(solver, row_lower=rhs, row_upper=rhs)
    assert solver.solve().iterations == 0
    assert solver.solve(c=np.tile(lp["c"], (2, 1))).status.tolist() == [0, 0]


def test_one_lp_after_a_batch_does_not_go_on_from_an_inverse_that_it_lacks(backend):
    solver = gs.Solver(gs.Problem([1], [[1]], row_lower=[[1], [2], [3], [4]]), backend)
    solver.solve()
    assert [solver.solve(row_lower=[least]).objective for least in range(5, 9)] == [5, 6, 7, 8]


def test_a_sparse_matrix_that_is_too_small_for_factors_can_be_replaced():
    A = scipy.sparse.eye_array(100)
    solver = gs.Solver(gs.Problem(-np.ones(100), A, row_upper=1.0))
    assert [solver.solve(A=k * A).objective for k in (1, 2, 4)] == [-100, -50, -25]


def test_a_batch_may_be_empty_at_any_time():
    solver = gs.Solver(gs.Problem(np.ones((0, 2)), [[1, 1]], 1))
    for count in 0, 0, 4, 0, 3:
        solver.add_rows([1.0, 0.0], 0.0)
        assert solver.solve(c=np.ones((count, 2))).objective.tolist() == [1] * count


@pytest.mark.parametrize("kind", ["then", "integer"])
def test_a_call_that_is_interrupted_after_its_first_stage_changes_nothing(kind, monkeypatch):
    problem = gs.Problem([1, 1], [[2, 2]], row_upper=4, maximize=True)
    solver = gs.Solver(problem.then([1, 0]) if kind == "then" else problem.replace(integer=True))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            "gpusimplex._engine.solver.solve_batch", mock.Mock(side_effect=KeyboardInterrupt)
        )
        solver.solve(row_upper=np.ones((3, 1)))
    assert solver.problem.row_upper == [4] and solver.solve().objective == 2


def test_lines_that_would_spoil_every_later_call_are_refused():
    staged = gs.Solver(gs.Problem([1, 1], [[1, 1]], row_upper=4).then({0: [1, -1, 1]}))
    own = gs.Solver(gs.Problem(np.ones((3, 2)), np.ones((3, 1, 2)), row_upper=np.ones((3, 1))))
    for message, call in (
        ("given to then", lambda: staged.add_rows([1, 0], row_upper=[[1], [2]])),
        ("given to then", lambda: staged.add_columns([1], c=[[1], [2]])),
        (r"A\[0, 0\] is NaN", lambda: own.add_rows([np.nan, 1], 0, 1)),
        ("row_upper.* is NaN", lambda: own.add_rows([1, 1], 0, np.nan)),
        ("c.* is inf", lambda: own.add_columns([1], c=np.inf)),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    for solver in staged, own:
        assert solver.solve().x.tolist() == [[0, 0]] * 3


@pytest.mark.parametrize("step", [1, 50])
def test_sparse_rows_keep_a_small_master_sparse(step):
    n, rows = 500, scipy.sparse.eye_array(100, 500, format="csr")
    solver = gs.Solver(gs.Problem(np.ones(n), scipy.sparse.csr_array((1, n)), row_upper=1))
    for first in range(0, 100, step):
        solver.add_rows(rows[first : first + step], row_lower=0.5)
        assert solver.solve().objective == pytest.approx(0.5 * (first + step))
    assert isinstance(solver.problem._fields["A"], Sparse)


def test_lines_of_each_member_keep_a_sparse_model_sparse():
    rng, A = np.random.default_rng(0), scipy.sparse.eye_array(200, format="csr")
    solver = gs.Solver(gs.Problem(-np.ones(200), A, row_upper=1).replace(A={(0, 1): [1, 2, 3]}))
    rows, columns = rng.random((3, 2, 200)), rng.random((3, 202, 1))
    expected = np.concatenate([np.concatenate([solver.problem.A, rows], 1), columns], 2)
    solver.add_rows(rows, row_upper=20), solver.add_columns(columns, -1)
    rows[:] = 0
    assert isinstance(solver.problem._fields["A"].base, Sparse)
    assert_array_equal(solver.problem.A, expected)
    assert_allclose(
        solver.solve().objective, gs.solve(solver.problem.replace(A=expected)).objective
    )


def test_a_small_batch_takes_cuts_in_its_session():
    rng = np.random.default_rng(5)
    solver = gs.Solver(dense(rng, 4, 4).replace(c=rng.standard_normal((6, 4))))
    solver.solve()
    for count in range(5, 70):
        solver.add_rows(rng.standard_normal(4), row_upper=50.0 / count)
        result = checked(solver)
        assert result.row_duals.shape == (6, count) and result.basis.shape == (6, 4 + count)
        assert "buffers are kept" in result.plan.steps[-1].note
