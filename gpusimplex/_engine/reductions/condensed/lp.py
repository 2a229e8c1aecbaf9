"""The condensed LP of a shared A: the host's half of kernels/start/condensed.py.

The first basis's nonbasic variables that are fixed in every member are *held*: they never move.
Its free basic variables never block. The rest are *live*: the columns and the rows of the
*condensed* LP, whose matrix is their part of the tableau.
"""

from dataclasses import replace

import numpy as np

from ...._backends.interface import Backend
from ...._backends.launch import CONDENSED, Launch, Method, Tables
from ...._core.call import sampling
from ...._core.call.batch import Batch
from ...._core.call.monitor import Monitor
from ...._core.data.arrays import Array
from ...._core.data.fields import BOUNDS
from ...pattern import Pattern
from .first_basis import FirstBasis, first_basis, numbering
from .roles import Roles, roles_of


class CondensedLP:
    """The LP that remains without the fixed nonbasic and free basic variables of the first basis.

    Variables are numbered here as in a basis array: the columns, and then the rows.
    """

    def __init__(self, A: Pattern, first: FirstBasis, roles: Roles, backend: Backend) -> None:
        self.roles, self._A, self._pack = roles, A, backend.pack
        columns = np.flatnonzero(~(first.is_basic | roles.is_fixed))
        rows = np.flatnonzero(first.is_basic & ~roles.is_free)
        self.live, self.size = np.append(columns, rows), (len(rows), len(columns))
        packs = {backend.pack, backend.host().pack}
        self._tables = {pack: first.tables(pack) for pack in packs}
        for pack, tables in self._tables.items():
            tables |= self._by_variable(first, pack, tables["first_slot"])

    def _by_variable(self, first: FirstBasis, pack: int, first_slot: Array) -> Tables:
        (variables, _, slots), n = numbering(first.size, pack), first.size[1]
        is_held = self.roles.is_fixed & ~first.is_basic
        numbers = dict(
            held_variable=variables[is_held],
            whole_variable=variables[self.live],
            live_variable=numbering(self.size, pack)[0],
            live_slot=first_slot[variables[self.live]],
        )
        return {name: array.astype(np.int32) for name, array in numbers.items()} | dict(
            is_held=np.bincount(variables, is_held, slots),
            held_count=int(is_held.sum()),
            has_offsets=int((is_held & ~self.roles.is_zero).any()),
            has_dead_columns=int((first.is_basic & self.roles.is_free)[:n].any()),
            live_columns=int((self.live < n).sum()),
        )

    def launch(
        self, batch: Batch, method: Method, wanted: tuple[str, ...], tables: Tables, pack: int = 0
    ) -> Launch:
        own = batch.with_fields(A=self._A.A.values[None])
        tables = tables | self._tables[pack or self._pack]
        return Launch(own, CONDENSED, method, wanted, tables, self.size, pattern=self._A.A)

    def of_seeds(self, batch: Batch, count: int, host: Backend, monitor: Monitor) -> Batch:
        """Return the condensed LPs of `count` representative members, as scaled minimisations."""
        (m, n), (variables, _, slots) = self.size, numbering(self.size, host.pack)
        At, vectors = np.zeros((n, m)), host.zeros(count * 3 * slots, np.float64)
        vectors[:] = np.nan  # stays so for a seed that will not load
        seeds = batch.derived(count, sampling.representatives(batch, count) | {"A": self._A.A})
        tables: Tables = dict(condensed_At=At, condensed_vectors=vectors)
        method = Method(1e-7, publishing=1)
        host.solve(self.launch(seeds, method, ("status",), tables, host.pack), monitor)
        c, lower, upper = np.moveaxis(vectors.reshape(count, 3, slots)[..., variables], 1, 0)
        if any(map(batch.varies, BOUNDS)):  # a redundant equality shapes no basis, but is rounded
            is_empty = n + np.flatnonzero(~At.any(axis=0))
            lower[:, is_empty], upper[:, is_empty] = -np.inf, np.inf
        fields = dict(c=c[:, :n], A=At.T, row_lower=lower[:, n:], row_upper=upper[:, n:])
        fields |= dict(lower=lower[:, :n], upper=upper[:, :n])
        fields = {name: np.ascontiguousarray(array) for name, array in fields.items()}
        return replace(batch.derived(count, fields), sense=1.0)


def condense(
    batch: Batch, A: Pattern, backend: Backend, monitor: Monitor, earlier: Roles | None = None
) -> CondensedLP | None:
    """Build the batch's condensed LP, or return None if it is empty or time runs out.

    A variable that was live under the `earlier` roles stays so.
    """
    roles = roles_of(batch)
    roles = roles if earlier is None else Roles(*map(np.logical_and, roles, earlier))
    first = first_basis(A, roles, backend.host(), monitor)
    lp = first and CondensedLP(A, first, roles, backend)
    return lp if lp and all(lp.size) else None
