"""The values and reduced costs of a shared sparse basis, kept from a team's first member."""

from .. import slots
from ..codes import BASIS, COST, INPUTS, LOWER, ROW_LOWER
from ..targets import team
from ..workspace import LP, Floats
from . import solution

_VALUES, _REDUCED_COSTS = 1 << INPUTS, 2 << INPUTS  # further bits of lp.loaded
_BOUNDS = 1 << LOWER | 1 << ROW_LOWER


def take(lp: LP) -> None:
    """Restore the first basis's values and reduced costs, where all members share them.

    They are computed and stored the first time.
    """
    if not lp.loaded >> BASIS & 1:
        return
    if lp.keepable & _BOUNDS == _BOUNDS:
        if not lp.loaded & _VALUES:
            solution.compute_values(lp)
            _copy(lp, lp.first_value, lp.value)
        _copy(lp, lp.value, lp.first_value)
        lp.loaded, lp.values_current = lp.loaded | _VALUES, 1
    if lp.keepable >> COST & 1:
        if not lp.loaded & _REDUCED_COSTS:
            solution.compute_reduced_costs(lp)
            _copy(lp, lp.first_d, lp.d)
        _copy(lp, lp.d, lp.first_d)
        lp.loaded, lp.costs_altered = lp.loaded | _REDUCED_COSTS, 0


def _copy(lp: LP, out: Floats, vector: Floats) -> None:
    for s in slots.every(lp):
        out[s] = vector[s]
    team.sync()
