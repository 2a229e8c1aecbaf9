"""The storage of a member's tree, lp.tree, which can be copied to a longer array and go on there.

It holds the last node's integers, the pseudocosts, and then *cells*, each with room for a node.
Cell 0 has the current node. The KEY and SLOT of the others form a heap of the waiting nodes, and
the SLOTs beyond its end are those of the free cells.
"""

from ..codes import CELLS, INF, NODES, WAITING
from ..workspace import LP, Floats

KEY, SLOT, INHERITED, COLUMN, MOVE, BOUNDS = range(6)  # the parent's value; the branch that it took
BEFORE_CELLS = 5  # words for each integer column
MOST_WORDS = 1 << 24  # beyond these the search goes depth first, which closes nodes soonest


def cell(lp: LP, number: float) -> Floats:
    return lp.tree[BEFORE_CELLS * lp.integer_count + int(number) * lp.cell_length :]


def save_bounds(lp: LP, node: Floats) -> Floats:
    for t in range(lp.integer_count):
        node[BOUNDS + 2 * t] = lp.implied_lower[lp.integers[t]]
        node[BOUNDS + 2 * t + 1] = lp.implied_upper[lp.integers[t]]
    return node


def copy_branch(out: Floats, node: Floats) -> Floats:
    out[INHERITED], out[COLUMN], out[MOVE] = node[INHERITED], node[COLUMN], node[MOVE]
    return out


def push(lp: LP) -> Floats:
    """Return a waiting copy of the current node. Of equal ones the oldest is taken first."""
    place, value, age = int(lp.search[WAITING]) + 1, cell(lp, 0)[INHERITED], lp.search[NODES]
    lp.search[WAITING] = place
    if place > lp.search[CELLS]:
        lp.search[CELLS] = cell(lp, place)[SLOT] = place
    key, slot = value + (1e-14 * abs(value) + 1e-200) * age, cell(lp, place)[SLOT]
    key = key if place * lp.cell_length < MOST_WORDS and value > -INF else -1e200 * age
    while place > 1 and key < cell(lp, place >> 1)[KEY]:
        _place(lp, place, cell(lp, place >> 1)[KEY], cell(lp, place >> 1)[SLOT])
        place >>= 1
    _place(lp, place, key, slot)
    return save_bounds(lp, copy_branch(cell(lp, slot), cell(lp, 0)))


def pop(lp: LP) -> Floats:
    """Return the next node, which is valid until the next push."""
    last, top, place = int(lp.search[WAITING]), cell(lp, 1)[SLOT], 1
    key, slot, lp.search[WAITING] = cell(lp, last)[KEY], cell(lp, last)[SLOT], last - 1
    while 2 * place < last:
        child = 2 * place + int(cell(lp, min(2 * place + 1, last))[KEY] < cell(lp, 2 * place)[KEY])
        if cell(lp, child)[KEY] >= key:
            break
        _place(lp, place, cell(lp, child)[KEY], cell(lp, child)[SLOT])
        place = child
    _place(lp, place, key, slot)
    cell(lp, last)[SLOT] = top
    return cell(lp, top)


def _place(lp: LP, place: int, key: float, slot: float) -> None:
    cell(lp, place)[KEY], cell(lp, place)[SLOT] = key, slot
