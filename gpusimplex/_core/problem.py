"""A linear program, or a batch of them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from math import inf
from typing import Any, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .data import frames
from .data.alignment import Remembered
from .data.arrays import Array, as_floats, is_on_device
from .data.entries import Entries, Patched, are_entries, base_of
from .data.fields import (
    BOUNDS,
    CORE_AXES,
    DEFAULTS,
    FLOAT,
    Field,
    axes_of,
    broadcast_batch,
    broadcasts_to,
    check_if_shared,
    checked_index,
    core_shapes,
    dense,
    fit,
    resized,
    select,
)
from .data.given_entries import with_entries
from .data.labels import Axis, Labels, as_mask, select_labels
from .data.matrices import as_matrix
from .data.plain import Plain, as_arrays, as_bytes, as_plain, plain_batch
from .data.precision import fields_in_float32
from .data.scipy_form import float32_fields, general_form
from .data.size import check_dense_size
from .data.sparse import Sparse

_FIELDS = (*CORE_AXES, "maximize", "row_names", "column_names")
_ATTRIBUTES = *_FIELDS[-3:], "integer", "batch_shape", "_in_float32", "_later"
_PICKLED = "_indexes", "_dimensions", "_axis_labels"  # the parts of `Remembered`
_ONLY_THOSE = dict.fromkeys(CORE_AXES, frames.AS_ENTRIES)

_Change: TypeAlias = ArrayLike | Entries | Patched | Mapping[Any, ArrayLike]


class Fields(TypedDict, total=False):
    """The keywords of `replace` and of `Solver.solve`."""

    c: _Change
    A: _Change
    row_lower: _Change
    row_upper: _Change
    lower: _Change
    upper: _Change
    offset: ArrayLike
    maximize: bool
    row_names: Iterable[str] | None
    column_names: Iterable[str] | None
    integer: Any


class Objective(NamedTuple):
    """One that `then` has added."""

    c: Array | Patched
    maximize: bool
    is_float32: bool


class _Field:
    """Reads as a dense array, though it may be stored sparse, or as entries."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, problem: "Problem | None", owner: type) -> Array:
        return self if problem is None else dense(problem._fields[self._name])

    def __set__(self, problem: object, value: object) -> None:
        raise AttributeError("a Problem is immutable")


