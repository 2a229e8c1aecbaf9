"""Kallio's auxiliary basis: only the difference from the artificial basis is inverted.

In the artificial basis y = T x. Since then the x in S have entered and the y in R have left, so
Q = T[R, S] is k×k and nonsingular, and with W = Q⁻¹

    x_S = W (y_R - T[R, :] x),    y = T x + T[:, S] x_S,    x being zero on S.

Pair t is (R[t], S[t]): x_S[t] sits in the basic slot of y_R[t], and the other way round. All
other variables sit in their own slots, so a row or column of T is already in slot order.
"""

from .. import slots
from ..codes import ALL_METHODS, NONE, SPARSE, SPARSE_VECTORS
from ..targets import rarely, team
from ..workspace import LP, Floats
from . import artificial_basis, edge_weights
from . import q_matrix as q

NOISE = 1e-14


def reset(lp: LP) -> None:
    lp.k = 0
    for s in slots.every(lp):
        lp.pair[s] = NONE
    team.sync()
    q.reset(lp)


def is_full(lp: LP) -> bool:
    return q.is_full(lp)


def drop_noise(lp: LP, vector: Floats, noise: float) -> None:
    """Zero the entries of a sparse model's vector that are no larger than `noise`.

    Its products are quick because they skip zeros, which rounding error would soon fill.
    """
    if SPARSE_VECTORS:
        for t in team.packs(0, lp.k):
            vector[team.padded(t)] = team.where(abs(vector[t]) > noise, vector[t], 0.0)
        team.sync()


def prepare_row(lp: LP, leaving: int) -> None:
    """Set rho = W[t, :] if x_S[t] leaves, and rho = T[i, S] W if y_i leaves."""
    k, t = lp.k, lp.pair[leaving]
    if t != NONE:
        q.row(lp, lp.rho, t)
    else:
        for u in team.each(0, k):
            lp.rhs[u] = lp.C[u * lp.m_stride + leaving - lp.first_basic]
        team.sync()
        q.solve_transposed(lp, lp.rho, lp.rhs)
    drop_noise(lp, lp.rho, NOISE)
    if team.is_leader():  # row i of T is one more term of the sums over R
        lp.R[k], lp.rho[k] = leaving - lp.first_basic, -1.0 if t == NONE else 0.0
    team.sync()


def compute_row(lp: LP, leaving: int) -> None:
    prepare_row(lp, leaving)
    _expand_row(lp, lp.row, lp.rho, lp.k + 1)
    if SPARSE_VECTORS:
        lp.busy_in_row = _list_busy(lp, 0, lp.first_basic)


def _list_busy(lp: LP, first: int, last: int) -> int:
    """List the nonzero packs of the pivot row or column in lp.busy, and return their number.

    The row and the column are the two parts of one vector, so the range of slots selects which.
    """
    if SPARSE:
        return team.list_marked_nonzeros(lp.busy, lp.row, lp.marks, first, last)
    return team.list_nonzero_packs(lp.busy, lp.row, first, last)


def _expand_row(lp: LP, out: Floats, rho: Floats, count: int) -> None:
    """Expand rho to a row of the tableau: rho on y_R, and -rho T[R, :] on x."""
    artificial_basis.subtract_rows(lp, out, rho, count)
    for t in team.each(0, lp.k):
        out[lp.S[t]] = rho[t]
        slots.mark(lp, lp.S[t], rho[t] != 0.0)
    team.sync()


def compute_column(lp: LP, entering: int) -> None:
    """Compute the pivot column, from w = W[:, r] for y_R[r] or w = -W T[R, q] for x_q."""
    k, r = lp.k, lp.pair[entering]
    if r != NONE:
        q.column(lp, lp.w, r)
        drop_noise(lp, lp.w, NOISE)
    else:  # column q of T is one more term of the sums over S
        incoming = lp.C[k * lp.m_stride :]
        artificial_basis.cache_column(lp, k, entering)
        for t in team.each(0, k):
            lp.rhs[t] = -incoming[lp.R[t]]
        team.sync()
        q.solve(lp, lp.w, lp.rhs)
        drop_noise(lp, lp.w, NOISE)
        if team.is_leader():
            lp.w[k] = 1.0
        team.sync()
    _expand_column(lp, lp.column, lp.w, k + (r == NONE))
    if SPARSE_VECTORS:
        lp.busy_in_column = _list_busy(lp, lp.first_basic, lp.slots)


