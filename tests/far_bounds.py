"""Batches that reach each shortcut, with far, infinite and zero bounds that vary by member."""

from collections import Counter

import numpy as np

import gpusimplex as gs

from .certificates import is_right
from .oracle import exact_answer

INF = np.inf
FAR = np.array([1e9, 1e12, 1e15, 1e18, 1e20, INF, INF])
SIDES = {"lower": -1, "upper": 1, "row_lower": -1, "row_upper": 1}


def _model(rng, m, n, density=0.6):
    """One that has an optimum, or no shortcut would be taken."""
    while gs.solve(gs.Problem(**(fields := _any_model(rng, m, n, density)))).status != 0:
        pass
    return fields


def _any_model(rng, m, n, density):
    """Mostly ±1, with many bounds of zero and few costs: far values cancel, and hide small ones."""
    A = rng.choice([-1.0, 1.0, 2.0], (m, n), p=[0.45, 0.45, 0.1]) * (rng.random((m, n)) < density)
    has_dates = rng.random() < 0.7  # a start and an end, of which only the difference counts
    if has_dates:
        A[:2, 1] = 1.0
        A[:, 0] = -A[:, 1]
    point = rng.uniform(1, 9, n) * (rng.random(n) < 0.7)
    fields = {"c": rng.integers(-2, 3, n) * (rng.random(n) < min(0.4, 4 / n)) * 1.0, "A": A}
    for kind, centre in ("", point), ("row_", A @ point):
        for side in "lower", "upper":
            sign, chance = SIDES[side], rng.random(len(centre))
            bound = centre + sign * rng.uniform(0, 3, len(centre))
            bound = np.where((chance < 0.5) & (sign * centre <= 0), 0.0, bound)
            fields[kind + side] = np.where(chance > (0.6 if kind else 0.75), sign * INF, bound)
    if has_dates:
        fields["c"][0], fields["upper"][:2] = -fields["c"][1], INF
        fields["lower"][:2] = 1.0, -INF
        fields["row_lower"][:2], fields["row_upper"][:2] = (0.0, -INF), (INF, 0.0)
    return fields


def _drawn(rng, side, usual, count):
    """Near the usual bound, but in one member of ten far, infinite or zero."""
    near = np.where(np.isfinite(usual), usual, 5.0) + rng.uniform(-4, 4, (count, *np.shape(usual)))
    odd = SIDES[side] * rng.choice(np.append(FAR, 0.0), near.shape)
    return np.where(rng.random(near.shape) < 0.1, odd, near)


def _with_some_varied(rng, fields, count, places=3):
    for turn, side in enumerate(["lower", *rng.choice([*SIDES], places, p=[0.4, 0.4, 0.1, 0.1])]):
        length = fields[side].shape[-1]
        at = rng.integers(length) if turn else 0
        fields[side] = np.broadcast_to(fields[side], (count, length)).copy()
        fields[side][:, at] = _drawn(rng, side, np.clip(fields[side][0, at], -20, 20), count)
    return gs.Problem(**fields)


def bunched(rng):
    return _with_some_varied(rng, _model(rng, rng.integers(2, 4), rng.integers(3, 6)), 20_000)


def sharing_bases(rng):
    model = _model(rng, *rng.integers(2, 8, 2))
    return _with_some_varied(rng, model, rng.choice([50, 4000]), 5)


def screened(rng):
    problem, count = gs.Problem(**_model(rng, 6, 90, 0.06)), 2500
    index = rng.integers(90, size=(count, 2))
    lower, upper = (
        np.where(rng.random((count, 2)) < 0.6, 0.0, _drawn(rng, side, [5.0 * sign] * 2, count))
        for side, sign in (("lower", -1), ("upper", 1))
    )
    return problem.replace(lower=gs.Entries(index, lower), upper=gs.Entries(index, upper))


