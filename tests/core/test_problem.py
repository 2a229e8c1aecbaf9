import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import gpusimplex as gs

from ..generators import dense

A = np.array([[2.0, 1.0], [1.0, 4.0]])
BASE = dict(c=[-7, -6], A=A, row_upper=[3, 4])


@pytest.mark.parametrize(
    "matrix",
    [
        A.tolist(),
        A.astype(np.float16),
        A.astype(np.uint8),
        A.astype(">f8"),
        A.astype(object),
        np.asfortranarray(A),
    ]
    + [
        np.repeat(A, 2, axis=1)[:, ::2],
        sparse.csr_matrix(A),
        sparse.coo_array(A),
        pd.DataFrame(A, dtype="Float64"),
    ],
)
def test_input_forms(matrix):
    problem = gs.Problem(pd.Series([-7, -6]), matrix, row_upper=(3, 4))
    assert gs.solve(problem).objective == pytest.approx(-86 / 7)


@pytest.mark.parametrize(
    ("changes", "kind", "message"),
    [
        (dict(c=[1, 2, 3]), ValueError, r"c has shape \(3,\), but A has 2 columns"),
        (dict(row_upper=[1, 2, 3]), ValueError, "row_upper has shape .* 2 rows"),
        (dict(A=[1, 2]), ValueError, "A has shape"),
        (dict(A=[[1, 2], [3]]), ValueError, "A is not a rectangular array"),
        (dict(c=np.ones((3, 2)), upper=np.ones((4, 2))), ValueError, r"c \(3,\), upper \(4,\)"),
        (dict(A=[[1, 2], [np.inf, 4]]), ValueError, r"A\[1, 0\] is inf"),
        (dict(lower=[0, np.nan]), ValueError, r"lower\[1\] is NaN"),
        (dict(c=pd.Series([1, None], dtype="Int64")), ValueError, r"c\[1\] is NaN"),
        (dict(c=np.ma.array([1, 2], mask=[1, 0])), ValueError, r"c\[0\] is NaN"),
        (dict(c=np.broadcast_to([1, np.nan], (5, 2))), ValueError, r"c\[0, 1\] is NaN"),
        (dict(offset=np.nan), ValueError, "offset is NaN"),
        (dict(c=[1j, 2]), TypeError, "c must hold real numbers"),
        (dict(c=["1", "2"]), TypeError, "c must hold real numbers"),
        (dict(maximize="no"), TypeError, "maximize"),
        (dict(row_names=["a"]), ValueError, "row_names has 1 names"),
        (dict(column_names=["a", "a"]), ValueError, "'a' more than once"),
        (dict(A=sparse.coo_array((6_000_000, 2))), MemoryError, "6,000,000 rows.*5,000,000"),
    ],
)
def test_bad_input_is_named(changes, kind, message):
    with pytest.raises(kind, match=message):
        gs.Problem(**BASE | changes)


def test_results_too_large_for_memory_are_refused():
    with pytest.raises(MemoryError, match="the results would take"):
        gs.solve(gs.Problem(**BASE, offset=np.broadcast_to(0.0, 10**12)))


def test_a_problem_is_immutable_and_leaves_its_inputs_alone():
    matrix, costs = A.copy(), np.ones((3, 2))
    problem = gs.Problem(costs, matrix)
    with pytest.raises(AttributeError, match="replace"):
        problem.c = 1
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 1
    matrix[0, 0] = 9
    assert problem.A[0, 0] == 2 and costs.flags.writeable
    assert problem.replace(c=[1, 1]).A is problem.A
    with pytest.raises(TypeError, match="unknown field 'b'"):
        problem.replace(b=1)


@pytest.mark.parametrize(
    "index", [0, -1, slice(1, None), (1, 2), (..., 0), [1, 0], np.eye(2, 3, dtype=bool)]
)
def test_indexing_problems_and_results(index):
    problem = gs.Problem(
        -np.arange(1.0, 5).reshape(2, 1, 2), A, row_upper=np.arange(1.0, 7).reshape(3, 2)
    )
    part, whole = gs.solve(problem[index]), gs.solve(problem)
    assert problem[index].batch_shape == np.empty((2, 3))[index].shape == whole[index].batch_shape
    assert_allclose(part.objective, whole[index].objective)
    axes = index if isinstance(index, tuple) else (index,)
    assert_allclose(whole[index].x, whole.x[*axes, :])


def test_one_lp_gives_scalars():
    result = gs.solve(gs.Problem(**BASE))
    assert result.status is gs.Status.OPTIMAL
    assert (type(result.objective), type(result.iterations)) == (float, int)
    with pytest.raises(IndexError):
        result[0]


def test_repr_and_pickle():
    problem = gs.Problem([1], [[1]], [[0], [2], [0]], upper=1, column_names=["x"])
    result = pickle.loads(pickle.dumps(gs.solve(pickle.loads(pickle.dumps(problem)))))
    assert repr(result) == "Result(batch_shape=(3,), 2 OPTIMAL, 1 INFEASIBLE, backend='cpu')"
    assert repr(problem) == "Problem(minimise, 1 rows × 1 columns, batch_shape=(3,))"


def test_from_linprog_with_batch_axes():
    problem = gs.Problem.from_linprog(
        [1, 1], [[1, 0]], [[1], [2], [3]], [[1, -1]], [0], [(None, 5), (-1, None)]
    )
    assert_array_equal(problem.A, [[1, 0], [1, -1]])
    assert_array_equal(problem[2].row_lower, [-np.inf, 0])
    assert_array_equal(problem[2].row_upper, [3, 0])
    assert_array_equal([problem.lower, problem.upper], [[-np.inf, -1], [5, np.inf]])
    with pytest.raises(ValueError, match="A_ub and b_ub must be given together"):
        gs.Problem.from_linprog([1], [[1]])


@pytest.mark.parametrize("shape", [(40_000,), (200, 200)])
def test_shared_and_strided_data_are_not_copied_whole(shape):
    rng = np.random.default_rng(0)
    lp = dense(rng, 4, 30)
    costs = np.asfortranarray(rng.normal(size=(*shape, 30)))
    expected = gs.solve(lp.replace(c=np.ascontiguousarray(costs)))
    tracemalloc.start()
    result = gs.solve(lp.replace(c=costs, A=np.broadcast_to(lp.A, (*shape, 4, 30))))
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - kept < costs.nbytes / 2
    assert_array_equal(result.x, expected.x)
