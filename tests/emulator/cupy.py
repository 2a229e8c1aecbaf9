"""Stands in for the part of CuPy that the backend uses, and is at least as strict.

Its behaviour follows the source of CuPy 14.2, whose functions the comments name.
"""

import re
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from gpusimplex._backends.cuda import kernels
from gpusimplex_kernels.targets.cuda_teams import MOST_REGISTERS

from .device import OutOfMemoryError, Queue
from .program import EmulationError, program

_machine = None  # set by emulated_cuda


def _gpu():
    return _machine.gpus[_machine.current[-1]]


def _enqueue(work, *arrays):
    for array in arrays:
        if array.device.id != Device().id:
            raise ValueError(f"an array on device {array.device.id} is used on {Device().id}")
    get_current_stream()._queue.pending.append(work)


class Device:
    def __init__(self, device=None):
        self.id = _machine.current[-1] if device is None else device

    def __enter__(self):
        _machine.current.append(self.id)
        return self

    def __exit__(self, *exception):
        _machine.current.pop()

    attributes = property(lambda self: _machine.gpus[self.id].model.attributes)
    mem_info = property(lambda self: _machine.gpus[self.id].memory_info())
    compute_capability = property(lambda self: str(_machine.gpus[self.id].model.capability))


class Stream:
    def __init__(self, non_blocking=False):
        self._queue = Queue(Device().id, _gpu())

    def use(self):
        """It leaves alone the stack that `with` keeps, as `_BaseStream.use` does."""
        if self._queue.device != Device().id:
            raise RuntimeError("this stream was created on another device")
        _gpu().stream = self
        return self

    def __enter__(self):
        get_current_stream()
        _gpu().streams.append(self.use())
        return self

    def __exit__(self, *exception):
        _gpu().streams.pop()
        _gpu().stream = _gpu().streams[-1]

    def synchronize(self):
        self._queue.synchronize()


def get_current_stream():
    if not _gpu().streams:
        _gpu().streams.append(default := Stream())
        _gpu().stream = _gpu().stream or default
    return _gpu().stream


def _is_pinned(array):
    return any(np.may_share_memory(array, block) for block in _machine.pinned.values())


class MemoryPointer:
    def __init__(self, block, ptr, device):
        self._block, self.ptr, self.device = block, ptr, device

    def __add__(self, offset):
        return MemoryPointer(self._block, self.ptr + offset, self.device)


def _array(data, device):
    array = object.__new__(ndarray)
    array._data, array.device = data, device
    return array


class ndarray:
    def __init__(self, shape, dtype, memptr):
        offset = memptr.ptr - memptr._block.ctypes.data
        self._data, self.device = np.ndarray(shape, dtype, memptr._block, offset), memptr.device

    shape, ndim, size, nbytes, strides, dtype, flags = (
        property(lambda self, name=name: getattr(self._data, name))
        for name in ("shape", "ndim", "size", "nbytes", "strides", "dtype", "flags")
    )
    data = property(lambda self: MemoryPointer(self._data, self._data.ctypes.data, self.device))

    def __array__(self, *arguments, **keywords):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __reduce__(self):
        return asarray, (self.get(),)

    def __dlpack_device__(self):
        return 2, self.device.id

    @property
    def __cuda_array_interface__(self):
        return self._data.__array_interface__ | {"version": 3, "owner": self}

    def _computed(self, function, like=None):
        like = function(self._data) if like is None else like
        result = empty(np.shape(like), like.dtype)
        _enqueue(lambda: np.copyto(result._data, function(self._data)), self)
        return result

    def __getitem__(self, index):
        index = index if isinstance(index, tuple) else (index,)
        index = tuple(part.get() if isinstance(part, ndarray) else part for part in index)
        if any(isinstance(part, np.ndarray | list) for part in index):
            return self._computed(lambda data: data[index])
        return _array(self._data[index if ... in index else (*index, ...)], self.device)

    def __setitem__(self, index, value):
        index = index if isinstance(index, tuple) else (index,)
        index = tuple(part.get() if isinstance(part, ndarray) else part for part in index)
        value, arrays = _operand(value), [value] * isinstance(value, ndarray)
        _enqueue(lambda: self._data.__setitem__(index, value()), self, *arrays)

    def __iter__(self):
        return (self[at] for at in range(len(self)))

    def __len__(self):
        return len(self._data)

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def reshape(self, *shape):
        shape = shape[0] if isinstance(shape[0], tuple) else shape
        view = self._data.reshape(shape)
        if view.size and not np.may_share_memory(view, self._data):
            raise ValueError("this reshape would copy")
        return _array(view, self.device)

    def ravel(self):
        return (self if self.flags.c_contiguous else self.copy()).reshape(-1)

    def view(self, dtype):
        return _array(self._data.view(dtype), self.device)

    def copy(self):
        return self._computed(np.asarray, np.empty(self.shape, self.dtype))

    def astype(self, dtype, copy=True):
        if not copy and self.dtype == dtype:
            return self
        return self._computed(lambda data: data.astype(dtype), np.empty(self.shape, dtype))

    def min(self, axis=None):
        return self._computed(lambda data: data.min(axis))

    def max(self, axis=None, keepdims=False):
        return self._computed(lambda data: data.max(axis, keepdims=keepdims))

    def any(self, axis=None):
        return self._computed(lambda data: data.any(axis))

    def take(self, indices, axis=None, out=None):
        """It has no `mode`."""
        taken = self._computed(
            lambda data: data.take(indices._data, axis), self._data.take(indices.get(), axis)
        )
        if out is None:
            return taken
        out[...] = taken
        return out

    def __lt__(self, other):
        other = _operand(other)
        return self._computed(lambda data: data < other())

    def __eq__(self, other):
        other = _operand(other)
        return self._computed(lambda data: data == other())

    def __ne__(self, other):
        other = _operand(other)
        return self._computed(lambda data: data != other())

    __hash__ = None

    def __bool__(self):
        return bool(self.get())

    def fill(self, value):
        _enqueue(lambda: self._data.fill(value), self)

    def set(self, arr):
        if type(arr) is not np.ndarray or (arr.dtype, arr.shape) != (self.dtype, self.shape):
            raise TypeError("set needs a NumPy array of the same dtype and shape")
        if not self.flags.c_contiguous:
            raise RuntimeError("Cannot set to non-contiguous array")
        source = arr if _is_pinned(arr) else arr.copy()
        _machine.log.uploads.append(arr.nbytes)
        _enqueue(lambda: np.copyto(self._data, source), self)

    def get(self, out=None, blocking=True):
        out = np.empty(self.shape, self.dtype) if out is None else out
        if (out.dtype, out.shape) != (self.dtype, self.shape) or not (blocking or _is_pinned(out)):
            raise TypeError(
                "get needs an array of the same dtype and shape, pinned unless blocking"
            )
        _machine.log.downloads.append(out.nbytes)
        _enqueue(lambda: np.copyto(out, self._data), self)
        if blocking:
            get_current_stream().synchronize()
        return out


