"""Branch and bound within one member, in which each node goes on from the last one's inverse.

A node only changes bounds, so a few dual pivots solve it, and each answer has the usual check. The
search gives up on a doubt that a fresh start leaves, or when its nodes or its room run out; the
host then has the incumbent. All values here are those of a minimisation.

lp.tree holds the present lower and upper bounds of all columns, and then the waiting nodes, each
with its parent's value and the bounds of the integer columns.
"""

from . import slots
from .codes import (
    BEST,
    CHOOSING,
    INF,
    INFEASIBLE,
    IS_FRESH,
    IS_LAST,
    LEAST_DROPPED,
    NODES,
    NONE,
    NUMERICAL,
    OPTIMAL,
    POINT,
    REDUCED_COST_MARGIN,
    UNLOADED,
    WAITING,
)
from .simplex import limits
from .start import loading
from .targets import rarely, team
from .workspace import LP, Floats

_ALL_WHOLE = 2.0**52  # from here on, every number is an integer


@rarely
def go_on(lp: LP) -> bool:
    """After a node's answer, make ready the next node. False if the search has ended."""
    whole = slots.whole(lp)
    record = whole.out_search[whole.index * (POINT + lp.integer_count) :]
    status = whole.out_status[whole.index]
    if status >= NUMERICAL and record[NODES] > 0 and not record[IS_FRESH] and not whole.nudges:
        record[IS_FRESH], lp.stage, whole.loaded, whole.has_answer = 1.0, UNLOADED, 0, 0
        return True
    if record[IS_LAST] or whole.nudges:
        return False
    record[NODES], record[IS_FRESH] = record[NODES] + 1.0, 0.0
    if status != OPTIMAL and (status != INFEASIBLE or record[NODES] == 1.0):
        return False
    if record[NODES] == 1.0:
        _take_root_bounds(whole)
    column = _branching_column(whole, record) if status == OPTIMAL else NONE
    if column != NONE:
        if record[WAITING] + 2.0 > lp.most_waiting:
            return False
        _fix_by_reduced_costs(whole, record)
        _branch(whole, record, column)
    is_rounded = column != NONE and _try_rounding(whole, record)
    if not (is_rounded or _take_next(whole, record)):
        record[IS_LAST] = 1.0
        if record[BEST] == INF:
            return False
        _set_bounds(whole, record[POINT:], record[POINT:])
    if record[NODES] >= lp.node_limit and not record[IS_LAST]:
        return False
    _resume(lp)
    return True


def _take_root_bounds(lp: LP) -> None:
    for j in range(lp.n):
        lp.tree[j], lp.tree[lp.n + j] = lp.given_lower[j], lp.given_upper[j]
    lp.given_lower, lp.given_upper = lp.tree, lp.tree[lp.n :]


def _set_bounds(lp: LP, lower: Floats, upper: Floats) -> None:
    for t in range(lp.integer_count):
        lp.tree[lp.integers[t]], lp.tree[lp.n + lp.integers[t]] = lower[t], upper[t]


def _is_dropped(lp: LP, record: Floats, value: float) -> bool:
    if record[BEST] == INF or value < record[BEST] - lp.gap * abs(record[BEST]):
        return False
    record[LEAST_DROPPED] = team.smaller(record[LEAST_DROPPED], value)
    return True


def _floor(x: float) -> float:
    if not abs(x) < _ALL_WHOLE:
        return x
    return 1.0 * int(x) - (1.0 if 1.0 * int(x) > x else 0.0)


def _ceiling(x: float) -> float:
    return 0.0 - _floor(-x)


def _branching_column(lp: LP, record: Floats) -> int:
    """The most fractional, however little. NONE if the node is closed, perhaps as the incumbent."""
    value, most, column = lp.sense * lp.objective, 0.0, NONE
    if _is_dropped(lp, record, value):
        return NONE
    for t in range(lp.integer_count):
        x = lp.primal[lp.integers[t]]
        distance = team.smaller(x - _floor(x), _ceiling(x) - x)
        if distance > most:
            most, column = distance, t
    if column == NONE:
        record[BEST] = value
        for t in range(lp.integer_count):
            record[POINT + t] = lp.primal[lp.integers[t]] + 0.0
    return column


