"""A job of bunching or lockstep, made ready for the host's threads."""

import math
from collections.abc import Callable

import numpy as np

from .._call.answers import wanted_bits
from .._data.arrays import contiguous, is_contiguous, member_range
from ..kernels import codes
from ..kernels.bunching.block import BLOCK_WORDS
from .blocks import LANES, LOCKSTEP, BlockJob
from .host import aligned_zeros
from .job import address, write_words
from .threads import HostWork

_BY_SLOT = "number", "variable", "value", "lower", "upper", "d", "line", "weight", "shifted_d"
_BY_LANE = "verdict", "blocked", "direction", "iterations"


class BlockWork(HostWork):
    def __init__(
        self, kernel: Callable[..., object], job: BlockJob, outputs: dict[str, np.ndarray]
    ) -> None:
        slots = job.fields["first_basic"] + job.fields["m"]
        lengths = {"data": len(job.base), "product": slots, "size": slots, "used": slots // 16 + 1}
        lengths |= dict.fromkeys(("objective", "first", "chosen", "used_count"), 1)
        if job.variant == LOCKSTEP:
            lengths |= dict.fromkeys(_BY_SLOT, slots) | dict.fromkeys(_BY_LANE, 1)
            lengths["tableau"] = job.fields["m"] * job.fields["n"]
        self._lengths = lengths | {"features": job.fields.get("feature_count", 0)}
        size = 8 * LANES * sum(self._lengths.values())
        super().__init__(math.prod(job.batch_shape), job.nanoseconds_per_lp, size)
        self.staged_bytes = sum(8 * a.shape[-1] for a, _ in job.sources if not is_contiguous(a))
        self._kernel, self._job, self.outputs = kernel, job, outputs
        self._fields = job.fields | {
            "control": self.control,
            "source_count": len(job.sources),
            "source_length": np.array([values.shape[-1] for values, _ in job.sources], np.int64),
            "source_place": np.array([place for _, place in job.sources], np.int64),
            "wanted": wanted_bits(outputs),
        }
        self._written = {k: v for k, v in outputs.items() if f"out_{k}" in BLOCK_WORDS}

    def begin(self) -> None:
        self.outputs["status"].fill(codes.RUNNING)  # for those that a limit keeps it from

    def _new_workspace(self) -> tuple[np.ndarray, ...]:
        memory = aligned_zeros(self.workspace_bytes // 8, np.float64).reshape(-1, LANES)
        memory[: len(self._job.base)] = self._job.base[:, None]
        starts = np.cumsum([0, *self._lengths.values()])
        places = dict(zip(self._lengths, starts.tolist(), strict=False)) | self._job.places
        if (length := self._lengths.get("number")) is not None:
            memory[places["number"] :][:length] = np.arange(length)[:, None]
        sources, first = np.zeros(len(self._job.sources), np.int64), address(memory)
        fields = {name: first + 8 * LANES * place for name, place in places.items()}
        fields |= {f"out_{name}": address(array) for name, array in self._written.items()}
        words = np.zeros(len(BLOCK_WORDS), np.int64)
        write_words(
            words, BLOCK_WORDS, self._fields | fields | {"source_address": sources}, address
        )
        return words, sources, memory

    def solve_range(self, first: int, last: int) -> None:
        workspace = self.take_workspace(self._new_workspace)
        words, sources, _ = workspace
        # A short range grows to a block. Its neighbours' answers come out the same a second time.
        first, last = min(first, max(0, last - LANES)), max(last, LANES)
        shape = self._job.batch_shape
        parts = [contiguous(member_range(a, 1, shape, first, last)) for a, _ in self._job.sources]
        sources[:] = [address(part) - first * part[:1].nbytes for part in parts]
        self._kernel(address(words), first, last)
        self.idle_workspaces.append(workspace)
