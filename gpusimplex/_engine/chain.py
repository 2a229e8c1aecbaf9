"""How the simplex kernel is to solve a batch: in which representation, and from which start.

`chain_for` decides that and returns it as a value, which nothing changes afterwards. It may solve
a few members to decide, but it never goes by the clock.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._backends.interface import Backend
from .._backends.launch import SPARSE, Launch, Method
from .._core.call import costs, sampling
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, to_host
from .._core.forcing import takes
from .inverses import variant_for
from .pattern import PatternOf
from .reductions.condensed.lp import assumed_roles, condense
from .reductions.condensed.matrix import shared_matrix, touched_columns
from .reductions.condensed.roles import Roles
from .representations import Condensed, Dense, Factored, Wanted, suits_factors
from .starts import shared_bases, trials
from .starts.shared_bases import SharedBases
from .starts.trials import Trial

# Under new bounds few of a condensed LP's bases differ, and only those are read. Under new costs
# nearly all do, and none is much nearer than the typical one.
_CONDENSED_BASES_BYTES = 16 << 20
_TRIAL_SHARE, _MOST_ON_TRIAL = 32, 16  # one member in so many is tried, up to that number
_OUTGROWN = 4  # a batch so many times as large may repay more preparation
_LEAST_WARM_SEED_ENTRIES = 200_000
_MOST_TABLEAU_ENTRIES = 8_000_000  # it is held several times over, and made without a pause


class Chain(NamedTuple):
    representation: Dense | Factored | Condensed
    start: SharedBases | Trial | None = None  # None is the slack basis, or a crash
    members: int = 0  # that it was made for
    is_kept: bool = False  # from an earlier call

    def __str__(self) -> str:
        count = self.shared_count or "no"
        start = f"{count} shared {'basis' if count == 1 else 'bases'}"
        return f"{'kept: ' * self.is_kept}{self.representation}, {start}"

    @property
    def shared_count(self) -> int:
        """The number of bases that members may start from."""
        return self.start.distinct if self.start else 0

    def launch(self, batch: Batch, method: Method, wanted: Wanted) -> Launch:
        """Return a launch of the batch that this was made for, or of any other that it serves."""
        batch, method, tables = (
            self.start.applied(batch, method) if self.start else (batch, method, {})
        )
        return self.representation.launch(batch, method, wanted, tables)


class Request(NamedTuple):
    """All that the choice of a chain goes by."""

    batch: Batch
    pending: int  # of its members
    backend: Backend
    monitor: Monitor
    pattern: PatternOf
    last_bases: Array = None  # a Solver's
    share: float = 1.0  # of the pending members, those that are expected to need pivots

    @property
    def is_few(self) -> bool:
        return self.pending < costs.LEAST_FOR_MANY_BASES

    @property
    def seed_basis(self) -> Array:
        """For few members the seed starts from a last basis. For many it starts cold, which in a
        degenerate model gives a basis that suits more of them."""
        return _first(self.last_bases) if self.is_few else None

    def suits_factors(self) -> bool:
        return suits_factors(self.batch, self.backend, self.monitor.options, self.pattern)


def chain_for(request: Request, earlier: Chain | None = None) -> Chain:
    """Return the earlier chain as far as it still serves, or else the best new one."""
    if earlier and (chain := _going_on(request, earlier)):
        return chain
    batch, pending, options = request.batch, request.pending, request.monitor.options
    roles = _roles_to_keep(batch, earlier)
    if request.suits_factors():
        trial = _trial(request)
        pays = trial is not None and _condensing_pays(request, trial)
        if pays and (chain := _condensed(request, trial, roles)):
            return chain
        variant = SPARSE._replace(all_methods=options.needs_all_methods)
        return Chain(Factored(variant, request.pattern()), trial, pending)
    may_share = pending >= costs.LEAST_SHARING_BATCH and options.may_share and all(batch.size)
    may_share = may_share and takes("shared_basis")
    if may_share and (chain := _condensed(request, None, roles)):
        return chain
    is_shared = may_share and not batch.varies("A")
    dense = Dense(variant_for(batch, is_shared, request.backend, options))
    bases = shared_bases_for(request, dense, request.seed_basis) if is_shared else None
    return Chain(dense, bases, pending)


def _going_on(request: Request, earlier: Chain) -> Chain | None:
    batch, (form, start, members, _) = request.batch, earlier
    has_own_starts = "basis" in batch.fields and members >= costs.LEAST_FOR_MANY_BASES
    is_outgrown = not (request.is_few or has_own_starts) and request.pending > _OUTGROWN * members
    if isinstance(form, Factored):
        fits = isinstance(start, Trial) and len(start.basis) == sum(batch.size)
        has_start = request.last_bases is not None or (
            request.is_few and fits and earlier.shared_count
        )
        if is_outgrown or not (has_start and request.suits_factors()):
            return None
        return Chain(
            form._replace(pattern=request.pattern()), start if fits else None, members, True
        )
    if not (isinstance(start, SharedBases) and start.serve(batch, request.backend)):
        return None
    if (is_outgrown and isinstance(form, Dense)) or not form.admits(batch):
        return None
    if "basis" in batch.fields or not is_outgrown:
        return earlier._replace(is_kept=True)
    bases = shared_bases_for(request, form, request.seed_basis)
    return bases and Chain(form, bases, request.pending)


def _roles_to_keep(batch: Batch, earlier: Chain | None) -> Roles | None:
    """A variable whose role has changed once stays live, so that it need not happen again."""
    match earlier:
        case Chain(Condensed(lp), SharedBases() as bases) if bases.have_matrix_of(batch):
            return lp.roles
    return None


def _trial(request: Request) -> Trial | None:
    """Try a few members of a sparse model from a seed's basis, if sharing that could pay."""
    batch, pending, backend, monitor = request[:4]
    options, given = monitor.options, batch.fields.get("basis")
    if request.seed_basis is not None or not options.may_share or options.needs_all_methods:
        return None
    if given is not None and (batch.varies("basis") or options.inverse == "lu"):
        return None
    if not costs.repays_trial(batch.size, request.pattern().nonzeros, pending):
        return None
    monitor.note("finding shared bases")
    trial = trials.run(batch, pending, request.pattern(), backend, monitor, _first(given))
    monitor.note("")
    return trial


