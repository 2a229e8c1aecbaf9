"""What one would write in an afternoon: a batched tableau simplex in CuPy's array operations."""

from typing import Any

_TOLERANCE = 1e-9


def objectives(xp: Any, c: Any, A: Any, row_upper: Any, upper: float) -> Any:
    """Minimise c·x over A x <= row_upper and 0 <= x <= upper, for LPs that are feasible.

    Each variable starts on its cheaper bound, so the dual simplex needs no first phase. The
    tableau holds basic = T[:, -1] - T[:, :-1] nonbasic, with the costs in its last row.
    """
    count, m, n = A.shape
    sign, start, each = xp.where(c < 0, -1.0, 1.0), xp.where(c < 0, upper, 0.0), xp.arange(count)
    T = xp.zeros((count, m + n + 1, n + 1))
    T[:, :m, :n], T[:, :m, n] = A * sign[:, None], row_upper - (A * start[:, None]).sum(axis=2)
    T[:, m:-1, :n], T[:, m:-1, n] = xp.eye(n), upper
    T[:, -1, :n], T[:, -1, n] = abs(c), -(c * start).sum(axis=1)
    found, members = xp.empty(count), each
    while len(members):
        leaving = T[:, :-1, n].argmin(axis=1)
        is_done = T[each, leaving, n] >= -_TOLERANCE
        if is_done.any():
            found[members[is_done]] = -T[is_done, -1, n]
            T, leaving, members = T[~is_done], leaving[~is_done], members[~is_done]
            each = xp.arange(len(members))
        row = T[each, leaving]
        may_enter = row[:, :n] < -_TOLERANCE
        ratios = xp.where(may_enter, T[:, -1, :n] / xp.where(may_enter, -row[:, :n], 1.0), xp.inf)
        entering = ratios.argmin(axis=1)
        pivot, column = row[each, entering][:, None], T[each, :, entering]
        row[each, entering], T[each, :, entering] = 1.0, 0.0
        T -= column[:, :, None] * (row / pivot)[:, None, :]
        T[each, leaving] = row / pivot
    return found