def _expand_column(lp: LP, out: Floats, w: Floats, count: int) -> None:
    """Expand w to a column of the tableau: w on x_S, and T[:, S] w on y."""
    y = out[lp.first_basic :]
    artificial_basis.combine_cached(lp, y, w, count)
    for t in team.each(0, lp.k):
        y[lp.R[t]] = w[t]
        slots.mark(lp, lp.first_basic + lp.R[t], w[t] != 0.0)
    team.sync()


def apply(lp: LP, out: Floats, v: Floats) -> None:
    k, y = lp.k, out[lp.first_basic :]
    for t in team.each(0, k):  # set y_R aside, which leaves x
        lp.rhs[t] = v[lp.S[t]]
        v[lp.S[t]] = 0.0
    team.sync()
    artificial_basis.multiply(lp, y, v)
    if k == 0:
        return
    for t in team.each(0, k):
        v[lp.S[t]] = lp.rhs[t]
        lp.rhs[t] -= y[lp.R[t]]
    team.sync()
    q.solve(lp, lp.solution, lp.rhs)
    team.combine(lp.spare, lp.C, lp.m_stride, lp.solution, k, lp.m)
    for i in team.whole_packs(0, lp.slots - lp.first_basic):
        y[i] += lp.spare[i]
    team.sync()
    for t in team.each(0, k):
        y[lp.R[t]] = lp.solution[t]
    team.sync()


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    k, y = lp.k, u[lp.first_basic :]
    for t in team.each(0, k):  # set x_S aside, which leaves y
        lp.rhs[t] = y[lp.R[t]]
        y[lp.R[t]] = 0.0
    team.sync()
    artificial_basis.multiply_transposed(lp, out, y)
    if k == 0:
        return
    for t in team.each(0, k):
        y[lp.R[t]] = lp.rhs[t]
        lp.rhs[t] += out[lp.S[t]]
        out[lp.S[t]] = 0.0
    team.sync()
    q.solve_transposed(lp, lp.solution, lp.rhs)
    _expand_row(lp, lp.spare, lp.solution, k)
    for j in slots.nonbasic(lp):
        out[j] += lp.spare[j]
    team.sync()


def weigh_rows(lp: LP) -> None:
    slots.fill(lp.weight, lp.first_basic, lp.slots, 1.0)


def reweigh_rows(lp: LP, leaving: int) -> None:
    """Update the dual's steepest-edge weights for the coming pivot.

    The reference variables are the y, on which the pivot row is rho.
    """
    own = edge_weights.squared_norm(lp.rho, lp.k) + (lp.pair[leaving] == NONE)
    if SPARSE_VECTORS and lp.has_flipped_many:
        edge_weights.estimate_rows(lp, leaving, own)
        return
    q.solve(lp, lp.solution, lp.rho)
    _expand_column(lp, lp.product, lp.solution, lp.k)
    edge_weights.update_rows(lp, lp.product, leaving, own)


def reweigh_columns(lp: LP, entering: int) -> None:
    """Update the primal's steepest-edge weights for the coming pivot.

    The reference variables are the x, on which the pivot column is w.
    """
    q.solve_transposed(lp, lp.solution, lp.w)
    _expand_row(lp, lp.product, lp.solution, lp.k)
    own = edge_weights.squared_norm(lp.w, lp.k) + (lp.pair[entering] == NONE)
    edge_weights.update_columns(lp, lp.product, entering, own)


