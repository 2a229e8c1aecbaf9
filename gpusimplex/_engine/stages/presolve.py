"""Presolve: the members are solved in a smaller form, which gives the simplex stage their bases.

A basis is then factored for each member. That pays beside a cold solve, or where the dual is taken.
Where members share a basis only its seed is presolved; see starts/seed.py.
"""

from functools import partial

import numpy as np

from ..._core.call import costs
from ..._core.call.answers import Outputs
from ..._core.call.batch import Batch
from ..reductions.presolve import Stack, dual
from ..reductions.presolve.lps import LPs, Start
from ..starts.choice import COLD
from ..starts.seed import Seed
from . import screening, sifting
from .stage import Call, Outcome, Shortcut

_ENTRIES_AT_ONCE = 1 << 21  # of the members of a slice: their variables, and their own values


def estimate(call: Call) -> str | None:
    batch = call.batch
    if not call.request().suits_factors():
        return "A is small or dense"
    if call.last_bases is not None or call.options.max_iterations is not None:
        return "there are previous bases to continue from, or max_iterations is set"
    repays = costs.repays_presolve(batch.size, call.pattern().nonzeros)
    if (repays and batch.count == 1) or _takes_dual(call):
        return None
    if not repays:
        return "it would take longer than the pivots that it saves"
    # The chain must wait if screening or sifting may settle most members.
    may_wait = (
        screening.why_not(batch, call.answers.pending) is None or sifting.estimate(call) is None
    )
    start = COLD if may_wait else call.chain().start
    if start.kind != "cold" or not isinstance(seed := start.offer, Seed):
        return "the LPs can share a starting basis"
    return None if seed.repays_presolve else "it saved too little on a typical LP of the batch"


def _takes_dual(call: Call) -> bool:
    """Return whether to solve the dual instead, judging by A and the first member's bounds."""
    pattern = call.pattern()
    if not dual.may_pay(pattern.A, call.backend, call.monitor):
        return False
    return dual.has_few_boxes(LPs.of(call.batch.subset(np.zeros(1, int)), pattern))


def run(call: Call) -> Outcome:
    batch, pattern = call.batch, call.pattern()
    per_member = sum(batch.size) + pattern.nonzeros * batch.varies("A")
    step = -(-batch.count // -(-batch.count * per_member // _ENTRIES_AT_ONCE))
    call.monitor.note("presolving")
    seed = call.learnt.chain and call.learnt.chain.start.offer  # it may be the first member
    starts = [Start(seed.basis[None])] if isinstance(seed, Seed) and seed.first_of is batch else []
    pivots = [np.zeros(solved := len(starts), np.int64)]
    for first in range(solved, batch.count, step):
        members = np.arange(first, min(first + step, batch.count))
        part = batch if len(members) == batch.count else batch.subset(members)
        stack = Stack(LPs.of(part, pattern), part.count, call.backend, call.monitor)
        if first == solved and not stack.names:
            call.monitor.note("")
            return Outcome("It was abandoned, since it would remove too few rows and columns.")
        start, taken = stack.solve(partial(_lean_pass, call))
        starts.append(start)
        pivots.append(taken)
    call.monitor.note("")
    bases = np.concatenate([start.bases for start in starts]).reshape(*batch.shape, -1)
    call.batch, call.suspect = batch.with_fields(basis=bases), starts[0].suspect
    call.earlier_pivots = np.concatenate(pivots).reshape(batch.shape)
    return Outcome(str(stack), int(call.earlier_pivots.sum()))


def _lean_pass(call: Call, smaller: Batch, wanted: tuple[str, ...]) -> Outputs:
    return Call(smaller, wanted, call.backend, call.monitor.without_progress()).lean_pass()


PRESOLVE = Shortcut("presolve", estimate, run)
