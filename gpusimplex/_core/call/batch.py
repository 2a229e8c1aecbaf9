"""A problem as the stages read it: shared fields, and each member's own values or entries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusimplex_kernels import codes

from ..data.arrays import (
    Array,
    as_array,
    compact,
    contiguous,
    device_of,
    is_lazy,
    is_on_device,
    take_members,
    to_host,
)
from ..data.entries import Patched, patch
from ..data.fields import BOUNDS, CORE_AXES, Field, broadcasts_to, dense, members_of
from ..data.precision import as_bits
from ..data.sparse import Sparse
from ..problem import Problem

# Beside the problem's fields: start bases, and entries.
INPUT_AXES = CORE_AXES | dict.fromkeys(("basis", "places", "entries"), 1)
_STAGED_BYTES = 1 << 20
_CONTIGUOUS = 0x101  # NumPy's flags for C order and for alignment


@dataclass
class Batch:
    shape: tuple[int, ...]
    size: tuple[int, int]  # rows and columns
    fields: dict[str, Field]  # each as `_readable` leaves it
    sense: float = 1.0  # -1 to maximise
    in_float32: int = 0  # as in the kernel's `Job`
    # The costs of `then`, to be minimised, if all members share them. A stage may prove them too.
    later: np.ndarray | None = None
    count: int = field(init=False)

    def __post_init__(self) -> None:
        self.count = math.prod(self.shape)

    @staticmethod
    def of(problem: Problem, basis: Any = None, **others: Field) -> "Batch":
        """Make the batch of a problem, with `others` in place of its fields of the same names."""
        shape, size, fields = problem.batch_shape, problem._size, problem._fields | others
        if basis is not None:
            fields["basis"] = check_basis(basis, shape, sum(size))
        sense, narrow = -1.0 if problem.maximize else 1.0, as_bits(problem._in_float32)
        return Batch(shape, size, {}, sense, narrow).with_fields(**fields)

    def with_fields(self, **fields: Field) -> "Batch":
        fields = {name: _readable(name, given, self.shape) for name, given in fields.items()}
        fields = self.fields | fields
        return Batch(self.shape, self.size, fields, self.sense, self.in_float32, self.later)

    def derived(self, count: int, fields: dict[str, Field]) -> "Batch":
        """Return a batch of other LPs that has this one's sense and precision."""
        empty = Batch((count,), fields["A"].shape[-2:], {}, self.sense, self.in_float32)
        return empty.with_fields(**{"offset": np.zeros(())} | fields)

    def varies(self, name: str) -> bool:
        return _has_members(self.fields[name], INPUT_AXES[name])

    @property
    def is_one_sided(self) -> bool:
        """Whether A is shared, and either the costs vary or the bounds, but not both."""
        return self.varies("c") != any(map(self.varies, BOUNDS)) and not self.varies("A")

    def members(self, name: str, flat: np.ndarray) -> np.ndarray:
        """Return some members of a field, dense and on the host, or the one that all share."""
        array = self.fields[name]
        if self.varies(name):
            return contiguous(members_of(name, array, self.shape, flat))
        return to_host(dense(array)).reshape(array.shape[array.ndim - CORE_AXES[name] :])

    def shared_A(self) -> Field:
        """Return the shared matrix without any batch axes of length 1."""
        return A if isinstance(A := self.fields["A"], Sparse) else A.reshape(self.size)

    def subset(self, flat: np.ndarray) -> "Batch":
        def taken(array: Array, core: int) -> Array:
            if _has_members(array, core):
                return contiguous(take_members(array, core, self.shape, flat))
            return array if array.ndim == core else array.reshape(array.shape[array.ndim - core :])

        return Batch(flat.shape, self.size, self._mapped(taken), self.sense, self.in_float32)

    def on_host(self) -> "Batch":
        if not any(map(is_on_device, self.arrays())):
            return self
        return self.with_fields(**self._mapped(lambda a, _: to_host(a) if is_on_device(a) else a))

    def arrays(self) -> Iterator[Array]:
        for name, given in self.fields.items():
            yield from (array for array, _ in _parts(name, given))

    def _mapped(self, function: Any) -> dict[str, Field]:
        mapped = {}
        for name, given in self.fields.items():
            parts = [function(*part) for part in _parts(name, given)]
            mapped[name] = given.with_parts(*parts) if isinstance(given, Patched) else parts[0]
        return mapped


def _has_members(given: Field, core: int) -> bool:
    return given.ndim > core and math.prod(given.shape[: given.ndim - core]) != 1


def _parts(name: str, given: Field) -> tuple[tuple[Array, int], ...]:
    return given.parts() if isinstance(given, Patched) else ((given, INPUT_AXES[name]),)


def _readable(name: str, given: Field, shape: tuple[int, ...]) -> Field:
    """Return a field in the form in which the stages read it.

    Batch axes that only repeat their data shrink to length 1. Changed entries are merged into the
    base, unless the field varies by member.
    """
    if type(given) is np.ndarray and given.flags.num & _CONTIGUOUS == _CONTIGUOUS:
        return given
    if any(is_lazy(part) for part, _ in _parts(name, given)):
        raise TypeError(f"{name} is a Dask array: compute it, or use gpusimplex.dask.solve")
    if isinstance(given, Sparse):
        return given
    if not isinstance(given, Patched):
        return as_input(name, given, shape)
    given = given.with_parts(*(compact(part, part.ndim - core) for part, core in given.parts()))
    if _has_members(given, given.core):
        return given
    if isinstance(given.base, Sparse):
        return patch(given.base, 2, given.index.ravel(), to_host(given.values).ravel())
    return as_input(name, given.dense(), shape)


def as_input(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    """Return an array in C order, with length 1 for batch axes that only repeat their data.

    A large host array with a member for each LP keeps its layout, and is later copied a chunk at a
    time.
    """
    array = compact(array, array.ndim - INPUT_AXES[name])
    is_large = isinstance(array, np.ndarray) and array.nbytes > _STAGED_BYTES
    is_per_lp = array.shape[: array.ndim - INPUT_AXES[name]] == shape
    return array if is_large and is_per_lp and math.prod(shape) > 1 else contiguous(array)


def check_basis(basis: Any, batch_shape: tuple[int, ...], length: int) -> Array:
    """Refuse what is no basis array. The kernel repairs one that is singular or unsuitable."""
    basis = as_array("basis", basis)
    if basis.dtype.kind not in "iu" and basis.size > 0:
        raise ValueError(f"basis must hold integer codes, as Result.basis does, not {basis.dtype}")
    if basis.shape[-1:] != (length,) or not broadcasts_to(basis.shape[:-1], batch_shape):
        per_lp = f" or {(*batch_shape, length)}" if batch_shape else ""
        raise ValueError(f"basis has shape {basis.shape}, but must be ({length},){per_lp}")
    with device_of(basis):
        for code in (int(basis.min()), int(basis.max())) if basis.size else ():
            if not codes.AT_LOWER <= code <= codes.AT_ZERO:
                raise ValueError(
                    f"basis holds {code}; the codes are 0 (lower), 1 (basic), 2 (upper), 3 (zero)"
                )
        return basis.astype(np.int8, copy=False)
