"""A linear program, or a batch of them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from math import inf
from typing import Any, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .data import alignment, frames
from .data.arrays import Array, as_floats, is_on_device
from .data.entries import Entries, Patched, are_entries, base_of
from .data.fields import (
    BOUNDS,
    CORE_AXES,
    DEFAULTS,
    FLOAT,
    axes_of,
    broadcast_batch,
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
from .data.plain import Form, Numbers, as_arrays, as_bytes, as_plain, plain_batch
from .data.precision import fields_in_float32
from .data.scipy_form import float32_fields, general_form
from .data.size import check_dense_size
from .data.sparse import Sparse

_FIELDS = (*CORE_AXES, "maximize", "row_names", "column_names")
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
        return self if problem is None else dense(attributes_of(problem)[self._name])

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
    _in_float32: frozenset[str] = frozenset()
    _later: tuple[Objective, ...] = ()
    # A small LP's size and its numbers, until `attributes_of` makes the arrays.
    _plain: tuple[tuple[int, int], Numbers, Form] | None = None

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
                object.__setattr__(self, "_plain", (size, numbers, ()))
                object.__setattr__(self, "maximize", maximize)
                return
            values = c, A, row_lower, row_upper, lower, upper, offset
            if type(maximize) is bool and numbers[1] and (batch := plain_batch(values, numbers)):
                own = self.__dict__
                own["_plain"], own["batch_shape"] = (size, batch[1], batch[2]), batch[:1]
                own["maximize"] = maximize
                return
        given = c, A, row_lower, row_upper, lower, upper, offset, maximize, row_names, column_names
        fields = dict(zip(_FIELDS, given, strict=True))
        kept = {"_in_float32": fields_in_float32(fields)}
        self._assemble(alignment.align(kept, fields, DEFAULTS), fields)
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
        problem = cls(**general_form(*given))
        vars(problem)["_in_float32"] = float32_fields(*given)
        return problem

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
        narrow = float32_after(self, given)
        kept = alignment.align(attributes_of(self), given, _ONLY_THOSE)
        changes = {
            name: given.pop(name)
            for name, value in list(given.items())
            if type(value) is not np.ndarray and CORE_AXES.get(name) and are_entries(value)
        }
        problem = object.__new__(Problem)
        problem._assemble(kept, given)
        vars(problem)["_in_float32"] = narrow | self._in_float32.intersection(changes)
        if changes:
            patched = {name: problem._patched(name, entries) for name, entries in changes.items()}
            problem._assemble(dict(vars(problem)), patched)
        problem._take_integer(integer)
        return problem

    def _take_integer(self, given: Any) -> None:
        vars(self).pop("integer", None)
        if (
            given is not None
            and (mask := as_mask(given, size_of(self)[1], axis_names(self)[1])).any()
        ):
            if self._later:
                raise ValueError("`then` does not take integer columns")
            vars(self)["integer"] = mask

    def then(self, c: _Change, maximize: bool | None = None) -> "Problem":
        """This problem with a further objective, which chooses among the optima of those before.

        `c` is all that `replace` takes, and entries apply to zeros. Without `maximize` the sense
        is that of the objective before.
        """
        refuse_integers(self, "`then`")
        before = self._later[-1] if self._later else self
        blank = revised(self, c=0.0, maximize=before.maximize if maximize is None else maximize)
        alignment.rename(vars(blank), {"c": "the first c"})
        stage = with_float32(blank, in_float32(blank) - {"c"}).replace(c=c)
        added = Objective(vars(stage)["c"], stage.maximize, "c" in in_float32(stage))
        problem = with_later(self, (*self._later, added))
        vars(problem).update({k: vars(stage)[k] for k in alignment.REMEMBERED if k in vars(stage)})
        names = {"the first c": "c", "c": f"objective {1 + len(problem._later)}"}
        alignment.rename(vars(problem), names)
        return problem

    def _patched(self, name: str, changes: Entries | Mapping[Any, Any]) -> Array | Patched:
        axes = axes_of(name, *map(Axis, ("row", "column"), names_of(self)))
        return with_entries(name, vars(self)[name], changes, axes)

    def _assemble(self, kept: dict[str, Any], changed: dict[str, Any]) -> None:
        fields = vars(self)
        fields |= kept | changed
        if "A" in changed:
            fields["A"] = _matrix(fields["A"], fields["c"])
        m, n = size = fields["A"].shape[-2:]
        if "A" in kept and kept["A"].shape[-2:] != size:
            changed = changed | {k: resized(k, kept[k]) for k in _FIELDS if k not in changed}
        unchecked = []
        for name, core in core_shapes(m, n).items():
            if name in changed:
                value = fields[name] if name == "A" else changed[name]
                if (array := as_plain(value, core, name in BOUNDS)) is None:
                    array = fit(name, value, m, n)
                    unchecked.append(name)
                fields[name] = array
        is_batch = unchecked or fields.get("batch_shape")
        fields["batch_shape"] = _batch_shape(fields) if is_batch or self._later else ()
        for name in unchecked:
            if not is_on_device(fields[name]):  # those are checked where they are, when solved
                check_if_shared(name, fields[name], fields["batch_shape"])
        if type(sense := fields["maximize"]) is not bool:
            if not isinstance(sense, np.bool_ | int):
                raise TypeError(f"maximize must be True or False, not {sense!r}")
            fields["maximize"] = bool(sense)
        for name, count in ("row_names", m), ("column_names", n):
            if changed.get(name) is not None:
                fields[name] = _names(name, changed[name], count)

    def __getitem__(self, index: Any) -> "Problem":
        """Members of the batch, as NumPy would index its axes."""
        index = checked_index(self.batch_shape, index)
        fields = dict(attributes_of(self))
        for name, core in CORE_AXES.items():
            if fields[name].ndim > core:
                part = select(fields[name], core, self.batch_shape, index)
                fields[name] = fit(name, part, *size_of(self))
        if self._later:
            fields["_later"] = tuple(
                own._replace(c=fit("c", select(own.c, 1, self.batch_shape, index), *size_of(self)))
                if own.c.ndim > 1
                else own
                for own in self._later
            )
        fields["batch_shape"] = _batch_shape(fields)
        fields.pop("_dimensions", None)
        if "_indexes" in fields:
            labels = select_labels(labels_of(self), self.batch_shape, index)
            fields["_indexes"] = {} if labels.index is None else {"": labels.index}
        problem = object.__new__(Problem)
        vars(problem).update(fields)
        return problem

    def __iter__(self) -> Iterator["Problem"]:
        if not self.batch_shape:
            raise TypeError("a single LP has no members to iterate over")
        return (self[i] for i in range(self.batch_shape[0]))

    def __getstate__(self) -> dict[str, Any]:
        return attributes_of(self)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem is immutable: use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        m, n = size_of(self)
        batch = f", batch_shape={self.batch_shape}" if self.batch_shape else ""
        sense = "maximise" if self.maximize else "minimise"
        sense += "".join(f", then {'max' if own.maximize else 'min'}imise" for own in self._later)
        batch = batch if self.integer is None else f", {self.integer.sum()} integer{batch}"
        return f"Problem({sense}, {m} rows × {n} columns{batch})"


def _batch_shape(fields: Mapping[str, Any]) -> tuple[int, ...]:
    shape, n = broadcast_batch({name: fields[name] for name in CORE_AXES}), fields["A"].shape[-1]
    for own in fields.get("_later", ()):
        try:
            shape = np.broadcast_shapes(shape, own.c.shape[:-1])
        except ValueError:
            n = -1
        if own.c.shape[-1] != n:
            raise ValueError(
                f"the c given to then has shape {own.c.shape}, which does not fit a batch of "
                f"shape {shape} with {fields['A'].shape[-1]} columns"
            )
    return shape


def later_objectives(problem: Problem) -> tuple[Objective, ...]:
    return problem._later


def with_later(problem: Problem, later: Iterable[Objective]) -> Problem:
    """Without any it is the first stage, which may have fewer batch axes."""
    other = object.__new__(Problem)
    vars(other).update(attributes_of(problem), _later=tuple(later))
    vars(other)["batch_shape"] = _batch_shape(vars(other))
    return other


def takes_several_calls(problem: Problem) -> bool:
    return bool(problem._later) or problem.integer is not None


def refuse_integers(problem: Problem, who: str) -> None:
    if problem.integer is not None:
        raise ValueError(
            f"{who} does not take integer columns: relax them by replace(integer=None)"
        )


def refuse_later(problem: Problem, who: str) -> None:
    if problem._later:
        raise ValueError(f"{who} takes one objective, but this problem has more, from `then`")


def revised(problem: Problem, **fields: Any) -> Problem:
    """As `replace`, for the same data in another form: all that is known about them stays."""
    known = {k: v for k, v in vars(problem).items() if k in (*alignment.REMEMBERED, "_in_float32")}
    other = problem.replace(**fields)
    labels = zip(known.pop("_axis_labels", (None, None)), size_of(other), strict=True)
    vars(other).update(known)
    if any(kept := [own if own and len(own) == length else None for own, length in labels]):
        vars(other)["_axis_labels"] = kept
    return other


def in_float32(problem: Problem) -> frozenset[str]:
    """The fields that were given so."""
    return problem._in_float32


def with_float32(problem: Problem, fields: Iterable[str]) -> Problem:
    """With just those fields taken for given in float32."""
    if (fields := frozenset(fields)) == problem._in_float32:
        return problem
    other = object.__new__(Problem)
    vars(other).update(vars(problem), _in_float32=fields)
    return other


def float32_after(problem: Problem, changes: Mapping[str, Any]) -> frozenset[str]:
    """The fields that are in float32 once those changes are made."""
    kept = (k for k in problem._in_float32 if are_entries(changes.get(k, {})))
    return fields_in_float32(changes).union(kept)


def axis_names(problem: Problem) -> list[frames.Names]:
    """By which inputs are placed along the rows and the columns."""
    labels = vars(problem).get("_axis_labels", (None, None))
    return [problem.row_names or labels[0], problem.column_names or labels[1]]


def labels_of(problem: Problem) -> Labels:
    fields = attributes_of(problem)
    indexes = fields.get("_indexes", {}).values()
    index = next((index for index in indexes if index.shape == fields["batch_shape"]), None)
    return Labels(fields["row_names"], fields["column_names"], index)


def with_member_names(problem: Problem, names: Iterable[str]) -> Problem:
    """Of a batch of one axis. They serve as a pandas input's index does."""
    other = object.__new__(Problem)
    vars(other).update(attributes_of(problem), _indexes={"": np.array([*names], object)})
    return other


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


