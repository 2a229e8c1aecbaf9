"""Which inverse "auto" takes for a batch on the CPU."""

import numpy as np
import pytest

import gpusimplex as gs
from gpusimplex._engine import passes

from ..cases import solve_and_check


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
def test_the_primal_simplex_gets_the_auxiliary_basis(monkeypatch, is_shared, changes, inverse):
    chosen, with_inverse = [], passes.with_inverse

    def spy(*arguments):
        chosen.append((task := with_inverse(*arguments)).variant.inverse)
        return task

    monkeypatch.setattr(passes, "with_inverse", spy)
    solve_and_check(packing(is_shared, **changes))
    assert chosen[-1] == inverse