def update(lp: LP, entering: int, leaving: int) -> None:
    r, t, pivot = lp.pair[entering], lp.pair[leaving], lp.column[leaving]
    team.sync()  # every lane knows the case before the pairs change
    if team.is_leader():
        slots.swap(lp, entering, leaving)
    if r == NONE and t == NONE:
        _grow(lp, entering, leaving, pivot)
    elif r == NONE:
        _replace_column(lp, entering, t, pivot)
    elif t == NONE:
        _replace_row(lp, leaving, r, pivot)
    else:
        _shrink(lp, t, r, pivot)
    team.sync()
    if ALL_METHODS and not SPARSE and 0 < lp.auxiliary_limit <= lp.k:
        _rebase(lp)


def _set_pair(lp: LP, t: int, row: int, column: int) -> None:
    lp.R[t], lp.S[t] = row, column
    lp.pair[lp.first_basic + row] = lp.pair[column] = t


def _grow(lp: LP, entering: int, leaving: int, pivot: float) -> None:
    """Add a row and a column to Q, as an x enters and a y leaves."""
    q.grow(lp, leaving - lp.first_basic, pivot)
    if team.is_leader():
        _set_pair(lp, lp.k, leaving - lp.first_basic, entering)
    lp.k += 1


def _replace_column(lp: LP, entering: int, t: int, pivot: float) -> None:
    """Replace column t of Q, as an x enters and x_S[t] leaves."""
    q.replace_column(lp, t, pivot)
    artificial_basis.move_cached_column(lp, t, lp.k)
    if team.is_leader():
        slots.swap(lp, entering, lp.S[t])
        lp.pair[lp.S[t]] = NONE
        _set_pair(lp, t, lp.R[t], entering)


def _replace_row(lp: LP, leaving: int, r: int, pivot: float) -> None:
    """Replace row r of Q, as y_R[r] enters and a y leaves."""
    q.replace_row(lp, r, pivot)
    if team.is_leader():
        slots.swap(lp, leaving, lp.first_basic + lp.R[r])
        lp.pair[lp.first_basic + lp.R[r]] = NONE
        _set_pair(lp, r, leaving - lp.first_basic, lp.S[r])


def _shrink(lp: LP, t: int, r: int, pivot: float) -> None:
    """Remove row r and column t from Q, as y_R[r] enters and x_S[t] leaves.

    Their partners become pair t, and the last pair becomes pair r.
    """
    last = lp.k - 1
    q.shrink(lp, t, r, pivot)
    artificial_basis.move_cached_column(lp, t, r)
    artificial_basis.move_cached_column(lp, r, last)
    if team.is_leader():
        R, S, first_basic = lp.R, lp.S, lp.first_basic
        slots.swap(lp, first_basic + R[t], first_basic + R[r])
        slots.swap(lp, S[t], S[r])
        lp.pair[first_basic + R[r]] = lp.pair[S[t]] = NONE
        if t != r:
            _set_pair(lp, t, R[t], S[r])
        if r != last:
            _set_pair(lp, r, R[last], S[last])
    lp.k = last


@rarely
def _rebase(lp: LP) -> None:
    """Make the current basis the artificial one: T = M, and k = 0."""
    stride = lp.n_stride
    for i in range(lp.m):
        # The rows in R are read for every other row, so they are replaced last.
        t = lp.pair[lp.first_basic + i]
        target = lp.own_T[i * stride :] if t == NONE else lp.spare_rows[t * stride :]
        compute_row(lp, lp.first_basic + i)
        for j in slots.nonbasic(lp):
            target[j] = lp.row[j]
        team.sync()
    for t in range(lp.k):
        target, source = lp.own_T[lp.R[t] * stride :], lp.spare_rows[t * stride :]
        for j in slots.nonbasic(lp):
            target[j] = source[j]
    for s in team.each(0, lp.slots):
        lp.home[s], lp.weight[s] = s, 1.0
    lp.T, lp.has_transpose, lp.rebased = lp.own_T, 0, 1
    reset(lp)
