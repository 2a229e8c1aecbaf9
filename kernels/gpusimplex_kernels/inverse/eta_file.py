"""A product of elementary matrices, each the identity but for one column or one row."""

from .. import slots
from ..targets import team
from ..workspace import LP, Floats


def append(lp: LP, stride: int, code: int) -> Floats:
    """Append an eta of zeros, and return it to be filled in. `code` goes into lp.eta_pivot."""
    eta = lp.etas[lp.eta_count * stride :]
    for i in team.packs(0, stride):
        eta[i] = 0.0
    if team.is_leader():
        lp.eta_pivot[lp.eta_count] = code
    team.sync()
    lp.eta_count += 1
    return eta


def spread(v: Floats, eta: Floats, pivot: int, length: int) -> None:
    """Set v = E v, where E is the identity with eta as column `pivot`."""
    factor = v[pivot]
    if factor != 0.0:
        slots.put(v, pivot, 0.0)
        for i in team.packs(0, length):
            v[i] += factor * eta[i]
    team.sync()


def collect(v: Floats, eta: Floats, pivot: int, length: int) -> None:
    """Set v = E v, where E is the identity with eta as row `pivot`."""
    total = team.spread(0.0)
    for i in team.packs(0, length):
        total += eta[i] * v[i]
    slots.put(v, pivot, team.total(total))
