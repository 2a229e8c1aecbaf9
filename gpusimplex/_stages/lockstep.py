"""Lockstep: small LPs are pivoted eight at a time, one in each lane of the CPU's vectors.

It leaves any trouble to the simplex stage, which then begins afresh.
"""

import math

from .._backends.blocks import LOCKSTEP as KERNEL
from .._backends.blocks import block_job, is_readable
from .._call import costs
from .._result import Pass
from ..kernels import codes
from .stage import Call, Outcome, Shortcut


def estimate(call: Call) -> str | None:
    batch = call.batch
    if call.answers.pending < costs.LEAST_IN_LOCKSTEP:
        return "too few members"
    if not call.backend.has_blocks:
        return "only the CPU has its kernel"
    most = call.backend.lockstep_entries if batch.varies("A") else costs.SHARED_LOCKSTEP_ENTRIES
    if not 0 < math.prod(batch.size) <= most or batch.size[1] > costs.LOCKSTEP_COLUMNS:
        return "the LPs are too large"
    if call.last_bases is not None or call.options.max_iterations is not None:
        return "the pivots are to go on from where they were"
    return None if is_readable(batch, KERNEL) else "the members have entries in different places"


def run(call: Call) -> Outcome:
    answers, job = call.answers, block_job(call.batch, call.options.tolerance, KERNEL)
    answers.allocate()
    call.backend.run_blocks(job, answers.arrays, call.monitor.without_progress())
    flat = answers.flat()
    answers.settle_all_but(is_pending := flat["status"] == codes.RUNNING, Pass.LEAN)
    if (iterations := flat.get("iterations")) is None:
        return Outcome("from the slack basis")
    if answers.pending:
        iterations[is_pending] = 0
    return Outcome("from the slack basis", int(iterations.sum()))


LOCKSTEP = Shortcut("lockstep", estimate, run)
