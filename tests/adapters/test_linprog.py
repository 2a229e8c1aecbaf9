import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize.tests import test_linprog as scipy_tests

import gpusimplex as gs

from ..generators import dense


class TestScipysOwnSuite(scipy_tests.LinprogCommonTests):
    method, options = "highs-ds", {"presolve": False}

    @pytest.fixture(autouse=True)
    def point_at_gpusimplex(self, monkeypatch):
        monkeypatch.setattr(scipy_tests, "linprog", gs.linprog)

    def test_callback(self):
        with pytest.raises(NotImplementedError, match="callback"):
            gs.linprog([1], callback=print)

    def test_maxiter(self):
        """SciPy's expects the number of pivots that its own solvers take."""
        lp = dense(np.random.default_rng(0), 9, 9)
        result = gs.linprog(lp.c, lp.A, lp.row_upper, bounds=(0, 10), options={"maxiter": 1})
        assert (result.status, result.nit, result.success) == (1, 1, False)

    # These two skip themselves under the label highs-ds, for faults of that solver.
    def test_zero_column_2(self):
        self.method = "highs"
        super().test_zero_column_2()

    def test_bug_10466(self):
        self.method = "highs"
        super().test_bug_10466()


@pytest.mark.parametrize("seed", range(10))
def test_the_result_matches_scipys(seed):
    lp = dense(np.random.default_rng(seed), 6, 9)
    form = lp.c, lp.A[2:], lp.row_upper[2:], lp.A[:2], lp.row_upper[:2], (-1, 2)
    ours, theirs = gs.linprog(*form), optimize.linprog(*form)
    assert type(ours) is type(theirs) and ours.keys() == theirs.keys()
    for name in "x", "fun", "slack", "con", "status", "success":
        assert_allclose(ours[name], theirs[name], atol=1e-9)
    for name in "ineqlin", "eqlin", "lower", "upper":
        assert_allclose(ours[name].marginals, theirs[name].marginals, atol=1e-9)
        assert_allclose(ours[name].residual, theirs[name].residual, atol=1e-9)


@pytest.mark.parametrize(
    "form",
    [
        dict(c=[]),
        dict(c=None),
        dict(c=["a"]),
        dict(c=[np.nan]),
        dict(c=[1], bounds=[({}, 1)]),
        dict(c=[1], method="x"),
    ]
    + [
        dict(c=[1], A_ub=[[1]], b_ub=[np.inf]),
        dict(c=[1], A_ub=[[1]]),
        dict(c=[1] * 3, bounds=np.eye(2, 3)),
    ],
)
def test_errors_are_of_scipys_kinds(form):
    with pytest.raises((ValueError, TypeError)) as theirs:
        optimize.linprog(**form)
    with pytest.raises(theirs.type):
        gs.linprog(**form)


def test_integrality():
    assert gs.linprog([1], integrality=[0]).success
    found = gs.linprog([-1, -1], [[2, 2]], [5], bounds=(0, 1.8), integrality=[1, 0])
    assert (found.fun, found.mip_dual_bound, found.x[0]) == (-2.5, -2.5, 1)
    with pytest.raises(ValueError, match="semi-continuous"):
        gs.linprog([1], integrality=[2])
