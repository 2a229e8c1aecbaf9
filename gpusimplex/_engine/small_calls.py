"""Small calls, which loops make again and again: each leaves its session to the next of its shape.

Only buffers are kept. Each call copies all of its data in and starts afresh, so an answer does not
depend on the calls before it.
"""

import math
import sys
from dataclasses import replace

import numpy as np

from gpusimplex_kernels import codes

from .._backends.interface import Backend, Session
from .._backends.launch import Method
from .._core.call import costs, sampling
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import is_on_device, median
from .._core.data.fields import core_shapes
from .._core.data.transfers import cut
from .._core.forcing import takes
from .._core.options import Options
from .._core.problem import Problem
from .._core.result import Result
from . import placement
from .inverses import variant_for
from .representations import Dense
from .resident import resident_for
from .starts import shared_bases
from .starts.choice import COLD, Start

_MOST_IDLE = 32

_idle: dict[object, "_Buffers"] = {}


def solve(problem: Problem, options: Options, warns: bool, on_gpu: bool = False) -> Result | None:
    """Solve a small problem in buffers that are kept between calls.

    Return None if the call is not small and plain, or its shared basis needs more care.
    """
    is_plain = options.is_plain and (options.backend == "cuda") == on_gpu and takes("kept_buffers")
    if not is_plain or (shapes := _shapes(problem, on_gpu)) is None:
        return None
    key = options, problem.maximize, problem._in_float32, shapes
    if (buffers := _idle.pop(key, None)) is None:  # no other thread has them meanwhile
        if not costs.is_small(problem._size, math.prod(problem.batch_shape)):
            return None
        buffers = _Buffers(problem, Monitor(options), on_gpu)
    result = buffers.resident.run(on_gpu, warns) if buffers.load(problem) else None
    if len(_idle) >= _MOST_IDLE:
        _idle.clear()
    _idle[key] = buffers
    return result


def _shapes(problem: Problem, on_gpu: bool) -> object | None:
    """Return the fields' shapes and places, or None unless they are whole arrays."""
    if plain := problem._plain:
        return plain[0], plain[2], problem.batch_shape
    shapes: list[object] = [on_gpu and sys.modules["cupy"]]
    for array in problem._fields.values():
        if type(array) is np.ndarray and (on_gpu or array.flags.c_contiguous):
            shapes.append(array.shape)
        elif is_on_device(array):
            shapes.append((array.shape, array.device.id))
        else:
            return None
    return tuple(shapes)


class _Buffers:
    """The fields that come from the host lie end to end, so that one copy brings them all."""

    def __init__(self, problem: Problem, monitor: Monitor, on_gpu: bool) -> None:
        batch, given, options = Batch.of(problem), problem._fields, monitor.options
        backend, reason = placement.choose(options, [batch], keep=True)
        from_host = {name: array for name, array in given.items() if not is_on_device(array)}
        self._staged = backend.zeros(sum(array.size for array in from_host.values()), np.float64)
        self._bytes = None if on_gpu else self._staged.data.cast("B")
        others = ((name, array) for name, array in given.items() if name not in from_host)
        self._others = {k: backend.zeros(a.size, np.float64).reshape(a.shape) for k, a in others}
        batch = replace(batch, fields=cut(self._staged, from_host) | self._others)
        # On a GPU each member has a team at once, so a seed would only delay them.
        is_shared = batch.count >= costs.LEAST_SHARING_BATCH and not (on_gpu or batch.varies("A"))
        self._seeds = list[Session]()
        is_shared = is_shared and takes("shared_basis")
        start = self._open_seeds(batch, backend, monitor) if is_shared else COLD
        self.resident = resident_for(batch, options.outputs, backend, reason, monitor, start)

    def _open_seeds(self, batch: Batch, backend: Backend, monitor: Monitor) -> Start:
        """Open the sessions that publish the typical member's basis: cold, and inverted afresh."""
        varying = {name: batch.fields[name] for name in sampling.VECTORS if batch.varies(name)}
        self._samples = {name: a.reshape(-1, a.shape[-1]) for name, a in varying.items()}
        self._typical = {name: sample[0].copy() for name, sample in self._samples.items()}
        fields, shapes = batch.fields | self._typical, core_shapes(*batch.size)
        lp = batch.derived(1, {k: fields[k].reshape(shapes[k]) for k in ("A", *sampling.VECTORS)})
        dense = Dense(variant_for(batch, True, backend, monitor.options))
        seed = dense.launch(lp, Method.of(monitor.options), ("status", "iterations", "basis"), {})
        seed = shared_bases.publishing(seed, backend)
        self._basis = np.zeros(sum(batch.size), np.int8)
        again = replace(seed, batch=lp.with_fields(basis=self._basis))
        self._seeds = [backend.open_untimed(launch, monitor) for launch in (seed, again)]
        return Start("shared", shared_bases.SharedBases.of(seed.tables, batch, backend))

    def load(self, problem: Problem) -> bool:
        """Copy the problem into the buffers, and solve the typical member if its basis is shared.

        Return False if that member has no optimum, or its basis needs more care than it gets here.
        """
        if self._bytes is not None:
            plain = problem._plain
            self._bytes[:] = b"".join(plain[1] if plain else problem._fields.values())
            return not self._seeds or self._solve_seed()
        from_host = (a.tobytes() for k, a in problem._fields.items() if k not in self._others)
        with self._staged.device:
            self._staged.set(np.frombuffer(b"".join(from_host)))
            for name, buffer in self._others.items():
                buffer[...] = problem._fields[name]
        return True

    def _solve_seed(self) -> bool:
        for name, sample in self._samples.items():
            self._typical[name][...] = median(sample)
        for session in self._seeds:
            (seed,) = self.resident.call.backend.run([session], self.resident.call.monitor)
            if seed["iterations"][0] <= shared_bases.HARMLESS_PIVOTS:
                return bool(seed["status"][0] == codes.OPTIMAL)
            self._basis[...] = seed["basis"][0]
        return False