def _operand(value):
    """`__array_ufunc__` knows scalars by their exact types. Returns a function that gives it."""
    if hasattr(value, "__cupy_get_ndarray__"):
        value = value.__cupy_get_ndarray__()
    if isinstance(value, ndarray):
        return lambda: value._data
    if type(value) not in (bool, int, float) and not isinstance(value, np.generic):
        raise TypeError(f"Unsupported type {type(value)}")
    return lambda: value


def empty(shape, dtype=float):
    return _array(_gpu().allocate(shape, dtype), Device())


def zeros(shape, dtype=float):
    (array := empty(shape, dtype)).fill(0)
    return array


def asarray(a, blocking=False):
    """As `_array_from_cupy_ndarray` and `_array_default`."""
    if interface := getattr(a, "__cuda_array_interface__", None):
        array = interface["owner"]
        return array if array.device.id == Device().id else asarray(array._data.copy())
    array = empty(np.shape(a), np.asarray(a).dtype)
    if array.ndim == 0:
        array.fill(np.asarray(a)[()])
        return array  # without waiting
    _machine.log.kept_pinned.append(1 << max(array.nbytes - 1, 0).bit_length())
    array.set(np.asarray(a))
    if blocking:
        get_current_stream().synchronize()
    return array


class MemoryPool:
    """It keeps the blocks of arrays that are gone, as CuPy's does."""

    def free_bytes(self):
        return sum(_gpu().idle_blocks)

    def free_all_blocks(self):
        _gpu().idle_blocks.clear()


def get_default_memory_pool():
    return MemoryPool()


def get_default_pinned_memory_pool():
    return SimpleNamespace(free_all_blocks=_machine.idle_pinned.clear)


def _pointer_attributes(ptr):
    for number, gpu in enumerate(_machine.gpus):
        if any(0 <= ptr - block.ctypes.data < block.nbytes for block in gpu.allocations.values()):
            return SimpleNamespace(device=number)
    raise RuntimeError("cudaErrorInvalidValue")


def asnumpy(a):
    return a.get() if isinstance(a, ndarray) else np.asarray(a)


def broadcast_to(array, shape):
    return _array(np.broadcast_to(array._data, shape), array.device)


def concatenate(tup, axis=0):
    return tup[0]._computed(lambda _: np.concatenate([part._data for part in tup], axis))


def einsum(subscripts, *operands):
    like = np.einsum(subscripts, *(np.zeros(own.shape, own.dtype) for own in operands))
    first, *others = operands
    return first._computed(lambda a: np.einsum(subscripts, a, *(b._data for b in others)), like)


def flatnonzero(a):
    """It waits for the stream, to learn the length."""
    get_current_stream().synchronize()
    return a._computed(np.flatnonzero)


