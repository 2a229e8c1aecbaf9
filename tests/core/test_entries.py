"""Scenarios as entries, and results with only some outputs."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.data.entries import Patched
from gpusimplex._engine import repeats

from ..cases import FIELDS, is_native, solve_and_check
from ..emulator import emulated_cuda
from ..generators import dense, small_integers

BAKERY = gs.Problem(
    [3, 5],
    [[1, 2], [3, 1]],
    row_upper=[14, 12],
    maximize=True,
    row_names=["oven", "flour"],
    column_names=["bread", "cake"],
)


def densely(problem):
    return problem.replace(**{name: getattr(problem, name) for name in FIELDS})


def scenarios(rng, count=9):
    """Entries in every field, at shared places and at each member's own."""
    base = small_integers(rng, 1, 5, 6)[0]

    def numbers(*shape):
        return rng.integers(-3, 4, shape)

    pairs = rng.integers(6, size=(count, 3))
    return base.replace(
        c={0: numbers(count), -1: 2},
        A=gs.Entries((rng.integers(5, size=(count, 4)), [0, 1, 1, 5]), numbers(2, 1, 4)),
        row_upper={2: 5 + numbers(count)},
        row_lower=gs.Entries([2, 3], -9 + numbers(count, 2)),
        lower=gs.Entries(pairs, -1),
        upper=gs.Entries(pairs, 2 + numbers(count, 3)),
    )


def test_dicts_name_what_changes():
    plans = BAKERY.replace(upper={"cake": [6, 1]}, A={("flour", "cake"): [[1], [4]], (0, 0): 2})
    assert plans.batch_shape == (2, 2)
    assert plans.upper.tolist() == [[np.inf, 6], [np.inf, 1]]
    assert plans.A.tolist() == [[[[2, 2], [3, 1]]], [[[2, 2], [3, 4]]]]
    assert_allclose(gs.solve(plans).objective, [[33, 16], [15, 13]])
    assert not plans.upper.flags.writeable and BAKERY.upper.tolist() == [np.inf] * 2
    assert BAKERY.replace(c={}).c.tolist() == [3, 5]
    assert gs.Problem([1, 2], [[1, 1]]).replace(c={"x1": 7}).c.tolist() == [1, 7]


def test_of_repeats_the_last_wins():
    shared = BAKERY.replace(c=gs.Entries(["cake", 0, 1], [[1, 2, 3], [4, 5, 6]]))
    own = BAKERY.replace(c=gs.Entries([[1, 1], [0, 1]], [8, 9]))
    assert (shared.c.tolist(), own.c.tolist()) == ([[2, 3], [5, 6]], [[3, 9], [8, 9]])
    assert own.replace(c={"cake": 0}).c.tolist() == [[3, 0], [8, 0]]
    assert_array_equal(gs.solve(own).objective, gs.solve(densely(own)).objective)
    assert own.replace(c=[1, 1]).batch_shape == ()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        (dict(upper={"cak": 1}), ValueError, "upper has no column 'cak'; the nearest is 'cake'"),
        (dict(A={("flower", 0): 1}), ValueError, "A has no row 'flower'; the nearest is 'flour'"),
        (dict(row_upper={2: 1}), IndexError, "row_upper has 2 rows, so 2 is out of range"),
        (dict(c=gs.Entries([[0], [-3]], 1)), IndexError, "c has 2 columns, so -3 is"),
        (dict(c=gs.Entries([0, 1], [1, 2, 3])), ValueError, "values of c do not broadcast"),
        (dict(c={0: [1, 2], 1: [1, 2, 3]}), ValueError, "values of c do not broadcast"),
        (dict(c={0: [1, 2]}, upper={0: [1, 2, 3]}), ValueError, r"c \(2,\), upper \(3,\)"),
        (dict(A={"oven": 1}), ValueError, "a key of A must be a pair"),
        (dict(A=gs.Entries(0, 1)), ValueError, "index of A must be a pair"),
        (dict(lower=gs.Entries([0.5], 1)), TypeError, "lower is indexed by names or whole"),
        (dict(lower=gs.Entries([True, False], 1)), TypeError, "lower is indexed by names or whole"),
        (dict(lower={0: "many"}), TypeError, r"lower\[0\] must hold real numbers"),
        (dict(c={"cake": np.nan}), ValueError, r"c\[1\] is NaN"),
        (dict(offset={0: 1}), TypeError, "offset must be an array"),
    ],
)
def test_bad_entries(changes, error, message):
    with pytest.raises(error, match=message):
        BAKERY.replace(**changes)


def test_entries_solve_as_their_dense_form_does(backend):
    rng = np.random.default_rng(0)
    for _ in range(20 if is_native(backend) else 2):
        problem = scenarios(rng)
        result, expected = solve_and_check(problem, backend), gs.solve(densely(problem))
        assert_array_equal(result.status, expected.status)
        assert_allclose(result.objective, expected.objective, atol=1e-9)


