"""The two launches by which the host makes a model's condensed LP. Neither solves anything."""

from .. import slots
from ..codes import SPARSE
from ..sparse import live, lu
from ..targets import rarely, team
from ..workspace import LP
from . import factored, loading

_NOISE = 1e-12  # in a column of the tableau, where terms have cancelled


@rarely
def publish(lp: LP) -> None:
    if not loading.load(lp, lp.scaling):
        return
    if SPARSE:
        _publish_first_basis(lp)
    else:
        _publish_condensed_lp(lp)


def _publish_first_basis(lp: LP) -> None:
    """Factor a crash basis, and write it out as the model's first basis, with the scales.

    The bounds of the LP say which variables are fixed and which are free.
    """
    lu.use_shared_factors(lp)
    factored.adopt_first_basis(lp, True)
    for v in slots.every(lp):
        lp.first_slot[v], lp.model_scale[v] = lp.new_slot[v], lp.scale[v]


def _publish_condensed_lp(lp: LP) -> None:
    """Write out this member's condensed costs and bounds, and for the first member the matrix."""
    whole, length = team.whole_of(lp), 3 * lp.slots
    team.copy(lp.condensed_vectors[whole.index * length :], lp.costs_and_bounds, length)
    for j in range(lp.n if whole.index == 0 else 0):
        live.hold(lp, False)
        whole.nodes[lp.live_slot[j]] = 1.0
        live.solve(whole, _NOISE)
        live.gather_rows(lp, lp.product)
        for i in team.packs(0, lp.m):
            entry = lp.product[lp.first_basic :][i]
            lp.condensed_At[j * lp.m :][i] = team.where(abs(entry) > _NOISE, entry, 0.0)
