"""The quick ways for small problems, repeated calls and lists give what the general ones do."""

import copy
import dataclasses
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.data.fields import CORE_AXES
from gpusimplex._core.options import Options
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine import small_calls
from gpusimplex._engine.lists import grouped

from ..cases import is_native, solve_and_check
from ..certificates import is_right
from ..generators import dense, small_integers

PLAIN = dict(c=np.ones(2), A=np.ones((3, 2)), row_upper=np.ones(3), lower=np.zeros(2))


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("number", [np.nan, -np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 5e-324])
def test_floats_are_judged_as_lists_of_them_are(name, number):
    def outcome(convert):
        fields = {key: array.copy() for key, array in PLAIN.items()}
        fields[name].flat[-1] = number
        try:
            problem = gs.Problem(**{key: convert(array) for key, array in fields.items()})
        except ValueError as error:
            return str(error)
        return [getattr(problem, key).tolist() for key in CORE_AXES]

    assert outcome(np.asfortranarray) == outcome(np.ndarray.tolist)


@pytest.mark.parametrize("field", [dict(upper=np.nan), dict(offset=np.inf), dict(c=-np.inf)])
def test_a_bad_scalar_is_refused(field):
    with pytest.raises(ValueError, match=next(iter(field))):
        gs.Problem(**PLAIN | field)


def test_a_plain_problem_owns_its_data():
    c = np.ones(2)
    problem = gs.Problem(**PLAIN | {"c": c})
    c[0] = 7
    assert problem.c.tolist() == [1, 1]
    with pytest.raises(ValueError):
        problem.upper.flags.writeable = True


@pytest.mark.parametrize("count, shared", [(1, False), (30, False), (30, True)])
def test_a_repeated_shape_does_not_depend_on_the_calls_before(count, shared):
    rng = np.random.default_rng(0)
    problems = [small_integers(rng, count, 5, 9, shared).replace(maximize=False) for _ in range(25)]
    in_turn = [solve_and_check(problem) for problem in problems]
    assert small_calls._idle
    for problem, result in zip(problems, in_turn, strict=True):
        small_calls._idle.clear()
        fresh = gs.solve(problem, "cpu")
        for name in ARRAY_FIELDS:
            assert_array_equal(getattr(result, name), getattr(fresh, name))


@pytest.mark.parametrize("count", [20, 400])
def test_shared_crossed_bounds_give_no_shared_basis(count):
    lp = dense(np.random.default_rng(1), 6, 6)
    costs = np.random.default_rng(2).standard_normal((count, 6))
    assert (solve_and_check(lp.replace(c=costs)).status == 0).all()
    assert (solve_and_check(lp.replace(c=costs, lower={2: 11.0})).status == 2).all()


def test_a_list_of_mixed_sizes(backend):
    rng = np.random.default_rng(3)
    sizes = rng.integers(0, 12, (300 if is_native(backend) else 25, 2))
    problems = [small_integers(rng, 1, m, n)[0].replace(offset=float(m)) for m, n in sizes]
    problems.insert(3, dense(rng, 3, 3, 2))
    results = gs.solve(problems, backend)
    for problem, result in zip(problems, results, strict=True):
        alone = gs.solve(problem)
        assert is_right(problem, result, gs.solve).all()
        assert type(result.status) is type(alone.status) and result.passes == alone.passes
        assert_allclose(result.objective, alone.objective, atol=1e-12)
        for name in ARRAY_FIELDS:
            assert np.shape(getattr(result, name)) == np.shape(getattr(alone, name))
        assert np.all((result.basis == 1).sum(axis=-1) == problem.A.shape[-2])
    again = gs.solve(problems, backend, basis=[r.basis for r in results], outputs="iterations")
    assert all(
        np.all(b.iterations == 0)
        for a, b in zip(results, again, strict=True)
        if np.all(a.status == 0)
    )
    assert again[0].x is None


@pytest.mark.parametrize("clone", [lambda p: p, copy.copy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_list_of_new_problems_that_own_their_numbers(clone):
    c, A = np.array([1.0, 2.0]), np.asfortranarray([[1.0, 1.0], [0.0, 2.0]])
    made = [gs.Problem(k * c, A, row_upper=4.0, offset=0.5, maximize=k > 1) for k in range(1, 6)]
    c[:], A[:] = 0.0, 0.0
    assert [result.objective for result in gs.solve(map(clone, made))] == [
        0.5,
        12.5,
        18.5,
        24.5,
        30.5,
    ]
    assert_array_equal(made[0].A, [[1, 1], [0, 2]])


def test_a_list_that_has_one_matrix_does_not_copy_it_for_each():
    lp = dense(np.random.default_rng(0), 60, 60)
    problems = [lp.replace(offset=float(k)) for k in range(500)]
    tracemalloc.start()
    (group,) = grouped(problems, Options())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 500 * lp.A.nbytes / 4
    assert_array_equal(group.problem.A, lp.A)


def test_a_result_whose_arrays_are_still_unread_is_whole_and_its_own():
    rng = np.random.default_rng(0)
    lps = [gs.Problem(-rng.random(3), rng.random((2, 3)), row_upper=1.0) for _ in range(3)]
    expected, solver = gs.solve(lps[0], "numpy"), gs.Solver(lps[0], "cpu")
    solver.solve()
    results = [solver.solve(), gs.solve(lps[0], "cpu"), gs.solve(lps * 50, "cpu")[0]]
    solver.solve(c=lps[1].c), gs.solve(lps[1], "cpu")
    for result in results:
        stored = pickle.dumps(result)
        assert len(stored) < 2 * len(pickle.dumps(expected))
        for other in pickle.loads(stored), copy.copy(result), dataclasses.replace(result), result:
            for name in "x", "row_duals", "reduced_costs", "farkas", "ray", "basis":
                np.testing.assert_allclose(
                    getattr(other, name), getattr(expected, name), atol=1e-12
                )
        assert result.x is result.x


def test_plain_batches_of_one_size_keep_buffers_of_their_own():
    rng = np.random.default_rng(4)
    A, c, b = rng.random((3, 4)), -rng.random((9, 4)), 1 + rng.random((9, 3))
    for fields in [(c[0], b[0]), (c, b[0]), (c[0], b), (c[:5], b[0]), (c, b), (c[:3], b[0])] * 2:
        solve_and_check(gs.Problem(fields[0], A, row_upper=fields[1]))


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_copy_of_a_problem_is_read_only_too(copied):
    problem = copied(gs.Problem(**PLAIN | {"c": np.ones((4, 2))}, integer=[True, False]))
    for name in *CORE_AXES, "integer":
        assert not getattr(problem, name).flags.writeable
