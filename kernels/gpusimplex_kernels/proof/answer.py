"""From the simplex's slots to the answer under test: by variable, unscaled, and without noise.

Where zero is meant, pivots leave a trace of rounding error. A sum whose terms are all such traces
would fail any relative test, so they are dropped.
"""

from .. import slots
from ..codes import CONDENSED, INF, ON_HOST
from ..targets import rarely, team
from ..workspace import LP, Floats

NOISE = 1e-12  # of a scaled entry, relative to the largest


def take_solution(lp: LP, noise: float) -> None:
    """Read the unscaled point and multipliers off the basis, into lp.primal and lp.dual.

    Values are clipped to their bounds, and multipliers of the wrong sign are dropped.
    """
    values, multipliers = team.spread(0.0), team.spread(0.0)
    for j in slots.nonbasic(lp):
        multipliers, lp.dual[j] = team.larger(abs(lp.d[j]), multipliers), 0.0
    for s in slots.basic(lp):
        values, lp.dual[s] = team.larger(abs(lp.value[s]), values), 0.0
        team.scatter(lp.primal, lp.variable, s, lp.value[s])
    # Larger numbers may have come and gone, so the data's own unit counts too.
    lp.value_size = 10.0 * lp.primal_unit + 0.1 * team.largest(values)
    lp.multiplier_size = 10.0 * lp.dual_unit + 0.1 * team.largest(multipliers)
    for j in slots.nonbasic(lp):
        d = lp.d[j]
        is_dropped = (slots.gain(lp, j, d) > 0.0) | (abs(d) < noise * lp.multiplier_size)
        if team.is_needed(~is_dropped):
            unscaled = d * team.reciprocal(team.gather(lp.scale, lp.variable, j))
            team.scatter(lp.dual, lp.variable, j, team.where(is_dropped, 0.0, unscaled))
        team.scatter(lp.primal, lp.variable, j, lp.value[j])
    team.sync()
    unscale_point(lp, lp.primal, noise * lp.value_size)


def unscale_point(lp: LP, scaled: Floats, least: float) -> None:
    """Put the columns' unscaled values into lp.primal, zeroing those below `least`.

    The rows' values follow from them.
    """
    lower, upper, scale = lp.true_lower, lp.true_upper, lp.scale
    for j in slots.nonbasic(lp):
        x = team.where(abs(scaled[j]) < least, 0.0, scaled[j])
        if not (ON_HOST and not CONDENSED and lp.is_cut_off):
            x = team.smaller(upper[j], team.larger(lower[j], x))
        lp.primal[j] = x * scale[j]
    team.sync()


def take_farkas(lp: LP, noise: float) -> None:
    slots.scatter(lp, lp.dual, lp.proof)
    unscale_proof(lp, lp.dual, False, noise)


def take_ray(lp: LP, noise: float) -> None:
    slots.scatter(lp, lp.primal, lp.proof)
    unscale_proof(lp, lp.primal, True, noise)


@rarely
def unscale_proof(lp: LP, out: Floats, is_ray: bool, noise: float) -> None:
    """Unscale a ray or Farkas vector in place, and drop its noise and its wrong signs.

    It is indexed by variable, and ends up scaled by a power of two to a size near 1.
    """
    largest = team.spread(0.0)
    for v in slots.every(lp):
        largest = team.larger(abs(out[v]), largest)
    least = noise * team.largest(largest)
    largest = team.spread(0.0)
    for v in slots.every(lp):
        # A ray may not run into a bound, and a multiplier needs one.
        is_bounded_above, is_bounded_below = lp.true_upper[v] < INF, lp.true_lower[v] > -INF
        if is_ray:
            is_wrong = team.where(out[v] > 0.0, is_bounded_above, is_bounded_below)
            entry = out[v] * team.where(team.position(v) < lp.first_basic, lp.scale[v], 0.0)
        else:
            is_wrong = ~team.where(out[v] > 0.0, is_bounded_below, is_bounded_above)
            entry = out[v] * team.where(team.position(v) < lp.first_basic, 0.0, 1.0 / lp.scale[v])
        out[v] = team.where(is_wrong | (abs(out[v]) <= least), 0.0, entry)
        largest = team.larger(abs(out[v]), largest)
    factor = team.reciprocal(team.power_of_two(team.largest(largest)))
    for v in slots.every(lp):
        out[v] *= factor
    team.sync()
