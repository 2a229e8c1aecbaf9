"""Eliminating a sparse LP's equalities: a basis that holds none of their slacks, and its factors.

That is the sparse kernel's crash, on an LP that has nothing else for it to do.
"""

from typing import NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ...._backends.host import HostSession
from ...._backends.interface import Backend
from ...._backends.launch import SPARSE, Method
from ...._core.call.batch import Batch
from ...._core.call.monitor import Monitor
from ...._core.data.sparse import Sparse
from ...pattern import Pattern


class Edges(NamedTuple):
    """The entries of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @staticmethod
    def of(A: Sparse) -> "Edges":
        return Edges(A.rows, A.columns, A.values)

    def where(self, keep: np.ndarray) -> "Edges":
        return Edges(*(part[keep] for part in self))


class Factors(NamedTuple):
    """The pivots in order, with their values D; and L and U of kernels/sparse/lu.py, by column."""

    rows: np.ndarray
    columns: np.ndarray
    D: np.ndarray
    L: Edges
    U: Edges


def eliminate(A: Sparse, is_free: np.ndarray, backend: Backend, monitor: Monitor) -> Factors:
    """Pivot in as many of A's rows as are independent. Columns that are free come first."""
    (m, n), host = A.shape, backend.host()
    fields = dict(c=np.zeros(n), row_lower=np.zeros(m), row_upper=np.zeros(m), offset=np.zeros(()))
    fields |= dict(lower=np.where(is_free, -np.inf, 0.0), upper=np.full(n, np.inf))
    method = Method(1e-7, scaling=codes.UNSCALED, crash_length=n)
    launch = Pattern(A).launch(Batch((), A.shape, fields | {"A": A}), SPARSE, method, ("status",))
    session = host.open_untimed(launch, monitor)
    assert isinstance(session, HostSession)
    (outputs,) = host.run([session], monitor.without_progress())
    read, sizes = session.workspace_array, session.layout.sizes
    count = 0 if outputs["status"] == codes.LIMIT else m - int(read("factor_marks")[0])
    variable, first_basic = read("first_variable").astype(int), sizes["first_basic"]
    columns = variable[first_basic + m - count : first_basic + m]

    def part(number: int) -> Edges:
        starts = read("factor_rows")[number * (sizes["slots"] - first_basic + 1) :][
            m - count : m + 1
        ]
        entries = slice(starts[0], starts[-1])
        sources, values = variable[read("factor_index")[entries]], read("factor_value")[entries]
        return Edges(np.repeat(columns, np.diff(starts)), sources, values.copy())

    rows, D = read("pivot_row")[:count] - first_basic, read("pivot_value")[:count].copy()
    return Factors(rows.astype(int), columns, D, part(1), part(2))