class Problem:
    """minimise c·x + offset  subject to  row_lower <= A x <= row_upper,  lower <= x <= upper.

    `A` is (..., m, n). The vectors are (..., n) or (..., m), or scalars. Leading axes are batch
    axes and broadcast as in NumPy. A bound of magnitude 1e20 or more is infinite.

    `integer` is a mask of the columns that must be integers, or their names; it has no batch axes.

    pandas and xarray inputs are aligned by label: with the names, or else with each other.

    A problem cannot be changed. It copies the fields that have no batch axes and only views the
    others, so leave those arrays alone while it is in use.
    """

    c = _Field()
    A = _Field()
    row_lower = _Field()
    row_upper = _Field()
    lower = _Field()
    upper = _Field()
    offset = _Field()
    maximize: bool
    row_names: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None
    integer: np.ndarray | None = None  # a mask of the columns; None if there are none
    batch_shape: tuple[int, ...] = ()
    # The rest of the record, which the package reads as it stands.
    _in_float32: frozenset[str] = frozenset()  # the fields that were given so
    _later: tuple[Objective, ...] = ()
    _remembered = Remembered()
    _plain: Plain | None = None  # the numbers of a small LP that was given as plain float64 arrays

    def __init__(
        self,
        c: ArrayLike,
        A: ArrayLike,
        row_lower: ArrayLike = -inf,
        row_upper: ArrayLike = inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = inf,
        offset: ArrayLike = 0.0,
        maximize: bool = False,
        row_names: Iterable[str] | None = None,
        column_names: Iterable[str] | None = None,
        integer: Any = None,
    ) -> None:
        is_bare = row_names is column_names is integer is None
        if type(A) is np.ndarray and A.ndim == 2 and A.size and is_bare:
            rows, columns = (size := A.shape)[:1], size[1:]
            numbers = (
                as_bytes(c, columns, False),
                as_bytes(A, size, False),
                as_bytes(row_lower, rows, True),
                as_bytes(row_upper, rows, True),
                as_bytes(lower, columns, True),
                as_bytes(upper, columns, True),
                as_bytes(offset, (), False),
            )
            if type(maximize) is bool and all(numbers):
                object.__setattr__(self, "_plain", (size, numbers, ()))  # quicker than by `vars`
                object.__setattr__(self, "maximize", maximize)
                return
            values = c, A, row_lower, row_upper, lower, upper, offset
            if type(maximize) is bool and numbers[1] and (batch := plain_batch(values, numbers)):
                plain = size, batch[1], batch[2]
                self.__dict__.update(_plain=plain, maximize=maximize, batch_shape=batch[:1])
                return
        given = c, A, row_lower, row_upper, lower, upper, offset, maximize, row_names, column_names
        fields = dict(zip(_FIELDS, given, strict=True))
        vars(self).update(_fields={}, _in_float32=fields_in_float32(fields))
        vars(self)["_remembered"] = self._remembered.aligning(fields, (None, None), DEFAULTS)
        self._assemble(fields)
        self._take_integer(integer)

    @classmethod
    def from_linprog(
        cls,
        c: ArrayLike,
        A_ub: ArrayLike | None = None,
        b_ub: ArrayLike | None = None,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        bounds: Any = (0, None),
    ) -> "Problem":
        """From SciPy's form, with batch axes. The rows of `A_ub` come first.

        `bounds` is one (lower, upper) pair or (..., n, 2), with None for no bound.
        """
        given = c, A_ub, b_ub, A_eq, b_eq, bounds
        return cls(**general_form(*given))._with(_in_float32=float32_fields(*given))

    @classmethod
    def from_model(cls, model: Any) -> "Problem":
        """From a live model of PuLP, Pyomo, linopy, highspy or COBRApy, which is left as it is.

        It keeps the model's names, its constant and its integers.
        """
        from .._adapters.live import arguments_of

        return cls(**arguments_of(model))

    def replace(self, **fields: Unpack[Fields]) -> "Problem":
        """This problem with other values for some fields. The rest are shared, not copied.

        To change only some entries of a field, give `Entries`, or a dict from names or positions
        (for `A`, pairs of them) to values that have batch axes only. A pandas or xarray input
        whose labels are some of the problem's names changes just those.
        """
        given: dict[str, Any] = fields  # type: ignore[assignment]
        integer = given.pop("integer", self.integer)
        if unknown := given.keys() - _FIELDS:
            known = ", ".join(Fields.__annotations__)
            raise TypeError(f"unknown field {min(unknown)!r}; the fields are {known}")
        narrow, names = self._float32_after(given), (self.row_names, self.column_names)
        remembered = self._remembered.aligning(given, names, _ONLY_THOSE)
        patched = [k for k, v in given.items() if CORE_AXES.get(k) and are_entries(v)]
        changes = {name: given.pop(name) for name in patched}
        narrow |= self._in_float32.intersection(changes)
        problem = self._with(_in_float32=narrow, _remembered=remembered)
        problem._assemble(given)
        if changes:
            problem._assemble({name: problem._patched(name, own) for name, own in changes.items()})
        problem._take_integer(integer)
        return problem

    def then(self, c: _Change, maximize: bool | None = None) -> "Problem":
        """This problem with a further objective, which chooses among the optima of those before.

        `c` is all that `replace` takes, and entries apply to zeros. Without `maximize` the sense
        is that of the objective before.
        """
        self._refuse_integers("`then`")
        before = self._later[-1] if self._later else self
        blank = self._revised(c=0.0, maximize=before.maximize if maximize is None else maximize)
        remembered = blank._remembered.renamed({"c": "the first c"})
        stage = blank._with(_remembered=remembered, _in_float32=frozenset()).replace(c=c)
        added = Objective(stage._fields["c"], stage.maximize, "c" in stage._in_float32)
        names = {"the first c": "c", "c": f"objective {2 + len(self._later)}"}
        remembered = stage._remembered.renamed(names)
        return self._with(_later=(*self._later, added), _remembered=remembered)

    def __getitem__(self, index: Any) -> "Problem":
        """Members of the batch, as NumPy would index its axes."""
        index = checked_index(shape := self.batch_shape, index)

        def part(name: str, field: Field) -> Field:
            if field.ndim == CORE_AXES[name]:
                return field
            return fit(name, select(field, CORE_AXES[name], shape, index), *self._size)

        members = select_labels(self._labels, shape, index).index
        remembered = Remembered({} if members is None else {"": members}, {}, self._remembered.axes)
        fields = {name: part(name, field) for name, field in self._fields.items()}
        later = tuple(own._replace(c=part("c", own.c)) for own in self._later)
        return self._with(_fields=fields, _later=later, _remembered=remembered)

    def __iter__(self) -> Iterator["Problem"]:
        if not self.batch_shape:
            raise TypeError("a single LP has no members to iterate over")
        return (self[i] for i in range(self.batch_shape[0]))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the fields and what is remembered beside the other attributes."""
        state = self._fields | dict(zip(_PICKLED, self._remembered, strict=True))
        return state | {name: getattr(self, name) for name in _ATTRIBUTES}

    def __setstate__(self, state: dict[str, Any]) -> None:
        remembered = Remembered(*map(state.get, _PICKLED, Remembered()))
        vars(self).update({name: state[name] for name in state.keys() & _ATTRIBUTES})
        # A pickle gives writable arrays.
        fields = {name: fit(name, state[name], *state["A"].shape[-2:]) for name in CORE_AXES}
        mask = None if self.integer is None else np.broadcast_to(self.integer, len(self.integer))
        vars(self).update(_fields=fields, _remembered=remembered, integer=mask)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem is immutable: use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        m, n = self._size
        batch = f", batch_shape={self.batch_shape}" if self.batch_shape else ""
        sense = "maximise" if self.maximize else "minimise"
        sense += "".join(f", then {'max' if own.maximize else 'min'}imise" for own in self._later)
        batch = batch if self.integer is None else f", {self.integer.sum()} integer{batch}"
        return f"Problem({sense}, {m} rows × {n} columns{batch})"

    @cached_property
    def _fields(self) -> dict[str, Field]:
        """The numbers as they are stored. A plain problem that is only solved never needs them."""
        assert self._plain is not None
        return as_arrays(*self._plain[:2])

    @property
    def _size(self) -> tuple[int, int]:
        return self._fields["A"].shape[-2:]

    @property
    def _names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those of the rows and of the columns; r0, r1, ... and x0, x1, ... by default."""
        m, n = self._size
        return self.row_names or _numbered("r", m), self.column_names or _numbered("x", n)

    @property
    def _axis_names(self) -> tuple[frames.Names, frames.Names]:
        """The names by which inputs are placed along the rows and the columns."""
        rows, columns = self._remembered.axes
        return self.row_names or rows, self.column_names or columns

    @property
    def _labels(self) -> Labels:
        indexes = self._remembered.indexes.values()
        index = next((index for index in indexes if index.shape == self.batch_shape), None)
        return Labels(self.row_names, self.column_names, index)

    @property
    def _takes_several_calls(self) -> bool:
        return bool(self._later) or self.integer is not None

    def _with(self, **attributes: Any) -> "Problem":
        """Return a copy with those attributes, which are taken unchecked."""
        other = object.__new__(Problem)
        vars(other).update(vars(self) | {"_fields": self._fields, "_plain": None} | attributes)
        if "_later" in attributes:
            vars(other)["batch_shape"] = other._broadcast_shape()
        return other

    def _revised(self, **fields: Any) -> "Problem":
        """As `replace`, for the same data in another form: all that is known about them stays."""
        other = self.replace(**fields)
        remembered = self._remembered.fitted(other._size)
        vars(other).update(_in_float32=self._in_float32, _remembered=remembered)
        return other

    def _float32_after(self, changes: Mapping[str, Any]) -> frozenset[str]:
        """Return the fields that are in float32 once those changes are made."""
        kept = (k for k in self._in_float32 if are_entries(changes.get(k, {})))
        return fields_in_float32(changes).union(kept)

    def _refuse_integers(self, who: str) -> None:
        if self.integer is not None:
            advice = "relax them by replace(integer=None)"
            raise ValueError(f"{who} does not take integer columns: {advice}")

    def _refuse_later(self, who: str) -> None:
        if self._later:
            raise ValueError(f"{who} takes one objective, but this problem has more, from `then`")

    def _take_integer(self, given: Any) -> None:
        mask = None if given is None else as_mask(given, self._size[1], self._axis_names[1])
        vars(self)["integer"] = mask if mask is not None and mask.any() else None
        if self._later and self.integer is not None:
            raise ValueError("`then` does not take integer columns")

    def _patched(self, name: str, changes: Entries | Mapping[Any, Any]) -> Field:
        axes = axes_of(name, *map(Axis, ("row", "column"), self._names))
        return with_entries(name, self._fields[name], changes, axes)

    def _assemble(self, changed: dict[str, Any]) -> None:
        """Check those fields and take them, while this problem is being made."""
        own, kept = vars(self), self._fields
        fields: dict[str, Field] = dict.fromkeys(CORE_AXES) | kept
        own["_fields"] = fields
        if "A" in changed:
            changed["A"] = _matrix(changed["A"], changed.get("c", fields["c"]))
        m, n = size = (changed if "A" in changed else kept)["A"].shape[-2:]
        if kept and kept["A"].shape[-2:] != size:
            names = {"row_names": self.row_names, "column_names": self.column_names}
            changed = names | {name: resized(name, field) for name, field in kept.items()} | changed
        unchecked = []
        for name, core in core_shapes(m, n).items():
            if name in changed:
                if (array := as_plain(changed[name], core, name in BOUNDS)) is None:
                    array = fit(name, changed[name], m, n)
                    unchecked.append(name)
                fields[name] = array
        if unchecked or self.batch_shape or self._later:
            own["batch_shape"] = self._broadcast_shape()
        for name in unchecked:
            if not is_on_device(fields[name]):  # those are checked where they are, when solved
                check_if_shared(name, fields[name], self.batch_shape)
        if "maximize" in changed:
            if not isinstance(sense := changed["maximize"], np.bool_ | int):
                raise TypeError(f"maximize must be True or False, not {sense!r}")
            own["maximize"] = bool(sense)
        for name, count in ("row_names", m), ("column_names", n):
            if name in changed:
                own[name] = None if changed[name] is None else _names(name, changed[name], count)

    def _broadcast_shape(self) -> tuple[int, ...]:
        shape, n = broadcast_batch(self._fields), self._size[1]
        for own in self._later:
            with suppress(ValueError):
                shape = np.broadcast_shapes(shape, own.c.shape[:-1])
            if own.c.shape[-1] != n or not broadcasts_to(own.c.shape[:-1], shape):
                raise ValueError(
                    f"the c given to then has shape {own.c.shape}, which does not fit a batch of "
                    f"shape {shape} with {n} columns"
                )
        return shape


def _matrix(A: Any, c: Any) -> Array:
    if not (type(A) is np.ndarray and A.dtype is FLOAT):
        A = as_matrix("A", A)
    if A.shape == (0,):  # an empty list of rows
        A = np.empty((0, *as_floats("c", dense(c)).shape[-1:]))
    if A.ndim < 2:
        raise ValueError(f"A has shape {A.shape}, but must be a matrix: (..., rows, columns)")
    if not isinstance(base_of(A), Sparse):
        check_dense_size(A.shape[-2], A.shape[-1], "A")
    return A


@lru_cache(maxsize=4)
def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{at}" for at in range(count))


def _names(field: str, names: Iterable[str], count: int) -> tuple[str, ...]:
    if isinstance(names, str):
        raise TypeError(f"{field} must be a sequence of names, not one string")
    listed = tuple(map(str, names))
    if len(listed) != count:
        raise ValueError(f"{field} has {len(listed)} names, but A needs {count}")
    if len(set(listed)) != count:
        repeated = next(name for name, times in Counter(listed).items() if times > 1)
        raise ValueError(f"{field} holds {repeated!r} more than once")
    return listed
