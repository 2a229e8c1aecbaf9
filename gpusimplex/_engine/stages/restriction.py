"""A very wide LP on some of its columns, or a very tall one on some of its rows.

Either kind is a *line* here. A column that is left out rests at zero, and a row is basic.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.blocks import shared_part
from ..._core.call.batch import Batch
from ..._core.data.arrays import take_members
from ..._core.data.entries import Patched, base_of
from ..._core.data.fields import CORE_AXES, dense

_TERMS_AT_ONCE = 1 << 18  # of a product; with more, BLAS would wake its threads
_VIOLATION = 1e-12  # of a sum's size; what is smaller would pass the check


class Violations(NamedTuple):
    worst: np.ndarray  # for each member a line, or -1
    every: np.ndarray  # the lines that any of them violates


class Restriction:
    def __init__(self, batch: Batch) -> None:
        (m, n), self._batch, A = batch.size, batch, shared_part(batch)
        self.is_wide, self._sense = n > m, batch.sense
        self._by_line = A if self.is_wide else np.ascontiguousarray(A.T)
        self._signs = {"c": self._sense} if self.is_wide else {"row_upper": 1.0, "row_lower": -1.0}
        self._fields = ("c", "lower", "upper") if self.is_wide else ("row_lower", "row_upper")
        self._is_out = np.ones(max(m, n), bool)
        self.lines = np.zeros(0, int)  # in the order of their joining
        self.resting_basis = np.repeat(np.array([codes.AT_LOWER, codes.BASIC], np.int8), [n, m])
        shared = (name for name in self._signs if not batch.varies(name))
        self._shared_limits = {name: self._limit(name, self.lines) for name in shared}
        self.add(self._essential_lines())

    def _essential_lines(self) -> np.ndarray:
        """Return the rows or columns that can never be left out.

        They are those in which members have their own entries, and the columns that cannot rest on
        a lower bound of zero.
        """
        batch, found = self._batch, [np.zeros(0, int)]
        for name in "A", *self._fields:
            if isinstance(given := batch.fields[name], Patched):
                at = np.divmod(given.index, batch.size[1])[self.is_wide]
                found.append(at if name == "A" else given.index)
        if self.is_wide:
            bases = (base_of(batch.fields[name]) for name in ("lower", "upper"))
            lower, upper = (base.reshape(-1, batch.size[1]) for base in bases)
            found.append(np.flatnonzero((lower != 0.0).any(axis=0) | ~(upper > 0.0).all(axis=0)))
        return np.concatenate(found)

    def add(self, lines: np.ndarray) -> None:
        was_out = self._is_out.copy()
        self._is_out[lines] = False
        self.lines = np.concatenate([self.lines, *(was_out != self._is_out).nonzero()])
        for limit in self._shared_limits.values():
            limit[lines] = np.inf

    @property
    def size(self) -> tuple[int, int]:
        m, n = self._batch.size
        return (m, len(self.lines)) if self.is_wide else (len(self.lines), n)

    def variables(self) -> np.ndarray:
        """Return the places of the restricted LP's variables in the whole LP's basis array."""
        m, n = self._batch.size
        columns, rows = (self.lines, np.arange(m)) if self.is_wide else (np.arange(n), self.lines)
        return np.append(columns, n + rows)

    def batch(self, members: np.ndarray) -> Batch:
        whole, fields = self._batch, dict[str, Any]()
        for name, core in CORE_AXES.items():
            given = whole.fields[name]
            is_cut = name == "A" or name in self._fields
            if isinstance(given, Patched):
                values = take_members(given.values, 1, whole.shape, members)
                given = self._cut_entries(name, given) if is_cut else given
                fields[name] = given.with_parts(given.base, given.index, values)
            else:
                given = take_members(given, core, whole.shape, members)
                fields[name] = self._cut(name, given) if is_cut else given
        return whole.derived(len(members), fields)

    def _cut(self, name: str, array: np.ndarray) -> np.ndarray:
        return dense(array).take(self.lines, axis=-2 if name == "A" and not self.is_wide else -1)

    def _cut_entries(self, name: str, field: Patched) -> Patched:
        base, place = self._cut(name, field.base), np.zeros(len(self._is_out), int)
        place[self.lines] = np.arange(len(self.lines))
        if name != "A":
            return field.with_parts(base, place[field.index], field.values)
        rows, columns = np.divmod(field.index, self._batch.size[1])
        rows, columns = (rows, place[columns]) if self.is_wide else (place[rows], columns)
        return field.with_parts(base, rows * base.shape[1] + columns, field.values)

    def violations(self, members: np.ndarray, answers: dict[str, Any]) -> Violations:
        """Find the omitted rows or columns that contradict the members' answers or proofs.

        A column does so if y·a > c, and a row if a·x lies beyond a bound.
        """
        is_optimal = answers["status"] == codes.OPTIMAL
        if self.is_wide:
            z = np.where(is_optimal[:, None], self._sense * answers["row_duals"], answers["farkas"])
        else:
            z = np.where(is_optimal[:, None], answers["x"], answers["ray"])
        worst, largest = np.empty(len(z), int), np.empty(len(z))
        is_violated = np.zeros(len(self._is_out), bool)
        step = max(8, _TERMS_AT_ONCE // self._by_line.size)
        with np.errstate(all="ignore"):
            for are_proofs in False, True:
                (alike,) = (is_optimal != are_proofs).nonzero()
                for part in (alike[first : first + step] for first in range(0, len(alike), step)):
                    excess = self._excess(z[part], members[part], are_proofs)
                    worst[part] = at = excess.argmax(axis=1)
                    largest[part] = excess[np.arange(len(at)), at]
                    is_violated |= (excess > 0.0).any(axis=0)
            sizes = np.abs(z * self._by_line.T[worst]).sum(axis=1)
        return Violations(np.where(largest > _VIOLATION * sizes, worst, -1), *is_violated.nonzero())

    def _excess(self, z: np.ndarray, members: np.ndarray, are_proofs: bool) -> np.ndarray:
        """Return by how much each column's z·a exceeds its cost, or each row's a·z its bounds.

        For a proof, the finite costs and bounds count as zero.
        """
        limits = [
            self._shared_limits[name] if name in self._shared_limits else self._limit(name, members)
            for name in self._signs
        ]
        if are_proofs:
            limits = [np.where(limit == np.inf, limit, 0.0) for limit in limits]
        sums = z @ self._by_line
        if self.is_wide:
            return np.subtract(sums, limits[0], out=sums)
        return np.maximum(sums - limits[0], -sums - limits[1])

    def _limit(self, name: str, members: np.ndarray) -> np.ndarray:
        """Return the signed costs or row bounds, with infinity for the lines in the working set."""
        limit = self._signs[name] * self._batch.members(name, members)
        return np.where(self._is_out & ~(limit >= codes.INFINITE_BOUND), limit, np.inf)
