"""The three forms in which the simplex kernel holds an LP, of which a chain has one."""

from typing import NamedTuple

from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import Team

from .._backends.interface import Backend
from .._backends.launch import Launch, Method, Tables
from .._core.call import sampling
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .inverses import variant_for
from .pattern import Pattern, pattern_of
from .reductions.condensed.lp import CondensedLP
from .reductions.condensed.roles import roles_of

_TABLEAU_NOISE = 1e-11  # a member that misses a true entry this small will refine

Wanted = tuple[str, ...]


class Dense(NamedTuple):
    """An inverse or a tableau of the whole LP."""

    variant: Variant
    team: Team | None = None  # on a GPU, in place of the one that suits its size

    def __str__(self) -> str:
        return f"the {self.variant.inverse} inverse"

    def admits(self, batch: Batch) -> bool:
        """Return whether shared bases that were found for the same base of A serve this batch."""
        return not batch.varies("A")

    def launch(self, batch: Batch, method: Method, wanted: Wanted, tables: Tables) -> Launch:
        return Launch(batch, self.variant, method, wanted, tables, team=self.team)

    def seeds(self, batch: Batch, count: int, backend: Backend, monitor: Monitor) -> Launch:
        """Return the launch of the members whose bases the others are to share."""
        lps = batch.derived(count, sampling.representatives(batch, count) | {"A": batch.shared_A()})
        return Launch(lps, self.variant, Method.of(monitor.options), team=self.team)


class Factored(NamedTuple):
    """Sparse LU factors of a basis of the whole LP."""

    variant: Variant
    pattern: Pattern

    def __str__(self) -> str:
        return "the lu inverse (sparse factors)"

    def launch(self, batch: Batch, method: Method, wanted: Wanted, tables: Tables) -> Launch:
        return pattern_of(batch, self.pattern).launch(batch, self.variant, method, wanted)


class Condensed(NamedTuple):
    """A shared dense tableau of the variables that are neither fixed nor free."""

    lp: CondensedLP

    def __str__(self) -> str:
        return "the auxiliary inverse (condensed to {:,} × {:,})".format(*self.lp.size)

    def admits(self, batch: Batch) -> bool:
        return not batch.varies("A") and roles_of(batch).include(self.lp.roles)

    def launch(self, batch: Batch, method: Method, wanted: Wanted, tables: Tables) -> Launch:
        # Its products with A are by the factors.
        tables = {k: v for k, v in tables.items() if not k.endswith(("_A", "_At"))}
        return self.lp.launch(batch, method, wanted, tables)

    def seeds(self, batch: Batch, count: int, backend: Backend, monitor: Monitor) -> Launch:
        method = Method.of(monitor.options)._replace(scaling=codes.UNSCALED, keeps_doubts=1)
        method = method._replace(shared_noise=_TABLEAU_NOISE)
        lps = self.lp.of_seeds(batch, count, backend.host(), monitor)
        return Launch(lps, variant_for(batch, False, backend, monitor.options, lps.size), method)


Representation = Dense | Factored | Condensed
