"""A very wide LP on some of its columns, or a very tall one on some of its rows.

Either kind is a *line* here. A column that is left out rests at zero, and a row is basic.
"""

from typing import Any

import numpy as np

from .._data.arrays import take_members
from .._data.entries import Patched
from .._data.fields import CORE_AXES
from ..kernels import codes
from .fit_job import shared_part
from .task import Task, task_of

_TERMS_AT_ONCE = 1 << 18  # of a product; with more, BLAS would wake its threads
_VIOLATION = 1e-12  # of a sum's size; what is smaller would pass the check


class Restriction:
    def __init__(self, task: Task) -> None:
        (m, n), self._task, A = task.size, task, shared_part(task)
        self.is_wide, self._sense = n > m, task.settings["sense"]
        self._by_line = A if self.is_wide else np.ascontiguousarray(A.T)
        self._signs = {"c": self._sense} if self.is_wide else {"row_upper": 1.0, "row_lower": -1.0}
        self._fields = ("c", "lower", "upper") if self.is_wide else ("row_lower", "row_upper")
        self._is_out = np.ones(max(m, n), bool)
        self.lines = np.zeros(0, int)  # in the order of their joining
        self.resting_basis = np.repeat(np.array([codes.AT_LOWER, codes.BASIC], np.int8), [n, m])
        self.add(self._essential_lines())

    def _essential_lines(self) -> np.ndarray:
        """Those that have entries, and the columns that cannot rest on a lower bound of zero."""
        task, found = self._task, [np.zeros(0, int)]
        for name in "A", *self._fields:
            if isinstance(given := task.given(name), Patched):
                at = np.divmod(given.index, task.size[1])[self.is_wide]
                found.append(at if name == "A" else given.index)
        if self.is_wide:
            lower, upper = (
                task.inputs[name].reshape(-1, task.size[1]) for name in ("lower", "upper")
            )
            found.append(np.flatnonzero((lower != 0.0).any(axis=0) | ~(upper > 0.0).all(axis=0)))
        return np.concatenate(found)

    def add(self, lines: np.ndarray) -> None:
        new = np.unique(lines[self._is_out[lines]])
        self.lines, self._is_out[new] = np.append(self.lines, new), False
        shared = (name for name in self._signs if not self._task.varies(name))
        self._shared_limits = {name: self._limit(name, new) for name in shared}

    @property
    def size(self) -> tuple[int, int]:
        m, n = self._task.size
        return (m, len(self.lines)) if self.is_wide else (len(self.lines), n)

    def variables(self) -> np.ndarray:
        """The places in the whole's basis array of those of the restricted LP."""
        m, n = self._task.size
        columns, rows = (self.lines, np.arange(m)) if self.is_wide else (np.arange(n), self.lines)
        return np.append(columns, n + rows)

    def task(self, members: np.ndarray, basis: np.ndarray | None) -> Task:
        whole, fields = self._task, dict[str, Any]()
        for name, core in CORE_AXES.items():
            given = whole.given(name)
            is_cut = name == "A" or name in self._fields
            if isinstance(given, Patched):
                values = take_members(given.values, 1, whole.batch_shape, members)
                given = self._cut_entries(name, given) if is_cut else given
                fields[name] = given.with_parts(given.base, given.index, values)
            else:
                given = take_members(given, core, whole.batch_shape, members)
                fields[name] = self._cut(name, given) if is_cut else given
        if basis is not None:
            fields["basis"] = basis
        settings = whole.settings | {"patched": 0, "own_length": 0}
        return task_of(fields, members.shape, self.size, settings, whole.variant)

    def _cut(self, name: str, array: np.ndarray) -> np.ndarray:
        return array.take(self.lines, axis=-2 if name == "A" and not self.is_wide else -1)

    def _cut_entries(self, name: str, field: Patched) -> Patched:
        base, place = self._cut(name, field.base), np.zeros(len(self._is_out), int)
        place[self.lines] = np.arange(len(self.lines))
        if name != "A":
            return field.with_parts(base, place[field.index], field.values)
        rows, columns = np.divmod(field.index, self._task.size[1])
        rows, columns = (rows, place[columns]) if self.is_wide else (place[rows], columns)
        return field.with_parts(base, rows * base.shape[1] + columns, field.values)

    def most_violated(self, members: np.ndarray, answers: dict[str, Any]) -> np.ndarray:
        """For each member the line left out that most contradicts its answer or proof, or -1.

        A column does so if y·a > c, and a row if a·x lies beyond a bound.
        """
        is_optimal = (answers["status"] == codes.OPTIMAL)[:, None]
        if self.is_wide:
            z = np.where(is_optimal, self._sense * answers["row_duals"], answers["farkas"])
        else:
            z = np.where(is_optimal, answers["x"], answers["ray"])
        worst, largest = np.empty(len(z), int), np.empty(len(z))
        step = max(8, _TERMS_AT_ONCE // self._by_line.size)
        with np.errstate(all="ignore"):
            for first in range(0, len(z), step):
                part = slice(first, first + step)
                excess = z[part] @ self._by_line
                limits = self._limits(members[part], is_optimal[part])
                if self.is_wide:
                    excess -= limits[0]
                else:
                    excess = np.maximum(excess - limits[0], -excess - limits[1])
                worst[part] = at = excess.argmax(axis=1)
                largest[part] = excess[np.arange(len(at)), at]
            sizes = np.abs(z * self._by_line.T[worst]).sum(axis=1)
        return np.where(largest > _VIOLATION * sizes, worst, -1)

    def _limits(self, members: np.ndarray, is_optimal: np.ndarray) -> list[np.ndarray]:
        """The costs, or the upper bounds and the negated lower ones. A proof has zeros for them."""
        found = [
            self._shared_limits[name] if name in self._shared_limits else self._limit(name, members)
            for name in self._signs
        ]
        if is_optimal.all():
            return found
        return [np.where(is_optimal | (limit == np.inf), limit, 0.0) for limit in found]

    def _limit(self, name: str, members: np.ndarray) -> np.ndarray:
        """Infinite for the lines that have joined."""
        limit = self._signs[name] * self._task.members(name, members)
        return np.where(self._is_out & ~(limit >= codes.INFINITE_BOUND), limit, np.inf)