@pytest.mark.parametrize(
    "changes", [dict(upper={0: [1, np.nan, 2]}), dict(A={(0, 0): [1, np.inf, 2]})]
)
def test_a_nan_spoils_only_its_member(backend, changes):
    with pytest.warns(RuntimeWarning, match="1 of 3 LPs"):
        assert gs.solve(BAKERY.replace(**changes), backend).status.tolist() == [0, 5, 0]


def test_slices_pickles_traces_and_ranging():
    problem = scenarios(np.random.default_rng(3))
    whole = densely(problem)
    for index in (
        (1, slice(2, 5)),
        (0, 3),
        (slice(None), [4, 4, 0]),
        whole.c[..., 0] > np.zeros((2, 1)),
    ):
        for name in FIELDS:
            assert_array_equal(getattr(problem[index], name), getattr(whole[index], name))
    assert isinstance(problem[1]._fields["A"], Patched)
    assert_array_equal(pickle.loads(pickle.dumps(problem)).A, whole.A)
    result = gs.solve(problem, trace=True)
    assert (result.status == 0).any() and str(result.pivots[0, 0]).startswith("Start")
    for ends in zip(gs.ranging(problem, result), gs.ranging(whole, result), strict=True):
        assert_array_equal(*ends)


def test_solver_and_column_generation_take_entries():
    solver, limits = gs.Solver(BAKERY), np.array([6.0, 1.0])
    assert solver.solve(c={"bread": 9}).objective == 48
    assert solver.solve(upper={"cake": limits}).objective.tolist() == pytest.approx([48, 38])
    limits[:] = 0
    assert solver.solve(c=gs.Entries(0, 3)).objective.tolist() == pytest.approx([36, 16])
    master = gs.Problem([1, 1], np.eye(2)).replace(row_lower={0: [4, 6], 1: 2})
    result = gs.generate_columns(master, lambda y: (np.ones_like(y), 1.0), outputs=["objective"])[1]
    assert result.objective.tolist() == [4, 6] and result.x is None


def test_memory_follows_the_entries():
    model = dense(np.random.default_rng(4), 3, 400)
    index = np.random.default_rng(5).integers(400, size=(20_000, 1))

    def solve():
        problem = model.replace(upper=gs.Entries(index, 0.0), A=gs.Entries((0, index), 1.0))
        return gs.solve(problem[::2], outputs=("objective",))

    solve()  # compiles
    tracemalloc.start()
    try:
        result = solve()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.status == 0).all()
    assert peak < 10_000 * 400 * 8 / 10, "a tenth of one dense field"


@pytest.mark.emulated
def test_only_the_entries_and_the_outputs_asked_for_cross_to_a_device():
    model, traffic = dense(np.random.default_rng(6), 4, 9), []
    for count in 40, 80:
        problem = model.replace(upper=gs.Entries(np.arange(count)[:, None] % 9, 1.0))
        with emulated_cuda() as log:
            gs.solve(problem, "cuda", outputs=("objective",))
        traffic.append((sum(log.uploads), sum(log.downloads)))
    assert np.subtract(*traffic[::-1]).tolist() == [40 * 4, 40 * 17]  # with pivots, for the plan


@pytest.mark.emulated
def test_entries_on_a_device():
    with emulated_cuda():
        import cupy

        problem = BAKERY.replace(upper={"cake": cupy.asarray([6.0, 1.0, 0.0, 6.0])})
        assert isinstance(problem.upper, cupy.ndarray)
        problem = problem.replace(
            row_upper={"oven": 14, "flour": 12}, A={(0, 0): 1, (1, 1): cupy.asarray([1.0] * 4)}
        )
        assert_allclose(gs.solve(problem).objective.get(), [36, 16, 12, 36])


def test_equal_copies_of_a_are_shared():
    problem = dense(np.random.default_rng(7), 9, 9)
    copies = gs.solve(problem.replace(A=np.tile(problem.A, (2, 5, 1, 1))))
    assert copies.batch_shape == (2, 5) and not copies.iterations.any()


@pytest.mark.parametrize("is_tall", [False, True])
@pytest.mark.parametrize("count", [50, 5000])
def test_copies_that_differ_in_few_lines_get_entries(is_tall, count):
    rng = np.random.default_rng(8)
    A = np.tile(rng.normal(size=(30, 6) if is_tall else (6, 30)), (count, 1, 1))
    lines = A if is_tall else A.mT
    lines[:, [4, 29]] = rng.normal(size=(count, 2, 6))
    assert repeats.without_repeats(A, 1) is A
    found = repeats.without_repeats(A, 2)
    assert len(found.index) == 12
    assert_array_equal(found.dense(), A)
    lines[count - 2, 0, 3] = np.nan
    assert repeats.without_repeats(A, 2) is A
