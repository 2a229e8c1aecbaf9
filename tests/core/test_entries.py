"""Scenarios as entries, and results with only some outputs."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._backends import differences
from gpusimplex._core.data import repeats
from gpusimplex._core.data.entries import Patched
from gpusimplex._core.options import Options
from gpusimplex._core.result import ARRAY_FIELDS

from .. import ill_scaled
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
    assert np.subtract(*traffic[::-1]).tolist() == [40 * 4, 40 * 9]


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


@pytest.mark.parametrize("same_places", [True, False])
def test_copies_that_differ_in_few_places_are_noticed(same_places):
    rng = np.random.default_rng(8)
    A = np.tile(rng.normal(size=(6, 30)), (50, 1, 1))
    for member in A[1:]:
        member[rng.integers(6, size=3), 7 if same_places else rng.integers(30)] = rng.normal(size=3)
    noticed = repeats.without_repeats(A, 2)
    assert noticed.index.ndim == (1 if same_places else 2)
    assert_array_equal(noticed.dense(), A)
    A[33, 0, :3] = np.nan
    assert repeats.without_repeats(A, 2) is A


def test_copies_that_differ_in_few_rows_are_noticed():
    rng = np.random.default_rng(8)
    A = np.tile(rng.normal(size=(30, 6)), (50, 1, 1))
    A[:, [4, 29]] = rng.normal(size=(50, 2, 6))
    assert repeats.without_repeats(A, 2) is A
    noticed = repeats.without_repeats(A, 2, most_rows=2)
    assert set(noticed.index // 6) == {4, 29}
    assert_array_equal(noticed.dense(), A)
    A[33, 0] = 1.0
    assert repeats.without_repeats(A, 2, most_rows=2) is A


@pytest.mark.parametrize("shape", [(1, 1), (3, 8), (1001, 7), (70, 8217), (400_003, 9)])
@pytest.mark.parametrize("threads", [1, 3])
def test_the_kernel_marks_the_differences_that_numpy_does(monkeypatch, shape, threads):
    monkeypatch.setattr(differences, "_LEAST_BYTES", 0)
    rng = np.random.default_rng(0)
    base = rng.integers(-1, 2, shape[1]).astype(float)
    odd = rng.choice([np.nan, np.inf, -0.0, 5e-324, 1.0], shape)
    rows = np.where(rng.random(shape) < 0.1, odd, base)
    marks = differences.differences(Options(threads=threads), rows, base)
    assert_array_equal(marks, repeats.differences(rows, base))
    bits = np.unpackbits(marks, axis=1, bitorder="little")
    assert_array_equal(bits[:, : shape[1]], rows != base)
    assert not bits[:, shape[1] :].any()


@pytest.mark.parametrize("name", ARRAY_FIELDS)
def test_outputs_are_the_same_alone(backend, name):
    rng = np.random.default_rng(9)
    for problem in small_integers(rng, 8, 4, 5, True), ill_scaled.wide_range_with_signs(rng, 6):
        full, part = gs.solve(problem, backend), gs.solve(problem, backend, outputs=[name])
        for other in ARRAY_FIELDS:
            wanted = getattr(full, other) if other in ("status", name) else None
            assert_array_equal(getattr(part, other), wanted)
        assert part.passes == full.passes and part[1:].batch_shape == (len(full.status) - 1,)
        assert part[0].status is full[0].status and repr(part[0]).startswith("Result(")


def test_outputs_of_a_solver_a_trace_and_a_list(backend):
    solver = gs.Solver(BAKERY.replace(offset=[0, 1]), backend, outputs="objective")
    for changes in {}, dict(c=[3.0, 4.0]), dict(c=[[3, 5], [3, 4]]):
        result = solver.solve(**changes)
        assert type(result.objective) is np.ndarray and result.basis is result.iterations is None
    assert_allclose(result.objective, [36, 31])
    first, _ = gs.solve([BAKERY, BAKERY], backend, outputs=["x"])
    assert_allclose(first.x, [2, 6])
    traced = gs.solve(BAKERY, outputs=(), trace=True)
    assert len(traced.pivots) and traced.objective is None


def test_bad_outputs():
    with pytest.raises(ValueError, match="unknown output 'duals'; the outputs are status, obj"):
        gs.solve(BAKERY, outputs=("x", "duals"))
    with pytest.raises(ValueError, match="needs the result's row_duals, reduced_costs, basis"):
        gs.ranging(BAKERY, gs.solve(BAKERY, outputs="x"))


@pytest.mark.parametrize("parts", [1, 2])
def test_a_member_whose_matrix_loses_rank_has_no_dual_on_a_basic_row(parts):
    """In each part of the network one arc is lossy, but for some members."""
    rng, nodes, arcs = np.random.default_rng(0), 100 // parts, 300 // parts
    tails = np.append(np.arange(nodes), rng.integers(nodes, size=arcs - nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes))) % nodes
    A = np.kron(np.eye(parts), (np.eye(nodes)[tails] - np.eye(nodes)[heads]).T)
    b, gains = A @ rng.integers(0, 3, 300), rng.choice([1.0, 0.9], (parts, 120))
    lossy = {(part * nodes + 1, part * arcs): -gains[part] for part in range(parts)}
    problem = gs.Problem(rng.uniform(1, 4, 300), A, b, b, upper=5).replace(A=lossy)
    result = solve_and_check(problem)
    is_basic = (result.basis[:, 300:] == 1) & (result.status == 0)[:, None]
    assert is_basic.any() and abs(result.row_duals[is_basic]).max() < 1e-9
    assert parts > 1 or result.passes["lean"] == 120


def test_none_is_no_bound():
    inf = np.inf
    lp = gs.Problem([1, 1], np.eye(2), None, [None, 4], [None, 1], None)
    assert_array_equal([lp.row_lower, lp.row_upper], [[-inf, -inf], [inf, 4]])
    assert_array_equal([lp.lower, lp.upper], [[-inf, 1], [inf, inf]])
    assert_array_equal(lp.replace(lower={1: [None, 2]}).lower[:, 1], [-inf, 2])
    assert lp.replace(row_upper=gs.Entries([1], None)).row_upper[1] == inf
    solver = gs.Solver(lp)
    assert solver.solve(lower=0).objective == 0 and solver.solve(lower=None).status == 3
    solver.add_rows([1.0, 1.0], 2, None), solver.add_columns([0, 0, 1], 1, None, None)
    assert solver.solve().objective == 2 and solver.problem.lower[2] == -inf
    with pytest.raises(ValueError, match="c\\[0\\] is NaN"):
        lp.replace(c=[None, 1])


@pytest.mark.parametrize(
    ("name", "index"), [("upper", 1), ("upper", [1]), ("c", [[0], [1], [0]]), ("A", (0, 1))]
)
def test_values_that_broadcast_onto_one_place_get_a_warning(name, index):
    lp, values = gs.Problem([1, 1], np.eye(2)), np.array([4.0, 5, 6])
    with pytest.warns(UserWarning, match=r"go to one entry.*the shape \(3, 1\)"):
        lp.replace(**{name: gs.Entries(index, values)})
    with warnings.catch_warnings(action="error"):
        assert lp.replace(**{name: gs.Entries(index, values[:, None])}).batch_shape == (3,)


def test_every_array_of_a_result_can_be_asked_for():
    lp = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    result = gs.solve(lp.then({0: 1}), outputs="objectives")
    assert_allclose(result.objectives, [36, 2])
    assert result.x is None
    assert gs.solve(lp.replace(integer=True), outputs=["bound", "nodes"]).bound == 36


@pytest.mark.parametrize("count", [1, 8, 5000])
@pytest.mark.parametrize("change", [{}, {"integer": True}, {"then": {0: 1}}])
def test_the_plan_has_the_pivots_whatever_the_outputs(count, change):
    rng = np.random.default_rng(0)
    lp = gs.Problem(-rng.random((count, 4)), rng.random((count, 3, 4)), row_upper=5)
    lp = lp.then(change["then"]) if "then" in change else lp.replace(**change)

    def pivots(result):
        return [step.pivots for step in pickle.loads(pickle.dumps(result)).plan.steps]

    whole, bare = gs.solve(lp), gs.solve(lp, outputs="objective")
    assert bare.iterations is None and pivots(bare) == pivots(whole) and any(pivots(bare))
    solvers = gs.Solver(lp), gs.Solver(lp, outputs="objective")
    for c in lp.c, lp.c[..., ::-1].copy():
        whole, bare = (solver.solve(c=c) for solver in solvers)
        assert bare.iterations is None and pivots(bare) == pivots(whole)
