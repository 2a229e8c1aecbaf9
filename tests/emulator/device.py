"""A model of a GPU: its limits, its memory and its streams.

Work on a stream runs as late as CUDA allows, when something waits for it. So code that forgets to
wait, or reuses a pinned buffer too early, gets wrong data here too.
"""

import weakref
from dataclasses import dataclass, field, replace

import numpy as np

from .program import POISON, Counts, EmulationError


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class Model:
    """Few SMs, as every resident thread is a coroutine."""

    capability: int
    shared_per_block: int
    shared_per_processor: int
    processors: int = 2
    most_blocks: int = 32  # per SM
    memory: int = 1 << 30

    @property
    def attributes(self):
        return {
            "MultiProcessorCount": self.processors,
            "MaxSharedMemoryPerBlockOptin": self.shared_per_block,
            "MaxSharedMemoryPerMultiprocessor": self.shared_per_processor,
            "CooperativeLaunch": 1,
        }

    def with_two_blocks(self):
        """The least on which a grid is more than a block: the quickest to emulate."""
        return replace(self, processors=2, most_blocks=1)

    def blocks_per_processor(self, threads, registers, shared_bytes):
        by_registers = 65536 // (threads * -(-registers // 8) * 8)
        return min(
            self.most_blocks, by_registers, self.shared_per_processor // (shared_bytes + 1024)
        )


SMALL = Model(75, 48 << 10, 64 << 10)
LARGE = Model(90, 227 << 10, 228 << 10)
A100 = Model(80, 163 << 10, 164 << 10)
RTX_4090 = Model(89, 99 << 10, 100 << 10, most_blocks=24)


@dataclass
class Log:
    """What has happened on the machine."""

    counts: Counts = field(default_factory=Counts)
    launches: list = field(default_factory=list)  # (device number, kernel name, stream)
    uploads: list = field(default_factory=list)  # bytes
    downloads: list = field(default_factory=list)
    kept_pinned: list = field(default_factory=list)  # bytes that `asarray` leaves in the pool
    failed_allocations: int = 0


class Queue:
    def __init__(self, device, gpu):
        self.device, self.pending, self._faults = device, [], gpu.faults

    def synchronize(self):
        """A kernel's fault is sticky: it spoils its process's context for good."""
        try:
            while self.pending and not self._faults:
                self.pending.pop(0)()
        except EmulationError as error:
            self._faults.append(str(error))
        if self._faults:
            raise EmulationError(self._faults[0])


class Gpu:
    def __init__(self, model, log):
        self.model, self.log = model, log
        self.allocations = weakref.WeakValueDictionary()
        self.stream, self.streams = None, []  # the current one; the default and those of `with`
        self.faults, self.idle_blocks = [], []  # their messages; their sizes in CuPy's pool

    def memory_info(self):
        """The bytes that another library could have, and all."""
        return self.free_bytes() - sum(self.idle_blocks), self.model.memory

    def free_bytes(self):
        return self.model.memory - sum(block.nbytes for block in self.allocations.values())

    def allocate(self, shape, dtype):
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if size > self.free_bytes():
            self.log.failed_allocations += 1
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        raw = np.full(size // 4 + 65, POISON, np.uint32)
        start = -raw.ctypes.data % 256
        block = np.frombuffer(memoryview(raw).cast("B")[start : start + size], np.uint8)
        self.allocations[id(block)] = block
        if size in self.idle_blocks:
            self.idle_blocks.remove(size)
        elif self.memory_info()[0] < 0:
            self.idle_blocks.clear()
        weakref.finalize(block, self.idle_blocks.append, size)
        return block.view(dtype).reshape(shape)
