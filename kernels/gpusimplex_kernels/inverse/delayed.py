"""The last few pivots of a large tableau, which is then M = W + Σ column_p row_pᵀ.

Passing over a tableau that is not in the nearest cache costs more than the arithmetic does, so one
pass makes several pivots. It measures the rows, whose weights are estimates in between.
"""

from .. import slots
from ..codes import ALL_METHODS, CAREFUL, DELAYED_PIVOTS
from ..targets import rarely, team
from ..workspace import LP, Floats

DENSE = 3  # a row with a smaller share of nonzeros than one in so many is pivoted on at once


def is_large(lp: LP) -> bool:
    may_delay = not (ALL_METHODS or CAREFUL or team.is_for_small_lps())
    return may_delay and lp.m * lp.n > lp.cached_entries


def takes_pivot(lp: LP) -> bool:
    """Return whether to delay the pivot on lp.row, instead of applying it to W at once."""
    if not is_large(lp) or lp.delayed > 0:
        return is_large(lp)
    nonzeros = team.spread(0.0)
    for j in slots.nonbasic(lp):
        nonzeros += team.count(lp.row[j] != 0.0)
    return DENSE * team.total(nonzeros) > lp.n


def add_to_row(lp: LP, i: int) -> None:
    for p in range(lp.delayed if is_large(lp) else 0):
        factor, row = lp.delayed_columns[p * lp.m_stride + i], lp.delayed_rows[p * lp.n_stride :]
        for j in slots.nonbasic(lp):
            lp.row[j] += factor * row[j]


def add_to_column(lp: LP, out: Floats, j: int) -> None:
    for p in range(lp.delayed if is_large(lp) else 0):
        factor, column = lp.delayed_rows[p * lp.n_stride + j], lp.delayed_columns[p * lp.m_stride :]
        for i in team.whole_packs(0, lp.slots - lp.first_basic):
            out[i] += factor * column[i]


def add_to_product(lp: LP, out: Floats, v: Floats, is_transposed: bool) -> None:
    """Add the delayed pivots' part of M v, or of Mᵀv, to `out`."""
    for p in range(lp.delayed if is_large(lp) else 0):
        row, column = lp.delayed_rows[p * lp.n_stride :], lp.delayed_columns[p * lp.m_stride :]
        inner, outer = (column, row) if is_transposed else (row, column)
        terms = team.spread(0.0)
        for t in team.packs(0, lp.m if is_transposed else lp.n):
            terms += inner[t] * v[t]
        factor = team.total(terms)
        for t in team.packs(0, lp.n if is_transposed else lp.m):
            out[team.padded(t)] += factor * outer[team.padded(t)]
        team.sync()


@rarely
def pivot(lp: LP, entering: int, i: int, column: Floats) -> None:
    """Record a pivot as one more rank-one term, after clearing its row and column of M.

    `column` is already divided by the pivot.
    """
    for j in team.each(0, lp.n):
        lp.W[j * lp.m_stride + i] = 0.0
    for p in team.each(0, lp.delayed):
        lp.delayed_rows[p * lp.n_stride + entering] = lp.delayed_columns[p * lp.m_stride + i] = 0.0
    team.sync()
    cleared = lp.W[entering * lp.m_stride :]
    new_row = lp.delayed_rows[lp.delayed * lp.n_stride :]
    new_column = lp.delayed_columns[lp.delayed * lp.m_stride :]
    for t in team.whole_packs(0, lp.slots - lp.first_basic):
        cleared[t], new_column[t] = 0.0, column[t]
    for j in slots.nonbasic(lp):
        new_row[j] = team.where(team.position(j) == entering, 1.0, -lp.row[j])
    team.sync()
    lp.delayed += 1


@rarely
def catch_up(lp: LP, weights: Floats) -> None:
    """Add the delayed terms to W, and put 1 + |row|² into the basic slots of `weights`."""
    length, stride, norms = lp.slots - lp.first_basic, lp.m_stride, weights[lp.first_basic :]
    slots.fill(lp.delayed_rows, lp.delayed * lp.n_stride, DELAYED_PIVOTS * lp.n_stride, 0.0)
    slots.fill(lp.delayed_columns, lp.delayed * stride, DELAYED_PIVOTS * stride, 0.0)
    slots.fill(norms, 0, length, 1.0)
    rows, columns = lp.delayed_rows, lp.delayed_columns
    team.add_four_terms(lp.W, stride, rows, lp.n_stride, columns, norms, lp.n, lp.m)
    lp.delayed = 0
