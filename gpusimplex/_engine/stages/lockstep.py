"""Lockstep: small LPs are pivoted side by side, one in each SIMD lane or each thread of a GPU.

It leaves any trouble to the simplex stage, which then begins afresh.
"""

import math
from functools import partial

from ..._backends.blocks import LOCKSTEP as KERNEL
from ..._backends.blocks import block_job, is_readable
from ..._backends.launch import Launch, Method
from ..._core.call import costs
from ..._core.data.arrays import is_on_device
from ..._core.forcing import takes
from ..._core.result import Pass
from ..inverses import variant_for
from .stage import Call, Outcome, Shortcut


def estimate(call: Call) -> str | None:
    batch = call.batch
    least, most = call.backend.lockstep_limits(is_shared=not batch.varies("A"))
    if not most:
        return "it needs the CPU, or members that have their own A on a GPU"
    if not takes("lockstep", call.answers.pending >= least):
        return "too few members"
    if not 0 < math.prod(batch.size) <= most or batch.size[1] > costs.LOCKSTEP_COLUMNS:
        return "the LPs are too large"
    if call.last_bases is not None or call.options.max_iterations is not None:
        return "the pivots are to go on from where they were"
    return None if is_readable(batch, KERNEL) else "the members have entries in different places"


def run(call: Call) -> Outcome:
    call.backend.expect(partial(_for_those_left, call))
    call.settle_in_blocks(block_job(call.batch, call.options, KERNEL), Pass.LEAN)
    if is_on_device(iterations := call.answers.flat()["iterations"]):
        return Outcome("from the slack basis")
    if call.answers.pending:
        iterations[call.answers.is_pending] = 0
    return Outcome("from the slack basis", int(iterations.sum()))


def _for_those_left(call: Call) -> Launch:
    variant = variant_for(call.batch, False, call.backend, call.options)
    return Launch(call.batch, variant, Method.of(call.options))


LOCKSTEP = Shortcut("lockstep", estimate, run)
