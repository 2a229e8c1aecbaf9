"""What to do about degenerate pivots: perturb, and if they go on, use Bland's rule."""

from .. import slots
from ..codes import BLAND, PRIMAL
from ..targets import rarely, team
from ..targets.team import Index, Pack
from ..workspace import LP

PERTURB_AFTER = 12  # degenerate pivots in a row
CROWDED = 16  # columns per row, from which the dual has so many ties that it perturbs at once
MOST_PERTURBATIONS = 20  # per attempt; each has to be cleaned up, which may stall again
BLAND_AFTER = 100  # plus one per row
PERTURBATION = 5e-7


def note_step(lp: LP, made_progress: bool) -> None:
    if made_progress:
        lp.stalled, lp.rule = 0, lp.pricing
        return
    lp.stalled += 1
    is_crowded = lp.perturbations == 0 and lp.stage != PRIMAL and lp.n > CROWDED * lp.m
    if lp.stalled > BLAND_AFTER + lp.m:
        lp.rule = BLAND
    elif (is_crowded or lp.stalled % PERTURB_AFTER == 0) and lp.perturbations < MOST_PERTURBATIONS:
        _perturb(lp)


@rarely
def _perturb(lp: LP) -> None:
    if lp.as_given or lp.lexicographic or lp.artificials > 0:
        return
    lp.perturbations += 1
    if lp.stage == PRIMAL:
        for s in slots.basic(lp):
            size = _noise(lp, s) * (lp.primal_unit + abs(lp.value[s]))
            size = team.where(lp.lower[s] < lp.upper[s], size, 0.0)
            lp.lower[s] -= size
            lp.upper[s] += size
        lp.bounds_altered = 1
    else:
        for j in slots.nonbasic(lp):
            lp.d[j] -= slots.side(lp, j) * _noise(lp, j) * (lp.dual_unit + abs(lp.d[j]))
        lp.costs_altered = 1
    team.sync()


def _noise(lp: LP, s: Index) -> Pack:
    """Return a size of 1 to 2 times PERTURBATION, different for each variable and each round."""
    number = slots.public_number(lp, lp.variable[s]) + 0.37 * lp.perturbations + 1.0
    angle = number * number * 0.6180339887498949
    return PERTURBATION * (1.0 + angle - team.floor(angle))
