"""A pool whose bases give answers as affine functions of a few features, by dense tables.

With the columns S basic and the rows R not, and Q = A[R, S]:

    x_S = Q⁻¹ (r_R - A[R, :] x),  x being zero on S;    y_R = Q⁻ᵀ c_S.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.bunching.block import BASES_IN_PACK
from gpusimplex_kernels.proof.answer import NOISE

from ..._backends.blocks import BlockJob
from ..._core.call import costs
from .pool import Pool, filling

_MOST_ENTRIES = 1 << 22  # of the tables that are built at once


class AffinePool(Pool):
    most_sampled = 1 / 4

    def __init__(self, job: BlockJob, sample: np.ndarray, A: np.ndarray) -> None:
        super().__init__(job, sample)
        self._A, (m, n) = A, A.shape
        self.needs = "status", "x" if self._costs_vary else "row_duals", "basis"
        self._entries_per_basis = n * (min(m, n) + len(self._sizes))
        if not self._costs_vary:
            self._entries_per_basis += m * len(self._sizes)

    def inherit(self, earlier: "AffinePool") -> None:
        """Take over an earlier pool's bases, if the constants and features agree.

        A must be the same.
        """
        mine, theirs = (
            (pool._job.fields["sense"], pool._costs_vary, pool.features, pool._given)
            for pool in (self, earlier)
        )
        if all(map(np.array_equal, mine, theirs)):
            self._parts, self._known = list(earlier._parts), set(earlier._known)

    def nanoseconds_per_lp(self) -> float:
        own = costs.proposed(self._A.shape, self._costs_vary, len(self.features), len(self))
        return self._job.nanoseconds_per_lp + own

    def nanoseconds_per_basis(self) -> float:
        return costs.pooled(self._A.shape, self._entries_per_basis)

    def add(self, answers: dict[str, np.ndarray], members: dict[bytes, int]) -> None:
        new = {key: member for key, member in members.items() if key not in self._known}
        new = dict(islice(new.items(), _MOST_ENTRIES // self._entries_per_basis))
        if not new:
            return
        steady, states = (answers[name][[*new.values()]] for name in self.needs[1:])
        try:
            with np.errstate(all="ignore"):
                self._parts.append(self._tables_of(states, steady))
        except np.linalg.LinAlgError:  # in these units; its members are left to the lean pass
            return
        self._known.update(new)

    def _affine(self, places: np.ndarray) -> np.ndarray:
        """Return the data at those places as affine functions of the features.

        A new last axis holds their slopes and their constant.
        """
        is_feature = places[..., None] == self.features
        return np.concatenate([is_feature, self._constants[places][..., None]], axis=-1)

    def _tables_of(self, states: np.ndarray, steady: np.ndarray) -> dict[str, np.ndarray]:
        (m, n), places, sense = self._A.shape, self._job.places, self._job.fields["sense"]
        is_basic, k = states == codes.BASIC, min(m, n)
        S, R = _first(is_basic[:, :n], k), _first(~is_basic[:, n:], k)
        is_used = (np.arange(k) < is_basic[:, :n].sum(axis=1, keepdims=True))[:, :, None]
        Q = np.where(is_used & is_used.mT, self._A[R[:, :, None], S[:, None]], np.identity(k))
        each, c = np.arange(len(states))[:, None], sense * self._affine(np.arange(n))
        if self._costs_vary:
            moving = np.linalg.solve(Q.mT, is_used * c[S])
            at, bound = places["dual"] + self._slots[n + R], -steady @ c
            sign = np.where(self._is_fixed[n + R], 0.0, 1.0 - states[each, n + R])
        else:
            side = np.where(states == codes.AT_UPPER, places["given_upper"], places["given_lower"])
            is_on_bound = (states == codes.AT_LOWER) | (states == codes.AT_UPPER)
            z = self._affine(side + self._slots) * is_on_bound[..., None]
            moving = z[:, :n]
            moving[each, S] += np.linalg.solve(Q, is_used * (z[each, n + R] - self._A[R] @ moving))
            steady, bound = sense * steady, c[:, -1] @ moving
            S = np.argsort(~moving.any(axis=2), axis=1, stable=True)  # the zeros last
            at, moving, sign = places["primal"] + S, moving[each, S], np.zeros(S.shape)
        terms = np.abs(moving) * self._sizes
        # An entry that should be zero has only rounding error for terms: judge it by the others.
        noise = NOISE * terms.sum(axis=2) + 0.01 * NOISE * terms.max(axis=(1, 2))[:, None]
        return dict(
            states=states,
            bounds=bound,
            steady=steady,
            moving=moving,
            moving_place=at,
            moving_noise=noise,
            moving_sign=sign,
        )

    def job(self, lanes: int) -> BlockJob:
        tables = self._tables()
        places, first_basic = self._job.places, self._job.fields["first_basic"]
        first = places["primal"] if self._costs_vary else places["dual"] + first_basic
        tables["steady_place"] = at = np.argsort(tables["steady"] == 0.0, axis=1, stable=True)
        tables["steady"] = np.take_along_axis(tables["steady"], at, axis=1)
        at += first
        bases, fields = filling(len(self), BASES_IN_PACK), self._for_choosing(tables.pop("bounds"))
        for part in "steady", "moving":
            is_used = tables[part].reshape(*tables[part].shape[:2], -1).any(axis=(0, 2))
            entries = filling(1 + int(np.flatnonzero(is_used).max(initial=0)), lanes)
            fields[f"{part}_count"] = len(entries)
            for name in (name for name in tables if name.startswith(part)):
                tables[name] = tables[name].take(bases, axis=0).take(entries, axis=1)
            tables[f"{part}_place"] = (lanes * tables[f"{part}_place"]).astype(np.int32)
        tables["moving"] = np.moveaxis(tables["moving"], 2, 0)
        tables["fixed"] = np.flatnonzero(self._is_fixed & self._costs_vary).astype(np.int32)
        fields |= {name: np.ascontiguousarray(table) for name, table in tables.items()}
        fields |= dict(fixed_count=len(tables["fixed"]), points_vary=int(not self._costs_vary))
        cost = self.nanoseconds_per_lp()
        return replace(self._job, fields=self._job.fields | fields, nanoseconds_per_lp=cost)


def _first(marks: np.ndarray, count: int) -> np.ndarray:
    """Return `count` indices for each row of a mask: the marked ones, and then others."""
    rows, places = np.divmod(np.flatnonzero(marks), marks.shape[1])
    found = np.argsort(marks[:, :count], axis=1, stable=True)[:, ::-1].copy()  # the unmarked last
    found[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = places
    return found
