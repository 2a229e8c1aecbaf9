"""A condensed model as the kernel reads it: the fields of `Job` under that heading."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpusimplex_kernels import codes

from ...._backends.interface import Backend
from ...._core.call.batch import Batch, as_input
from ...._core.call.monitor import Monitor
from ...._core.data.arrays import Array, to_host
from ...._core.data.entries import Patched, joined
from ...._core.data.fields import BOUNDS, as_bounds
from .elimination import eliminate
from .factors import tabulate
from .first_basis import FirstBasis
from .matrix import SharedMatrix, touched_columns
from .roles import Roles, roles_of

_MARKS = "from_live", "from_held", "to_rows", "live_to_rows", "btran", "back_to_live", "end"


def assumed_roles(batch: Batch) -> Roles:
    """A column that some member changes is live, whatever its bounds."""
    roles, touched = roles_of(batch), touched_columns(batch)
    for role in roles:
        role[touched[touched >= 0]] = False
    return roles


class CondensedLP:
    def __init__(self, batch: Batch, first: FirstBasis, roles: Roles, pack: int) -> None:
        self.first, self.roles = first, roles
        self.extra_count = touched_columns(batch).shape[-1]
        self.size = len(first.rows), len(first.columns) + self.extra_count
        tables, levels, terms = tabulate(list(first.steps.values()), pack)
        level_of = dict(zip([*first.steps, "end"], levels, strict=True))
        self.tables: dict[str, Array] = tables | self._by_variable(pack)
        self.tables |= {f"level_{name}": level_of[name] for name in _MARKS} | {
            "has_offsets": int(first.has_offsets),
            "has_dead_columns": int(first.has_dead_columns),
            "live_columns": int((first.live < first.first_row).sum()),
        }
        # The kernel's A is the values of the terms of the check's two products.
        length = tables["slice_start"][tables["level_start"][level_of["from_live"]]]
        self._values = tables["term_value"][None, :length]
        if self.extra_count:
            rows, columns, _ = first.steps["A"].edges
            self._places = (rows - first.first_row) * batch.size[1] + columns
            self._terms = terms[: 2 * len(rows)].reshape(2, -1)  # of each entry's row and column
            self._index = batch.fields["A"].index
            order = np.argsort(columns, stable=True)
            starts = np.searchsorted(columns[order], np.arange(batch.size[1] + 1))
            self.tables["column_start"] = starts.astype(np.int32)
            self.tables["column_term"] = self._terms[1][order].astype(np.int32)

    def _by_variable(self, pack: int) -> dict[str, np.ndarray]:
        first, (m, n) = self.first, self.size
        padding = 0, -first.count % pack
        numbers = np.append(np.arange(len(first.columns)), n + -n % pack + np.arange(m))
        return {
            "model_scale": np.pad(first.scale, padding, constant_values=1.0),
            "is_held": np.pad(first.is_held, padding).astype(float),
            "row_sign": np.pad(np.where(first.is_basic, 1.0, -1.0), padding),
            "whole_variable": first.live.astype(np.int32),
            "live_variable": numbers.astype(np.int32),
        }

    def admits(self, batch: Batch) -> bool:
        """Whether a batch with the same base of A has no other entries, and keeps the roles."""
        if isinstance(A := batch.fields["A"], Patched) != (self.extra_count > 0):
            return False
        if self.extra_count and not np.array_equal(A.index, self._index):
            are_scattered = A.index.ndim > 1 and self._index.ndim > 1
            are_few = touched_columns(batch).shape[-1] <= self.extra_count
            if not (are_scattered and are_few and np.isin(A.index, self._places).all()):
                return False
        return assumed_roles(batch).include(self.roles)

    def on_terms(self, batch: Batch) -> Batch:
        """The batch with the kernel's A, and the live variables that its extra columns replace."""
        if not self.extra_count:
            return replace(batch, fields=batch.fields | {"A": self._values})
        A, live = batch.fields["A"], self.first.live
        terms = list(self._terms[:, np.searchsorted(self._places, A.index)])
        place = np.full(self.first.count + 1, -1, np.int32)
        place[live] = np.arange(len(live))
        found = touched_columns(batch)
        touched = np.full((*found.shape[:-1], self.extra_count), -1, np.int32)
        touched[..., : found.shape[-1]] = place[found]
        fields = {
            "A": Patched(self._values, 2, joined(terms), joined([A.values] * 2)),
            "touched": as_input("touched", touched, batch.shape),
        }
        return replace(batch, fields=batch.fields | fields)

    def lps(self, batch: Batch, members: dict[str, np.ndarray], count: int) -> Batch:
        """The condensed LPs of some members' vectors, with empty and fixed extra columns."""
        members = members | {name: as_bounds(members[name]) for name in BOUNDS}
        members = {name: np.broadcast_to(a, (count, a.shape[-1])) for name, a in members.items()}
        lps = self.first.condensed_lps(members, batch.sense)
        if any(map(batch.varies, BOUNDS)):  # a redundant equality shapes no basis, but is rounded
            is_empty = ~lps["A"].any(axis=1)
            lps["row_lower"][:, is_empty], lps["row_upper"][:, is_empty] = -np.inf, np.inf
        for name in "c", "A", "lower", "upper":
            lps[name] = np.pad(lps[name], [(0, 0), (0, self.extra_count)])
        fields = {name: np.ascontiguousarray(array) for name, array in lps.items()}
        return replace(batch.derived(count, fields), sense=1.0)

    def basis(self, whole: Array) -> np.ndarray:
        """A basis array of the whole LP as one of the condensed LP."""
        states = self.first.by_variable(to_host(whole), codes.AT_LOWER)
        columns = np.pad(states[self.first.columns], (0, self.extra_count))
        return np.concatenate([columns, states[self.first.rows]])


def condense(
    batch: Batch, A: SharedMatrix, backend: Backend, monitor: Monitor, earlier: Roles | None = None
) -> CondensedLP | None:
    """Return None if no LP or no time is left. A variable that was live `earlier` stays so."""
    monitor.note("condensing")
    roles, n = assumed_roles(batch), batch.size[1]
    roles = roles if earlier is None else Roles(*map(np.logical_and, roles, earlier))
    factor = partial(eliminate, backend=backend, monitor=monitor)
    first = FirstBasis(A.edges, batch.size, n + -n % backend.pack, roles, A.is_sparse, factor)
    monitor.note("")
    is_left = len(first.rows) and len(first.columns) and not monitor.is_late()
    return CondensedLP(batch, first, roles, backend.pack) if is_left else None
