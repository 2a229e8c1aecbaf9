"""The launch that factors the given bases for bunching, and solves nothing."""

from .. import slots
from ..codes import NONE
from ..sparse import lu
from ..targets import rarely
from ..workspace import LP
from . import factored, loading


@rarely
def publish(lp: LP) -> None:
    """Factor this member's given basis, and write out the factors as a list of terms.

    A basis gets the count NONE if it is singular, or its factors do not fit the workspace.
    """
    lp.listed_count[lp.index] = NONE
    if not loading.load(lp, lp.scaling):
        return
    loading.choose_first_basis(lp, False)
    for v in slots.every(lp):
        lp.model_scale[v] = lp.scale[v]
    if factored.is_as_given(lp):
        first = lp.index * lp.listed_room
        factors, variables = lp.listed_factor[first:], lp.listed_variable[2 * first :]
        lp.listed_count[lp.index] = lu.list_terms(lp, factors, variables, lp.listed_room)
