"""The check's products with A for a block of members. It stands in for start/given.py."""

from collections.abc import Iterable

from ..codes import WANTS_REDUCED_COSTS, WANTS_ROW_DUALS, WANTS_X
from ..start.given import bound, dust_in
from ..targets import inlined
from ..targets import lanes as team
from ..workspace import Ints
from .block import Block, Packs

__all__ = [
    "bound",
    "dust_in",
    "multiply",
    "multiply_transposed",
    "unit",
    "used_columns",
    "used_rows",
]


def list_used(lp: Block) -> None:
    """List the columns where x is nonzero in some lane, and the rows where y is.

    A basic solution is zero on most of A's longer side.
    """
    y, rows = lp.dual[lp.first_basic :], lp.used[lp.first_basic :]
    lp.used_count[0] = team.list_nonzeros(lp.used, lp.primal, lp.n)
    lp.used_count[1] = team.list_nonzeros(rows, y, lp.m)


def unit(lp: Block, first: int, at: int) -> float:
    return 1.0


def used_columns(lp: Block) -> Iterable[int]:
    return team.listed(lp.used, lp.used_count[0])


def used_rows(lp: Block) -> Iterable[int]:
    return team.listed(lp.used[lp.first_basic :], lp.used_count[1])


def multiply(lp: Block) -> None:
    out, sizes = lp.product[lp.first_basic :], lp.size[lp.first_basic :]
    if lp.lines_are_rows:
        _along_lines(lp, out, sizes, lp.primal, lp.m)
    else:
        _across_lines(lp, out, sizes, lp.primal, used_columns(lp), lp.m)
    _add_own(lp, out, sizes, lp.own_row, lp.primal, lp.own_column)


def multiply_transposed(lp: Block) -> None:
    y = lp.dual[lp.first_basic :]
    if lp.lines_are_rows:
        _across_lines(lp, lp.product, lp.size, y, used_rows(lp), lp.n)
    else:
        _along_lines(lp, lp.product, lp.size, y, lp.n)
    _add_own(lp, lp.product, lp.size, lp.own_column, y, lp.own_row)


def _along_lines(lp: Block, out: Packs, sizes: Packs, v: Packs, lines: int) -> None:
    for line in range(lines):
        fetch_outputs(lp, line)
        total = size = team.spread(0.0)
        for t in team.walk(lp.line_start[line], lp.line_start[line + 1], 1):
            term = lp.term_value[t] * v[lp.term_source[t]]
            total, size = total + term, size + abs(term)
        out[line], sizes[line] = total, size


@inlined
def fetch_outputs(lp: Block, line: int) -> None:
    """Prefetch one pack of each output that has an entry for each line of A.

    Writing the answers then need not wait for memory.
    """
    if lp.positions > 0:  # the block's members are no neighbours
        return
    at = lp.first[0] * max(lp.m, lp.n) + team.WIDTH * line
    if lp.lines_are_rows:
        if lp.wanted & WANTS_ROW_DUALS:
            team.prefetch_line(lp.out_row_duals[at:])
        return
    if lp.wanted & WANTS_X:
        team.prefetch_line(lp.out_x[at:])
    if lp.wanted & WANTS_REDUCED_COSTS:
        team.prefetch_line(lp.out_reduced_costs[at:])


def _across_lines(
    lp: Block, out: Packs, sizes: Packs, v: Packs, lines: Iterable[int], length: int
) -> None:
    starts, sources, values = lp.line_start, lp.term_source, lp.term_value
    team.fill(out, length, 0.0)
    team.fill(sizes, length, 0.0)
    for line in lines:
        factor = v[line]
        for t in team.walk(starts[line], starts[line + 1], 1):
            at, term = sources[t], values[t] * factor
            out[at] += term
            sizes[at] += abs(term)


def _add_own(lp: Block, out: Packs, sizes: Packs, targets: Ints, v: Packs, sources: Ints) -> None:
    for e in range(lp.own_count):
        term = lp.own_value[e] * v[sources[e]]
        out[targets[e]] += term
        sizes[targets[e]] += abs(term)
