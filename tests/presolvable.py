"""Small LPs on which each step of presolve applies, and a way to have it taken however small."""

from collections import Counter

import numpy as np

import gpusimplex as gs
from gpusimplex._core.forcing import forcing
from gpusimplex._engine.reductions import presolve

from .cases import step
from .certificates import is_right
from .generators import small_integers


def always():
    """Every A is sparse, and every step is taken that removes anything."""
    on = dict.fromkeys(("factors", "presolve", "dual", "shared_basis"), True)
    return forcing(on | {"kept_buffers": False})


def _with_matrix(rng, A, count, equalities):
    """Every kind of bound. Some rows are equalities, and some columns fixed, in all members."""
    m, n = A.shape[-2:]
    like, point = small_integers(rng, count, m, n), rng.integers(-2, 3, (count, n))
    activity = np.einsum("...ij,...j->...i", A, point) + (rng.random((count, m)) < 0.02)
    fields = {}
    for kind, centre, share in ("", point, 0.15), ("row_", activity, equalities):
        is_fixed = rng.random(centre.shape[1]) < share
        for side, sign in ("lower", -1), ("upper", 1):
            room = np.where(
                np.isinf(getattr(like, kind + side)), np.inf, rng.integers(3, size=centre.shape)
            )
            fields[kind + side] = np.where(is_fixed, centre, centre + sign * room)
    return like.replace(A=A, **fields)


def short_rows(rng, count):
    m, n = rng.integers(3, 12, 2)
    lengths = rng.choice([0, 1, 2, 3, n], (m, 1), p=[0.05, 0.25, 0.45, 0.15, 0.1])
    A = rng.choice([-2.0, -1, 1, 3], (m, n)) * (rng.random((m, n)).argsort(axis=1) < lengths)
    return _with_matrix(rng, A, count, 0.5)


def chains(rng, count):
    """Short columns, many free or of no cost. All members have bounds of the same kinds."""
    m, n = rng.integers(4, 14), rng.integers(6, 20)
    lengths = rng.choice([1, 2, 3], n)
    A = rng.choice([-2.0, -1, 1, 3], (m, n)) * (rng.random((m, n)).argsort(axis=0) < lengths)
    point = rng.integers(0, 3, (count, n)) * (rng.random(n) < 0.6)
    rows, kinds = point @ A.T + (rng.random(m) < 0.03), rng.choice(3, m, p=[0.6, 0.2, 0.2])
    return gs.Problem(
        rng.choice([-1, 0, 1, 2], n, p=[0.1, 0.3, 0.3, 0.3]) * rng.integers(1, 4, (count, n)),
        A,
        np.where(kinds == 1, -np.inf, rows),
        np.where(kinds == 2, np.inf, rows),
        rng.choice([-np.inf, 0.0], n, p=[0.15, 0.85]),
        rng.choice([np.inf, 2.0], n),
    )


def penalties(rng, count):
    """A few full columns, which may differ by member; and each row has one or two of its own."""
    m, terms = rng.integers(9, 16), rng.integers(1, 4)
    own = np.hstack([np.identity(m), -np.identity(m)[:, rng.random(m) < 0.6]])
    X = rng.choice([-2.0, -1, 1, 3], (rng.choice([1, count]), m, terms))
    A = np.concatenate([X, np.broadcast_to(own, (len(X), *own.shape))], axis=2)
    problem = _with_matrix(rng, A if len(A) > 1 else A[0], count, 0.5)
    is_own = np.arange(A.shape[2]) >= terms + rng.integers(2)
    c = np.where(is_own & (rng.random(problem.c.shape) < 0.99), abs(problem.c), problem.c)
    lower, upper = np.where(is_own, 0.0, problem.lower), np.where(is_own, np.inf, problem.upper)
    return problem.replace(c=c, lower=lower, upper=upper, maximize=False)


def tally(problem, backend="cpu"):
    """The steps that were taken, the verdicts, and the faults."""
    expected = gs.solve(problem, "cpu", inverse="tableau")
    with always():
        result = gs.solve(problem, backend)
    note, count = step(result, "presolve").note, np.size(result.status)
    found = Counter({name: count for name in presolve.STEPS if name in note}, LPs=count)
    found.update(gs.Status(status).name for status in np.ravel(result.status).tolist())
    found["unproven"] = int((~is_right(problem, result, gs.solve)).sum())
    is_close = np.isclose(result.objective, expected.objective, 1e-9, 1e-9, equal_nan=True)
    found["unlike the tableau"] = int(np.sum((result.status != expected.status) | ~is_close))
    return found


FAULTS = "unproven", "unlike the tableau"
