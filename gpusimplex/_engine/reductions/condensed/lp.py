"""The condensed LP of a shared A: the host's half of kernels/start/condensed.py.

The first basis's nonbasic variables that are fixed in every member are *held*: they never move.
Its free basic variables never block. The rest are *live*: the columns and the rows of the
*condensed* LP, whose matrix is their part of the tableau.
"""

from dataclasses import replace

import numpy as np

from gpusimplex_kernels import codes

from ...._backends.interface import Backend
from ...._backends.launch import CONDENSED, Launch, Method, Tables
from ...._core.call import sampling
from ...._core.call.batch import Batch, as_input
from ...._core.call.monitor import Monitor
from ...._core.data.arrays import Array, to_host
from ...._core.data.entries import Patched
from ...._core.data.fields import BOUNDS
from .first_basis import FirstBasis, first_basis, numbering
from .matrix import SharedMatrix, touched_columns
from .roles import Roles, roles_of


def assumed_roles(batch: Batch) -> Roles:
    """A column that some member changes is live, whatever its bounds."""
    roles, touched = roles_of(batch), touched_columns(batch)
    for role in roles:
        role[touched[touched >= 0]] = False
    return roles


class CondensedLP:
    """Here the variables are numbered as in a basis array: the columns, and then the rows."""

    def __init__(
        self, batch: Batch, A: SharedMatrix, first: FirstBasis, roles: Roles, backend: Backend
    ) -> None:
        self.roles, self._A, self._pack = roles, A, backend.pack
        self._columns = np.flatnonzero(~(first.is_basic | roles.is_fixed))
        self._rows = np.flatnonzero(first.is_basic & ~roles.is_free)
        self._live = np.append(self._columns, self._rows)
        self.extra_count = touched_columns(batch).shape[-1]
        self._index = batch.fields["A"].index if self.extra_count else np.zeros(0, int)
        self.size = len(self._rows), len(self._columns) + self.extra_count
        self.is_empty = not (len(self._rows) and len(self._columns))
        packs = {backend.pack, backend.host().pack}
        self._tables = {pack: first.tables(pack) for pack in packs}
        for pack, tables in self._tables.items():
            tables |= self._by_variable(first, pack, tables["first_slot"])

    def _by_variable(self, first: FirstBasis, pack: int, first_slot: Array) -> Tables:
        (variables, _, slots), n = numbering(first.size, pack), first.size[1]
        is_held = self.roles.is_fixed & ~first.is_basic
        extra = np.arange(len(self._columns), self.size[1])
        numbers = dict(
            held_variable=variables[is_held],
            whole_variable=variables[self._live],
            live_variable=np.delete(numbering(self.size, pack)[0], extra),
            live_slot=first_slot[variables[self._live]],
        )
        return {name: array.astype(np.int32) for name, array in numbers.items()} | dict(
            is_held=np.bincount(variables, is_held, slots),
            held_count=int(is_held.sum()),
            has_offsets=int((is_held & ~self.roles.is_zero).any()),
            has_dead_columns=int((first.is_basic & self.roles.is_free)[:n].any()),
            live_columns=int((self._live < n).sum()),
        )

    def admits(self, batch: Batch) -> bool:
        """Whether a batch with the same base of A has no other entries, and keeps the roles."""
        if isinstance(A := batch.fields["A"], Patched) != (self.extra_count > 0):
            return False
        if self.extra_count and not np.array_equal(A.index, self._index):
            are_scattered = A.index.ndim > 1 and self._index.ndim > 1
            are_few = touched_columns(batch).shape[-1] <= self.extra_count
            if not (are_scattered and are_few and self._A.pattern.covers(A)):
                return False
        return assumed_roles(batch).include(self.roles)

    def launch(
        self, batch: Batch, method: Method, wanted: tuple[str, ...], tables: Tables, pack: int = 0
    ) -> Launch:
        """The kernel is told which live variables each member's extra columns replace."""
        own = batch.with_fields(A=self._A.pattern.values(batch.fields["A"]))
        if self.extra_count:
            place = np.full(sum(batch.size) + 1, -1, np.int32)
            place[self._live] = np.arange(len(self._live))
            found = touched_columns(batch)
            touched = np.full((*found.shape[:-1], self.extra_count), -1, np.int32)
            touched[..., : found.shape[-1]] = place[found]
            own.fields["touched"] = as_input("touched", touched, batch.shape)
        method = method._replace(extra_count=self.extra_count)
        tables = tables | self._tables[pack or self._pack]
        return Launch(own, CONDENSED, method, wanted, tables, self.size, pattern=self._A.pattern.A)

    def of_seeds(self, batch: Batch, count: int, host: Backend, monitor: Monitor) -> Batch:
        """Return so many seeds' condensed LPs: scaled minimisations, with empty extra columns."""
        (m, n), (variables, _, slots) = self.size, numbering(self.size, host.pack)
        At, vectors = np.zeros((n, m)), host.zeros(count * 3 * slots, np.float64)
        vectors[:] = np.nan  # stays so for a seed that will not load
        seeds = batch.derived(
            count, sampling.representatives(batch, count) | {"A": self._A.typical}
        )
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

    def basis(self, whole: Array) -> np.ndarray:
        """Return a basis array of the whole LP as one of the condensed LP."""
        states = to_host(whole)[self._live]
        return np.insert(states, len(self._columns), [codes.AT_LOWER] * self.extra_count)


def condense(
    batch: Batch, A: SharedMatrix, backend: Backend, monitor: Monitor, earlier: Roles | None = None
) -> CondensedLP | None:
    """Return None if no LP or no time is left. A variable that was live `earlier` stays so."""
    roles = assumed_roles(batch)
    roles = roles if earlier is None else Roles(*map(np.logical_and, roles, earlier))
    first = first_basis(A, roles, backend.host(), monitor)
    lp = first and CondensedLP(batch, A, first, roles, backend)
    return None if lp is None or lp.is_empty else lp
