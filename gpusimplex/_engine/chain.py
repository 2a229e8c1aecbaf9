"""How the simplex kernel is to solve a batch: in which representation, and from which start.

`chain_for` decides that and returns it as a value, which nothing changes afterwards. It may solve
a few members to decide, but it never goes by the clock.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._backends.launch import SPARSE, Launch, Method
from .._core.call import costs, sampling
from .._core.call.batch import Batch
from .._core.data.arrays import Array, to_host
from .._core.forcing import takes
from .inverses import variant_for
from .reductions.condensed.lp import condense
from .reductions.condensed.roles import roles_of
from .representations import Condensed, Dense, Factored, Representation, Wanted
from .request import Request, first_of
from .starts import shared_bases
from .starts.choice import COLD, Start, choose
from .starts.seed import Seed, dense_seed_for, seed_for
from .starts.shared_bases import SharedBases

# Under new bounds few of a condensed LP's bases differ, and only those are read. Under new costs
# nearly all do, and none is much nearer than the typical one.
_CONDENSED_BASES_BYTES = 16 << 20
_DENSEST = 0.1  # the share of nonzeros up to which a smaller A is condensed
_OUTGROWN = 4  # a batch so many times as large may repay more preparation
_LEAST_WARM_SEED_ENTRIES = 200_000
_MOST_TABLEAU_ENTRIES = 8_000_000  # it is held several times over, and made without a pause


class Chain(NamedTuple):
    representation: Representation
    start: Start = COLD
    members: int = 0  # that it was made for
    is_kept: bool = False  # from an earlier call

    def __str__(self) -> str:
        count = self.start.shared_count or "no"
        start = f"{count} shared starting {'basis' if count == 1 else 'bases'}"
        opening = "As in an earlier call, the" if self.is_kept else "The"
        return f"{opening} simplex method uses {self.representation} and {start}."

    def launch(self, batch: Batch, method: Method, wanted: Wanted) -> Launch:
        """Return the launch that solves a batch in this representation and from this start.

        The batch is the one that the chain was made for, or any other that it serves.
        """
        return self.start.launch(self.representation, batch, method, wanted)


def chain_for(request: Request, earlier: Chain | None = None) -> Chain:
    """Choose a representation and a start, keeping as much of the earlier chain as still serves."""
    if earlier and (chain := _going_on(request, earlier)):
        return chain
    batch, pending, options = request.batch, request.pending, request.monitor.options
    if request.suits_factors():
        variant = SPARSE._replace(all_methods=options.needs_all_methods)
        start = choose(request, form := Factored(variant, request.pattern()), seed_for(request))
        if isinstance(seed := start.offer, Seed) and _beats_factors(request, start, seed):
            return _condensed(request, earlier, seed) or Chain(form, start, pending)
        return Chain(form, start, pending)
    is_shared = pending >= costs.LEAST_SHARING_BATCH and options.may_share and all(batch.size)
    is_shared = is_shared and not batch.varies("A") and takes("shared_basis")
    if is_shared and _beats_dense(request) and (chain := _condensed(request, earlier)):
        return chain
    dense = Dense(variant_for(batch, is_shared, request.backend, options))
    if is_shared:
        offer = shared_bases_for(request, dense, request.seed_basis)
        return Chain(dense, choose(request, dense, offer), pending)
    mean = dense_seed_for(request, dense) if batch.varies("A") else None
    return Chain(dense, choose(request, dense, mean), pending)


def _going_on(request: Request, earlier: Chain) -> Chain | None:
    batch, (form, start, members, _), offer = request.batch, earlier, earlier.start.offer
    has_own_starts = "basis" in batch.fields and members >= costs.LEAST_FOR_MANY_BASES
    is_outgrown = not (request.is_few or has_own_starts) and request.pending > _OUTGROWN * members
    if isinstance(form, Factored):
        fits = isinstance(offer, Seed) and len(offer.basis) == sum(batch.size)
        fits = fits and start.kind != "cold"
        has_start = request.last_bases is not None or (request.is_few and fits)
        if is_outgrown or not (has_start and request.suits_factors()):
            return None
        form, offer = form._replace(pattern=request.pattern()), offer if fits else None
        if request.last_bases is None:
            return Chain(form, Start("shared", offer), members, True)
        return Chain(form, choose(request, form, offer), members, True)
    if not (isinstance(offer, SharedBases) and offer.serve(batch, request.backend)):
        return None
    if (is_outgrown and isinstance(form, Dense)) or not form.admits(batch):
        return None
    if "basis" in batch.fields or not is_outgrown:
        return Chain(form, choose(request, form, offer), members, True)
    bases = shared_bases_for(request, form, request.seed_basis)
    return bases and Chain(form, choose(request, form, bases), request.pending)


def _beats_factors(request: Request, start: Start, seed: Seed) -> bool:
    """Return whether a condensed LP would be faster than sparse LU, by a sample's pivot counts."""
    batch, pending, backend, monitor = request[:4]
    if monitor.options.inverse == "lu" or pending < costs.LEAST_SHARING_BATCH or batch.varies("A"):
        return False
    sizes, members = (batch.size, request.pattern().nonzeros), request.share * pending
    pivots = seed.pivots if start.kind == "cold" else start.pivots
    sparse = members * costs.factored(*sizes, pivots, not backend.keeps_factors(batch.size))
    if not takes("condensing", sparse >= costs.tabulated((0, 0), *sizes, 0, 0)):
        return False
    sample = sampling.trial_members(batch)
    size = _live_size(sample)
    if size != _live_size(sample.subset(np.arange(-(-sample.count // 2)))):
        size = _live_size(batch)  # each further member may bring further variables to life
    dense = costs.tabulated(size, *sizes, start.pivots, members)
    dense *= costs.slowness_of_tableau(size, backend.host() is backend)
    return takes("condensing", dense < sparse) and math.prod(size) <= _MOST_TABLEAU_ENTRIES


def _live_size(batch: Batch) -> costs.Size:
    (m, n), roles = batch.size, roles_of(batch)
    return max(m - int(roles.is_free.sum()), 1), max(n - int(roles.is_fixed.sum()), 1)


def _beats_dense(request: Request) -> bool:
    """Return whether a smaller shared A is sparse enough, and its batch big enough, to condense."""
    size, options = request.batch.size, request.monitor.options
    has_kernel = not options.needs_all_methods and options.inverse in ("auto", "auxiliary")
    if not (has_kernel and takes("condensing", math.prod(size) >= costs.LEAST_CONDENSED_ENTRIES)):
        return False
    nonzeros = request.pattern().nonzeros
    repays = costs.saved_by_condensing(size, request.pending) > costs.condensing(nonzeros)
    return takes("condensing", repays and nonzeros <= _DENSEST * math.prod(size))


def _condensed(request: Request, earlier: Chain | None, seed: Seed | None = None) -> Chain | None:
    """Return a chain on the condensed LP, or None if there is no such LP or no basis to share."""
    batch, pending, backend, monitor = request[:4]
    roles = None  # a variable whose role has changed once stays live, so that it need not again
    match earlier:
        case Chain(Condensed(kept), Start(offer=SharedBases() as old)) if old.have_matrix_of(batch):
            roles = kept.roles
    if not (lp := condense(batch, request.pattern(), backend, monitor, roles)):
        return None
    # A small one's seed starts on the first basis, which leaves it less degenerate.
    is_large = math.prod(lp.size) > _LEAST_WARM_SEED_ENTRIES
    basis = seed.basis if seed and is_large else request.seed_basis
    bases = shared_bases_for(request, form := Condensed(lp), basis)
    return bases and Chain(form, choose(request, form, bases), pending)


def shared_bases_for(request: Request, form: Dense | Condensed, basis: Array) -> SharedBases | None:
    """Solve a few representative LPs, and return their bases for the batch to share.

    They start from `basis`, if there is one. A basis that the caller gave is shared as it is.
    """
    batch, pending, backend, monitor = request[:4]
    size, room = batch.size, shared_bases.CACHE_BYTES
    if isinstance(form, Condensed):
        size, room = form.lp.size, 0 if batch.varies("c") else _CONDENSED_BASES_BYTES
    if request.share < 1.0:  # a sample would be of members that screening gives the typical answer
        room = 0
    count = shared_bases.seed_count(batch, pending, size, room)
    seeds = form.seeds(batch, count, backend, monitor)
    if "basis" in batch.fields and not batch.varies("basis"):
        basis = first_of(batch.fields["basis"])
        seeds.method = seeds.method._replace(max_iterations=0)
    further = {}
    if isinstance(form, Condensed):
        basis = None if basis is None else to_host(basis)[form.lp.live]
        further["shared_cost"] = seeds.inputs["c"][0].copy()
        backend.expect(partial(form.launch, batch, seeds.method._replace(shared_count=1), (), {}))
    if basis is not None:
        seeds = replace(seeds, batch=seeds.batch.with_fields(basis=basis))
    bases = shared_bases.find(seeds, batch, backend, monitor)
    return bases and bases._replace(tables=bases.tables | further)
