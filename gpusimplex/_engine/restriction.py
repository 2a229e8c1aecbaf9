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
        (m, n), self._task, self._A = task.size, task, shared_part(task)
        self.is_wide = n > m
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
        """For each member the line left out that most contradicts its answer or proof, or -1."""
        out, found = np.flatnonzero(self._is_out), np.full(len(members), -1)
        A = np.ascontiguousarray(self._A[:, out] if self.is_wide else self._A[out].T)
        step = max(8, _TERMS_AT_ONCE // max(A.size, 1))
        for first in range(0, len(members) if len(out) else 0, step):
            part = slice(first, first + step)
            own = {name: array[part] for name, array in answers.items()}
            judge = self._gains if self.is_wide else self._excesses
            with np.errstate(all="ignore"):
                z, violations = judge(members[part], own, A, out)
                worst = violations.argmax(axis=1)
                sizes = np.abs(z * A.T[worst]).sum(axis=1)
                is_violated = violations[np.arange(len(z)), worst] > _VIOLATION * sizes
            found[part] = np.where(is_violated, out[worst], -1)
        return found

    def _gains(
        self, members: np.ndarray, answers: dict[str, Any], A: np.ndarray, out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers, and the rate at which each column would better the answer."""
        sense, is_optimal = self._task.settings["sense"], answers["status"] == codes.OPTIMAL
        y = np.where(is_optimal[:, None], sense * answers["row_duals"], answers["farkas"])
        gains, c = y @ A, self._task.members("c", members)[..., out]
        if c.any():
            gains -= sense * (c if is_optimal.all() else c * is_optimal[:, None])
        return y, gains

    def _excesses(
        self, members: np.ndarray, answers: dict[str, Any], A: np.ndarray, out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The point or the ray, and how far it takes each row beyond its bounds."""
        is_optimal = (answers["status"] == codes.OPTIMAL)[:, None]
        x = np.where(is_optimal, answers["x"], answers["ray"])
        lower, upper = (self._task.members(name, members)[..., out] for name in self._fields)
        if not is_optimal.all():
            lower, upper = (
                np.where(is_optimal | (np.abs(side) >= codes.INFINITE_BOUND), side, 0.0)
                for side in (lower, upper)
            )
        rows = x @ A
        return x, np.maximum(lower - rows, rows - upper)