def screened_by_rows(rng):
    """One bound of a row and one of a column, of a few values each, so that changes recur."""
    problem, count, changes = gs.Problem(**_model(rng, 30, 36, 0.1)), 3200, {}
    for side in rng.choice(["row_lower", "row_upper"]), rng.choice(["lower", "upper"]):
        usual = np.clip(getattr(problem, side), -20, 20)
        index, kind = rng.integers(len(usual), size=(count, 1)), rng.integers(3, size=(count, 1))
        values = np.vstack([_drawn(rng, side, usual, 2), SIDES[side] * rng.choice(FAR, len(usual))])
        changes[str(side)] = gs.Entries(index, values[kind, index])
    return problem.replace(**changes)


def sifted(rng):
    """Three rows and a few columns of a small model, among many dear ones."""
    small, extra = _model(rng, 3, 5), 280
    dear = {"c": rng.uniform(5, 50, extra), "lower": np.zeros(extra), "upper": np.full(extra, INF)}
    dear["A"] = rng.random((3, extra))
    problem = _with_some_varied(rng, small, 2500)
    wide = {
        name: np.concatenate([own, np.broadcast_to(part, (*own.shape[:-1], extra))], axis=-1)
        for name, part in dear.items()
        for own in [getattr(problem, name)]
    }
    return problem.replace(**wide)


def condensed(rng):
    """An entry of A varies too, and some rows are equalities."""
    fields, count = _model(rng, 12, 18, 0.2), 5000
    for side in "row_lower", "row_upper":
        fields[side][2:5] = fields["A"][2:5] @ np.clip(0.0, fields["lower"], fields["upper"])
    problem = _with_some_varied(rng, fields, count, 6)
    return problem.replace(A={(11, 0): rng.choice([0.0, 1.0, 2.0], count)})


def far_costs(rng):
    fields, count = _model(rng, rng.integers(2, 5), rng.integers(3, 7)), 20_000
    c = np.tile(fields["c"], (count, 1))
    for j in rng.integers(c.shape[1], size=2):
        far = rng.choice([1e9, 1e12, 1e15, -1e12, 0.0], count)
        c[:, j] = np.where(rng.random(count) < 0.05, far, rng.uniform(-2, 2, count))
    return gs.Problem(**fields | {"c": c})


FAMILIES = {
    kind.__name__: kind
    for kind in (bunched, sharing_bases, screened, screened_by_rows, sifted, condensed, far_costs)
}


def alone(problem):
    """Each member from the slack basis: copies of A that are not contiguous are not shared."""
    A = np.broadcast_to(problem.A, (*problem.batch_shape, *problem.A.shape[-2:]))
    return gs.solve(problem.replace(A=np.asfortranarray(A)))


def tally(rng, problem, samples):
    """The faults by kind, and the passes. So many members with far data get the exact oracle."""
    result, other = gs.solve(problem), alone(problem)
    found, vectors = Counter(result.passes), [getattr(problem, name) for name in ("c", *SIDES)]
    found["LPs"] = len(result.status)
    found["unproven"] = int((~is_right(problem, result, gs.solve)).sum())
    differs = ~_agree(result, other.status, other.objective)
    found["unlike itself alone"] = int(differs.sum())
    on_bound = np.isin(result.basis[:, : result.x.shape[1]], (0, 2))
    found["infinite x"] = int((on_bound & (abs(result.x) >= 1e20)).any(axis=1).sum())
    is_far = np.any([((abs(v) > 1e8) & (v != v[0])).any(1) for v in vectors if v.ndim > 1], axis=0)
    for member in rng.permutation(np.flatnonzero(is_far))[:samples]:
        found["exactly solved"] += 1
        found["unlike the oracle"] += not _agree(result[member], *exact_answer(problem[member]))
    return found


def _agree(result, status, objective):
    is_close = np.isclose(result.objective, objective, 1e-6, 1e-6, equal_nan=True)
    return (result.status == status) & is_close


FAULTS = "unproven", "unlike itself alone", "unlike the oracle", "infinite x"
