"""The LU factors of a basis, in the form of its tableau: z[basic] = T z[nonbasic].

The basic variables take their slots in the order of the pivots, with the slacks first. Each row,
after elimination and divided by minus its pivot, gives its pivot's variable as a sum of three
*parts*: over nonbasic variables (N), over earlier basic ones (L), and over later ones (U). So

    T = (I - U)⁻¹ (I - L)⁻¹ N.

Each part is stored by rows and by columns, so that FTRAN and BTRAN both skip the zeros of a vector.
"""

from ..codes import ON_HOST
from ..targets import inlined, rarely, team
from ..workspace import LP, Bytes, Floats, Ints
from . import markowitz, nucleus, pivots, singletons

_N, _L, _U = range(3)
# The words of lp.factor_marks. The first two are places among the basic slots.
FIRST_PIVOT, _FIRST_OF_L, IS_CRAMPED = range(3)


def use_own_factors(lp: LP) -> None:
    lp.factor_rows, lp.factor_columns = lp.own_factor_rows, lp.own_factor_columns
    lp.factor_index, lp.factor_value = lp.own_factor_index, lp.own_factor_value
    lp.factor_marks = lp.own_factor_marks


def use_shared_factors(lp: LP) -> None:
    lp.factor_rows, lp.factor_columns = lp.shared_factor_rows, lp.shared_factor_columns
    lp.factor_index, lp.factor_value = lp.shared_factor_index, lp.shared_factor_value
    lp.factor_marks = lp.shared_factor_marks


@rarely
def factor(lp: LP, is_crash: bool) -> None:
    """Factor a basis from the rows and columns active in lp.order, and set lp.new_slot.

    A crash may mark any number of columns. One lane does all of this.
    """
    lp.pivot_count = 0
    singletons.count_entries(lp)
    if not is_crash:
        singletons.take_columns(lp)
    first_of_l = lp.pivot_count
    if not is_crash:
        singletons.take_rows(lp)
    first_of_nucleus = lp.pivot_count
    has_room = markowitz.factor(lp, is_crash)
    lp.factor_marks[FIRST_PIVOT] = slacks = lp.m - lp.pivot_count
    lp.factor_marks[_FIRST_OF_L] = slacks + first_of_l
    lp.factor_marks[IS_CRAMPED] = not (has_room or is_crash)
    _assign_slots(lp)
    _store_rows(lp, first_of_nucleus)
    _store_columns(lp)


def _assign_slots(lp: LP) -> None:
    for v in range(lp.slots):
        lp.new_slot[v] = v
    nonbasic, basic, first_pivot = 0, lp.first_basic, lp.first_basic + lp.m - lp.pivot_count
    for column in range(lp.n):
        p = lp.order[column]
        lp.new_slot[column] = first_pivot + p if p >= 0 else nonbasic
        nonbasic += p < 0
    for row in range(lp.first_basic, lp.first_basic + lp.m):
        has_pivot = lp.order[row] >= 0
        lp.new_slot[row] = nonbasic if has_pivot else basic
        nonbasic, basic = nonbasic + has_pivot, basic + 1 - has_pivot


def _rows_of(lp: LP, part: int) -> Ints:
    """Return where each row of N, L or U begins, by place among the basic slots.

    The indices in those rows are slots.
    """
    return lp.factor_rows[part * (lp.slots - lp.first_basic + 1) :]


def _columns_of(lp: LP, part: int) -> Ints:
    """Return where each column of N, L or U begins, by slot.

    The indices in those columns are places among the basic slots.
    """
    return lp.factor_columns[(part == _U) * (lp.slots - lp.first_basic) :]


def _store_rows(lp: LP, first_of_nucleus: int) -> None:
    for part in range(3):
        _rows_of(lp, part)[0] = part * lp.factor_capacity
    for line in range(2 * lp.slots - lp.first_basic + 2):
        lp.factor_columns[line] = 0
    for row in range(lp.first_basic, lp.first_basic + lp.m):
        if lp.order[row] < 0:
            _store_row(lp, row, lp.new_slot[row], 1.0, lp.m)
    first_pivot = lp.first_basic + lp.m - lp.pivot_count
    for p in range(lp.pivot_count):
        eliminated_from = first_of_nucleus if p >= first_of_nucleus else lp.m
        _store_row(lp, lp.pivot_row[p], first_pivot + p, -1.0 / lp.pivot_value[p], eliminated_from)
    for place in range(lp.m, lp.slots - lp.first_basic):
        _open_row(lp, place)


def _open_row(lp: LP, place: int) -> None:
    for part in range(3):
        _rows_of(lp, part)[place + 1] = _rows_of(lp, part)[place]


@inlined
def _store_row(lp: LP, row: int, own: int, factor: float, eliminated_from: int) -> None:
    """Store one row of the factors, times `factor`, as the row of slot `own`.

    Its entries in the columns of pivot `eliminated_from` and later ones come from the nucleus, and
    the others from A.
    """
    i, index, value = row - lp.first_basic, nucleus.indices(lp), nucleus.values(lp)
    _open_row(lp, own - lp.first_basic)
    for t in range(lp.row_start[i], lp.row_start[i + 1]):
        column = lp.entry_column[t]
        _store(lp, own, column, factor * lp.A[t], lp.order[column] < eliminated_from)
    _store(lp, own, row, -factor, True)
    if eliminated_from < lp.m:
        for t in range(lp.span_first[row], lp.span_end[row]):
            _store(lp, own, index[t], factor * value[t], lp.order[index[t]] > pivots.IDLE)


