"""Q⁻¹ in product form (Kallio 1979, section 4): D = diag(Q⁻¹, I) = L_a ... L_1 R_1 ... R_b.

D never shrinks. Q⁻¹[t, r] is D[row_place[t], column_place[r]], and a place that falls out of use
is not used again. That makes the paper's T₁ needless: it only restores the I in such a place.
"""

from .. import slots
from ..targets import team
from ..workspace import LP, Floats
from . import eta_file

# Which side of D an eta multiplies, and whether it is a column or a row of its matrix.
LEFT_COLUMN, LEFT_ROW, RIGHT_ROW = 0, 1, 2
KINDS = 4


def reset(lp: LP) -> None:
    lp.eta_count = lp.eta_order = 0


def is_full(lp: LP) -> bool:
    return lp.eta_count + 2 > lp.eta_capacity


def _multiply(lp: LP, transposed: bool) -> None:
    """Multiply lp.eta_scratch in place by D, or by Dᵀ.

    Either product runs from the newest eta to the oldest, and back again.
    """
    count = lp.eta_count
    for step in range(2 * count):
        inwards = step < count
        e = count - 1 - step if inwards else step - count
        pivot, kind = lp.eta_pivot[e] // KINDS, lp.eta_pivot[e] % KINDS
        if (kind == RIGHT_ROW) == (inwards != transposed):
            eta = lp.etas[e * lp.k_stride :]
            if (kind == LEFT_COLUMN) != transposed:
                eta_file.spread(lp.eta_scratch, eta, pivot, lp.eta_order)
            else:
                eta_file.collect(lp.eta_scratch, eta, pivot, lp.eta_order)


def _solve(lp: LP, out: Floats, v: Floats, transposed: bool) -> None:
    inputs = lp.row_place if transposed else lp.column_place
    outputs = lp.column_place if transposed else lp.row_place
    slots.fill(lp.eta_scratch, 0, lp.k_stride, 0.0)
    for t in team.each(0, lp.k):
        lp.eta_scratch[inputs[t]] = v[t]
    team.sync()
    _multiply(lp, transposed)
    for t in team.each(0, lp.k):
        out[t] = lp.eta_scratch[outputs[t]]
    team.sync()


def solve(lp: LP, out: Floats, v: Floats) -> None:
    _solve(lp, out, v, False)


def solve_transposed(lp: LP, out: Floats, u: Floats) -> None:
    _solve(lp, out, u, True)


def _unit_vector(lp: LP, at: int) -> Floats:
    for t in team.each(0, lp.k):
        lp.rhs[t] = team.where(t == at, 1.0, 0.0)
    team.sync()
    return lp.rhs


def row(lp: LP, out: Floats, t: int) -> None:
    solve_transposed(lp, out, _unit_vector(lp, t))


def column(lp: LP, out: Floats, r: int) -> None:
    solve(lp, out, _unit_vector(lp, r))


def _append(lp: LP, kind: int, place: int, v: Floats, factor: float, diagonal: float) -> None:
    """Append an eta that is factor × v on the places in use, and `diagonal` at `place`."""
    eta = eta_file.append(lp, lp.k_stride, place * KINDS + kind)
    places = lp.column_place if kind == RIGHT_ROW else lp.row_place
    for t in team.each(0, lp.k):
        eta[places[t]] = factor * v[t]
    slots.put(eta, place, diagonal)


def grow(lp: LP, new_row: int, pivot: float) -> None:
    """Add a row and a column to Q: D = E₂ E₁ D, with the new row in E₁; equations (15), (16)."""
    place = lp.eta_order
    for t in team.each(0, lp.k):
        lp.rhs[t] = lp.C[t * lp.m_stride + new_row]
    _append(lp, LEFT_ROW, place, lp.rhs, -1.0, 1.0)
    _append(lp, LEFT_COLUMN, place, lp.w, 1.0 / pivot, 1.0 / pivot)
    if team.is_leader():
        lp.row_place[lp.k] = lp.column_place[lp.k] = place
    lp.eta_order += 1


def replace_column(lp: LP, t: int, pivot: float) -> None:
    """Replace column t of Q: D = E D. This is equation (12), in which w has the other sign."""
    _append(lp, LEFT_COLUMN, lp.row_place[t], lp.w, -1.0 / pivot, -1.0 / pivot)


def replace_row(lp: LP, r: int, pivot: float) -> None:
    """Replace row r of Q: D = D E, by equation (14)."""
    _append(lp, RIGHT_ROW, lp.column_place[r], lp.rho, -1.0 / pivot, 1.0 / pivot)


def shrink(lp: LP, t: int, r: int, pivot: float) -> None:
    """Remove row r and column t from Q: D = T₂ D, by equation (20)."""
    _append(lp, LEFT_COLUMN, lp.row_place[t], lp.w, -1.0 / pivot, 0.0)
    if team.is_leader():
        last = lp.k - 1
        lp.row_place[t] = lp.row_place[r]
        lp.row_place[r], lp.column_place[r] = lp.row_place[last], lp.column_place[last]
