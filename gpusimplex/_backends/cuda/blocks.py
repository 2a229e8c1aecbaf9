"""A job of bunching or lockstep on a GPU, with an LP for each thread. Its outputs are there too."""

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.bunching.block import BLOCK_WORDS
from gpusimplex_kernels.targets.cuda_teams import THREAD, WARP

from ..._core.call.answers import Outputs
from ..._core.call.monitor import Monitor
from ..blocks import BlockJob
from ..job import write_words
from .device import Gpu
from .launcher import address, upload

_LPS_PER_THREAD = 16  # in one launch, which bounds its time and the copies of strided data
_WORKSPACE_BYTES = 2 << 30


def run(gpu: Gpu, job: BlockJob, outputs: Outputs, monitor: Monitor) -> None:
    with monitor.clock_stopped():
        kernel = gpu.kernel(job.variant, THREAD)
    count, (lane, places) = job.length, job.workspace()
    warps = min(gpu.resident_blocks(job.variant, THREAD, 0), -(-count // WARP))
    warps = min(warps, 1 + _WORKSPACE_BYTES // (WARP * lane.nbytes))
    with gpu.current():
        outputs["status"].fill(codes.RUNNING)  # for those that a limit keeps it from
        memory = gpu.cupy.empty((warps, len(lane), WARP))
        fields = job.fields_for(outputs) | {"lane": lane[:, None]}
        fields["term_address"] = np.array([*map(address, job.terms)] or [0], np.int64)
        fields |= upload(gpu, {k: v for k, v in fields.items() if isinstance(v, np.ndarray)})
        memory[...] = fields.pop("lane")
        fields |= {name: address(memory) + 8 * WARP * place for name, place in places.items()}
        words, step = np.zeros(len(BLOCK_WORDS), np.int64), warps * WARP * _LPS_PER_THREAD
        header = gpu.cupy.empty(len(words) + len(job.sources), np.int64)
        fields["source_address"] = address(header) + words.nbytes
        for first in range(0, count, step):
            if monitor.is_late():
                return
            last = min(first + step, count)
            if first == 0 or job.order is None:
                parts = upload(gpu, dict(enumerate(job.parts(first, last)))).values()
            starts = job.starts(map(address, parts), first)
            write_words(words, BLOCK_WORDS, fields, address)
            header.set(np.append(words, np.array(starts, np.int64)))
            arguments = header, *map(np.int64, (first, last, WARP * lane.nbytes))
            kernel((warps,), (WARP,), arguments)
            gpu.cupy.cuda.get_current_stream().synchronize()  # to hear Ctrl-C and the clock
