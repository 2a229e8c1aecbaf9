"""Screening: a member takes over the answer of a *parent*, which has at most one of its changes.

It serves one model in which each member has other bounds on a few columns or rows, as in gene
knockouts and line outages. An optimum stands under new bounds that contain it, if each variable
keeps the bound on which it rests. A proof of infeasibility holds for any tighter bounds. So the
parent's check stands for the member's.
"""

import numpy as np

from gpusimplex_kernels import codes

from ..._core.call import costs
from ..._core.call.answers import SELDOM_WRITTEN, Outputs, bytes_per_lp
from ..._core.call.batch import Batch
from ..._core.data.arrays import device_of, is_on_device, namespace, to_host
from ..._core.data.entries import beside
from ..._core.data.fields import BOUNDS
from ..._core.data.sparse import sums
from ..._core.forcing import takes
from ..._core.options import OUTPUTS
from ..._core.result import Pass
from . import changes
from .changes import SIDES, Changes
from .stage import Call, Outcome, Shortcut

_LEAST_HEIRS = 3  # that a parent may have, for its solve to pay
_PARENTS_BYTES, _BYTES_PER_VARIABLE = 64 << 20, 20  # beside the outputs: what is known of it
_VARIABLES_AT_ONCE = 1 << 19  # of the parents in one launch
_ANY = np.zeros(1, int)  # a member, for a field that all share
_NEEDED = "x", "row_duals", "reduced_costs", "basis"


def why_not(batch: Batch, pending: int) -> str | None:
    if not takes("screening", pending * sum(batch.size) >= costs.LEAST_SCREENED_VARIABLES):
        return "there are too few LPs for it to save time"
    if batch.varies("c") or batch.varies("A") or not changes.are_few(batch):
        return "the LPs differ in more than a few bounds each"
    return None


def run(call: Call) -> Outcome:
    if not np.isfinite(offset := to_host(call.batch.fields["offset"])).all():
        return Outcome("It was abandoned, since an objective offset is not finite.")
    call.chain(costs.SCREENED_SHARE)
    call.monitor.note("screening")
    family = _Family(call)
    family.find_parents()
    family.write(offset)
    call.monitor.note("")
    solved = f"{family.parent_count:,} similar {'LP' if family.parent_count == 1 else 'LPs'}"
    return Outcome(f"Answers were copied from {solved} wherever they still hold.", pivots=0)


