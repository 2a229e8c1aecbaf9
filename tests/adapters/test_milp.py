"""`milp` against SciPy's own tests."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize.tests import test_milp as scipy_tests

import gpusimplex as gs

LEFT_OUT = {
    "test_milp_iv": "it expects SciPy's words; see test_bad_input_is_named",
    "test_result": "it expects HiGHS's messages; see test_the_fields_of_a_result",
    "test_mip_rel_gap_passdown": "it expects HiGHS's gaps to differ, where all of ours are zero",
    **dict.fromkeys(
        ("test_milp_options", "test_milp_timeout_16545", "test_large_numbers_gh20116"),
        "SciPy marks it as failing",
    ),
}
globals().update(
    {k: v for k, v in vars(scipy_tests).items() if k.startswith("test_") and k not in LEFT_OUT}
)


@pytest.fixture(autouse=True)
def ours(monkeypatch):
    monkeypatch.setattr(scipy_tests, "milp", gs.milp)


def test_the_fields_of_a_result():
    problem = dict(c=[-5, -4], constraints=([[6, 4], [1, 2]], -np.inf, [24, 6]), integrality=1)
    found = gs.milp(**problem)
    assert (found.success, found.fun, found.mip_dual_bound, found.mip_gap) == (True, -20, -20, 0)
    assert type(found.mip_node_count) is int and found.x.tolist() == [4, 0]
    others = gs.milp(**problem, options={"time_limit": 0}), gs.milp(1, bounds=(1, -1)), gs.milp(-1)
    for status, found in enumerate(others, start=1):
        assert (found.status, found.success) == (status, False)
        assert found.x is found.fun is found.mip_gap is found.mip_node_count is None


@pytest.mark.parametrize(
    "given, words",
    [
        (dict(c=[]), "c must be"),
        (dict(c=None), "must be finite"),
        (dict(c=sparse.coo_array([1, 1])), "c must be"),
        (dict(bounds=10), "bounds must"),
        (dict(bounds=([1, 2, 3], 4)), "bounds must"),
        (dict(constraints=10), "constraints must"),
        (dict(constraints=([[1, 2, 3]], 0, 1)), "A has shape"),
        (dict(constraints=([[1, 2]], [0, 0], 1)), "a constraint must"),
        (dict(integrality=[1, 1, 1]), "integrality must"),
        (dict(integrality=[1, 3]), "semi-continuous"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(ValueError, match=words):
        gs.milp(**{"c": [1, 1]} | given)
