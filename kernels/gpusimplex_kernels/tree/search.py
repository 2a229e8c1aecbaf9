"""The search, in which each node goes on from the last one's inverse and has the usual check.

It dives until a node closes, and then takes the best that waits. It is PAUSED for a node that a
fresh start leaves in doubt, and FULL without room. It ends as OPTIMAL, which the host holds against
its BOUND, or with the relaxation's verdict.
"""

from .. import codes, slots
from ..codes import BEST, BOUND, CEILING, CUTOFF, INF, LIMIT, NODES, NONE, NUMERICAL, OPTIMAL
from ..proof import output
from ..simplex import limits
from ..start import given, loading
from ..targets import rarely, team
from ..workspace import LP
from . import branching, nodes, propagation, rows


@rarely
def begin(lp: LP) -> bool:
    """Take up a member, or its paused search. Return whether there is a node to solve."""
    whole = slots.whole(lp)
    search = whole.search = whole.out_search[whole.index * codes.SEARCH_WORDS :]
    whole.tree = whole.own_tree if lp.tree_length else whole.out_trees[int(search[codes.PLACE]) :]
    for j in team.packs(0, whole.n):
        whole.node_lower[j] = whole.implied_lower[j] = given.bound(whole.given_lower[j])
        whole.node_upper[j] = whole.implied_upper[j] = given.bound(whole.given_upper[j])
    if not rows.load(whole):
        search[CEILING] = search[CUTOFF] = -INF
    if lp.tree_length:
        for word in team.packs(0, nodes.BEFORE_CELLS * lp.integer_count + nodes.BOUNDS):
            whole.tree[word] = 0.0
        nodes.save_bounds(whole, nodes.cell(whole, 0))[nodes.INHERITED] = -INF
    propagation.enter(whole, nodes.cell(whole, 0))
    _give_bounds(whole)
    status, search[codes.HOST_STATUS] = int(search[codes.HOST_STATUS]), NONE
    return status == NONE or _advance(lp, status, search[codes.HOST_VALUE])


@rarely
def go_on(lp: LP) -> bool:
    """Take the answer of a node. Return whether there is another to solve."""
    whole = slots.whole(lp)
    search, status = whole.search, whole.out_status[whole.index]
    search[codes.PIVOTS] += lp.iterations
    is_doubted, value = status >= NUMERICAL and status != codes.INVALID, lp.sense * whole.objective
    is_doubted |= lp.is_cut_off != 0 and not value >= search[CUTOFF]
    if is_doubted and (search[codes.IS_FRESH] or search[NODES] == 0.0):
        return _stop(whole, codes.PAUSED)
    search[codes.IS_FRESH] = is_doubted
    for t in range(lp.integer_count):
        whole.tree[t] = whole.primal[lp.integers[t]]
    if not (is_doubted or _advance(lp, status, value)):
        return False
    if is_doubted or whole.nudges > 0:
        given.locate(whole, whole.index)
        _give_bounds(whole)
        lp.stage, whole.loaded = codes.UNLOADED, 0
    limits.begin_lp(lp)
    if lp.stage != codes.UNLOADED:  # the reduced costs still hold
        loading.reload_bounds(lp)
        limits.begin_attempt(lp)
        lp.cutoff = search[CEILING] + lp.tolerance * abs(search[CEILING])
        lp.stage, lp.warm, lp.bounds_altered, lp.movable_end = codes.CHOOSING, 0, 1, lp.first_basic
    return True


def _give_bounds(lp: LP) -> None:
    lp.given_lower, lp.given_upper = lp.node_lower, lp.node_upper
    for t in range(lp.integer_count):
        j = lp.integers[t]
        lp.node_lower[j], lp.node_upper[j] = lp.implied_lower[j], lp.implied_upper[j]


