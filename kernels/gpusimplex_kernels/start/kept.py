"""Going on from the last launch, where one LP is solved again and again with the same A.

Its scaled A, its basis and its inverse are then still in the workspace.
"""

from ..codes import ALL_METHODS, ON_HOST, REINVERTS
from ..workspace import LP

_IS_THERE, _ORDER, _UPDATES, _DELAYED = range(4)


def is_there(lp: LP) -> bool:
    if ALL_METHODS or REINVERTS or not ON_HOST:
        return False
    return lp.goes_on != 0 and lp.kept_inverse[_IS_THERE] != 0


def take_up(lp: LP) -> None:
    """Go on from the basis and inverse that the last launch left in the workspace.

    The nonbasic variables keep their sides; all else is computed from the new data.
    """
    lp.A = lp.T = lp.Tt = lp.own_A
    lp.scale, lp.has_transpose, lp.rebased, lp.is_borrowed = lp.own_scale, 0, 0, 0
    lp.k, lp.updates = lp.kept_inverse[_ORDER], lp.kept_inverse[_UPDATES]
    lp.delayed, lp.movable_end = lp.kept_inverse[_DELAYED], lp.first_basic
    lp.warm = lp.costs_altered = lp.bounds_altered = 1


def leave(lp: LP, is_sound: bool) -> None:
    if ON_HOST:
        lp.kept_inverse[_IS_THERE] = is_sound
        lp.kept_inverse[_ORDER], lp.kept_inverse[_UPDATES] = lp.k, lp.updates
        lp.kept_inverse[_DELAYED] = lp.delayed