class _Family:
    """The solved parent LPs, and the parent of each member. Parent 0 is the typical member."""

    def __init__(self, call: Call) -> None:
        self._call, self._typical = call, changes.typical_bounds(call.batch)
        self._changes = new = changes.changes_of(call.batch, self._typical)
        self._has_rows = bool(new.variable.max(initial=0) >= call.batch.size[1])
        self._parent = np.full(call.batch.count, -1)  # of each member
        self._solved: list[Outputs] = []  # the parents' outputs, where the backend left them
        self._facts: dict[str, np.ndarray] = {}  # what `_are_harmless` reads of those

    @property
    def parent_count(self) -> int:
        return len(self._facts["status"])

    def find_parents(self) -> None:
        """Solve the parents, and assign to each member one whose answer holds for it, if any.

        The first is the typical member. There is another for each recurring change of bounds that
        invalidates its answer.
        """
        self._solve(self._typical[:, None])
        upsetting = self._changes.where(~self._are_harmless(self._changes, 0))
        if self._is_proven()[0]:
            self._parent[...] = 0
            self._parent[upsetting.member] = -1
        candidates, parents = self._add_parents(upsetting)
        is_first = np.diff(candidates.member, prepend=-1) > 0
        for chosen in is_first, np.roll(is_first, -1) & ~is_first:  # a member's first, and its last
            self._adopt(candidates.member[chosen], candidates.variable[chosen], parents[chosen])

    def _solve(self, bounds: np.ndarray) -> None:
        """Add parents that have these bounds, by side, parent and variable."""
        call, n = self._call, self._call.batch.size[1]
        fields = {
            k: call.batch.members(k, _ANY) for k in ("c", *BOUNDS) if not call.batch.varies(k)
        }
        fields["A"] = call.batch.shared_A()
        for names, side in zip(SIDES, bounds, strict=True):
            own = zip(names, np.split(side, [n], axis=1), strict=True)
            fields |= {name: array.copy() for name, array in own if call.batch.varies(name)}
        wanted = tuple(name for name in OUTPUTS if name in (*call.answers.wanted, *_NEEDED))
        launch = call.launch(call.batch.derived(bounds.shape[1], fields), wanted)
        outputs = call.backend.solve(launch, call.monitor)
        self._solved.append({name: outputs[name] for name in call.answers.wanted})
        x, y, d, state = (to_host(outputs[name]) for name in _NEEDED)
        facts = dict(status=to_host(outputs["status"]), state=state, value=x)
        if self._has_rows:
            A, is_basic = call.pattern().A, state[:, n:] == codes.BASIC
            terms = (A.values * row[A.columns] for row in x)
            value, size = np.array(
                [sums(A.rows, np.array([t, abs(t)]), A.shape[0]) for t in terms]
            ).swapaxes(0, 1)
            rests = np.where(state[:, n:] == codes.AT_UPPER, *bounds[::-1, :, n:])
            error = codes.ROUNDING * is_basic * size
            facts["value"] = np.hstack([x, np.where(is_basic, value, rests)])
            facts["error"], d = np.pad(error, [(0, 0), (n, 0)]), np.hstack([d, y])
        old, facts["sign"] = self._facts, (d > 0.0).view(np.int8) - (d < 0.0)
        self._facts = {k: np.concatenate([old[k], v]) for k, v in facts.items()} if old else facts

    def _is_proven(self) -> np.ndarray:
        """Return a mask of the parents that are optimal or infeasible beyond doubt.

        Only those verdicts can stand under other bounds.
        """
        status = self._facts["status"]
        return (status == codes.OPTIMAL) | (status == codes.INFEASIBLE)

    def _add_parents(self, upsetting: Changes) -> tuple[Changes, np.ndarray]:
        """Solve a parent for each variable whose change of bounds recurs often enough.

        Return the changes that now have a parent, and that parent's number.
        """
        count, at = sum(self._call.batch.size), upsetting.variable
        lower, upper = bounds = self._typical.copy()
        lower[at], upper[at] = upsetting.lower, upsetting.upper
        is_that_one = (upsetting.lower == lower[at]) & (upsetting.upper == upper[at])
        heirs = np.bincount(at[is_that_one], minlength=count)
        size = bytes_per_lp(self._call.answers.kinds) + _BYTES_PER_VARIABLE * count
        chosen, number = np.argsort(-heirs, stable=True)[: _PARENTS_BYTES // size], 0 * heirs
        chosen, step = chosen[heirs[chosen] >= _LEAST_HEIRS], 1 + _VARIABLES_AT_ONCE // count
        for some in (chosen[first : first + step] for first in range(0, len(chosen), step)):
            own = np.repeat(self._typical[:, None], len(some), axis=1)
            own[:, np.arange(len(some)), some] = bounds[:, some]
            self._solve(own)
        number[chosen] = self._is_proven()[1:] * np.arange(1, 1 + len(chosen))
        upsetting = upsetting.where(is_that_one & (number[at] > 0))
        return upsetting, number[upsetting.variable]

    def _adopt(self, members: np.ndarray, variables: np.ndarray, parents: np.ndarray) -> None:
        """Give those parents to the members whose changes of all other variables are harmless."""
        parent, variable = np.zeros((2, len(self._parent)), int)
        parent[members], variable[members] = parents, variables
        whose = self._changes.member
        others = np.flatnonzero((parent[whose] > 0) & (self._changes.variable != variable[whose]))
        whose = whose[others]
        parent[whose[~self._are_harmless(self._changes.at(others), parent[whose])]] = 0
        np.copyto(self._parent, parent, where=parent > 0)

    def _are_harmless(self, new: Changes, parent: np.ndarray | int) -> np.ndarray:
        """Return whether each change of bounds preserves the answer of a parent that lacks it."""

        def fact(name: str) -> np.ndarray:
            return (table := self._facts[name]).take(table.shape[1] * parent + new.variable)

        state, low = fact("state"), fact("value")
        low, high = (low - fact("error"), low + fact("error")) if self._has_rows else (low, low)
        # A variable that rests between its bounds would need another code in the basis.
        stands = (new.lower <= low) & (high <= new.upper) & (state != codes.AT_ZERO)
        # The check may have let a small multiplier of the wrong sign pass.
        sign = int(self._call.batch.sense) * fact("sign")
        stands &= ~(new.is_lowered & ((state == codes.AT_LOWER) | (sign > 0)))
        stands &= ~(new.is_raised & ((state == codes.AT_UPPER) | (sign < 0)))
        is_infeasible = (self._facts["status"] == codes.INFEASIBLE)[parent]
        stays_infeasible = is_infeasible & ~(new.is_lowered | new.is_raised)
        return new.admits_some & (stays_infeasible | (stands & ~is_infeasible))

    def write(self, offset: np.ndarray) -> None:
        """Copy each parent's outputs to its members, on the device if the results belong there."""
        answers, parent, deliver = self._call.answers, self._parent, self._call.backend.delivered
        status = np.append(self._facts["status"], np.int8(codes.RUNNING))[parent]
        infeasible = np.flatnonzero(status == codes.INFEASIBLE)
        with device_of(some := deliver(self._solved[0]["status"])):
            xp, chosen = namespace(some), beside(parent.clip(0), some)
            known = {
                k: xp.concatenate([deliver(s[k]) for s in self._solved]) for k in answers.wanted
            }
            answers.allocate(xp)
            flat, unchecked = answers.flat(), {} if is_on_device(some) else {"mode": "clip"}
            for name in flat.keys() - {*SELDOM_WRITTEN, "status", "iterations", "objective"}:
                known[name].take(chosen, axis=0, out=flat[name], **unchecked)
        own = {"status": status, "iterations": np.zeros(len(parent), np.int64)}
        if "objective" in flat:
            offset = np.broadcast_to(offset, self._call.batch.shape).ravel()
            own["objective"] = to_host(known["objective"])[parent] + offset
        answers.put(slice(None), own)
        if "farkas" in flat and len(infeasible):
            answers.put(infeasible, {"farkas": to_host(known["farkas"])[parent[infeasible]]})
        answers.settle_all_but(parent < 0, Pass.FIT)


SCREENING = Shortcut("screening", lambda call: why_not(call.batch, call.answers.pending), run)
