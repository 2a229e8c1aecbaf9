"""The first basis of a shared A, and its factors, which kernels/sparse/lu.py makes.

It has a column in place of the slack of each equality, as far as those are independent.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.layout import MATRICES, element_type

from ...._backends.interface import Backend
from ...._backends.launch import SPARSE, Method, Tables
from ...._core.call.batch import Batch
from ...._core.call.monitor import Monitor
from ...pattern import Pattern
from .roles import Roles

_PARTS = "factor_marks", "factor_rows", "factor_columns", "factor_index", "factor_value"


def numbering(size: tuple[int, int], pack: int) -> tuple[np.ndarray, int, int]:
    """Return a kernel's numbers of the columns and rows, its first basic slot, and its slots."""
    (m, n), (rows, columns) = size, (length + -length % pack for length in size)
    return np.r_[:n, columns : columns + m], columns, columns + rows


class FirstBasis(NamedTuple):
    size: tuple[int, int]
    pack: int  # of the kernel that has made it
    published: dict[str, np.ndarray]  # the fields of `Job` that it has written

    @property
    def is_basic(self) -> np.ndarray:
        """Return a mask of the basic variables, with the columns before the rows."""
        variables, first_basic, _ = numbering(self.size, self.pack)
        return self.published["first_slot"][variables] >= first_basic

    def tables(self, pack: int) -> Tables:
        """Return the basis and its factors as fields of `Job`, for a kernel with that pack.

        The room that went unused is left out.
        """
        _, first_basic, slots = numbering(self.size, self.pack)
        _, own_first, own_slots = numbering(self.size, pack)
        height = own_slots - own_first
        kept = np.r_[:own_first, first_basic : first_basic + height]
        marks, rows, columns, index, value = (self.published[f"shared_{k}"] for k in _PARTS)
        rows = rows[: 3 * (slots - first_basic + 1)].reshape(3, -1)[:, : height + 1]
        columns = columns[np.r_[kept, slots : slots + height + 1]]
        by_row = np.concatenate([np.arange(part[0], part[-1]) for part in rows])
        used = np.r_[by_row, columns[0] : columns[-1]]
        first_slot = kept.searchsorted(self.published["first_slot"][kept])
        numbers = dict(
            first_slot=first_slot,
            first_slot_variable=np.argsort(first_slot),
            shared_factor_marks=marks,
            shared_factor_rows=used.searchsorted(rows.ravel()),
            shared_factor_columns=used.searchsorted(columns),
            shared_factor_index=np.r_[kept.searchsorted(index[by_row]), index[used[len(by_row) :]]],
        )
        scale = self.published["model_scale"][kept]
        tables: Tables = {name: array.astype(np.int32) for name, array in numbers.items()}
        return tables | dict(model_scale=scale, shared_factor_value=value[used])


def first_basis(A: Pattern, roles: Roles, host: Backend, monitor: Monitor) -> FirstBasis | None:
    """Find and factor the first basis, or return None if A cannot be scaled or time runs out."""
    size, n = A.A.shape, A.A.shape[1]
    lower, upper = np.where(roles.is_free, -np.inf, 0.0), np.where(roles.is_fixed, 0.0, np.inf)
    fields = dict(c=np.zeros(n), A=A.A, row_lower=lower[n:], row_upper=upper[n:])
    lp = Batch((), size, fields | dict(lower=lower[:n], upper=upper[:n], offset=np.zeros(())))
    launch = A.launch(lp, SPARSE, Method(1e-7, publishing=1, crash_length=n), ("status",))
    layout = launch.layout(host.pack)
    kinds = {k: (layout.places[f"own_{k}"][1], element_type(MATRICES[f"own_{k}"])) for k in _PARTS}
    published = {f"shared_{name}": np.empty(*kind) for name, kind in kinds.items()}
    published["first_slot"] = np.zeros(layout.sizes["slots"], np.int32)
    published["model_scale"] = scale = np.zeros(layout.sizes["slots"])
    host.solve(replace(launch, tables=launch.tables | published), monitor)
    return FirstBasis(size, host.pack, published) if scale[0] and not monitor.is_late() else None
