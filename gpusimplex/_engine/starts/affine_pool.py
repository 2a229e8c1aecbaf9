"""The bases that bunching tries: the host's half of kernels/bunching/pool.py.

With the columns S basic and the rows R not, and Q = A[R, S]:

    x_S = Q⁻¹ (r_R - A[R, :] x),  x being zero on S;    y_R = Q⁻ᵀ c_S.

Every datum is taken as an affine function of the *features*, the data that vary.
"""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.bunching.block import BASES_IN_PACK
from gpusimplex_kernels.proof.answer import NOISE

from ..._backends.blocks import BlockJob
from ..._core.call import costs
from ..._core.data.fields import as_bounds

_MOST_ENTRIES = 1 << 22  # of the tables that are built at once


class Pool:
    def __init__(self, job: BlockJob, A: np.ndarray, sample: np.ndarray) -> None:
        """A datum that is constant among the members of the `sample` is taken to be so."""
        self._job, self._A, self._costs_vary = job, A, not job.fields["bounds_vary"]
        given, sizes = (data[: job.places["primal"]] for data in job.survey(sample))
        self.features = np.flatnonzero(~np.isnan(sizes))
        self._sizes = np.append(sizes[self.features], 1.0)
        self._given = np.where(np.isnan(sizes), given, 0.0)
        self._constants = np.where(np.abs(self._given) < codes.INFINITE_BOUND, self._given, 0.0)
        self._parts: list[dict[str, np.ndarray]] = []
        self._known: set[bytes] = set()
        m, n = A.shape
        self.needs = "status", "x" if self._costs_vary else "row_duals", "basis"  # of the outputs
        self._entries_per_basis = n * (min(m, n) + len(self._sizes))
        if not self._costs_vary:
            self._entries_per_basis += m * len(self._sizes)
        self._slots = np.append(np.arange(n), job.fields["first_basic"] + np.arange(m))
        lower, upper = (job.places[f"given_{side}"] + self._slots for side in ("lower", "upper"))
        self._is_fixed = as_bounds(given[lower]) == as_bounds(given[upper])

    def inherit(self, earlier: "Pool") -> None:
        """Take over its bases, if they have the same constants and features. A must be the same."""
        mine, theirs = (
            (pool._job.fields["sense"], pool._costs_vary, pool.features, pool._given)
            for pool in (self, earlier)
        )
        if all(map(np.array_equal, mine, theirs)):
            self._parts, self._known = list(earlier._parts), set(earlier._known)

    def clear(self) -> None:
        self._parts, self._known = [], set()

    def nanoseconds_per_lp(self) -> float:
        own = costs.proposed(self._A.shape, self._costs_vary, len(self.features), len(self))
        return self._job.nanoseconds_per_lp + own

    def nanoseconds_per_basis(self) -> float:
        return costs.pooled(self._A.shape, self._entries_per_basis)

    def __len__(self) -> int:
        return len(self._known)

    def keys(self, bases: np.ndarray) -> list[bytes]:
        """A key for each basis. It ignores the side of a fixed variable, which the costs decide."""
        if self._costs_vary and self._is_fixed.any():
            bases = np.where(self._is_fixed, bases == codes.BASIC, bases)
        return np.ascontiguousarray(bases).view(f"V{bases.shape[1]}").ravel().tolist()

    def add(self, answers: dict[str, np.ndarray], members: dict[bytes, int]) -> None:
        """The bases of those members' optima, which have passed the check, by their keys."""
        new = {key: member for key, member in members.items() if key not in self._known}
        new = dict(islice(new.items(), _MOST_ENTRIES // self._entries_per_basis))
        if not new:
            return
        steady, states = (answers[name][[*new.values()]] for name in self.needs[1:])
        try:
            with np.errstate(all="ignore"):
                self._parts.append(self._tables(states, steady))
        except np.linalg.LinAlgError:  # in these units; its members are left to the lean pass
            return
        self._known.update(new)

    def _affine(self, places: np.ndarray) -> np.ndarray:
        """The data at those places: along a new last axis, their slopes and their constant."""
        is_feature = places[..., None] == self.features
        return np.concatenate([is_feature, self._constants[places][..., None]], axis=-1)

    def _tables(self, states: np.ndarray, steady: np.ndarray) -> dict[str, np.ndarray]:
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
            objective_bound=np.where(np.isfinite(bound), bound, -codes.HUGE),
            steady=steady,
            moving=moving,
            moving_place=at,
            moving_noise=noise,
            moving_sign=sign,
        )

    def job(self, lanes: int) -> BlockJob:
        """With the fields of `Block` under the heading of the pool, for packs of so many lanes."""
        tables = {k: np.concatenate([part[k] for part in self._parts]) for k in self._parts[0]}
        places, first_basic = self._job.places, self._job.fields["first_basic"]
        first = places["primal"] if self._costs_vary else places["dual"] + first_basic
        tables["steady_place"] = at = np.argsort(tables["steady"] == 0.0, axis=1, stable=True)
        tables["steady"] = np.take_along_axis(tables["steady"], at, axis=1)
        at += first
        bases, fields = _filling(len(self), BASES_IN_PACK), dict[str, Any]()
        for part in "steady", "moving":
            is_used = tables[part].reshape(*tables[part].shape[:2], -1).any(axis=(0, 2))
            entries = _filling(1 + int(np.flatnonzero(is_used).max(initial=0)), lanes)
            fields[f"{part}_count"] = len(entries)
            for name in (name for name in tables if name.startswith(part)):
                tables[name] = tables[name].take(bases, axis=0).take(entries, axis=1)
            tables[f"{part}_place"] = (lanes * tables[f"{part}_place"]).astype(np.int32)
        tables["objective_bound"] = (
            tables["objective_bound"][bases].reshape(-1, BASES_IN_PACK, len(self._sizes)).mT
        )
        tables["moving"] = np.moveaxis(tables["moving"], 2, 0)
        tables["feature_place"] = self.features.astype(np.int32)
        tables["fixed"] = np.flatnonzero(self._is_fixed & self._costs_vary).astype(np.int32)
        fields |= {name: np.ascontiguousarray(table) for name, table in tables.items()}
        fields |= dict(pool_size=len(bases), feature_count=len(self.features))
        fields |= dict(fixed_count=len(tables["fixed"]), points_vary=int(not self._costs_vary))
        cost = self.nanoseconds_per_lp()
        return replace(self._job, fields=self._job.fields | fields, nanoseconds_per_lp=cost)


def _filling(count: int, unit: int) -> np.ndarray:
    """0..count-1, with the last repeated up to a multiple of the unit."""
    return np.minimum(np.arange(count + -count % unit), count - 1)


def _first(marks: np.ndarray, count: int) -> np.ndarray:
    """For each row: its marked places, and then others, so many in all."""
    rows, places = np.divmod(np.flatnonzero(marks), marks.shape[1])
    found = np.argsort(marks[:, :count], axis=1, stable=True)[:, ::-1].copy()  # the unmarked last
    found[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = places
    return found
