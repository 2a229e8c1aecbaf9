"""Repeated CPU solves that take microseconds, where Python's own overhead is most of the time."""

import dataclasses
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from .._engine.task import Task
from .._options import Options
from .._result import Result
from ..kernels import codes
from .cpu import CpuSession
from .host import INLINE_NANOSECONDS


def is_brief(task: Task, options: Options) -> bool:
    """Whether nothing needs to watch the solve, and its inputs are all small host arrays."""
    is_watched = options.progress or options.trace or options.time_limit is not None
    return (
        0 < task.count * task.nanoseconds_per_lp < INLINE_NANOSECONDS
        and not is_watched
        and options.pricing == "auto"
        and not task.shared
        and all(type(array) is np.ndarray for array in task.inputs.values())
    )


class BriefSession(CpuSession):
    """All its buffers stay put, so a solve is a copy in, a call and a copy out."""

    def __init__(self, task: Task, basis: np.ndarray | None = None) -> None:
        """With a basis for each LP, every solve starts from where the last one ended."""
        shape = task.batch_shape
        kinds = [(name, kind, shape + core) for name, (core, kind) in task.outputs.items()]
        self._record = np.dtype(kinds, align=True)
        self._bytes = np.zeros(self._record.itemsize, np.uint8)
        block: Any = np.ndarray((), self._record, self._bytes)
        offsets = {name: field[1] for name, field in (self._record.fields or {}).items()}
        self._proofs = self._bytes[offsets["farkas"] : offsets["basis"]]
        self._fields_of = itemgetter(*task.outputs)
        self.basis = block["basis"]
        self.buffers = {name: task.inputs[name].copy() for name in task.inputs.keys() - {"basis"}}
        inputs = dict(self.buffers)
        if basis is not None:
            self.basis[...], inputs["basis"] = basis, self.basis
        settings = task.settings | {"has_basis": int(basis is not None)}
        super().__init__(dataclasses.replace(task, inputs=inputs, settings=settings))
        self.set_outputs({name: block[name] for name in task.outputs})

    def solve(self, fields: Mapping[str, Any]) -> Result | None:
        """None, with the data as they were, if the fields are not plain updates or are invalid."""
        before = []
        for name, value in fields.items():
            if (buffer := self.buffers.get(name)) is None or not _fits(value, buffer):
                break
            before.append((buffer, buffer.copy()))
            buffer[...] = value
        else:
            self._proofs.fill(0)
            self.solve_range(0, self.task.count)
            if not self.control[codes.INVALID_COUNT]:
                outputs = self._fields_of(np.ndarray((), self._record, self._bytes.copy()))
                return Result(*outputs, "cpu")  # type: ignore[call-arg]
            self.control.fill(0)
        for buffer, values in before:
            buffer[...] = values
        return None


def _fits(value: Any, buffer: np.ndarray) -> bool:
    if type(value) is np.ndarray:
        return value.shape == buffer.shape and value.dtype.kind in "fi"
    return type(value) is float and buffer.ndim < 2