def attributes_of(problem: Problem) -> dict[str, Any]:
    """As they are stored. A plain problem that is only solved in a list never needs them."""
    fields = vars(problem)
    if (plain := fields.get("_plain")) is not None:
        fields.update(as_arrays(*plain[:2]), row_names=None, column_names=None)
        fields.setdefault("batch_shape", ())
        fields.pop("_plain", None)
    return fields


def numbers_of(problem: Problem) -> tuple[tuple[int, int], Numbers, Form] | None:
    """Its size and its numbers, if they are whole arrays on the host, with one objective."""
    if (plain := problem._plain) is not None:
        return plain
    arrays = stored_fields(problem).values()
    if takes_several_calls(problem) or set(map(type, arrays)) != {np.ndarray}:
        return None
    return size_of(problem), (*arrays,), (*(array.shape for array in arrays),)


def stored_fields(problem: Problem) -> dict[str, Any]:
    """The numeric fields: arrays, `Sparse` or `Patched`."""
    fields = attributes_of(problem)
    return {name: fields[name] for name in CORE_AXES}


def size_of(problem: Problem) -> tuple[int, int]:
    return attributes_of(problem)["A"].shape[-2:]


def names_of(problem: Problem) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the rows and of the columns; r0, r1, ... and x0, x1, ... by default."""
    m, n = size_of(problem)
    return (
        problem.row_names or tuple(f"r{i}" for i in range(m)),
        problem.column_names or tuple(f"x{j}" for j in range(n)),
    )