@rarely
def _advance(lp: LP, status: int, value: float) -> bool:
    """Close or split the current node, and make the next one ready."""
    whole = slots.whole(lp)
    search, node, is_open = whole.search, nodes.cell(whole, 0), False
    search[NODES] += 1.0
    if status == OPTIMAL:
        branching.learn(whole, node, value)
        is_open = _split(lp, value, True) if value < search[CUTOFF] else _close(whole, value, False)
    elif status == NUMERICAL:
        is_open = _split(lp, node[nodes.INHERITED], False)
    elif search[NODES] == 1.0 and status != LIMIT:
        _keep(lp, status)
        return _stop(whole, status)
    elif status != codes.INFEASIBLE:
        _close(whole, node[nodes.INHERITED], status != LIMIT)
    if is_open and int(search[NODES]) % (2 * lp.integer_count + 16) == 0:  # a dive may be endless
        nodes.push(whole)
        is_open = False
    is_over = search[NODES] >= lp.node_limit or lp.control[codes.STOP] != 0
    while True:
        if is_open and (is_over or node[nodes.INHERITED] >= search[CUTOFF]):
            _close(whole, node[nodes.INHERITED], False)
        elif is_open and propagation.is_possible(whole):
            _give_bounds(whole)
            return search[codes.WAITING] + 3.0 <= lp.cell_count or _stop(whole, codes.FULL)
        if search[codes.WAITING] == 0.0:
            if search[BEST] == INF:
                output.write_vectors(lp, LIMIT)
            return _stop(whole, OPTIMAL)
        propagation.enter(whole, nodes.pop(whole))
        is_open = True


def _split(lp: LP, value: float, is_solved: bool) -> bool:
    """Return True with a child as the current node, or else adopt the node's point if it may be.

    A node that no pass has solved has some whole point, by which its whole rows may yet settle it.
    """
    whole = slots.whole(lp)
    column, search = branching.choose(whole), whole.search
    if column != NONE:
        if lp.stage != codes.UNLOADED:
            branching.fix_by_reduced_costs(whole, value)
        branching.split(whole, column, value)
        return True
    for side in range(2 * whole.m):
        excess = rows.excess(whole, side)
        if not excess <= 0.0:
            return _split_on_row(whole, side >> 1, value, excess > 0.0)
    if not is_solved:
        return _close(whole, value, True)
    search[BEST], step = value, search[codes.STEP]
    blur = codes.BLUR * lp.tolerance * (abs(value) + abs(whole.given_offset) + step)
    search[CEILING] = value - team.larger(step - blur, 0.0)
    search[CUTOFF] = team.smaller(value - lp.gap * abs(value), search[CEILING])
    _keep(lp, OPTIMAL)
    return False


def _split_on_row(lp: LP, i: int, value: float, is_missed: bool) -> bool:
    """The point misses that whole row, or may. If it does with its columns fixed, no point can."""
    for t in range(lp.term_start[i], lp.term_start[i + 1]):
        j = lp.term_column[t]
        if lp.coefficient[t] != 0.0 and lp.implied_lower[j] < lp.implied_upper[j]:
            if abs(lp.tree[lp.integer_place[j]]) < rows.EXACT:
                branching.split(lp, lp.integer_place[j], value)
                return True
            is_missed = False
    return not is_missed and _close(lp, value, True)


def _keep(lp: LP, status: int) -> None:
    """Make the node's answer the member's. The host has it, if it was the host that solved it."""
    slots.whole(lp).search[codes.IS_UNWRITTEN] = lp.stage == codes.UNLOADED
    output.write_vectors(lp, status)


def _close(lp: LP, value: float, is_troubled: bool) -> bool:
    """Leave a node that has this bound unsearched."""
    lp.search[BOUND] = team.smaller(lp.search[BOUND], value)
    lp.search[codes.TROUBLES] += is_troubled
    return False


def _stop(lp: LP, status: int) -> bool:
    """A paused tree that is still in the workspace moves out to the host's array."""
    if status == codes.PAUSED or status == codes.FULL:
        nodes.save_bounds(lp, nodes.cell(lp, 0))
        for word in team.packs(0, lp.tree_length):
            lp.out_trees[int(lp.search[codes.PLACE]) :][word] = lp.tree[word]
    lp.out_status[lp.index], lp.search[codes.IS_FRESH] = status, 0.0
    return False