def _waiting(lp: LP, number: int) -> Floats:
    return lp.tree[2 * lp.n + number * (1 + 2 * lp.integer_count) :]


def _fix_by_reduced_costs(lp: LP, record: Floats) -> None:
    """No column goes further from its bound than the incumbent allows."""
    room = (record[BEST] - lp.sense * lp.objective) * (1.0 + REDUCED_COST_MARGIN)
    lower, upper = lp.tree, lp.tree[lp.n :]
    for t in range(lp.integer_count):
        j = lp.integers[t]
        if room < INF and abs(lp.dual[j]) > 0.0:
            reach = _floor(room / abs(lp.dual[j]))
            if lp.dual[j] > 0.0 and lp.primal[j] == lower[j]:
                upper[j] = team.smaller(upper[j], lower[j] + reach)
            elif lp.dual[j] < 0.0 and lp.primal[j] == upper[j]:
                lower[j] = team.larger(lower[j], upper[j] - reach)


def _branch(lp: LP, record: Floats, column: int) -> None:
    """Both children wait, and the one towards the nearer integer is the last."""
    count, x = lp.integer_count, lp.primal[lp.integers[column]]
    first, below = int(record[WAITING]), _floor(x)
    is_down_last = int(x - below < 0.5)
    down, up = _waiting(lp, first + is_down_last), _waiting(lp, first + 1 - is_down_last)
    down[0] = up[0] = lp.sense * lp.objective
    for t in range(count):
        down[1 + t] = up[1 + t] = lp.tree[lp.integers[t]]
        down[1 + count + t] = up[1 + count + t] = lp.tree[lp.n + lp.integers[t]]
    down[1 + count + column], up[1 + column] = below, below + 1.0
    record[WAITING] += 2.0


def _try_rounding(lp: LP, record: Floats) -> bool:
    """Simple rounding, the way that no row minds. A promising point is the next node."""
    value = lp.sense * lp.objective
    for t in range(lp.integer_count):
        j = lp.integers[t]
        if lp.free_way[t] == 0 and lp.primal[j] != _floor(lp.primal[j]):
            return False
        value += lp.sense * lp.given_c[j] * (_rounded(lp, t) - lp.primal[j])
    if not value < record[BEST] - lp.gap * abs(value):
        return False
    for t in range(lp.integer_count):
        lp.tree[lp.integers[t]] = lp.tree[lp.n + lp.integers[t]] = _rounded(lp, t)
    return True


def _rounded(lp: LP, t: int) -> float:
    x = lp.primal[lp.integers[t]]
    return _ceiling(x) if lp.free_way[t] > 0 else _floor(x)


def _take_next(lp: LP, record: Floats) -> bool:
    """The best, if there is an incumbent and room, or else the last. False if none is open."""
    length = 1 + 2 * lp.integer_count
    while record[WAITING] > 0.0:
        record[WAITING] -= 1.0
        top = chosen = int(record[WAITING])
        if record[BEST] < INF and 2 * top < lp.most_waiting:
            for number in range(top):
                if _waiting(lp, number)[0] < _waiting(lp, chosen)[0]:
                    chosen = number
        node, last = _waiting(lp, chosen), _waiting(lp, top)
        is_open = not _is_dropped(lp, record, node[0])
        if is_open:
            _set_bounds(lp, node[1:], node[1 + lp.integer_count :])
        for t in range(length if chosen < top else 0):
            node[t] = last[t]
        if is_open:
            return True
    return False


def _resume(lp: LP) -> None:
    """The reduced costs still hold."""
    whole = slots.whole(lp)
    whole.has_answer, whole.grain, lp.attempt = 0, 0.0, 0
    loading.reload_bounds(lp)
    limits.begin_attempt(lp)
    lp.stage, lp.warm, lp.bounds_altered = CHOOSING, False, 1
