"""A job of bunching or lockstep, made ready for the host's threads."""

from collections.abc import Callable

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.bunching.block import BLOCK_WORDS

from ..._core.data.arrays import is_contiguous
from ..blocks import LANES, BlockJob
from ..host import aligned
from ..job import address, write_words
from ..lengths import check_lanes
from ..threads import HostWork


class BlockWork(HostWork):
    def __init__(
        self, kernel: Callable[..., object], job: BlockJob, outputs: dict[str, np.ndarray]
    ) -> None:
        check_lanes(job.length, LANES)
        self._lane, self._places = job.workspace()
        size = LANES * self._lane.nbytes
        self._unit = unit = job.fields.get("stretch", 1)  # positions, which a range does not split
        super().__init__(-(-job.length // unit), job.nanoseconds_per_lp * unit, size)
        self.staged_bytes = sum(8 * a.shape[-1] for a, _ in job.sources if not is_contiguous(a))
        self._kernel, self._job, self.outputs = kernel, job, outputs
        self._fields = job.fields_for(outputs) | {"control": self.control}
        self._fields["term_address"] = np.array([*map(address, job.terms)], np.int64)

    def begin(self) -> None:
        self.outputs["status"].fill(codes.RUNNING)  # for those that a limit keeps it from

    def _new_workspace(self) -> tuple[np.ndarray, ...]:
        memory = aligned(np.empty, self.workspace_bytes // 8, np.float64).reshape(-1, LANES)
        memory[:] = self._lane[:, None]
        sources, first = np.zeros(len(self._job.sources), np.int64), address(memory)
        fields = {name: first + 8 * LANES * place for name, place in self._places.items()}
        words = np.zeros(len(BLOCK_WORDS), np.int64)
        fields["source_address"] = address(sources)
        write_words(words, BLOCK_WORDS, self._fields | fields, address)
        return words, sources, memory

    def solve_range(self, first: int, last: int) -> None:
        workspace = self.take_workspace(self._new_workspace)
        words, sources, _ = workspace
        first, last = first * self._unit, min(last * self._unit, self._job.length)
        # A short range grows to a block. Its neighbours' answers come out the same a second time.
        first, last = min(first, max(0, last - LANES)), max(last, LANES)
        parts = self._job.parts(first, last)
        sources[:] = self._job.starts(map(address, parts), first)
        self._kernel(address(words), first, last)
        self.idle_workspaces.append(workspace)
