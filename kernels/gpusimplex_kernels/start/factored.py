"""Changing the whole basis of a sparse LP, by factoring it."""

from .. import slots
from ..codes import BASIC, BASIS, FAR_BOUND, INPUTS, MATRIX, NONE, ON_HOST
from ..inverse import representation as inverse
from ..sparse import lu
from ..sparse.pivots import ACTIVE, IDLE, PREFERRED
from ..targets import rarely, team
from ..workspace import LP
from . import basis

_FACTORS = 4 << INPUTS  # a further bit of lp.loaded: they are those of the last given basis


def adopt_first_basis(lp: LP, cold: bool) -> None:
    """Put the LP on the given basis or on a crash basis, and factor that if necessary.

    The factors of a basis that all members share serve a team until it has to factor another. On
    the host, so do those of a member's own basis, if the next member has it too.
    """
    is_given = lp.loaded >> BASIS & 1 != 0
    if not is_given:
        is_given = lp.has_basis != 0 and not cold and _mark_given_basis(lp)
        if not (ON_HOST and is_given and lp.loaded & _FACTORS and is_as_given(lp)):
            if not is_given:
                _mark_crash(lp)
            _factor(lp, not is_given)
            for v in team.each(0, lp.slots):
                lp.first_variable[lp.new_slot[v]] = v
            team.sync()
        slots.fill(lp.first_side, 0, lp.first_basic, 0.0)
        if is_given:
            basis.read_sides(lp, lp.first_side, lp.first_variable)
        lp.loaded |= lp.keepable & int(is_given) << BASIS
        is_sound = ON_HOST and is_given and lp.keepable >> MATRIX & 1 and is_as_given(lp)
        lp.loaded = lp.loaded & ~_FACTORS | (_FACTORS if is_sound else 0)
    for s in slots.every(lp):
        lp.variable[s], lp.home[s] = lp.first_variable[s], team.position(s)
        lp.lower[s] = team.gather(lp.true_lower, lp.first_variable, s)
        lp.upper[s] = team.gather(lp.true_upper, lp.first_variable, s)
        lp.value[s] = lp.weight[s] = 0.0
    team.sync()
    lp.has_transpose = lp.rebased = lp.values_current = 0
    lp.movable_end, lp.costs_altered, lp.warm = lp.first_basic, 1, is_given
    _reset(lp)
    slots.rest(lp, lp.first_side, lp.farthest_start, False)


@rarely
def is_as_given(lp: LP) -> bool:
    """Return whether the first basis has just the basic variables of the given one, unrepaired."""
    differences = lp.factor_marks[lu.IS_CRAMPED]
    for s in range(lp.n):
        differences += lp.given_basis[slots.public_number(lp, lp.first_variable[s])] == BASIC
    for s in range(lp.first_basic, lp.first_basic + lp.m):
        differences += lp.given_basis[slots.public_number(lp, lp.first_variable[s])] != BASIC
    return differences == 0


def _mark_given_basis(lp: LP) -> bool:
    """Flag the given basis's rows and columns in lp.order, and return whether to use it.

    The slack basis is not used if a crash may take its place.
    """
    columns = team.spread(0.0)
    for j in team.packs(0, lp.n):
        lp.order[j] = team.where(lp.given_basis[j] == BASIC, 1.0 * ACTIVE, IDLE)
        columns += team.count(lp.given_basis[j] == BASIC)
    for i in team.packs(0, lp.m):
        is_basic = lp.given_basis[lp.n :][i] == BASIC
        lp.order[lp.first_basic :][i] = team.where(is_basic, 1.0 * IDLE, ACTIVE)
    return team.total(columns) > 0.0 or lp.crash_length == 0 or lp.suspect != NONE


def _mark_crash(lp: LP) -> None:
    """Flag in lp.order the rows and columns from which the crash may build a basis.

    Columns are to replace the slacks of the equalities, and free columns above all.

    If flips make the slack basis dual feasible, only columns that cost nothing keep it so.
    A wrong guess among those does little harm, so they may stand in rows of any length, unless
    the LP has no costs to tell its columns apart.
    """
    unboxed = team.spread(0.0)
    for j in slots.nonbasic(lp):
        bound = team.where(lp.cost[j] < 0.0, lp.true_upper[j], lp.true_lower[j])
        unboxed += team.count((lp.cost[j] != 0.0) & (abs(bound) > FAR_BOUND))
    weight = 0.0 if team.total(unboxed) > 0.0 else 1.0
    lp.longest_crashed = lp.n if weight * lp.largest_cost > 0.0 else lp.crash_length
    for j in slots.nonbasic(lp):
        lower, upper = lp.true_lower[j], lp.true_upper[j]
        mark = team.where((lower < upper) & (weight * lp.cost[j] == 0.0), 1.0 * ACTIVE, IDLE)
        lp.order[j] = team.where((lower < -FAR_BOUND) & (upper > FAR_BOUND), PREFERRED, mark)
    of_equalities = 1.0 * (ACTIVE if lp.crash_length > 0 else IDLE)
    for s in slots.basic(lp):
        lp.order[s] = team.where(lp.true_lower[s] == lp.true_upper[s], of_equalities, IDLE)


def _factor(lp: LP, is_crash: bool) -> None:
    team.sync()
    if team.is_leader():
        lu.factor(lp, is_crash)
    team.sync()


def _reset(lp: LP) -> None:
    lp.updates = 0
    inverse.reset(lp)


@rarely
def refactor(lp: LP) -> bool:
    """Factor the current basis afresh. Return False if it had to be repaired, or time ran out."""
    for s in team.each(0, lp.slots):
        v = lp.variable[s]
        lp.order[v] = team.where((s >= lp.first_basic) == (v < lp.first_basic), ACTIVE, IDLE)
    _factor(lp, False)
    lp.loaded &= ~(1 << BASIS | _FACTORS)
    homes, changes = lp.degree, team.spread(0.0)
    for s in team.each(0, lp.slots):
        homes[s] = lp.new_slot[lp.variable[s]]
    team.sync()
    for s in slots.nonbasic(lp):
        changes += team.count(homes[s] >= lp.first_basic)
    basis.send_all_home(lp, homes)
    basis.permute(lp, lp.variable, homes, lp.order)
    basis.permute(lp, lp.home, homes, lp.order)
    _reset(lp)
    if lp.factor_marks[lu.IS_CRAMPED]:
        lp.give_up_at = lp.free_until = 0
    return team.total(changes) == 0.0
