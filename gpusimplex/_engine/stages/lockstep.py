"""Lockstep: small LPs are pivoted side by side, one in each SIMD lane or each thread of a GPU.

It leaves any trouble to the simplex stage, which then begins afresh.
"""

import math
from dataclasses import replace
from functools import partial

from ..._backends.blocks import LANES, block_job, is_readable
from ..._backends.blocks import LOCKSTEP as KERNEL
from ..._backends.launch import Launch, Method
from ..._core.call import costs
from ..._core.data.arrays import is_on_device
from ..._core.forcing import takes
from ..._core.result import Pass
from ..inverses import variant_for
from .stage import Call, Outcome, Shortcut

_WARM = 8  # times as many members repay it from their last bases, against a kept session


def estimate(call: Call) -> str | None:
    batch = call.batch
    least, most = call.backend.lockstep_limits(is_shared=not batch.varies("A"))
    if not most:
        return "it needs the cpu backend, or on a GPU a different A for each LP"
    least *= 1 if call.last_bases is None else _WARM
    if call.answers.pending < LANES or not takes("lockstep", call.answers.pending >= least):
        return "there are too few LPs for it to save time"
    if not 0 < math.prod(batch.size) <= most or batch.size[1] > costs.LOCKSTEP_COLUMNS:
        return "the LPs are too large"
    if call.options.max_iterations is not None:
        return "max_iterations is set"
    return None if is_readable(batch, KERNEL) else "the LPs change entries in different places"


def run(call: Call) -> Outcome:
    call.backend.expect(partial(_for_those_left, call))
    job = block_job(call.batch, call.options, KERNEL)
    start = "The LPs were pivoted side by side, each from the slack basis."
    if call.last_bases is not None:
        bases = call.backend.placed({"start_states": call.flat_last_bases()})
        job = replace(job, fields=job.fields | bases | {"has_start": 1})
        start = "The LPs were pivoted side by side, each from its previous basis."
    call.settle_in_blocks(job, Pass.LEAN)
    if is_on_device(iterations := call.answers.flat()["iterations"]):
        return Outcome(start)
    if call.answers.pending:
        iterations[call.answers.is_pending] = 0
    return Outcome(start, int(iterations.sum()))


def _for_those_left(call: Call) -> Launch:
    variant = variant_for(call.batch, False, call.backend, call.options)
    return Launch(call.batch, variant, Method.of(call.options))


LOCKSTEP = Shortcut("lockstep", estimate, run)
