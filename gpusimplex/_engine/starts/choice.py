"""The one chooser of starts: cold, from bases that are on offer to all, or from each one's last.

Where a formula would guess, a sample of the members is solved and its pivots are counted.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, BASIC, NONE, OPTIMAL

from ..._backends.launch import Launch, Method
from ..._core.call import costs, sampling
from ..._core.call.batch import Batch
from ..._core.data.arrays import to_host
from ..._core.forcing import takes
from ..representations import Representation, Wanted
from ..request import Request
from .seed import LEAST_FOR_TYPICAL, Seed
from .shared_bases import SharedBases

_TRIED_SHARE, _MOST_TRIED = 8, 8  # against a cold start, one member in so many, up to that number
_SHORTEST = 30  # pivots of a trial, which take about as long as its launch
_LONGEST = 2.0  # of a trial, beside a cold solve
_MOST_WASTED = 0.2  # by a seed and a trial that come to nothing, beside the members' cold solves
_OF_TRIAL = "status", "iterations", "basis"


class Start(NamedTuple):
    kind: Literal["cold", "shared", "last"] = "cold"  # a cold one is the slack basis, or a crash
    offer: SharedBases | Seed | None = None
    pivots: float = math.inf  # of a member from the warm start, as far as a sample has shown

    @property
    def shared_count(self) -> int:
        """The number of bases that members may start from."""
        return self.offer.distinct if self.offer and self.kind != "cold" else 0

    def launch(self, form: Representation, batch: Batch, method: Method, wanted: Wanted) -> Launch:
        """Return the launch of a batch from this start.

        Members that have their own basis keep it.
        """
        if isinstance(offer := self.offer, SharedBases):
            method, tables = offer.applied(batch, method)
            return form.launch(batch, method, wanted, tables)
        if offer and self.kind == "shared":
            method = method._replace(farthest_start=offer.farthest)
        if offer and "basis" not in batch.fields and self.kind != "cold":
            batch = batch.with_fields(basis=offer.basis)
            method = method._replace(suspect=offer.suspect)
        elif offer and offer.first_of is batch:  # that one member need not be solved again
            slack = np.repeat(np.array([AT_LOWER, BASIC], np.int8), batch.size[::-1])
            bases = np.vstack([offer.basis, np.tile(slack, (batch.count - 1, 1))])
            batch = batch.with_fields(basis=bases.reshape(*batch.shape, -1))
        return form.launch(batch, method, wanted, {})


COLD = Start()


def choose(request: Request, form: Representation, offer: SharedBases | Seed | None) -> Start:
    """Start from the offered bases, unless the alternative needs fewer pivots.

    That is each member's previous basis if there is one, and otherwise a cold start.
    """
    options, shared = request.monitor.options, Start("shared", offer)
    if request.last_bases is None:
        if isinstance(offer, Seed):
            return _against_cold(request, form, offer)
        return shared if offer else COLD  # a shared tableau is never the worse start
    last = Start("last", offer)
    is_limited = options.max_iterations is not None  # its calls must go on from each other
    has_choice = offer and options.has_default_methods and not is_limited
    if not (has_choice and takes("shared_for_last", not request.is_few)):
        return last
    members = sampling.trial_members(request.batch.with_fields(basis=request.last_bases))
    method = Method.of(options)._replace(counts_start=1)  # with the exchanges that set a basis up
    of_last = int(_tried(request, last.launch(form, members, method, _OF_TRIAL))[1].sum())
    members = replace(members, fields={k: v for k, v in members.fields.items() if k != "basis"})
    method = method._replace(max_iterations=of_last + 1)
    of_shared = int(_tried(request, shared.launch(form, members, method, _OF_TRIAL))[1].sum())
    best = last if of_last <= of_shared else shared
    return best._replace(pivots=min(of_last, of_shared) / members.count)


def _against_cold(request: Request, form: Representation, seed: Seed) -> Start:
    """Choose between the seed's basis and a cold start, by the pivots of a few trial members.

    The seed's own pivots stand for those of a cold start. A given basis is always shared.
    """
    batch, pending, cold = request.batch, request.pending, seed.pivots
    count = min(max(pending // _TRIED_SHARE, 1), _MOST_TRIED)
    spare = _MOST_WASTED * pending - (pending >= LEAST_FOR_TYPICAL)  # solves, less the seed's
    affordable = max(min(spare / (costs.WARM_PIVOT * count), _LONGEST) * cold, min(_SHORTEST, cold))
    method = Method.of(request.monitor.options)._replace(counts_start=1)
    method = method._replace(max_iterations=min(int(affordable) + 1, method.max_iterations))
    members = batch.subset(np.maximum(sampling.spread_over(batch, 1, 1 + count), 1))
    is_given, start = "basis" in batch.fields, Start("shared", seed)
    status, pivots, bases = _tried(request, start.launch(form, members, method, _OF_TRIAL))
    if not (is_given or seed.is_optimal) and (is_optimal := status == OPTIMAL).any():
        # An optimal basis is the nearer start, even for members that have no optimum.
        seed = seed._replace(basis=bases[is_optimal.argmax()], is_optimal=True, suspect=NONE)
        return _against_cold(request, form, seed._replace(first_of=None))
    finished = pivots[pivots < method.max_iterations]
    warm = float(finished.mean()) if 2 * len(finished) >= count else math.inf
    return Start("shared" if is_given or costs.WARM_PIVOT * warm <= cold else "cold", seed, warm)


def _tried(request: Request, launch: Launch) -> list[np.ndarray]:
    outputs = request.backend.solve(launch, request.monitor)
    return [to_host(outputs[name]) for name in _OF_TRIAL]
