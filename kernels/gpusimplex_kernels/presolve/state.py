"""Everything that presolve can see of a batch of minimisations, as the fields of one object, `p`.

Variables are numbered as in a basis array: the columns, and then the rows. The entries of each
form a linked list, its *line*. Entry t is node 2t of its row's line and node 2t + 1 of its
column's. A variable that is removed keeps its line and its data, which postsolve reads.
"""

from ..targets import inlined
from ..workspace import Bytes, Floats, Ints, Longs

# What the host asks for.
INDEX, LOAD, REDUCE, WRITE, UNDO = range(5)

# The steps. Those before SINGLETON_ROW remove a column.
FIXED, DOMINATED, SUBSTITUTED, SINGLETON_ROW, REDUNDANT_ROW, FORCING_ROW = STEPS = range(6)

# The words of `Presolve.report`.
ROWS, COLUMNS, ENTRIES, WAITING, VERDICT, SUSPECT, TAKEN = range(7)
REPORT_WORDS = TAKEN + len(STEPS)

GONE = -1  # in place of a line's length
_CANCELLED = 1e-13  # a difference this small relative to its terms is zero


class Presolve:
    """The data and workspace of presolve, for a whole batch.

    Compiled targets derive its layout from these annotations: a word for each.
    """

    m: int
    n: int
    count: int  # of members
    nonzeros: int
    room: int  # for entries, with the fill-in
    value_step: int  # from one member's values to the next; 0 where A is shared
    places: Longs  # as in `Sparse`
    value: Floats  # [member, entry]
    cost: Floats  # [member, variable]
    lower: Floats
    upper: Floats
    report: Longs  # the sizes that are left, and how many of each step were taken

    # index.py, which needs only the sizes and the places. As in `Job`.
    row_start: Ints
    entry_column: Ints
    column_start: Ints
    column_row: Ints
    column_term: Ints

    # matrix.py
    first: Ints  # [variable]: a node, or NONE
    length: Ints
    following: Ints  # [node]
    preceding: Ints
    across: Ints  # [node]: the variable whose line its twin is in
    used: int  # of the room
    work: int  # nodes visited

    # steps.py
    waiting: Ints  # a ring of the variables that are to be examined
    is_waiting: Bytes
    next_waiting: int
    depth: int  # of the stack
    step_kind: Bytes
    step_side: Bytes  # a code of a basis array, or NONE
    step_subject: Ints  # a variable, or the node of a pivot
    binds: Bytes  # [member, variable]: of a singleton row, the bounds that it gave to its column
    refuted_row: int  # one that no member can satisfy
    refuting_side: int  # the bound that it cannot reach

    # smaller.py
    number: Ints  # [variable]: in the smaller LP
    out_places: Longs
    out_value: Floats
    out_cost: Floats  # [member, variable]
    out_lower: Floats
    out_upper: Floats

    # postsolve.py. The first four are the answers of the smaller LPs.
    in_status: Bytes
    in_row_duals: Floats
    in_farkas: Floats
    in_basis: Bytes
    out_basis: Bytes
    dual: Floats  # [variable]: of one member, the reduced costs and then the rows' multipliers


PRESOLVE_WORDS = {name: word for word, name in enumerate(Presolve.__annotations__)}


@inlined
def at(p: Presolve, member: int, variable: int) -> int:
    return member * (p.n + p.m) + variable


@inlined
def entry(p: Presolve, member: int, node: int) -> float:
    return p.value[member * p.value_step + (node >> 1)]


@inlined
def difference(a: float, b: float) -> float:
    """Return a - b, or exactly 0 if the two cancel to rounding error. b must be finite."""
    return 0.0 if abs(a - b) < _CANCELLED * abs(b) else a - b
