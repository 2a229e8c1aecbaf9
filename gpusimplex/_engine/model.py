"""What is learnt of the part that a batch's members share. A `Solver` keeps it between calls."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.targets.cuda_teams import Team

from .._backends.interface import Backend
from .._backends.launch import AUXILIARY, CONDENSED, SPARSE, Launch, Method
from .._core.call import costs, sampling
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, to_host
from .._core.data.entries import Patched, base_of
from .._core.data.fields import BOUNDS
from .._core.data.size import MAX_DENSE_ENTRIES
from .._core.forcing import takes
from .._core.options import Options
from .inverses import variant_for
from .pattern import Pattern, keepable_bits, seems_sparse
from .reductions.condensed.elimination import eliminate
from .reductions.condensed.first_basis import FirstBasis
from .reductions.condensed.matrix import SharedMatrix, shared_matrix, touched_columns
from .reductions.condensed.roles import Roles
from .reductions.condensed.tables import Condensed, assumed_roles
from .starts import shared_bases, trials
from .starts.pool import Pool
from .starts.shared_bases import SharedBases

_TABLEAU_NOISE = 1e-11  # a member that misses a true entry this small will refine
# Under new bounds few of a condensed LP's bases differ, and only those are read. Under new costs
# nearly all do, and none is much nearer than the typical one.
_CONDENSED_BASES_BYTES = 16 << 20
_TRIAL_SHARE, _MOST_ON_TRIAL = 32, 16  # one member in so many is tried, up to that number
_OUTGROWN = 4  # a batch so many times as large may repay more preparation
_LEAST_WARM_SEED_ENTRIES = 200_000
_MOST_TABLEAU_ENTRIES = 8_000_000  # it is held several times over, and made without a pause


class Model:
    def __init__(self, team: Team | None = None, is_kept: bool = False) -> None:
        self.variant, self._team, self.is_kept = AUXILIARY, team, is_kept
        self.condensed: Condensed | None = None
        self.bases: SharedBases | None = None
        self.trial: trials.Trial | None = None  # of a sparse model
        self._pattern: Pattern | None = None
        self.share = 1.0  # of the pending members, those that are expected to need a solve
        self.pool: Pool | None = None  # of bunching
        self.sifted = np.zeros(0, int)  # the rows or columns that sifting has kept
        # Of the batch that `bases` were found for:
        self._A: Array = None  # or its base
        self._shared: dict[str, np.ndarray] = {}  # the vectors that no member had of its own
        self._setting, self._count = ("", 0.0), 0  # the backend and the sense; the pending members

    def __str__(self) -> str:
        parts = [f"{self.variant.inverse} inverse"]
        if self.condensed:
            parts.append("condensed to {:,} × {:,}".format(*self.condensed.size))
        count = self.shared_count or "no"
        return ", ".join([*parts, f"{count} shared {'basis' if count == 1 else 'bases'}"])

    @property
    def is_factored(self) -> bool:
        return self.variant.inverse == "lu"

    @property
    def holds_A(self) -> bool:
        """Whether a launch has more of A than its values as they were given."""
        return self.is_factored or self.bases is not None

    @property
    def shared_count(self) -> int:
        """Of the bases that members may start from."""
        return self.bases.distinct if self.bases else int(bool(self.trial and self.trial.is_shared))

    def pattern(self, batch: Batch) -> Pattern:
        A, known = batch.fields["A"], self._pattern
        if known is None or base_of(A) is not known.base or not known.covers(A):
            known = self._pattern = Pattern(A)
        return known

    def may_factor(self, batch: Batch, backend: Backend, options: Options) -> bool:
        """Whether A is large and sparse enough for LU factors, and the options allow them."""
        entries = batch.size[0] * batch.size[1]
        is_many = batch.count >= costs.LEAST_FOR_MANY_BASES
        least = backend.least_factored_entries / (costs.FACTORED_IN_BATCH if is_many else 1)
        if options.inverse != "auto" or not takes("factors", entries >= least):
            return options.inverse == "lu"
        if options.needs_all_methods or options.pricing != "auto":
            return entries > MAX_DENSE_ENTRIES and options.auxiliary_limit is None
        return takes("factors", seems_sparse(batch.fields["A"]) and self.pattern(batch).is_sparse)

    def admits(self, batch: Batch, backend: Backend) -> bool:
        """Whether the condensed LP and the shared bases are valid for that batch."""
        if not self._has_matrix_of(batch) or (backend.name, batch.sense) != self._setting:
            return False
        return self.condensed.admits(batch) if self.condensed else not batch.varies("A")

    def _has_matrix_of(self, batch: Batch) -> bool:
        """By identity: a caller's array may have been overwritten, so its values prove nothing."""
        return self.bases is not None and base_of(batch.fields["A"]) is self._A

    def prepare(
        self, batch: Batch, pending: int, backend: Backend, monitor: Monitor, last: Array = None
    ) -> bool:
        """Get ready for so many of the batch's members. True if all that it had still serves.

        `last` is a Solver's last bases. For a few members the seed starts from the first of them.
        For many it starts cold, which in a degenerate model gives a basis that suits more of them.
        """
        is_few = pending < costs.LEAST_FOR_MANY_BASES
        start = _first(last) if is_few else None
        has_own_starts = "basis" in batch.fields and self._count >= costs.LEAST_FOR_MANY_BASES
        is_outgrown = not (is_few or has_own_starts) and pending > _OUTGROWN * self._count
        if self.is_factored and not is_outgrown:
            if self.trial and len(self.trial.basis) != sum(batch.size):
                self.trial = None
            has_start = last is not None or (self.is_kept and is_few and self.shared_count)
            if has_start and self.may_factor(batch, backend, monitor.options):
                return True
        if self.admits(batch, backend) and (self.condensed or not is_outgrown):
            if "basis" in batch.fields or not is_outgrown:
                return True
            self.find_bases(batch, pending, backend, monitor, start)
            if self.bases:
                return False
        self._begin(batch, pending, backend, monitor, start)
        return False

    def _begin(
        self, batch: Batch, pending: int, backend: Backend, monitor: Monitor, start: Array
    ) -> None:
        """Choose among sparse factors, the condensed LP, and an inverse of the whole."""
        # Variables whose role has changed once stay live, so that it need not happen again.
        roles = self.condensed.roles if self.condensed and self._has_matrix_of(batch) else None
        self.condensed = self.bases = self.pool = self.trial = None
        options, self._count = monitor.options, pending
        may_share = pending >= costs.LEAST_SHARING_BATCH and options.may_share and all(batch.size)
        may_share = may_share and takes("shared_basis")
        is_sparse = self.may_factor(batch, backend, options)
        if self._tableau_pays(batch, pending, backend, monitor, start) if is_sparse else may_share:
            pattern = partial(self.pattern, batch)
            if A := shared_matrix(batch, pending, options, pattern, is_known_to_pay=is_sparse):
                self.condense(batch, A, backend, monitor, roles)
        if self.condensed:
            # A small one's seed starts on the first basis, which leaves it less degenerate.
            if self.trial and math.prod(self.condensed.size) > _LEAST_WARM_SEED_ENTRIES:
                start = self.trial.basis
            self.find_bases(batch, pending, backend, monitor, start)
        if self.bases:
            return
        self.condensed = None
        if is_sparse:
            self.variant = SPARSE._replace(all_methods=options.needs_all_methods)
        else:
            is_shared = may_share and not batch.varies("A")
            self.variant = variant_for(batch, is_shared, backend, options)
            if is_shared:
                self.find_bases(batch, pending, backend, monitor, start)

    def _tableau_pays(
        self, batch: Batch, pending: int, backend: Backend, monitor: Monitor, start: Array
    ) -> bool:
        """Whether a sparse model's members repay a dense tableau of their condensed LP."""
        options, given = monitor.options, batch.fields.get("basis")
        has_own_bases = start is not None or (given is not None and batch.varies("basis"))
        if has_own_bases or not options.may_share or options.needs_all_methods:
            return False
        if given is not None and options.inverse == "lu":
            return False
        if not costs.repays_trial(batch.size, (pattern := self.pattern(batch)).nonzeros, pending):
            return False
        monitor.note("finding shared bases")
        self.trial = trial = trials.run(batch, pending, pattern, backend, monitor, _first(given))
        monitor.note("")
        sizes, members = (batch.size, pattern.nonzeros), self.share * pending
        pivots = trial.warm_pivots if trial.is_shared else trial.cold_pivots
        refactors = batch.varies("A") or not backend.keeps_factors(batch.size)
        sparse = members * costs.factored(*sizes, pivots, refactors)
        is_long = takes("condensing", sparse >= costs.tabulated((0, 0), *sizes, 0, 0))
        if options.inverse == "lu" or pending < costs.LEAST_SHARING_BATCH or not is_long:
            return False
        (m, n), extra = batch.size, touched_columns(some := trial_members(batch)).shape[-1]
        roles = assumed_roles(some)
        condensed = max(m - int(roles.is_free.sum()), 1), max(n - int(roles.is_fixed.sum()), 1)
        dense = costs.tabulated(condensed, *sizes, trial.warm_pivots + 2 * extra, members)
        return takes("condensing", dense < sparse) and math.prod(condensed) <= _MOST_TABLEAU_ENTRIES

    def condense(
        self,
        batch: Batch,
        A: SharedMatrix,
        backend: Backend,
        monitor: Monitor,
        earlier: Roles | None = None,
    ) -> None:
        monitor.note("condensing")
        roles, n = assumed_roles(batch), batch.size[1]
        roles = roles if earlier is None else Roles(*map(np.logical_and, roles, earlier))
        first_row = n + -n % backend.pack
        factor = partial(eliminate, backend=backend, monitor=monitor)
        found = FirstBasis(A.edges, batch.size, first_row, roles, A.is_sparse, factor)
        monitor.note("")
        if len(found.rows) and len(found.columns) and not monitor.is_late():
            self.condensed, self.variant = Condensed(batch, found, roles, backend.pack), CONDENSED

    def find_bases(
        self, batch: Batch, pending: int, backend: Backend, monitor: Monitor, start: Array = None
    ) -> None:
        """A basis that the caller has given to all members is the shared one, as it stands."""
        room = shared_bases.CACHE_BYTES
        if self.condensed:
            room = 0 if batch.varies("c") else _CONDENSED_BASES_BYTES
        if self.share < 1.0:  # a sample would be of members that screening gives the typical answer
            room = 0
        count = shared_bases.seed_count(batch, pending, (self.condensed or batch).size, room)
        self.bases, seeds = None, self._seeds(batch, count, backend, monitor)
        if "basis" in batch.fields and not batch.varies("basis"):
            start = _first(batch.fields["basis"])
            seeds.method = seeds.method._replace(max_iterations=0)
        if start is not None:
            start = self.condensed.basis(start) if self.condensed else start
            seeds = replace(seeds, batch=seeds.batch.with_fields(basis=start))
        if self.condensed:
            backend.expect(
                partial(self._condensed_launch, batch, seeds.method._replace(shared_count=1))
            )
        if bases := shared_bases.find(seeds, batch, backend, monitor):
            if self.condensed:
                bases.tables["shared_cost"] = seeds.inputs["c"][0].copy()
            self.adopt(bases, batch, pending, backend)

    def _seeds(self, batch: Batch, count: int, backend: Backend, monitor: Monitor) -> Launch:
        members, method = sampling.representatives(batch, count), Method.of(monitor.options)
        if (condensed := self.condensed) is None:
            lps = batch.derived(count, members | {"A": batch.shared_A()})
            return Launch(lps, self.variant, method, team=self._team)
        method = method._replace(
            scaling=codes.UNSCALED,
            shared_noise=_TABLEAU_NOISE,
            keeps_doubts=1,
            extra_count=condensed.extra_count,
        )
        variant = variant_for(batch, False, backend, monitor.options, condensed.size)
        return Launch(condensed.lps(batch, members, count), variant, method)

    def adopt(self, bases: SharedBases, batch: Batch, pending: int, backend: Backend) -> None:
        self.bases, self._A, self._count = bases, base_of(batch.fields["A"]), pending
        self._setting = backend.name, batch.sense
        shared = (name for name in sampling.VECTORS if not batch.varies(name))
        self._shared = {name: to_host(batch.fields[name]).flatten() for name in shared}

    def mean_pivots(self, members: Batch, backend: Backend, monitor: Monitor) -> float:
        """Their mean pivots, with the exchanges that set up their start bases if they have any."""
        method = Method.of(monitor.options)._replace(counts_start=1)
        outputs = backend.solve(self.launch(members, method, ("status", "iterations")), monitor)
        return float(to_host(outputs["iterations"]).mean())

    def launch(self, batch: Batch, method: Method, wanted: tuple[str, ...]) -> Launch:
        """For the batch that it is prepared for, or any other that it admits."""
        if self.is_factored:
            if self.trial and "basis" not in batch.fields:
                batch = self.trial.started(batch)
                method = (
                    method._replace(suspect=self.trial.suspect) if self.shared_count else method
                )
            return self.pattern(batch).launch(batch, self.variant, method, wanted)
        if self.bases is None:
            return Launch(batch, self.variant, method, wanted, team=self._team)
        shared = {name for name in sampling.VECTORS if not batch.varies(name)}
        # The published reduced costs and values hold only for the data that they were found for.
        unchanged = {k for k in shared & self._shared.keys() if self._is_unchanged(batch, k)}
        has_one_A = not isinstance(batch.fields["A"], Patched)
        method = method._replace(
            shared_count=self.bases.distinct,
            shares_costs=int("c" in unchanged),
            shares_bounds=int(has_one_A and unchanged.issuperset(BOUNDS)),
        )
        tables = self.bases.tables | {"keepable": keepable_bits(batch)}
        if self.condensed is None:
            return Launch(batch, self.variant, method, wanted, tables, team=self._team)
        # Its products with A are among the factors.
        tables = {k: v for k, v in tables.items() if not k.endswith(("_A", "_At"))}
        return self._condensed_launch(batch, method, wanted, **tables)

    def _condensed_launch(
        self, batch: Batch, method: Method, wanted: tuple[str, ...] = (), **tables: Array
    ) -> Launch:
        condensed = self.condensed
        assert condensed is not None
        method, tables = (
            method._replace(extra_count=condensed.extra_count),
            tables | condensed.tables,
        )
        batch = condensed.on_terms(batch)
        return Launch(batch, self.variant, method, wanted, tables, condensed.size, self._team)

    def _is_unchanged(self, batch: Batch, name: str) -> bool:
        given = batch.fields[name]
        return not isinstance(given, Patched) and (to_host(given) == self._shared[name]).all()


def trial_members(batch: Batch) -> Batch:
    """A few members, other than those that give the seeds."""
    count = min(max(batch.count // _TRIAL_SHARE, 1), _MOST_ON_TRIAL)
    return batch.subset(sampling.spread_over(batch, first := 2 * sampling.SAMPLE, first + count))


def _first(bases: Array) -> Array:
    return None if bases is None else bases[(0,) * (bases.ndim - 1)]
