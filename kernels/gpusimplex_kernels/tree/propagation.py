"""The bounds that the rows imply at a node. Only the integers' reach its LP.

Propagation has a credit, counted in terms, which grows as it closes nodes and narrows integers. So
it takes little time on a model where it does neither.
"""

from ..codes import CEILING, CREDIT, INF, NONE
from ..proof.optimality import SUM_ERROR
from ..targets import team
from ..workspace import LP, Floats
from . import nodes
from .rows import EXACT

_PROGRESS = 0.05  # the least part by which a continuous column's bound is worth moving
# In the work of a node's LP: what each node earns, and what it does if it is narrowed or closed;
# the least credit to begin with, and the most to spend on one node.
_INCOME, _IF_NARROWED, _IF_CLOSED, _LEAST, _MOST = 0.05, 2.0, 5.0, 0.2, 3.0


def enter(lp: LP, node: Floats) -> None:
    """Make that node the current one, and forget what the last one's bounds implied."""
    nodes.copy_branch(nodes.cell(lp, 0), node)
    for j in team.packs(0, lp.n):
        lp.implied_lower[j], lp.implied_upper[j] = lp.node_lower[j], lp.node_upper[j]
    for t in range(lp.integer_count):
        lp.implied_lower[lp.integers[t]] = node[nodes.BOUNDS + 2 * t]
        lp.implied_upper[lp.integers[t]] = node[nodes.BOUNDS + 2 * t + 1]
    lp.limit[2 * lp.m] = lp.search[CEILING] - lp.sense * lp.given_offset
    for side in team.packs(0, 2 * lp.m + 1):
        lp.margin[side] = team.where(lp.limit[side] < INF, -1.0, INF)


def narrow(lp: LP, j: int, way: float, bound: float) -> None:
    """Set the upper bound of a column if `way` is positive, and otherwise the lower."""
    bounds = lp.implied_upper if way > 0.0 else lp.implied_lower
    move, bounds[j] = bounds[j] - bound, bound
    for t in range(lp.use_start[j], lp.use_start[j + 1]):
        fall = move * lp.coefficient[lp.use_term[t]]
        lp.margin[2 * lp.use_row[t] + int(fall > 0.0)] -= abs(fall) if abs(fall) > 0.0 else 0.0


def is_possible(lp: LP) -> bool:
    """Narrow the bounds, and return False if no point within them can beat the incumbent."""
    work, spent, before, lp.has_narrowed = 4 * lp.term_start[lp.m] + 8 * (lp.m + lp.n), 0, -1, 0
    while before < spent < _MOST * work and lp.search[CREDIT] >= _LEAST * work:
        before = spent
        for side in range(2 * lp.m + 1):
            if lp.margin[side] < 0.0:
                spent += 5 + lp.term_start[(side >> 1) + 1] - lp.term_start[side >> 1]
                if not _propagate(lp, side):
                    lp.search[CREDIT] += _IF_CLOSED * work - spent
                    return False
    lp.search[CREDIT] += (_INCOME + _IF_NARROWED * lp.has_narrowed) * work - spent
    return True


def _propagate(lp: LP, side: int) -> bool:
    """No term can rise above its least by more than the slack that the least terms leave."""
    lower, upper, i, sign = lp.implied_lower, lp.implied_upper, side >> 1, 1.0 - 2.0 * (side & 1)
    first, last = lp.term_start[i], lp.term_start[i + 1]
    slack, size, widest, unbounded = lp.limit[side], abs(lp.limit[side]), 0.0, 0
    for t in range(first, last):
        a, j = sign * lp.coefficient[t], lp.term_column[t]
        least = a * team.where(a > 0.0, lower[j], upper[j])
        widest = team.larger(abs(a) * (upper[j] - lower[j]), widest)
        unbounded, least = unbounded + int(least == -INF), team.where(least > -INF, least, 0.0)
        slack, size = slack - least, size + abs(least)
    slack += size * (lp.row_error[i] + SUM_ERROR * (size >= EXACT))
    lp.margin[side] = team.larger(slack - widest, 0.0)
    if unbounded > 1 or (unbounded == 0 and not 0.0 <= slack < widest):
        return unbounded > 0 or not slack < 0.0
    for t in range(first, last):
        a, j = sign * lp.coefficient[t], lp.term_column[t]
        if abs(a) * (upper[j] - lower[j]) > slack and a != 0.0:
            way = 1.0 if a > 0.0 else -1.0
            near, far = (lower[j], upper[j]) if a > 0.0 else (-upper[j], -lower[j])
            if unbounded == 0 or near == -INF:
                _imply(lp, j, way, 0.0 if unbounded else near, slack / abs(a), far)
    return True


def _imply(lp: LP, j: int, way: float, base: float, reach: float, old: float) -> None:
    """`way` × the column, which was at most `old`, is at most base + reach."""
    is_integer = lp.integer_place[j] != NONE
    new = base + (team.floor(reach) if is_integer else reach)
    least = 0.0 if is_integer else _PROGRESS * team.smaller(abs(old - base), abs(new))
    if old - new > least and abs(new) < EXACT:
        narrow(lp, j, way, way * new + 0.0)
        lp.has_narrowed |= is_integer
