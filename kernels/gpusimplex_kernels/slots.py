"""Loops over the slots, and moves of variables between them."""

from collections.abc import Iterable

from .codes import (
    ALIKE,
    ALL_METHODS,
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    CONDENSED,
    FAR_BOUND,
    INF,
    NONE,
    SPARSE,
    SPARSE_VECTORS,
)
from .targets import team
from .targets.team import Index, Pack
from .workspace import LP, Floats


def nonbasic(lp: LP) -> Iterable[Index]:
    return team.whole_packs(0, lp.first_basic)


def basic(lp: LP) -> Iterable[Index]:
    return team.whole_packs(lp.first_basic, lp.slots)


def every(lp: LP) -> Iterable[Index]:
    return team.whole_packs(0, lp.slots)


def of_row(lp: LP) -> Iterable[Index]:
    """Iterate over the nonbasic slots, or at least over those where lp.row is not zero.

    The pivot row of a sparse model is mostly zero.
    """
    if SPARSE_VECTORS:
        return team.listed_packs(lp.busy, lp.busy_in_row, 0, lp.first_basic)
    return nonbasic(lp)


def movable(lp: LP) -> Iterable[Index]:
    """Iterate over the slots that `of_row` does, but perhaps skip those of fixed variables."""
    if SPARSE_VECTORS or ALL_METHODS:
        return of_row(lp)
    return team.whole_packs(0, movable_end(lp))


def movable_end(lp: LP) -> int:
    """Return the slot from which on all nonbasic variables are fixed.

    At least one pack comes before it, which spares a loop its first test.
    """
    return min(max(lp.movable_end, team.end_of_pack(0)), lp.first_basic)


def of_column(lp: LP) -> Iterable[Index]:
    """Iterate over the basic slots, or at least over those where lp.column is not zero."""
    if SPARSE_VECTORS:
        return team.listed_packs(lp.busy, lp.busy_in_column, lp.first_basic, lp.slots)
    return basic(lp)


def mark(lp: LP, slot: Index, is_changed: Pack) -> None:
    """On sparse factors, mark a slot as nonzero in the pivot row or column, or to be repriced."""
    if SPARSE:
        team.mark(lp.marks, slot, is_changed)


def mark_all(lp: LP) -> None:
    if SPARSE:
        team.mark_all(lp.marks, 0, lp.slots)


def whole(lp: LP) -> LP:
    """Return the LP that the caller gave, of which `lp` may be the condensed LP."""
    return team.whole_of(lp) if CONDENSED else lp


def slot_of(lp: LP, variable: int) -> int:
    found = team.spread(NONE)
    for s in every(lp):
        found = team.where(lp.variable[s] == variable, team.position(s), found)
    return int(team.largest(found))


def public_number(lp: LP, variable: Pack) -> Pack:
    """Return a variable's number without the padding: columns 0..n-1, slacks n..n+m-1."""
    return team.where(variable < lp.first_basic, variable, variable - lp.first_basic + lp.n)


def fill(vector: Floats, first: int, last: int, number: float) -> None:
    for s in team.whole_packs(first, last):
        vector[s] = number
    team.sync()


def largest(vector: Floats, first: int, last: int) -> float:
    top = team.spread(0.0)
    for s in team.whole_packs(first, last):
        top = team.larger(vector[s], top)
    return team.largest(top)


def put(vector: Floats, slot: int, number: float) -> None:
    """Write one entry, which other lanes may have just read."""
    team.sync()
    if team.is_leader():
        vector[slot] = number
    team.sync()


def gather(lp: LP, by_slot: Floats, by_variable: Floats) -> None:
    for s in every(lp):
        by_slot[s] = team.gather(by_variable, lp.variable, s)
    team.sync()


def scatter(lp: LP, by_variable: Floats, by_slot: Floats) -> None:
    for s in every(lp):
        team.scatter(by_variable, lp.variable, s, by_slot[s])
    team.sync()


