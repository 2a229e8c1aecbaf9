"""Which inverse "auto" takes for a batch on the CPU."""

import numpy as np
import pytest

import gpusimplex as gs
from gpusimplex._engine import small_calls

from ..cases import solve_and_check, step


def packing(is_shared, **changes):
    """Feasible at zero, and with no upper bounds to flip to."""
    rng = np.random.default_rng(0)
    A = rng.random((30, 30) if is_shared else (2000, 30, 30))
    return gs.Problem(rng.random((2000, 30)), A, row_upper=1.0, maximize=True).replace(**changes)


@pytest.mark.parametrize(
    ("is_shared", "changes", "inverse"),
    [
        (False, {}, "auxiliary"),
        (False, dict(upper=1.0), "tableau"),
        (False, dict(row_lower=0.1), "tableau"),
        (True, {}, "auxiliary"),
        (True, dict(upper=1.0), "tableau"),
        (
            True,
            dict(row_upper=np.linspace(1, 2, 2000)[:, None] ** np.linspace(0, 1, 30)),
            "tableau",
        ),
    ],
)
def test_the_primal_simplex_gets_the_auxiliary_basis(is_shared, changes, inverse):
    result = solve_and_check(packing(is_shared, **changes))
    assert step(result, "model").note.startswith(f"The simplex method uses the {inverse} inverse")


def test_the_choice_for_one_small_call_does_not_stay_for_the_next(monkeypatch):
    monkeypatch.setattr(small_calls, "_idle", {})
    rng = np.random.default_rng(0)
    c, A = rng.random((190, 30)), rng.random((190, 30, 30))
    for_primal, for_dual = (
        gs.Problem(-c, A, np.zeros(30), np.ones(30), np.zeros(30), np.full(30, upper))
        for upper in (np.inf, 1.0)
    )
    first = gs.solve(for_dual)
    small_calls._idle.clear()
    gs.solve(for_primal)
    assert len(small_calls._idle) == 1
    np.testing.assert_array_equal(gs.solve(for_dual).x, first.x)
