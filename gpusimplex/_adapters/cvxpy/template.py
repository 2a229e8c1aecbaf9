"""The LP of a canonical program, with room for the entries that some parameters enter.

CVXPY's form is A x + b in {0} × R₊. Each part is a sparse tensor times the parameters.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core.call import memory
from ..._core.data.entries import Entries
from ..._core.data.size import check_size
from ..._core.data.sparse import Sparse
from ..._core.problem import Problem
from .canonical import times

_CONSTANT = -1  # CVXPY's id for the parameter that is always 1

Values = Mapping[int, np.ndarray]  # of parameters, by their first column in the tensors


class _Field(NamedTuple):
    """One field of the LP, as an affine function of the varying parameters.

    At its `places` it is `start` plus each varying parameter times its matrix. Elsewhere it is
    `shared`.
    """

    shared: Any
    places: Any = np.zeros(0, int)
    start: np.ndarray = np.zeros(0)
    matrices: Mapping[int, Any] = {}
    parameters: frozenset[int] = frozenset()  # all that enter it

    def values(self, parameters: Values) -> np.ndarray:
        values = self.start
        for at, matrix in self.matrices.items():
            size = 8 * math.prod(parameters[at].shape[:-1]) * len(self.start)
            memory.check_fits(size, "the batch's data", "Solve it in slices.")
            values = values + times(parameters[at], matrix)
        return values


class Template:
    def __init__(
        self, program: Any, sense: float, values: Values, varying: Collection[int]
    ) -> None:
        """Build the LP that all members share, with the values that are not `varying` built in."""
        self._sizes = {at: array.shape[-1] for at, array in values.items()}
        self.fixed = {at: array.copy() for at, array in values.items() if at not in varying}
        self._constant, self._varying = program.param_id_to_col[_CONSTANT], varying
        n, costs = program.x.size, sense * sparse.csr_array(program.q)
        self._offset = self._field(costs[n:])
        self._fields = self._rows(program) | {
            "c": self._field(costs[:n]),
            "lower": self._bound(program.lb_tensor, program.lower_bounds, -np.inf),
            "upper": self._bound(program.ub_tensor, program.upper_bounds, np.inf),
        }
        kinds = program.x.boolean_idx, program.x.integer_idx
        self._is_boolean, is_integer = (np.isin(np.arange(n), np.ravel(at)) for at in kinds)
        arrays = {k: self._clipped(k, f.shared, ...) for k, f in self._fields.items()}
        self._shared = Problem(**arrays, maximize=sense < 0, integer=self._is_boolean | is_integer)

    def _field(self, tensor: Any) -> _Field:
        blocks = {at: tensor[:, at : at + size] for at, size in self._sizes.items()}
        blocks = {at: block for at, block in blocks.items() if block.nnz}
        shared = tensor[:, [self._constant]].toarray().ravel()
        shared += sum(block @ self.fixed[at] for at, block in blocks.items() if at in self.fixed)
        own = {at: block for at, block in blocks.items() if at in self._varying}
        places = np.flatnonzero(sum(np.diff(block.indptr) for block in own.values()))
        matrices = {at: block[places] for at, block in own.items()}
        return _Field(shared, places, shared[places], matrices, frozenset(blocks))

    def _bound(self, tensor: Any, constant: Any, default: float) -> _Field:
        if tensor is not None:
            return self._field(sparse.csr_array(tensor))
        return _Field(default if constant is None else constant)

    def _rows(self, program: Any) -> dict[str, _Field]:
        """Return the fields A, row_lower and row_upper, from the program's constraint tensor.

        The tensor has a row for each place of A and b. Only those that are in use are kept.
        """
        n, equalities = program.x.size, program.cone_dims.zero
        m = equalities + program.cone_dims.nonneg
        check_size(m, n, 0, "the canonical problem")
        if not m:
            return {"A": _Field(np.zeros((0, n)))}
        tensor = sparse.coo_array(program.A)
        used, number = np.unique(np.append(tensor.row, m * n + np.arange(m)), return_inverse=True)
        entries = tensor.data, (number[: tensor.nnz], tensor.col)
        tensor, count = sparse.csr_array(entries, (len(used), tensor.shape[1])), len(used) - m
        A, (columns, rows) = self._field(tensor[:count]), np.divmod(used[:count].astype(int), m)
        shared = Sparse.of_entries((m, n), rows, columns, A.shared).or_dense()
        upper = self._field(-tensor[count : count + equalities])
        return {
            "A": A._replace(shared=shared, places=(rows[A.places], columns[A.places])),
            "row_lower": self._field(-tensor[count:]),
            "row_upper": upper._replace(
                shared=np.append(upper.shared, [np.inf] * (m - equalities))
            ),
        }

    def _clipped(self, name: str, values: Any, places: Any) -> Any:
        """Return a field's values, with the bounds of boolean columns clipped to [0, 1]."""
        if name not in ("lower", "upper") or not self._is_boolean.any():
            return values
        inside = np.maximum(values, 0.0) if name == "lower" else np.minimum(values, 1.0)
        return np.where(self._is_boolean[places], inside, values)

    def problem(self, values: Values, narrow: Collection[int]) -> Problem:
        """Return the batch for those parameter values, of which `narrow` were given in float32."""
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in values.values()))
        offset = self._offset.values(values) if self._offset.matrices else self._offset.shared
        changes: dict[str, Any] = {
            name: Entries(field.places, self._clipped(name, field.values(values), field.places))
            for name, field in self._fields.items()
            if field.matrices
        }
        batch = self._shared.replace(offset=np.broadcast_to(offset[..., 0], shape), **changes)
        return batch._with(
            _in_float32=frozenset(k for k, f in self._fields.items() if f.parameters & {*narrow})
        )