def swap(lp: LP, s: int, t: int) -> None:
    """Swap the variables in two slots, with their data. Only the leader may call this."""
    lp.variable[s], lp.variable[t] = lp.variable[t], lp.variable[s]
    lp.home[s], lp.home[t] = lp.home[t], lp.home[s]
    lp.value[s], lp.value[t] = lp.value[t], lp.value[s]
    lp.lower[s], lp.lower[t] = lp.lower[t], lp.lower[s]
    lp.upper[s], lp.upper[t] = lp.upper[t], lp.upper[s]
    lp.d[s], lp.d[t] = lp.d[t], lp.d[s]
    lp.weight[s], lp.weight[t] = lp.weight[t], lp.weight[s]
    mark(lp, s, True)
    mark(lp, t, True)


def violation(lp: LP, s: Index) -> Pack:
    """Return how far a variable lies outside its bounds; the result is negative inside them."""
    return team.larger(lp.lower[s] - lp.value[s], lp.value[s] - lp.upper[s])


def room(lp: LP, s: Index, rising: Pack) -> Pack:
    """Return how far a variable can move in the given direction before it meets a bound."""
    return team.where(rising, lp.upper[s] - lp.value[s], lp.value[s] - lp.lower[s])


def gain(lp: LP, s: Index, d: Pack) -> Pack:
    """Return the rate at which moving a nonbasic variable would lower the cost; 0 if it cannot."""
    return team.where(room(lp, s, d < 0.0) > 0.0, abs(d), 0.0)


def side(lp: LP, s: Index) -> Pack:
    """Return -1 for a variable on its lower bound, +1 for one on its upper, and otherwise 0."""
    on_upper = team.where(lp.value[s] == lp.upper[s], 1.0, 0.0)
    return team.where(lp.value[s] == lp.lower[s], -1.0, on_upper)


def code(lp: LP, j: Index) -> Pack:
    """Return a nonbasic variable's status, as a basis array has it.

    A fixed variable is at its upper bound if its reduced cost is negative, and else at its lower.
    """
    is_up = (lp.value[j] == lp.upper[j]) & ((lp.lower[j] < lp.upper[j]) | (lp.d[j] < 0.0))
    other = team.where(lp.value[j] == lp.lower[j], AT_LOWER, 1.0 * AT_ZERO)
    return team.where(is_up, AT_UPPER, other)


def near_bound(lower: Pack, upper: Pack) -> Pack:
    """Return the lower bound, or else the upper, or 0 if both are beyond FAR_BOUND."""
    return team.where(lower > -FAR_BOUND, lower, team.where(upper < FAR_BOUND, upper, 0.0))


def has_offsets(lp: LP) -> bool:
    """Return whether some held (fixed, nonbasic) variable of a condensed model may be nonzero."""
    return CONDENSED and (lp.has_offsets != 0 or whole(lp).nudges > 0)


def rest(lp: LP, sides: Floats, farthest: float, are_typical: bool) -> None:
    """Put each nonbasic variable on the given side, or else on a near bound, or else at zero.

    A bound beyond `farthest` is not taken, unless it is like the typical member's value.
    """
    for j in nonbasic(lp):
        lower, upper = lp.lower[j], lp.upper[j]
        value = team.where(sides[j] < 0.0, lower, team.where(sides[j] > 0.0, upper, INF))
        limit = farthest + ALIKE * abs(lp.value[j]) if are_typical else team.spread(farthest)
        is_taken = abs(value) < limit
        if team.is_needed(~is_taken):
            value = team.where(is_taken, value, near_bound(lower, upper))
        lp.value[j] = value
    team.sync()
    if CONDENSED and has_offsets(lp):  # the caller's zero lies elsewhere for a live row
        for j in team.each(0, lp.n):
            is_between = (lp.lower[j] < lp.value[j]) & (lp.value[j] < lp.upper[j])
            lp.value[j] = team.where(is_between, -lp.shift[lp.variable[j]], lp.value[j])
        team.sync()