def _condensing_pays(request: Request, trial: Trial) -> bool:
    """Return whether a sparse model's members repay a dense tableau, by the trial's pivots."""
    batch, pending, backend, monitor = request[:4]
    sizes, members = (batch.size, request.pattern().nonzeros), request.share * pending
    pivots = trial.warm_pivots if trial.is_shared else trial.cold_pivots
    refactors = batch.varies("A") or not backend.keeps_factors(batch.size)
    sparse = members * costs.factored(*sizes, pivots, refactors)
    is_long = takes("condensing", sparse >= costs.tabulated((0, 0), *sizes, 0, 0))
    if monitor.options.inverse == "lu" or pending < costs.LEAST_SHARING_BATCH or not is_long:
        return False
    (m, n), extra = batch.size, touched_columns(some := _trial_members(batch)).shape[-1]
    roles = assumed_roles(some)
    size = max(m - int(roles.is_free.sum()), 1), max(n - int(roles.is_fixed.sum()), 1)
    dense = costs.tabulated(size, *sizes, trial.warm_pivots + 2 * extra, members)
    return takes("condensing", dense < sparse) and math.prod(size) <= _MOST_TABLEAU_ENTRIES


def _condensed(request: Request, trial: Trial | None, roles: Roles | None) -> Chain | None:
    """Condense the LP, if that may pay and leaves something. A trial has shown that it pays."""
    batch, pending, backend, monitor = request[:4]
    A = shared_matrix(batch, pending, monitor.options, request.pattern, trial is not None)
    if not (lp := A and condense(batch, A, backend, monitor, roles)):
        return None
    # A small one's seed starts on the first basis, which leaves it less degenerate.
    is_large = math.prod(lp.size) > _LEAST_WARM_SEED_ENTRIES
    basis = trial.basis if trial and is_large else request.seed_basis
    bases = shared_bases_for(request, Condensed(lp), basis)
    return bases and Chain(Condensed(lp), bases, pending)


def shared_bases_for(request: Request, form: Dense | Condensed, basis: Array) -> SharedBases | None:
    """Solve the seeds, from that basis if any. One that the caller gave is shared as it is."""
    batch, pending, backend, monitor = request[:4]
    size, room = batch.size, shared_bases.CACHE_BYTES
    if isinstance(form, Condensed):
        size, room = form.lp.size, 0 if batch.varies("c") else _CONDENSED_BASES_BYTES
    if request.share < 1.0:  # a sample would be of members that screening gives the typical answer
        room = 0
    count = shared_bases.seed_count(batch, pending, size, room)
    seeds = form.seeds(batch, count, backend, monitor)
    if "basis" in batch.fields and not batch.varies("basis"):
        basis, seeds.method = _first(batch.fields["basis"]), seeds.method._replace(max_iterations=0)
    further = {}
    if isinstance(form, Condensed):
        basis = None if basis is None else form.lp.basis(basis)
        further["shared_cost"] = seeds.inputs["c"][0].copy()
        backend.expect(partial(form.launch, batch, seeds.method._replace(shared_count=1), (), {}))
    if basis is not None:
        seeds = replace(seeds, batch=seeds.batch.with_fields(basis=basis))
    bases = shared_bases.find(seeds, batch, backend, monitor)
    return bases and bases._replace(tables=bases.tables | further)


def starts_from_last(request: Request, chain: Chain) -> bool:
    """Return whether a Solver's last bases beat the chain's start: for many members, by a trial."""
    options = request.monitor.options
    is_limited = options.max_iterations is not None  # its calls must go on from each other
    has_choice = chain.shared_count and options.has_default_methods and not is_limited
    if not (has_choice and takes("shared_for_last", not request.is_few)):
        return True
    warm = _trial_members(request.batch.with_fields(basis=request.last_bases))
    shared = replace(warm, fields={k: v for k, v in warm.fields.items() if k != "basis"})
    method = Method.of(options)._replace(counts_start=1)  # with the exchanges that set a basis up

    def pivots(members: Batch) -> int:
        launch = chain.launch(members, method, ("status", "iterations"))
        return int(to_host(request.backend.solve(launch, request.monitor)["iterations"]).sum())

    return pivots(warm) <= pivots(shared)


def _trial_members(batch: Batch) -> Batch:
    """Return a few members, other than those that give the seeds."""
    count = min(max(batch.count // _TRIAL_SHARE, 1), _MOST_ON_TRIAL)
    return batch.subset(sampling.spread_over(batch, first := 2 * sampling.SAMPLE, first + count))


def _first(bases: Array) -> Array:
    return None if bases is None else bases[(0,) * (bases.ndim - 1)]
