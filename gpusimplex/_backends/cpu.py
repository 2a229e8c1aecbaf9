"""The kernel compiled by Numba for this CPU, and called through ctypes without the GIL.

Loading a cached kernel takes only llvmlite, whose import is far quicker than Numba's.
"""

import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._data.arrays import Array, is_contiguous
from .._engine.task import Task
from ..kernels.compilers.specialise import Variant
from ..kernels.layout import JOB_WORDS
from . import cache
from .host import HostBackend, HostSession, aligned_zeros
from .job import job_words

PACK = 8
ENTRY = "gpusimplex_solve"
# Numba's convention: where to put the result and an exception, and then the arguments.
_Kernel = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 5, ctypes.c_int64, ctypes.c_int64)
_BLOCK_BYTES = 1 << 14
_DISCARDED = ctypes.c_int64()
_DISCARDED_AT = ctypes.addressof(_DISCARDED)

_loaded: dict[Variant, tuple[Callable[..., int], object]] = {}
_loading = threading.Lock()


def _unlock() -> None:
    global _loading
    _loading = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)


def target_machine() -> tuple[Any, str]:
    """LLVM's description of this CPU, and a text that tells it from others."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = "" if "NUMBA_CPU_NAME" in os.environ else llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(name, features, opt=3, codemodel="jitdefault", jit=True)
    return machine, f"{target.triple} {name} {features} {llvm.llvm_version_info}"


def load_kernel(variant: Variant) -> Callable[..., int]:
    if variant not in _loaded:
        with _loading:
            if variant not in _loaded:
                _loaded[variant] = _link(variant)
    return _loaded[variant][0]


def object_code(variant: Variant) -> bytes:
    machine, description = target_machine()

    def build() -> bytes:
        from ..kernels.compilers.cpu import optimised_module

        return machine.emit_object(
            optimised_module(variant, machine, "+avx512f" in description, ENTRY)
        )

    return cache.fetch(f"cpu-{variant}", f"{description} {version('numba')}", build)


@functools.cache
def check_installed() -> None:
    """Raise ImportError unless there is a kernel to be had. A cached one spares importing Numba."""
    import llvmlite.binding  # noqa: F401

    if sys.modules.get("numba", True) is None or find_spec("numba") is None:
        raise ImportError("No module named 'numba'")
    if not any(cache.directory().glob("cpu-*")):
        import numba  # noqa: F401


def _link(variant: Variant) -> tuple[Callable[..., int], object]:
    import llvmlite.binding as llvm

    machine, _ = target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code(variant)))
    engine.finalize_object()
    return _Kernel(engine.get_function_address(ENTRY)), engine  # which owns the code


def _address(array: Array) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # the quickest way
    except (TypeError, ValueError, BufferError):  # read-only, strided or empty
        return array.__array_interface__["data"][0]


@functools.lru_cache(maxsize=256)
def _record(shape: tuple[int, ...], *outputs: Any) -> np.dtype:
    return np.dtype([(name, kind, shape + core) for name, (core, kind) in outputs], align=True)


class CpuSession(HostSession):
    def __init__(self, task: Task) -> None:
        super().__init__(task, PACK)
        self._kernel = load_kernel(task.variant)
        self._words = job_words(self.layout, self.fields, _address)
        self._job = _address(self._words)
        self._strided = [name for name, array in task.inputs.items() if not is_contiguous(array)]
        self._block: np.ndarray | None = None
        if task.count * task.output_bytes_per_lp <= _BLOCK_BYTES and not task.earlier:
            self._record = _record(task.batch_shape, *task.outputs.items())
            self._names = tuple(task.outputs)
            self._block = np.empty(self._record.itemsize, np.uint8)
            self._bind(self._split(self._block))

    def set_fields(self, fields: dict[str, Any]) -> None:
        self.fields.update(fields)  # keeps the arrays alive
        for name, value in fields.items():
            self._words[:, JOB_WORDS[name]] = value if type(value) is int else _address(value)

    def begin(self) -> None:
        """Small outputs are written to one block that stays put, and are then copied at once."""
        self.control.fill(0)
        if self._block is None:
            self._bind(self.task.allocate_outputs())
        else:
            self._block.fill(0)

    def end(self) -> dict[str, Array]:
        return self.outputs if self._block is None else self._split(self._block.copy())

    def _split(self, block: np.ndarray) -> dict[str, Array]:
        record: Any = np.ndarray((), self._record, block)
        return dict(zip(self._names, map(record.__getitem__, self._names), strict=False))

    def _bind(self, outputs: dict[str, Array]) -> None:
        self.outputs = outputs
        self._words[:, [JOB_WORDS[f"out_{name}"] for name in outputs]] = [
            *map(_address, outputs.values())
        ]

    def solve_range(self, first: int, last: int) -> None:
        try:
            memory, vectors = self.idle_workspaces.pop()
        except IndexError:
            memory = aligned_zeros(self.layout.bytes, np.uint8)
            vectors = _address(memory)
        matrices = vectors + self.layout.sizes["vector_bytes"]
        job = self._job
        if self._strided:  # copy this range's members, and say where member 0 would then be
            words, copies = self._words.copy(), []
            for name in self._strided:
                copies.append(members := self.task.chunk(name, first, last).copy())
                words[0, JOB_WORDS[f"in_{name}"]] = _address(members) - first * members[:1].nbytes
            job = _address(words)
        self._kernel(_DISCARDED_AT, None, job, vectors, matrices, first, last)
        self.idle_workspaces.append((memory, vectors))


class CpuBackend(HostBackend):
    name, pack, is_parallel = "cpu", PACK, True

    def open(self, task: Task) -> CpuSession:
        return CpuSession(task)
