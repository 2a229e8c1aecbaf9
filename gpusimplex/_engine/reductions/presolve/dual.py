"""Taking the dual, where most rows only carry penalties, as in L1 fits and in CVaR.

Such a row has columns of its own, which in the dual are bounds on its multiplier. So the dual has
few rows, and its ratio test passes many of the kinks in one pivot.

Each variable is measured from its *anchor*: its lower bound if it has one, or else its upper bound
or zero. Its multiplier then has the sign that holds it there. One that has both bounds has a second
multiplier w ≥ 0, for the upper. With d the columns' multipliers, and y the rows':

    minimise    (A anchor - the rows' anchor)·(y - the rows' w) + (upper - lower)·w
    subject to  Aᵀ(y - the rows' w) - the columns' w = c - d
"""

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC

from ...._backends.interface import Backend
from ...._core.call.monitor import Monitor
from ...._core.data.sparse import Sparse
from ...._core.forcing import takes
from .lps import Found, LPs, Reduction, Start, side_by_side

NAME = "the dual"
_LEAST_ROWS = 100
_SHRINKING = 1.5  # the dual has at most one row for so many


def may_pay(A: Sparse, backend: Backend, monitor: Monitor) -> bool:
    if not takes("dual", (m := A.shape[0]) >= _LEAST_ROWS):
        return False
    with monitor.clock_stopped():
        index = backend.index_of(A)
    starts = index["column_start"][:-1]
    if _SHRINKING * np.count_nonzero((lengths := starts[1:] - starts[:-1]) > 1) > m:
        return False
    penalised = np.bincount(index["column_row"][starts[:-1][lengths == 1]])
    return 2 * int(np.count_nonzero(penalised)) > m


def has_few_boxes(lps: LPs) -> bool:
    """Return whether few enough columns have two finite bounds for the dual to be small.

    Each such column has a row in the dual that is no singleton.
    """
    m, n = lps.A.shape
    return _SHRINKING * int(np.count_nonzero(_is_boxed(lps)[:, :n].any(axis=0))) <= m


def _is_boxed(lps: LPs) -> np.ndarray:
    return (lps.lower > -np.inf) & (lps.upper < np.inf) & (lps.lower != lps.upper)


@np.errstate(all="ignore")  # bad data are found when the members are solved
def of_penalties(lps: LPs) -> Reduction:
    m, n = lps.A.shape
    has_lower, has_upper, is_fixed = lps.lower > -np.inf, lps.upper < np.inf, lps.lower == lps.upper
    boxed = np.flatnonzero((is_boxed := _is_boxed(lps)).any(axis=0))
    anchor = np.where(has_lower, lps.lower, np.where(has_upper, lps.upper, 0.0))
    least = np.where(is_fixed | (has_upper & ~has_lower), -np.inf, 0.0)
    most = np.where(has_lower, np.inf, 0.0)
    of_y = lps.times(anchor[:, :n]) - anchor[:, n:]
    spans = np.where(is_boxed, lps.upper - lps.lower, 0.0)
    costs = of_y, (spans - side_by_side(np.zeros((1, n)), of_y))[:, boxed]
    of_w = np.where(is_boxed[:, boxed], np.inf, 0.0)
    lower = side_by_side(least[:, n:], np.zeros_like(of_w), lps.c - most[:, :n])
    upper = side_by_side(most[:, n:], of_w, lps.c - least[:, :n])
    resting = np.where(has_lower, AT_LOWER, np.where(has_upper, AT_UPPER, AT_ZERO)).astype(np.int8)
    by_w = np.where(is_boxed, AT_UPPER, resting)[:, boxed]

    def undo(found: Found) -> Start:
        """Turn the dual's bases into primal ones.

        A variable is nonbasic just if one of its multipliers is basic.
        """
        is_basic = found["basis"] == BASIC
        whole = np.where(np.hstack([is_basic[:, -n:], is_basic[:, :m]]), resting, np.int8(BASIC))
        whole[:, boxed] = np.where(is_basic[:, m:-n], by_w, whole[:, boxed])
        return Start(whole)

    return Reduction(LPs(*_matrix(lps, boxed), side_by_side(*costs), lower, upper), [NAME], undo)


def _matrix(lps: LPs, boxed: np.ndarray) -> tuple[Sparse, np.ndarray]:
    """Return the dual's matrix: Aᵀ, and a column for each upper bound's multiplier w."""
    A, (m, n) = lps.A, lps.A.shape
    w = np.full(n + m, -1)
    w[boxed] = m + np.arange(len(boxed))
    of_rows, of_columns = np.flatnonzero(w[n + A.rows] >= 0), boxed[boxed < n]
    rows = np.concatenate([A.columns, A.columns[of_rows], of_columns])
    columns = np.concatenate([A.rows, w[n + A.rows[of_rows]], w[of_columns]])
    values = side_by_side(lps.values, -lps.values[:, of_rows], -np.ones((1, len(of_columns))))
    order = np.argsort(places := rows * (width := m + len(boxed)) + columns, stable=True)
    return Sparse((n, width), places[order], values[0, order]), values.take(order, axis=1)
