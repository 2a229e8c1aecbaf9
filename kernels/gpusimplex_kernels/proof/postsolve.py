"""From the answer of a model's condensed LP to that of the whole. It stands in for answer.py."""

from .. import slots
from ..sparse import live
from ..targets import rarely, team
from ..workspace import LP, Floats
from . import answer


def take_solution(lp: LP, noise: float) -> None:
    whole = team.whole_of(lp)
    answer.take_solution(lp, noise)
    whole.value_size, whole.multiplier_size = lp.value_size, lp.multiplier_size
    _postsolve_values(lp, lp.primal, 1.0)
    answer.unscale_point(whole, whole.primal, noise * lp.value_size)
    _postsolve_multipliers(lp, 1.0)
    for s in slots.basic(whole):
        y = team.where(abs(whole.dual[s]) < noise * lp.multiplier_size, 0.0, whole.dual[s])
        whole.dual[s] = y * team.reciprocal(whole.scale[s])
    team.sync()


@rarely
def take_farkas(lp: LP, noise: float) -> None:
    whole = team.whole_of(lp)
    slots.scatter(lp, lp.dual, lp.proof)
    _postsolve_multipliers(lp, 0.0)
    answer.unscale_proof(whole, whole.dual, False, noise)


@rarely
def take_ray(lp: LP, noise: float) -> None:
    whole = team.whole_of(lp)
    slots.scatter(lp, lp.primal, lp.proof)
    _postsolve_values(lp, lp.primal, 0.0)
    slots.fill(whole.primal, whole.first_basic, whole.slots, 0.0)
    answer.unscale_proof(whole, whole.primal, True, noise)


def _postsolve_values(lp: LP, z: Floats, share: float) -> None:
    """Put the columns' scaled values into whole.primal. `share` is 1 for a point, 0 for a ray."""
    whole = team.whole_of(lp)
    if lp.has_dead_columns:
        live.values(lp, z, share > 0.0)
    for j in slots.nonbasic(whole):
        if lp.has_dead_columns:
            whole.primal[j] = team.gather(whole.nodes, lp.first_slot, j)
        else:
            whole.primal[j] = team.where(share * lp.is_held[j] > 0.0, whole.true_lower[j], 0.0)
    team.sync()
    for t in team.each(0, lp.live_columns):
        v, own = lp.live_variable[t], lp.whole_variable[t]
        value = z[v]
        if share > 0.0 and slots.has_offsets(lp):  # the shift must not round it off its bound
            value = team.where(z[v] == lp.true_upper[v], whole.true_upper[own], z[v] + lp.shift[v])
            value = team.where(z[v] == lp.true_lower[v], whole.true_lower[own], value)
        whole.primal[own] = value
    team.sync()


def _postsolve_multipliers(lp: LP, cost_share: float) -> None:
    """Put the rows' scaled multipliers into whole.dual. The check works out the columns' own."""
    whole = team.whole_of(lp)
    live.prices(lp, lp.dual, cost_share)
    for s in slots.basic(whole):  # a slack is held just if it is nonbasic
        whole.dual[s] = (2.0 * lp.is_held[s] - 1.0) * team.gather(whole.nodes, lp.first_slot, s)
    slots.fill(whole.dual, 0, whole.first_basic, 0.0)
