"""Splitting a node, whose integers are at the start of lp.tree."""

from ..codes import CEILING, GAINS, INF, NODES, NONE, SAMPLES, WAITING
from ..targets import team
from ..workspace import LP, Floats
from . import nodes, propagation
from .nodes import COLUMN, INHERITED, MOVE

_MARGIN = 1e-6  # in fixing a column, for the error that the check allows
_NOISE = 1e-6  # a smaller move tells nothing of its column's cost


def _pseudocost(lp: LP, column: int, is_up: bool) -> Floats:
    """Return the sum of the objective's rises per unit of such a move, and their number."""
    return lp.tree[lp.integer_count + 4 * column + 2 * int(is_up) :]


def learn(lp: LP, node: Floats, value: float) -> None:
    if abs(node[MOVE]) > _NOISE and node[INHERITED] > -INF:
        own = _pseudocost(lp, int(node[COLUMN]), node[MOVE] > 0.0)
        gain = team.larger(value - node[INHERITED], 0.0) / abs(node[MOVE])
        own[0], own[1] = own[0] + gain, own[1] + 1.0
        lp.search[GAINS], lp.search[SAMPLES] = lp.search[GAINS] + gain, lp.search[SAMPLES] + 1.0


def choose(lp: LP) -> int:
    """Return the fractional column with the best product of expected rises, or else NONE.

    The mean of all rises counts as one more sample of each.
    """
    per_mean = lp.search[SAMPLES] / lp.search[GAINS] if lp.search[GAINS] > 0.0 else 0.0
    best, column = -1.0, NONE
    for t in range(lp.integer_count):
        fraction = lp.tree[t] - team.floor(lp.tree[t])
        if fraction > 0.0:
            down, up = _pseudocost(lp, t, False), _pseudocost(lp, t, True)
            rises = (1.0 + down[0] * per_mean) * (1.0 + up[0] * per_mean)
            score = fraction * (1.0 - fraction) * rises / ((1.0 + down[1]) * (1.0 + up[1]))
            best, column = (best, column) if score <= best else (score, t)
    return column


def fix_by_reduced_costs(lp: LP, value: float) -> None:
    """No column goes further from its bound than the incumbent allows."""
    room = (lp.search[CEILING] - value) * (1.0 + _MARGIN)
    for t in range(lp.integer_count):
        j = lp.integers[t]
        d, lower, upper = lp.dual[j], lp.implied_lower[j], lp.implied_upper[j]
        if abs(d) * (upper - lower) > room and lp.tree[t] == (lower if d > 0.0 else upper):
            reach = team.floor(room / abs(d))
            propagation.narrow(lp, j, d, lower + reach if d > 0.0 else upper - reach)


def split(lp: LP, column: int, value: float) -> None:
    """Go to the nearer integer, though the first dive sets its binaries. The other child waits."""
    j, x = lp.integers[column], lp.tree[column]
    below = team.smaller(team.floor(x), lp.implied_upper[j] - 1.0)
    is_first = lp.search[WAITING] + 1.0 == lp.search[NODES]
    is_set = is_first and lp.implied_upper[j] - lp.implied_lower[j] == 1.0
    up = int(x - below > (_NOISE if is_set else 0.5))
    node = nodes.cell(lp, 0)
    node[INHERITED], node[COLUMN], node[MOVE] = value, column, below + (1 - up) - x
    nodes.push(lp)[nodes.BOUNDS + 2 * column + up], node[MOVE] = below + (1 - up), below + up - x
    propagation.narrow(lp, j, 0.5 - up, below + up)