def from_dlpack(array):
    """A producer under emulation hands over one of these arrays in place of a capsule."""
    return array.__dlpack__(stream=get_current_stream())


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


def empty_pinned(shape, dtype=float):
    array = np.empty(shape, dtype)
    if array.nbytes + sum(block.nbytes for block in _machine.pinned.values()) > _machine.pinnable:
        _machine.log.failed_allocations += 1
        raise CUDARuntimeError(2)  # as `PinnedMemoryPool.malloc` lets through
    _machine.pinned[id(array)] = array
    weakref.finalize(array, _machine.idle_pinned.append, array.nbytes)
    return array


def unlinked_cubin(variant, team, capability, seconds=None):
    """A cubin cannot run here. In its place the module is given the PTX that it is linked from."""
    image = f"{capability}\n{kernels.ptx(variant, team, capability, seconds)}".encode()
    return kernels.Cubin(image, MOST_REGISTERS, 0)


class RawModule:
    def __init__(self, *, path, enable_cooperative_groups=False):
        if not isinstance(path, str) or not path.endswith(".cubin"):
            raise TypeError("path must be the name of a cubin")
        self._path, self._is_cooperative = Path(path), enable_cooperative_groups

    def get_function(self, name):
        capability, _, ptx = self._path.read_text(encoding="utf-8").partition("\n")
        if capability != Device().compute_capability or f".entry {name}(" not in ptx:
            raise EmulationError(f"the file is no image of {name} for this device")
        return RawKernel(name, _machine.edit(ptx), self._is_cooperative)


class RawKernel:
    shared_size_bytes = 0  # of static shared memory, which the translator does not know
    max_dynamic_shared_size_bytes = 48 << 10

    def __init__(self, name, ptx, is_cooperative):
        if re.search(r"^\s*\.shared", ptx, re.MULTILINE):
            raise EmulationError("static shared memory is not modelled")
        self.name, self.num_regs, self.enable_cooperative_groups = (
            name,
            MOST_REGISTERS,
            is_cooperative,
        )
        self._program, self._device = program(ptx), Device().id

    kernel = property(lambda self: SimpleNamespace(ptr=self))

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), gpu, machine = grid, block, _gpu(), _machine
        if not all(type(number) is int for number in (blocks, threads, shared_mem)):
            raise TypeError("the launch's sizes must be Python integers")
        if any(type(argument) is np.ndarray and argument.size != 1 for argument in args):
            raise TypeError("only a NumPy array of size one is passed by value")
        if not all(isinstance(argument, ndarray | np.generic | np.ndarray) for argument in args):
            raise TypeError("the size of a Python scalar argument is left to CuPy")
        most = _occupancy(self, threads, shared_mem) * gpu.model.processors
        if not shared_mem <= self.max_dynamic_shared_size_bytes <= gpu.model.shared_per_block:
            raise EmulationError(f"{shared_mem} bytes of shared memory are beyond the limits")
        if self._program.syncs_grid and not (self.enable_cooperative_groups and blocks <= most):
            raise EmulationError("a grid barrier needs a cooperative launch within the limits")
        if self._device != Device().id:
            raise EmulationError("the kernel was loaded on another device")
        values = [np.uint64(a.data.ptr) if isinstance(a, ndarray) else a.copy() for a in args]
        machine.log.launches.append((self._device, self.name, get_current_stream()))

        def run():
            memory, counts = list(gpu.allocations.values()), machine.log.counts
            self._program.launch(
                blocks, threads, shared_mem, values, memory, counts, machine.counting
            )

        _enqueue(run, *(argument for argument in args if isinstance(argument, ndarray)))


def _occupancy(func, blockSize, dynamicSMemSize):
    return _gpu().model.blocks_per_processor(blockSize, func.num_regs, dynamicSMemSize)


def modules():
    """What `import cupy` and `import cupyx` give."""
    cuda = SimpleNamespace(
        Device=Device,
        Stream=Stream,
        get_current_stream=get_current_stream,
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        driver=SimpleNamespace(occupancyMaxActiveBlocksPerMultiprocessor=_occupancy),
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            getDeviceCount=lambda: len(_machine.gpus),
            getDeviceProperties=lambda device: {"name": b"emulated GPU"},
            pointerGetAttributes=_pointer_attributes,
            driverGetVersion=lambda: 13000,
        ),
    )
    offered = (
        ndarray,
        empty,
        zeros,
        asarray,
        asnumpy,
        broadcast_to,
        concatenate,
        einsum,
        flatnonzero,
        from_dlpack,
        get_default_memory_pool,
        get_default_pinned_memory_pool,
        RawModule,
    )
    return {
        "cupy": {"cuda": cuda} | {item.__name__: item for item in offered},
        "cupyx": {"empty_pinned": empty_pinned},
    }
