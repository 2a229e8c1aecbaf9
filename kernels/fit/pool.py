"""The answer that a basis of the pool gives, which is affine in the data that vary.

Under new costs its point stays and its multipliers move; under new bounds, the other way round.
Its objective then bounds the optimum, so the tightest bound names the basis that fits, if any does.
"""

from ..codes import INF
from ..proof.answer import NOISE
from ..targets import inlined
from ..targets import lanes as team
from ..targets.team import Pack
from ..workspace import Floats
from .block import AT_ONCE, Block


def most_promising(lp: Block) -> Pack:
    for f in range(lp.feature_count):
        lp.features[f] = team.smaller(team.larger(lp.data[lp.feature_place[f]], -1e30), 1e30)
    best, chosen = team.spread(-INF), team.spread(0.0)
    for b in team.walk(0, lp.pool_size, AT_ONCE):
        m0, m1, m2, m3 = _evaluate(lp, lp.merit[b * (lp.feature_count + 1) :])
        low, high = team.larger(m1, m0), team.larger(m3, m2)
        top = team.larger(high, low)
        if b < 16 * AT_ONCE or team.anywhere(top > best):
            at = team.where(high > low, team.where(m3 > m2, 3, 2), team.where(m1 > m0, 1, 0))
            best, chosen = team.larger(top, best), team.where(top > best, at + b, chosen)
    return chosen


@inlined
def _evaluate(lp: Block, table: Floats) -> tuple[Pack, Pack, Pack, Pack]:
    constants = table[AT_ONCE * lp.feature_count :]
    s0, s1 = team.spread(constants[0]), team.spread(constants[1])
    s2, s3 = team.spread(constants[2]), team.spread(constants[3])
    for f in range(lp.feature_count):
        feature, slopes = lp.features[f], table[AT_ONCE * f :]
        s0, s1 = s0 + slopes[0] * feature, s1 + slopes[1] * feature
        s2, s3 = s2 + slopes[2] * feature, s3 + slopes[3] * feature
    return s0, s1, s2, s3


def propose(lp: Block, chosen: Pack) -> None:
    """Set lp.primal and the rows of lp.dual."""
    team.fill(lp.primal, lp.n, 0.0)
    team.fill(lp.dual[lp.first_basic :], lp.m, 0.0)
    for lane in range(team.WIDTH):
        _propose_one(lp, int(team.entry(chosen, lane)), lane)
    if lp.points_vary:
        for j in range(lp.n):
            x = lp.primal[j]
            inside = team.smaller(lp.given_upper[j], team.larger(lp.given_lower[j], x))
            lp.primal[j] = team.where(abs(inside - x) <= NOISE * abs(x), inside, x)


@inlined
def _propose_one(lp: Block, basis: int, lane: int) -> None:
    """Here a pack holds entries of one member. Noise is dropped, and a multiplier's wrong sign."""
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
