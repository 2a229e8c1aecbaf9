"""Which rows of {x : A x <= b} are needed, by Clarkson's method.

A ray from an interior point leaves the set through a needed row, so some rays find most of those
without an LP. Each other row is maximised over the *kept* rows alone. If they imply it, it goes.
Otherwise the ray to that optimum finds a further row to keep. A row is *sure* if a ray left through
it and no other. The kept rows that are not are tested last, each against the rest.
"""

from collections.abc import Iterator

import numpy as np

from ..._core.data.arrays import Array, namespace
from ..._core.result import Status
from .questions import Solve, farthest, is_implied, largest_ball, with_radius
from .units import normalised

_ENTRIES_AT_ONCE, _ENTRIES_IN_CACHE = 1 << 21, 1 << 17
_RAYS_PER_AXIS = 4  # times the dimension squared: so many normals are shot along
_DEEP = 1e-6  # an interior point has a slack of this part of each row's terms
_TIED = 1e-7  # rows that a ray meets so near together, relatively, may be met at once


def irredundant(solve: Solve, A: Array, b: Array) -> Array:
    xp, (m, d), (A, b, _) = namespace(A), A.shape[-2:], normalised(A, b)
    mask = xp.zeros(b.shape, bool)
    if mask.size:
        A, b = xp.broadcast_to(A, (*b.shape, d)).reshape(-1, m, d), b.reshape(-1, m)
        for part in _parts(len(b), m * d, _ENTRIES_AT_ONCE):
            mask.reshape(-1, m)[part] = _Rows(solve, A[part], b[part]).needed()
    return mask


def _parts(count: int, entries: int, room: int) -> Iterator[slice]:
    step = 1 + room // entries
    return (slice(first, first + step) for first in range(0, count, step))


