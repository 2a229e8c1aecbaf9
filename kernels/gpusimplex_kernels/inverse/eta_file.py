"""A product of elementary matrices, each the identity but for one column or one row."""

from .. import slots
from ..targets import team
from ..workspace import LP, Floats


def append(lp: LP, stride: int, code: int) -> Floats:
    """Add an eta, all zero and still to be filled in. `code` is the caller's note on it."""
    eta = lp.etas[lp.eta_count * stride :]
    for i in team.packs(0, stride):
        eta[i] = 0.0
    if team.is_leader():
        lp.eta_pivot[lp.eta_count] = code
    team.sync()
    lp.eta_count += 1
    return eta


def spread(v: Floats, eta: Floats, pivot: int, length: int) -> None:
    """v = E v, with eta as column `pivot` of E."""
    factor = v[pivot]
    if factor != 0.0:
        slots.put(v, pivot, 0.0)
        for i in team.packs(0, length):
            v[i] += factor * eta[i]
    team.sync()


def collect(v: Floats, eta: Floats, pivot: int, length: int) -> None:
    """v = E v, with eta as row `pivot` of E."""
    total = team.spread(0.0)
    for i in team.packs(0, length):
        total += eta[i] * v[i]
    slots.put(v, pivot, team.total(total))
