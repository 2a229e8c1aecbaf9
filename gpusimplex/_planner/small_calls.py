"""Small calls, which loops make again and again: each leaves its sessions to the next of its shape.

Only buffers are kept. Each call copies all of its data in and starts afresh, so an answer does not
depend on the calls before it.
"""

import numpy as np

from .._backends.interface import Backend, Session, open_untimed
from .._backends.launch import LEAST_SHARING_BATCH, SMALL_BATCH_ENTRIES, Task
from .._call.monitor import Monitor
from .._data.fields import core_shapes
from .._model import model as reduction
from .._model import shared_bases as sharing
from .._model.inverses import with_inverse
from .._options import Options
from .._problem import Problem, attributes_of, in_float32, stored_fields
from ..kernels import codes

_MOST_IDLE = 32

_idle: dict[object, "Reusable"] = {}


class Reusable:
    def __init__(self, key: object, task: Task, backend: Backend, monitor: Monitor) -> None:
        self.key, self.backend, self._buffers = key, backend, task.inputs
        task.inputs.update({name: array.copy() for name, array in task.inputs.items()})
        self._seeds: Session | None = None
        is_shared = task.count >= LEAST_SHARING_BATCH and not task.varies("A")
        task = with_inverse(task, task.size, is_shared, backend, monitor.options)
        if is_shared:
            self._samples = {
                name: array.reshape(-1, array.shape[-1])
                for name, array in task.inputs.items()
                if name != "offset" and task.varies(name)
            }
            self._typical = {name: sample[0].copy() for name, sample in self._samples.items()}
            shapes = core_shapes(*task.size)
            inputs = task.inputs | self._typical
            seeds = sharing.seed_task(
                task, 1, {k: v.reshape(shapes[k]) for k, v in inputs.items() if k != "offset"}
            )
            seeds.wanted = "status", "iterations"
            task, seeds = sharing.with_room(task, seeds, backend)
            self._seeds = open_untimed(backend, seeds, monitor)
        self.session = open_untimed(backend, task, monitor)

    def load(self, problem: Problem, monitor: Monitor) -> bool:
        """False if the typical member's basis needs more care than it gets here."""
        fields = attributes_of(problem)
        for name, buffer in self._buffers.items():
            buffer[...] = fields[name]
        if self._seeds is None:
            return True
        for name, sample in self._samples.items():
            self._typical[name][...] = np.sort(sample, axis=0)[len(sample) // 2]
        (seed,) = self.backend.run([self._seeds], monitor)
        return (
            seed["status"][0] == codes.OPTIMAL and seed["iterations"][0] <= sharing.HARMLESS_PIVOTS
        )

    def release(self) -> None:
        if len(_idle) >= _MOST_IDLE:
            _idle.clear()
        _idle[self.key] = self


def key_of(problem: Problem, options: Options) -> object | None:
    """None unless the fields are whole host arrays, and the options ask for nothing else."""
    if not options.is_plain:
        return None
    key: list[object] = [options, problem.maximize, in_float32(problem)]
    for array in stored_fields(problem).values():
        if type(array) is not np.ndarray or not array.flags.c_contiguous:
            return None
        key.append(array.shape)
    return tuple(key)


def take(key: object) -> Reusable | None:
    """No other thread has it until it is released."""
    return _idle.pop(key, None)


def is_small(task: Task) -> bool:
    """And so has at most one shared basis, and no live part."""
    entries, is_few = task.size[0] * task.size[1], task.count < sharing.LEAST_FOR_MANY_BASES
    is_light = 0 < task.count * entries <= SMALL_BATCH_ENTRIES
    return is_few and is_light and entries < reduction.LEAST_ENTRIES