class _Rows:
    """The rows of some polytopes along one axis. Each is kept, gone, or still open."""

    def __init__(self, solve: Solve, A: Array, b: Array) -> None:
        """The origin moves to an interior point, if there is one, where each LP then starts."""
        xp, self._is_open = namespace(A), b < np.inf
        self._solve, self._A, self._xp = solve, A, xp
        self._is_kept, self._is_sure = xp.zeros(b.shape, bool), xp.zeros(b.shape, bool)
        most = 1.0 + xp.where(self._is_open, xp.abs(b), 0.0).max(axis=1, keepdims=True)
        centre = solve(largest_ball(rows := with_radius(A), b, most), ("x",)).x[:, :-1, None]
        slack, size = b - (A @ centre)[..., 0], (xp.abs(A) @ xp.abs(centre))[..., 0]
        self._has_interior = (slack > (_DEEP + solve.touching) * size).all(axis=1)
        is_moved = self._has_interior[:, None]
        self._b, lengths = xp.where(is_moved, slack, b), rows[..., -1]
        self._weight = 1.0 / xp.where(is_moved, slack, xp.where(lengths > 0.0, lengths, 1.0))
        self._limit = xp.where(is_moved, slack + solve.touching * size, b)
        self._room = _ENTRIES_IN_CACHE if xp is np else 8 * _ENTRIES_AT_ONCE

    def needed(self) -> Array:
        self._shoot_along_normals()
        while bool(self._is_open.any()):
            self._test_open_rows()
        while bool((is_doubted := self._is_kept & ~self._is_sure).any()):
            self._test_last(is_doubted)
        return self._is_kept

    def _shoot_along_normals(self) -> None:
        """Aim at the nearest rows. Over their slacks, rows are the points of the polar set."""
        xp, (count, m, d) = self._xp, self._A.shape
        points = self._A * (self._weight * self._has_interior[:, None])[..., None]
        sizes = xp.einsum("bij,bij->bj", points, points)[:, None]
        rays = points / xp.where(sizes > 0.0, sizes, 1.0)
        if (most := _RAYS_PER_AXIS * d * d) < m:
            nearest = xp.einsum("bij,bij->bi", rays, points).argsort(axis=1)[:, -most:]
            rays = rays.reshape(-1, d).take(m * xp.arange(count)[:, None] + nearest, axis=0)
        points, every = xp.ascontiguousarray(points.swapaxes(1, 2)), xp.arange(count)
        for part in _parts(count, m * rays.shape[1], self._room):
            scores = (rays[part] @ points[part]).reshape(-1, m)
            self._keep_best(every[part].repeat(rays.shape[1]), scores, 0.0)

    def _keep_best(self, owners: Array, scores: Array, least: float) -> None:
        """Keep the row of the highest score in each line, if above `least`. Of ties, the first."""
        xp, m, flat = self._xp, scores.shape[1], scores.reshape(-1)
        starts, rows = m * xp.arange(len(scores)), scores.argmax(axis=1)
        best = flat.take(starts + rows)
        flat[starts + rows], close = -np.inf, best - _TIED * xp.abs(best)
        is_tied = flat.take(starts + scores.argmax(axis=1)) >= close
        tied = xp.flatnonzero(is_tied)
        rows[tied] = xp.minimum(rows[tied], (scores[tied] >= close[tied, None]).argmax(axis=1))
        places, is_sure = m * owners + rows, ~is_tied & (best > 0.0) & self._has_interior[owners]
        self._is_kept.reshape(-1)[places[best > least]] = True
        self._is_sure.reshape(-1)[places[is_sure]] = True
        self._is_open.reshape(-1)[places[best > least]] = False

    def _test_open_rows(self) -> None:
        """Polytopes with like numbers of kept rows go together, so that few rows are padding."""
        xp, (_, m, d), may_win = self._xp, self._A.shape, self._is_open.copy()
        busy = xp.flatnonzero(may_win.any(axis=1))
        counts = self._is_kept[busy].sum(axis=1)
        busy, counts = busy[counts.argsort()], xp.sort(counts)
        kept = m * busy[:, None] + (~self._is_kept[busy]).argsort(axis=1)[:, : 1 + int(counts[-1])]
        A = self._A.reshape(-1, d).take(kept, axis=0)
        b = xp.where(self._is_kept.take(kept), self._b.take(kept), np.inf)
        all_at, all_rows = xp.nonzero(may_win[busy])
        for part in _parts(len(all_at), kept.shape[1] * d, 4 * self._room):
            at, width = all_at[part], max(int(counts[all_at[part][-1]]), 1)
            places = m * busy[at] + all_rows[part]
            own = self._A.reshape(-1, d).take(places, axis=0)
            lps = farthest(A[at, :width], b[at, :width], own)
            result = self._solve(lps, ("objective", "x", "ray"))
            is_gone = is_implied(self._solve, result, own, self._limit.take(places))
            self._is_open.reshape(-1)[places[is_gone]] = False
            beyond = xp.flatnonzero(~is_gone & self._is_open.take(places))
            is_ray = (result.status[beyond] == Status.UNBOUNDED)[:, None]
            targets = xp.where(is_ray, result.ray[beyond], result.x[beyond])
            self._shoot_at(busy[at[beyond]], targets, is_ray, may_win)

    def _shoot_at(self, owners: Array, targets: Array, is_ray: Array, may_win: Array) -> None:
        """Keep the row that each point or ray violates most, for its slack or else its length."""
        for part in _parts(len(owners), self._A[0].size, self._room):
            own, xp = owners[part], self._xp
            excess = (self._A.take(own, axis=0) @ targets[part, :, None])[..., 0]
            excess = xp.where(is_ray[part], excess, excess - self._b[own]) * self._weight[own]
            self._keep_best(own, xp.where(may_win[own], excess, -np.inf), -np.inf)

    def _test_last(self, is_doubted: Array) -> None:
        """Test one row of each polytope, since of two that imply each other one has to stay."""
        xp, owners = self._xp, self._xp.flatnonzero(is_doubted.any(axis=1))
        rows = is_doubted.shape[1] - 1 - is_doubted[owners][:, ::-1].argmax(axis=1)
        self._is_kept[owners, rows], own = False, self._A[owners, rows]
        others = xp.where(self._is_kept[owners], self._b[owners], np.inf)
        result = self._solve(farthest(self._A[owners], others, own), ("objective", "x"))
        is_needed = ~is_implied(self._solve, result, own, self._limit[owners, rows])
        self._is_kept[owners, rows] = self._is_sure[owners, rows] = is_needed