@inlined
def _store(lp: LP, own: int, variable: int, entry: float, is_wanted: bool) -> None:
    """Append an entry to the row of slot `own`, in N, L or U, if it is wanted.

    There is no branch: an entry that is not wanted is overwritten by the next.
    """
    slot = lp.new_slot[variable]
    part = int(slot >= lp.first_basic) + (slot > own)
    step = is_wanted & (slot != own) & (entry != 0.0)
    ends = _rows_of(lp, part)[own - lp.first_basic + 1 :]
    lp.factor_index[ends[0]], lp.factor_value[ends[0]] = slot, entry
    ends[0] += step
    _columns_of(lp, part)[slot + 2] += step


def _store_columns(lp: LP) -> None:
    """Store the factors by columns too, by transposing their rows.

    On entry, each column's length lies two places ahead of where its start is to be.
    """
    index, value, starts = lp.factor_index, lp.factor_value, lp.factor_columns
    starts[0] = starts[1] = total = 3 * lp.factor_capacity
    for line in range(2, 2 * lp.slots - lp.first_basic + 2):
        starts[line] = total = total + starts[line]
    for part in range(3):
        rows, ends = _rows_of(lp, part), _columns_of(lp, part)[1:]
        for place in range(lp.m):
            for t in range(rows[place], rows[place + 1]):
                at = ends[index[t]]
                ends[index[t]], index[at], value[at] = at + 1, place, value[t]


@rarely
def list_terms(lp: LP, factors: Floats, variables: Ints, room: int) -> int:
    """Write T as terms z[target] += factor × z[source], unscaled and in the order of an FTRAN.

    Those of the basic slacks are left out. Return how many there are, which may exceed the room.
    """
    count, lower, upper = 0, _columns_of(lp, _L), _columns_of(lp, _U)
    for line in range(lp.n + 2 * lp.m):
        slot, starts = line if line < lp.n else lp.first_basic + line - lp.n, lower
        if line >= lp.n + lp.m:
            slot, starts = lp.first_basic + lp.n + 2 * lp.m - 1 - line, upper
        source = lp.variable[slot]
        for t in range(starts[slot], starts[slot + 1]):
            target = lp.variable[lp.first_basic + lp.factor_index[t]]
            if target < lp.n and count < room:
                factors[count] = lp.factor_value[t] * lp.scale[target] / lp.scale[source]
                variables[2 * count], variables[2 * count + 1] = target, source
            count += target < lp.n
    return count


def add_column(lp: LP, y: Floats, marks: Bytes, slot: int) -> None:
    """Add N[:, slot] to y."""
    for t in team.each(lp.factor_columns[slot], lp.factor_columns[slot + 1]):
        y[lp.factor_index[t]] += lp.factor_value[t]
        team.mark(marks, lp.factor_index[t], True)
    team.sync()


def add_columns(lp: LP, y: Floats, of_y: Bytes | None, v: Floats, of_v: Bytes | None) -> None:
    """Add N v to y. Each vector comes with its marks, or with None."""
    if ON_HOST:
        team.add_multiples(lp, _columns_of(lp, _N), v, of_v, y, of_y, lp.n, 0.0)
    else:
        _add_dots(lp, _rows_of(lp, _N), v, y, lp.m, 0.0)


def _add_dots(lp: LP, starts: Ints, v: Floats, out: Floats, count: int, noise: float) -> None:
    """Add the dot product of each of `count` sparse rows or columns with v to `out`.

    A GPU multiplies in this orientation, because its lanes then need no barrier.
    """
    for p in team.lines(count):
        for t in range(starts[p], starts[p + 1]):
            if abs(v[lp.factor_index[t]]) > noise:
                out[p] += lp.factor_value[t] * v[lp.factor_index[t]]
    team.sync()


def ftran(lp: LP, y: Floats, marks: Bytes | None, noise: float) -> None:
    """Set y = (I - U)⁻¹ (I - L)⁻¹ y, where y is indexed by place among the basic slots.

    Entries no larger than `noise` are skipped.
    """
    lower, upper = _columns_of(lp, _L)[lp.first_basic :], _columns_of(lp, _U)[lp.first_basic :]
    team.sweep(lp, lower, y, marks, 0, lp.factor_marks[_FIRST_OF_L], noise)
    team.sweep_back(lp, upper, y, marks, 0, lp.factor_marks[FIRST_PIVOT], noise)


def btran(lp: LP, u: Floats, marks: Bytes | None, noise: float) -> None:
    """Set uᵀ = uᵀ (I - U)⁻¹ (I - L)⁻¹, in the basic slots. `add_rows` then gives uᵀT."""
    first_of_l = lp.factor_marks[_FIRST_OF_L]
    team.sweep(lp, _rows_of(lp, _U), u, marks, lp.first_basic, 0, noise)
    team.sweep_back(lp, _rows_of(lp, _L), u, marks, lp.first_basic, first_of_l, noise)


def add_rows(
    lp: LP, out: Floats, of_out: Bytes | None, y: Floats, of_y: Bytes | None, noise: float
) -> None:
    """Add yᵀN to `out`, where y is indexed by place among the basic slots."""
    if ON_HOST:
        team.add_multiples(lp, _rows_of(lp, _N), y, of_y, out, of_out, lp.m, noise)
    else:
        _add_dots(lp, _columns_of(lp, _N), y, out, lp.n, noise)
