"""The places at which any member's A has an entry, as the sparse kernels read them."""

import math
from collections.abc import Callable

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import Variant

from .._backends.launch import Launch, Method
from .._core.call import costs
from .._core.call.batch import Batch, Field
from .._core.data.arrays import device_of, to_host
from .._core.data.entries import Patched, base_of
from .._core.data.fields import BOUNDS
from .._core.data.sparse import DENSEST, Sparse, is_worth_keeping
from .._core.options import OUTPUTS

_SAMPLED_ROWS = 16
_LOADED = {
    codes.COST: ("c",),
    codes.MATRIX: ("A",),
    codes.ROW_LOWER: BOUNDS[:2],
    codes.LOWER: BOUNDS[2:],
}


class Pattern:
    def __init__(self, A: Field) -> None:
        """Find the places at which any member's A has an entry.

        `self.A` has the values that the members share, and explicit zeros for the others.
        """
        base = self.base = base_of(A)
        if isinstance(base, Sparse) or math.prod(base.shape[:-2]) == 1:
            self.A = Sparse.of(base)
        else:
            with device_of(base):
                is_entry = (base != 0.0).any(axis=tuple(range(base.ndim - 2)))
            places = np.flatnonzero(to_host(is_entry))
            self.A = Sparse(base.shape[-2:], places, np.zeros(len(places)))
        if isinstance(A, Patched):
            self.A = self.A.including(A.index)
        self.nonzeros = len(self.A.places)
        self.is_sparse = is_worth_keeping(self.A.shape, self.nonzeros)

    def covers(self, A: Field) -> bool:
        """Return whether the pattern includes every entry of another A that has the same base."""
        return not isinstance(A, Patched) or self.A.including(A.index) is self.A

    def values(self, A: Field) -> Field:
        """Return the values of an A that has this pattern, as a matrix of one row."""
        base, values = base_of(A), self.A.values[None]
        if isinstance(base, Sparse) and base is not self.base:  # one member's
            values = base.including(self.A.places).values[None]
        elif base.ndim > 2:
            with device_of(base):
                values = base[..., None, self.A.rows, self.A.columns]
        if not isinstance(A, Patched):
            return values
        return Patched(values, 2, np.searchsorted(self.A.places, A.index), A.values)

    def members(self, batch: Batch) -> np.ndarray:
        """Return the values of A on the host, as a row for each member or one row for all."""
        if batch.fields["A"] is self.A:
            return self.A.values[None]
        own = batch.with_fields(A=self.values(batch.fields["A"]))
        values = own.members("A", np.arange(batch.count))
        return values.reshape(batch.count if own.varies("A") else 1, self.nonzeros)

    def launch(
        self, batch: Batch, variant: Variant, method: Method, wanted: tuple[str, ...] = OUTPUTS
    ) -> Launch:
        has_one_basis = "basis" in batch.fields and not batch.varies("basis")
        keepable = keepable_bits(batch) | has_one_basis << codes.BASIS
        has_own_scale = variant.careful or batch.varies("A")
        tables = {"keepable": 0 if has_own_scale else keepable}
        order = costs.most_order(batch.size, self.nonzeros)
        method = method._replace(auxiliary_limit=method.auxiliary_limit or order)
        own = batch.with_fields(A=self.values(batch.fields["A"]))
        return Launch(own, variant, method, wanted, tables, pattern=self.A)


PatternOf = Callable[[], Pattern]  # finds a batch's pattern when it is first needed


def pattern_of(batch: Batch, known: Pattern | None) -> Pattern:
    """Return the sparsity pattern of the batch's A.

    The known one is reused if it is of the same base of A and has every place.
    """
    A = batch.fields["A"]
    return known if known and base_of(A) is known.base and known.covers(A) else Pattern(A)


def keepable_bits(batch: Batch) -> int:
    """Return the bits of `Job.keepable` that stand for the data that all members share."""
    return sum(1 << bit for bit, names in _LOADED.items() if not any(map(batch.varies, names)))


def seems_sparse(A: Field) -> bool:
    """Guess whether A is sparse from some rows of one member.

    This spares a dense batch the search for its pattern.
    """
    if isinstance(base := base_of(A), Sparse) or not base.size:
        return isinstance(base, Sparse)
    rows = to_host(base[(0,) * (base.ndim - 2)][:: 1 + base.shape[-2] // _SAMPLED_ROWS])
    return int(np.count_nonzero(rows)) <= 2 * DENSEST * rows.size
