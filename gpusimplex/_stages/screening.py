"""Members that take over the answer of a *parent*, which has at most one of their changes.

It serves a batch of knockouts: one model, in which each member has other bounds on a few columns.
An optimum that lies within tighter bounds stays optimal with the same multipliers, and a proof of
infeasibility holds for any tighter bounds. So the parent's check stands for the member's.
"""

import numpy as np

from .._backends.interface import Backend, has_fit, open_untimed
from .._backends.launch import SELDOM_WRITTEN, Task
from .._call.monitor import Monitor
from .._data.arrays import is_on_device
from ..kernels import codes
from . import bunching as fitting
from .changes import SIDES, Changes, changes_of, typical_bounds

_LEAST_IN_BATCH = 200_000  # variables; with fewer, the lean pass is as quick
_LEAST_HEIRS = 3  # that a parent may have, for its solve to pay
_PARENTS_BYTES, _BYTES_PER_VARIABLE = 64 << 20, 25  # beside the outputs: its bounds, x and basis

Answers = dict[str, np.ndarray]


def with_inherited(task: Task, backend: Backend, monitor: Monitor) -> Task:
    """The task with the inherited answers as its earlier ones, or as it is if that cannot pay."""
    is_one_model = not any(map(task.varies, ("c", "A", "row_lower", "row_upper")))
    is_large = task.count * sum(task.size) >= _LEAST_IN_BATCH
    if not (is_one_model and is_large and has_fit(backend) and fitting.is_default(task, monitor)):
        return task
    if any(map(is_on_device, task.inputs.values())) or not np.isfinite(task.inputs["offset"]).all():
        return task
    if (typical := typical_bounds(task)) is None:
        return task
    monitor.note("finding answers to inherit")
    family = _Family(task, typical, backend, monitor.without_progress())
    family.adopt_heirs()
    monitor.note("")
    return fitting.settled(task, family.outputs(), by_pivots=False)


class _Family:
    """Parent 0 is the typical member."""

    def __init__(self, task: Task, typical: np.ndarray, backend: Backend, monitor: Monitor) -> None:
        self._task, self._typical, self._backend, self._monitor = task, typical, backend, monitor
        self._changes = changes_of(task, typical)
        self._answers = self._solve(typical[:, None])
        self._parent = np.full(task.count, -1)  # of each member

    def _solve(self, bounds: np.ndarray) -> Answers:
        """For those of [side, parent, column]."""
        task = self._task.subset(np.zeros(bounds.shape[1], int))
        inputs = task.inputs | dict(zip(SIDES, bounds, strict=True)) | {"offset": np.zeros(())}
        wanted = tuple(k for k in task.wanted if k in (*self._task.wanted, "x", "basis"))
        settings = task.settings | {"patched": 0, "own_length": 0}
        task = task.but(inputs=inputs, settings=settings, wanted=wanted)
        session = open_untimed(self._backend, task, self._monitor)
        return self._backend.run([session], self._monitor)[0]

    def _is_proven(self) -> np.ndarray:
        """Beyond doubt, and with a verdict that tighter bounds can leave standing."""
        status = self._answers["status"]
        return (status == codes.OPTIMAL) | (status == codes.INFEASIBLE)

    def adopt_heirs(self) -> None:
        """Of the typical member; and then of each change that upsets its answer and recurs."""
        upsetting = self._changes.where(~self._are_harmless(0))
        if self._is_proven()[0]:
            self._parent[...] = 0
            self._parent[upsetting.member] = -1
        candidates, parents = self._add_parents(upsetting)
        is_first = np.diff(candidates.member, prepend=-1) > 0
        for chosen in is_first, np.roll(is_first, -1) & ~is_first:  # a member's first, and its last
            self._adopt(candidates.member[chosen], candidates.column[chosen], parents[chosen])

    def _add_parents(self, changes: Changes) -> tuple[Changes, np.ndarray]:
        """For one change of each column. Returns those that now have a parent, and its number."""
        (m, n), at = self._task.size, changes.column
        lower, upper = bounds = self._typical.copy()
        lower[at], upper[at] = changes.lower, changes.upper
        is_that_one = (changes.lower == lower[at]) & (changes.upper == upper[at])
        heirs = np.bincount(at[is_that_one], minlength=n)
        most = _PARENTS_BYTES // (self._task.output_bytes_per_lp + _BYTES_PER_VARIABLE * (m + n))
        columns, number = np.argsort(-heirs, stable=True)[:most], np.zeros(n, int)
        if len(columns := columns[heirs[columns] >= _LEAST_HEIRS]):
            own = np.repeat(self._typical[:, None], len(columns), axis=1)
            own[:, np.arange(len(columns)), columns] = bounds[:, columns]
            new = self._solve(own)
            self._answers = {k: np.concatenate([old, new[k]]) for k, old in self._answers.items()}
            number[columns] = self._is_proven()[1:] * np.arange(1, 1 + len(columns))
        changes = changes.where(is_that_one & (number[at] > 0))
        return changes, number[changes.column]

    def _adopt(self, members: np.ndarray, columns: np.ndarray, parents: np.ndarray) -> None:
        """Those members whose changes in all other columns are harmless to those parents."""
        parent, column = np.zeros((2, self._task.count), int)
        parent[members], column[members] = parents, columns
        whose = self._changes.member
        is_own = self._changes.column == column[whose]
        parent[whose[~(is_own | self._are_harmless(parent[whose]))]] = 0
        np.copyto(self._parent, parent, where=parent > 0)

    def _are_harmless(self, parent: np.ndarray | int) -> np.ndarray:
        """For each change, to a parent that has the typical bounds on its column."""
        answers, changes, n = self._answers, self._changes, self._task.size[1]
        # A column that rests between its bounds would need another code in the basis.
        points = np.where(answers["basis"][:, :n] == codes.AT_ZERO, np.nan, answers["x"])
        x = points.take(n * parent + changes.column)
        is_infeasible = (answers["status"] == codes.INFEASIBLE)[parent]
        return changes.is_tighter & (is_infeasible | ((changes.lower <= x) & (x <= changes.upper)))

    def outputs(self) -> Answers:
        """The members without a parent are RUNNING."""
        task, parent, answers = self._task, self._parent, self._answers
        outputs = task.allocate_outputs()
        flat = task.flattened(outputs)
        for name in flat.keys() - SELDOM_WRITTEN:
            answers[name].take(parent, axis=0, out=flat[name], mode="clip")
        flat["status"][parent < 0] = codes.RUNNING
        if "farkas" in flat:
            infeasible = np.flatnonzero(flat["status"] == codes.INFEASIBLE)
            flat["farkas"][infeasible] = answers["farkas"][parent[infeasible]]
        if "iterations" in flat:
            flat["iterations"][...] = 0
        if "objective" in flat:
            outputs["objective"] += task.inputs["offset"]
        return outputs
