"""The one way to repeat a call: its session stays open, and is run again on new data.

A session may have *spare* rows, which are free until `with_rows` fills them in.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._backends.interface import Backend, Session
from .._core.call import costs
from .._core.call.answers import ALL_LEAN, Answers, Outputs
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, copied, is_contiguous
from .._core.data.entries import Patched
from .._core.data.fields import CORE_AXES, Field
from .._core.data.sparse import Sparse
from .._core.forcing import takes
from .._core.plan import Plan, Step, with_pivots
from .._core.result import Result, assemble, result_maker
from .chain import Chain
from .growing import FREE_ROW, plain_rows, resized_basis
from .inverses import variant_for
from .representations import Condensed, Dense
from .route import report_invalid, result_of, settle_doubts
from .stages import recheck
from .stages.stage import Call
from .starts.choice import COLD, Start

# Each spare row slows a pivot a little, and running out of them costs a new session.
_LEAST_SPARE_ROWS, _MOST_SPARE_ENTRIES = 48, 1 << 12


def may_stay(call: Call) -> bool:
    """Return whether a Solver's next call should only put its data into the same session.

    On the host, a condensed model or a large batch with shared bases is worth routing afresh.
    """
    if call.answers.is_pending is not None or not takes("kept_session"):
        return False
    (form, start, *_), is_many = call.chain(), call.batch.count >= costs.LEAST_FOR_MANY_BASES
    is_routed = isinstance(form, Condensed) or (start.shared_count and is_many)
    return not (is_routed and call.backend.host() is call.backend or recheck.would_pay(call))


class Resident:
    def __init__(
        self, call: Call, session: Session, reason: str, given: Mapping[str, Field]
    ) -> None:
        """Keep a call's session open. `given` holds the fields as the problem stores them."""
        self.call, self.session, self._form = call, session, call.chain().representation
        call.answers, call.steps = Answers(call.batch, call.answers.wanted), []
        note = f"{call.chain()._replace(is_kept=False)} Its buffers are kept between calls."
        self._plan = Plan(call.backend.name, reason, (Step("simplex", note, call.batch.count),))
        self._fields, self._spare, self._is_grown = call.batch.fields, 0, False
        # Those that the kernel reads as they were given, and from which nothing has been prepared.
        self._inputs = {name for name in given if _is_read_whole(self._fields[name], given[name])}
        on_host = {name for name in self._inputs if type(given[name]) is np.ndarray}
        are_shared = all(k in on_host and given[k].ndim == CORE_AXES[k] for k in FREE_ROW)
        if call.chain().start.offer or not isinstance(self._form, Dense):
            self._inputs.discard("A")
        options = call.options
        is_unwatched = options.time_limit is None and not options.progress
        self._is_quick = session.is_quick and is_unwatched and options.pricing == "auto"
        is_simple = self._is_quick and options.has_default_methods and type(self._form) is Dense
        self._takes_rows = is_simple and are_shared and takes("spare_rows")
        self._block: Array = None  # the last outputs, if they came from `run_at_once`
        if self._is_quick:
            name = call.backend.name
            self._result = result_maker(session.record, call.asked, name, ALL_LEAN, self._plan)

    def update(self, fields: Mapping[str, Any]) -> bool:
        """Copy new data into the session, or return False if their shapes or locations differ."""
        for name, array in fields.items():
            if name not in self._inputs or type(array) is not type(old := self._fields[name]):
                return False
            if array.shape != old.shape or not array.flags.c_contiguous:  # it may now be shared
                return False
            self.session.update(name, array)
            self._fields[name] = array
        return type(self._form) is not Condensed or self._form.admits(self.call.batch)

    def run(self, check_shared: bool = True, warns: bool = True) -> Result:
        self._block = self.session.run_at_once() if self._is_quick else None
        if self._block is not None:
            return self._result(self._block)
        call, session = self.call, self.session
        with Monitor(call.options).expect(call.batch.count) as monitor:
            arrays = session.end() if self._is_quick else call.backend.run([session], monitor)[0]
            if any(session.troubles()) or monitor.options.trace:
                return self._settled(arrays, monitor, check_shared, warns)
        asked = {name: arrays[name] for name in call.asked}
        plan = with_pivots(self._plan, arrays["iterations"])
        return assemble(asked, call.backend.name, None, ALL_LEAN, plan)

    def _settled(
        self, arrays: Outputs, monitor: Monitor, check_shared: bool, warns: bool
    ) -> Result:
        kept, last = self.call, self._fields.get("basis")
        call = Call(kept.batch, kept.asked, kept.backend, monitor, kept.learnt, last, kept.chain())
        call.take(self.session, arrays)
        settle_doubts(call)
        if warns:
            report_invalid([call], check_shared)
        return result_of(call, self._plan.reason)

    def go_on_from(self, result: Result) -> Array:
        """Start the next run from the last one's bases, and return a copy of them.

        The result loses its spare rows.
        """
        copy = copied(result.basis) if self._block is None else None
        bases = self._fields["basis"] = self.session.start_from_last_basis(copy)
        if not self._spare:
            return bases
        for name in "row_duals", "farkas", "basis":
            if (array := getattr(result, name)) is not None:
                setattr(result, name, array[..., : -self._spare])
        return bases[..., : -self._spare]

    def with_rows(self, *given: Any) -> "tuple[Resident, dict[str, np.ndarray]] | None":
        """Append the rows of `add_rows`, if they are plain and the session can take them.

        Return the session that has them, and the fields that have grown, with the bases.
        """
        m, n = self.call.batch.size
        first = m - self._spare
        if not (self._takes_rows and (added := plain_rows((first, n), *given))):
            return None
        last, own = first + len(added["A"]), self
        if last > m:
            if self._is_grown and not costs.is_small((last, n), self.call.batch.count):
                return None  # another route may serve by now
            spare = min(_LEAST_SPARE_ROWS + last // 4, _MOST_SPARE_ENTRIES // max(n, 1))
            own = self._with_room(last + spare)
        for name, rows in added.items():
            own._fields[name][first:last] = rows
            own.session.update(name, own._fields[name])
        own._spare = own.call.batch.size[0] - last
        grown = {name: own._fields[name][:last] for name in FREE_ROW}
        return own, grown | {"basis": own._fields["basis"][..., : n + last]}

    def _with_room(self, rows: int) -> "Resident":
        call, (m, n) = self.call, self.call.batch.size
        longer = {"basis": resized_basis(self._fields["basis"], (m, n), (rows, n))}
        for name, free in FREE_ROW.items():
            longer[name] = np.full((rows, *self._fields[name].shape[1:]), free)
            longer[name][:m] = self._fields[name]
        batch = replace(call.batch, size=(rows, n), fields=self._fields | longer)
        own = resident_for(batch, call.asked, call.backend, self._plan.reason, call.monitor)
        own.session.update("basis", longer["basis"])
        own._inputs, own._takes_rows, own._is_grown = self._inputs - FREE_ROW.keys(), True, True
        return own


def resident_for(
    batch: Batch,
    wanted: tuple[str, ...],
    backend: Backend,
    reason: str,
    monitor: Monitor,
    start: Start = COLD,
) -> Resident:
    """Open a session for a small batch, without the route: on a dense inverse, from that start."""
    dense = Dense(variant_for(batch, start.offer is not None, backend, monitor.options))
    call = Call(batch, wanted, backend, monitor, chain=Chain(dense, start))
    return Resident(call, call.open(), reason, {})


def _is_read_whole(field: Field, given: Field) -> bool:
    is_array = not isinstance(field, Patched | Sparse)
    return is_array and field.shape == given.shape and is_contiguous(field)
