"""The lexicographic ratio test: ties are broken as if the data were perturbed by ε, ε², ...

In the primal simplex the bounds of the variables that were basic at `restart` are widened; in
the dual, the costs of those that were nonbasic are pushed away from zero. The powers go by the
variables' numbers. No perturbed step is degenerate, so no basis can recur.
"""

from .. import slots
from ..codes import INF, PRIMAL
from ..inverse import representation as inverse
from ..targets import team
from ..workspace import LP

TIE = 1e-11  # keys this close are equal


def restart(lp: LP) -> None:
    """Set up the lexicographic perturbation about the current basis.

    This is also needed when a fixed variable leaves, as it will never return.
    """
    for s in slots.every(lp):
        if lp.stage == PRIMAL:
            lp.by_slot[s] = team.where(team.position(s) >= lp.first_basic, 1.0, 0.0)
        else:
            lp.by_slot[s] = team.where(team.position(s) < lp.first_basic, -slots.side(lp, s), 0.0)
    team.sync()
    slots.scatter(lp, lp.tilt, lp.by_slot)


def narrow_rows(lp: LP, direction: float) -> None:
    """Of the tied basic slots, keep the one with the least perturbed ratio."""
    for v in range(lp.slots):
        if lp.tilt[v] == 0.0:
            continue
        slot = slots.slot_of(lp, v)
        slots.fill(lp.perturbation, 0, lp.slots, 0.0)
        if slot < lp.first_basic:  # it rests ε further out, which moves the basic variables
            slots.put(lp.perturbation, slot, -slots.side(lp, slot))
            inverse.apply(lp, lp.product, lp.perturbation)
        else:  # it has ε more room itself
            slots.fill(lp.product, lp.first_basic, lp.slots, 0.0)
            slots.put(lp.product, slot, 1.0 if direction * lp.column[slot] > 0.0 else -1.0)
        if _keep_least(lp, lp.first_basic, lp.slots, direction) <= 1.0:
            return


def narrow_columns(lp: LP, direction: float) -> None:
    """Of the dual's tied nonbasic slots, keep the one with the least perturbed ratio."""
    for v in range(lp.slots):
        if lp.tilt[v] == 0.0:
            continue
        slot = slots.slot_of(lp, v)
        slots.fill(lp.perturbation, 0, lp.slots, 0.0)
        slots.put(lp.perturbation, slot, lp.tilt[v])
        inverse.apply_transposed(lp, lp.product, lp.perturbation)
        for j in slots.nonbasic(lp):
            lp.product[j] += lp.perturbation[j]
        team.sync()
        if _keep_least(lp, 0, lp.first_basic, direction) <= 1.0:
            return


def _keep_least(lp: LP, first: int, last: int, direction: float) -> float:
    """Keep in lp.tied the slots with the least perturbed ratio, and return their number.

    The ratio is lp.product divided by the entry of the pivot row or column, times `direction`.
    """
    line = lp.row if first == 0 else lp.column
    least, count = team.spread(INF), team.spread(0.0)
    for s in team.whole_packs(first, last):
        lp.product[s] = team.where(lp.tied[s] > 0.0, lp.product[s] / (direction * line[s]), INF)
        least = team.smaller(lp.product[s], least)
    key = team.smallest(least)
    for s in team.whole_packs(first, last):
        lp.tied[s] = team.where(lp.product[s] > key + TIE * (1.0 + abs(key)), 0.0, lp.tied[s])
        count += lp.tied[s]
    return team.total(count)
