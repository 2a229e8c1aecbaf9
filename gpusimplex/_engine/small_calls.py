"""Small calls, which loops make again and again: each leaves its sessions to the next of its shape.

Only buffers are kept. Each call copies all of its data in and starts afresh, so an answer does not
depend on the calls before it.
"""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from gpusimplex_kernels import codes

from .._backends.interface import Session
from .._backends.launch import Method
from .._core.call import costs, sampling
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import is_on_device, median
from .._core.data.entries import Patched
from .._core.data.fields import core_shapes
from .._core.data.sparse import Sparse
from .._core.data.transfers import cut
from .._core.forcing import takes
from .._core.options import Options
from .._core.problem import Problem
from .._core.result import Result
from . import placement
from .chain import Chain
from .inverses import variant_for
from .representations import Dense
from .resident import Resident
from .stages import simplex
from .stages.stage import Call
from .starts import shared_bases

_MOST_IDLE = 32

_idle: dict[object, Any] = {}  # each key's `_Buffers` or `_DeviceBuffers`


def solve(problem: Problem, options: Options, warns: bool) -> Result | None:
    """None if the call is not small and plain, or its shared basis needs more care."""
    is_plain = options.is_plain and options.backend != "cuda" and takes("kept_buffers")
    if not is_plain or (key := _key(problem, options)) is None:
        return None
    if (buffers := _idle.pop(key, None)) is None:  # no other thread has them meanwhile
        if not costs.is_small((batch := Batch.of(problem)).size, batch.count):
            return None
        buffers = _Buffers(batch, Monitor(options))
    result = buffers.resident.run(False, warns) if buffers.load(problem) else None
    _keep(key, buffers)
    return result


def solve_on_device(problem: Problem, options: Options, warns: bool) -> Result | None:
    """The same for backend="cuda", where some of the problem's arrays are on a GPU."""
    is_small = costs.is_small(problem._size, math.prod(problem.batch_shape))
    if not (is_small and options.is_plain and options.backend == "cuda" and takes("kept_buffers")):
        return None
    fields = problem._fields
    if any(isinstance(field, Patched | Sparse) for field in fields.values()):
        return None
    places = [(a.shape, is_on_device(a) and a.device.id) for a in fields.values()]
    key = options, problem.maximize, problem._in_float32, sys.modules["cupy"], repr(places)
    buffers = _idle.pop(key, None) or _DeviceBuffers(problem, Monitor(options))
    buffers.load(problem)
    result = buffers.resident.run(True, warns)
    _keep(key, buffers)
    return result


def _keep(key: object, buffers: "_Buffers | _DeviceBuffers") -> None:
    if len(_idle) >= _MOST_IDLE:
        _idle.clear()
    _idle[key] = buffers


class _DeviceBuffers:
    """All members start cold: each has a team at once, so a seed would only delay them."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        batch, fields, options = Batch.of(problem), problem._fields, monitor.options
        backend, reason = placement.choose(options, [batch], keep=True)
        self._from_host = [name for name, array in fields.items() if not is_on_device(array)]
        self._staged = backend.zeros(sum(fields[k].size for k in self._from_host), np.float64)
        self._fields = cut(self._staged, {name: fields[name] for name in self._from_host})
        on_device = {name: array for name, array in fields.items() if is_on_device(array)}
        whole = backend.zeros(sum(array.size for array in on_device.values()), np.float64)
        self._fields |= cut(whole, on_device)
        batch = replace(batch, fields=self._fields)
        chain = Chain(Dense(variant_for(batch, False, backend, options)))
        call = Call(batch, options.outputs, backend, monitor, chain=chain)
        self.resident = Resident(call, simplex.open_session(call), reason)

    def load(self, problem: Problem) -> None:
        fields = problem._fields
        with self._staged.device:
            self._staged.set(np.frombuffer(b"".join(fields[k].tobytes() for k in self._from_host)))
            for name in fields.keys() - self._from_host:
                self._fields[name][...] = fields[name]


class _Buffers:
    def __init__(self, batch: Batch, monitor: Monitor) -> None:
        whole = np.zeros(sum(array.size for array in batch.arrays()))
        self._fields, self._bytes = cut(whole, batch.fields), whole.data.cast("B")
        batch, options = replace(batch, fields=self._fields), monitor.options
        backend, reason = placement.choose(options, [batch])
        is_shared = batch.count >= costs.LEAST_SHARING_BATCH and not batch.varies("A")
        is_shared = is_shared and takes("shared_basis")
        dense = Dense(variant_for(batch, is_shared, backend, options))
        self._backend, self._seeds = backend, list[Session]()
        bases = self._open_seeds(batch, dense, monitor) if is_shared else None
        call = Call(batch, options.outputs, backend, monitor, chain=Chain(dense, bases))
        self.resident = Resident(call, simplex.open_session(call), reason)

    def _open_seeds(self, batch: Batch, dense: Dense, monitor: Monitor) -> shared_bases.SharedBases:
        """Open the sessions that publish the typical member's basis: cold, and inverted afresh."""
        backend, shapes = self._backend, core_shapes(*batch.size)
        varying = {name: self._fields[name] for name in sampling.VECTORS if batch.varies(name)}
        self._samples = {name: a.reshape(-1, a.shape[-1]) for name, a in varying.items()}
        self._typical = {name: sample[0].copy() for name, sample in self._samples.items()}
        fields = self._fields | self._typical
        lp = batch.derived(1, {k: fields[k].reshape(shapes[k]) for k in ("A", *sampling.VECTORS)})
        seed = dense.launch(lp, Method.of(monitor.options), ("status", "iterations", "basis"), {})
        seed = shared_bases.publishing(seed, backend)
        self._basis = np.zeros(sum(batch.size), np.int8)
        again = replace(seed, batch=lp.with_fields(basis=self._basis))
        self._seeds = [backend.open_untimed(launch, monitor) for launch in (seed, again)]
        return shared_bases.SharedBases.of(seed.tables, batch, backend)

    def load(self, problem: Problem) -> bool:
        """False if the typical member's basis needs more care than it gets here."""
        if plain := problem._plain:
            self._bytes[:] = b"".join(plain[1])
            return True
        fields = problem._fields
        for name, buffer in self._fields.items():
            buffer[...] = fields[name]
        for name, sample in self._samples.items() if self._seeds else ():
            self._typical[name][...] = median(sample)
        for session in self._seeds:
            (seed,) = self._backend.run([session], self.resident.call.monitor)
            if seed["iterations"][0] <= shared_bases.HARMLESS_PIVOTS:
                return bool(seed["status"][0] == codes.OPTIMAL)
            self._basis[...] = seed["basis"][0]
        return not self._seeds


def _key(problem: Problem, options: Options) -> object | None:
    """None unless the fields are whole host arrays."""
    if plain := problem._plain:
        return options, problem.maximize, problem._in_float32, plain[0]
    key: list[object] = [options, problem.maximize, problem._in_float32]
    for array in problem._fields.values():
        if type(array) is not np.ndarray or not array.flags.c_contiguous:
            return None
        key.append(array.shape)
    return tuple(key)
