"""Presolve: the members are solved in a smaller form, which gives the simplex stage their bases.

A basis is then factored for each member. That pays beside a cold solve, or where the dual is taken.
For other batches only the seed is presolved; see _model/trials.py.
"""

import numpy as np

from .._call import costs
from .._data.arrays import to_host
from .._model.presolve import Stack, dual
from .._model.presolve.lps import LPs
from . import simplex
from .stage import Call, Outcome, Shortcut

_ENTRIES_AT_ONCE = 1 << 21  # of the members of a slice: their variables, and their own values


def estimate(call: Call) -> str | None:
    batch, model = call.batch, call.model
    if not model.may_factor(batch, call.backend, call.options):
        return "A is small or dense"
    if call.last_bases is not None or call.options.max_iterations is not None:
        return "the pivots are to go on from where they were"
    if dual.may_pay((pattern := model.pattern(batch)).A):
        return None
    if not costs.repays_presolve(batch.size, pattern.nonzeros):
        return "its steps would take longer than the pivots that they save"
    return None if batch.count == 1 else "the members can share a basis"


def run(call: Call) -> Outcome:
    batch, pattern = call.batch, call.model.pattern(call.batch)
    per_member = sum(batch.size) + pattern.nonzeros * batch.varies("A")
    slices = -(-batch.count * per_member // _ENTRIES_AT_ONCE)
    call.monitor.note("presolving")
    bases, pivots = list[np.ndarray](), list[np.ndarray]()
    for members in np.array_split(np.arange(batch.count), min(slices, batch.count)):
        stack = Stack(LPs.of(batch.subset(members), pattern), call.monitor)
        if not bases and not stack.names:
            call.monitor.note("")
            return Outcome("no step removes enough")
        wanted, monitor = ("status", "iterations", "basis"), call.monitor.without_progress()
        smaller = Call(stack.lps.batch(len(members)), wanted, call.backend, monitor)
        simplex.run([smaller])
        bases.append(stack.undo(to_host(smaller.answers.arrays["basis"])))
        pivots.append(to_host(smaller.answers.arrays["iterations"]))
    call.monitor.note("")
    call.batch = batch.with_fields(basis=np.concatenate(bases).reshape(*batch.shape, -1))
    call.earlier_pivots = np.concatenate(pivots).reshape(batch.shape)
    return Outcome(str(stack), int(call.earlier_pivots.sum()))


PRESOLVE = Shortcut("presolve", estimate, run)
