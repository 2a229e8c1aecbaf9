"""The answer that a basis of the pool gives, which is affine in the data that vary.

Under new costs its point stays and its multipliers move; under new bounds, the other way round.
Its objective then bounds the optimum, so the tightest bound names the basis that fits, if any does.
"""

from ..codes import INF, INFINITE_BOUND, NAN
from ..proof.answer import NOISE
from ..targets import inlined
from ..targets import lanes as team
from ..targets.team import Pack
from ..workspace import Floats
from . import given
from .block import BASES_IN_PACK, Block

_NO_BOUND = 1e150  # an answer that depends on such a feature is too large to pass


def propose(lp: Block) -> None:
    """Propose each member's answer from the pool: set lp.chosen, lp.primal and lp.dual's rows."""
    for j in given.used_columns(lp):  # by the last block
        lp.primal[j] = team.spread(0.0)
    for i in given.used_rows(lp):
        lp.dual[lp.first_basic + i] = team.spread(0.0)
    choose(lp)
    for lane in range(team.WIDTH):
        _propose_one(lp, lp.chosen[lane], lane)
    if lp.points_vary:
        for j in range(lp.n):
            x = lp.primal[j]
            inside = team.smaller(lp.given_upper[j], team.larger(lp.given_lower[j], x))
            is_finite = abs(x) < INFINITE_BOUND
            if team.anywhere((inside != x) | ~is_finite):
                x = team.where(abs(inside - x) <= NOISE * abs(x), inside, x)
                lp.primal[j] = team.where(is_finite, x, NAN)


@inlined
def choose(lp: Block) -> None:
    """Set lp.chosen: for each member, the basis that gives the tightest bound."""
    packs = _most_promising(lp)
    for lane in range(team.WIDTH):
        lp.chosen[lane] = _best_in_pack(lp, int(team.entry(packs, lane)), lane)


def _most_promising(lp: Block) -> Pack:
    """Return, for each member, the first basis of the pack that holds its best basis."""
    for f in range(lp.feature_count):
        feature = given.bound(lp.data[lp.feature_place[f]])
        lp.features[f] = team.smaller(team.larger(feature, -_NO_BOUND), _NO_BOUND)
    best, chosen = team.spread(-INF), team.spread(0.0)
    for b in team.walk(0, lp.pool_size, BASES_IN_PACK):
        line = 2 * b // BASES_IN_PACK  # a little at a time, or the arithmetic would wait for it
        if line < max(lp.m, lp.n):
            given.fetch_outputs(lp, line)
            given.fetch_outputs(lp, line + 1)
        table = lp.objective_bound[b * (lp.feature_count + 1) :]
        top = team.larger(_best_of_four(lp, table), _best_of_four(lp, table[4:]))
        best, chosen = team.larger(top, best), team.where(top > best, b, chosen)
    return chosen


@inlined
def _best_of_four(lp: Block, table: Floats) -> Pack:
    constants = table[BASES_IN_PACK * lp.feature_count :]
    s0, s1 = team.spread(constants[0]), team.spread(constants[1])
    s2, s3 = team.spread(constants[2]), team.spread(constants[3])
    for f in range(lp.feature_count):
        feature, slopes = lp.features[f], table[BASES_IN_PACK * f :]
        s0, s1 = s0 + slopes[0] * feature, s1 + slopes[1] * feature
        s2, s3 = s2 + slopes[2] * feature, s3 + slopes[3] * feature
    return team.larger(team.larger(s3, s2), team.larger(s1, s0))


@inlined
def _best_in_pack(lp: Block, first: int, lane: int) -> int:
    """Return the basis that gives one member the tightest bound, in the pack from `first` on.

    Here the lanes hold the bounds of neighbouring bases, and not different members.
    """
    features, top, best = team.lane_of(lp.features, lane), -INF, 0
    for b in team.walk(0, BASES_IN_PACK, team.WIDTH):
        table = lp.objective_bound[first * (lp.feature_count + 1) + b :]
        bounds = table[team.members(BASES_IN_PACK * lp.feature_count)]
        for f in range(lp.feature_count):
            bounds += features[team.WIDTH * f] * table[team.members(BASES_IN_PACK * f)]
        place = team.place_of_largest(bounds)
        if b == 0 or team.entry(bounds, place) > top:
            top, best = team.entry(bounds, place), b + place
    return first + best


@inlined
def _propose_one(lp: Block, basis: int, lane: int) -> None:
    """Write the basis's answer for one member, without noise or multipliers of the wrong sign.

    Here a pack holds several entries of that one member.
    """
    data, features = team.lane_of(lp.data, lane), team.lane_of(lp.features, lane)
    for t in team.whole_packs(basis * lp.steady_count, (basis + 1) * lp.steady_count):
        team.scatter(data, lp.steady_place, t, lp.steady[t])
    length = lp.pool_size * lp.moving_count
    for t in team.whole_packs(basis * lp.moving_count, (basis + 1) * lp.moving_count):
        z = lp.moving[lp.feature_count * length :][t]
        for f in range(lp.feature_count):
            z += features[f * team.WIDTH] * lp.moving[f * length :][t]
        is_kept = (abs(z) > lp.moving_noise[t]) & (z * lp.moving_sign[t] >= 0.0)
        team.scatter(data, lp.moving_place, t, team.where(is_kept, z, 0.0))
