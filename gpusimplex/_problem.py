"""A linear program, or a batch of them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from math import inf
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._data import frames
from ._data.arrays import Array, as_floats, is_on_device
from ._data.entries import Entries, Patched, patch
from ._data.fields import (
    BOUNDS,
    CORE_AXES,
    DEFAULTS,
    FLOAT,
    axes_of,
    batch_axes,
    broadcast_batch,
    check_if_shared,
    checked_index,
    core_shapes,
    dense,
    fit,
    resized,
    select,
)
from ._data.labels import Axis, Labels, resolve, select_labels
from ._data.plain import as_bytes, as_plain
from ._data.scipy_form import general_form
from ._data.size import check_dense_size

_FIELDS = (*CORE_AXES, "maximize", "row_names", "column_names")
_UNLABELLED = frozenset((np.ndarray, float, int))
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


class _Field:
    """Reads as a dense array, though it may be stored as entries."""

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

    With names, a pandas or xarray input whose labels are among them is aligned by label.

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
    batch_shape: tuple[int, ...] = ()
    # One small LP's size and its numeric fields as bytes, until `attributes_of` makes the arrays.
    _plain: tuple[tuple[int, int], tuple[bytes, ...]] | None = None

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
    ) -> None:
        if type(A) is np.ndarray and A.ndim == 2 and A.size and row_names is column_names is None:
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
                object.__setattr__(self, "_plain", (size, numbers))
                object.__setattr__(self, "maximize", maximize)
                return
        given = c, A, row_lower, row_upper, lower, upper, offset, maximize, row_names, column_names
        fields = dict(zip(_FIELDS, given, strict=True))
        self._assemble(_by_labels({}, fields, DEFAULTS), fields)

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
        return cls(**general_form(c, A_ub, b_ub, A_eq, b_eq, bounds))

    def replace(self, **fields: Unpack[Fields]) -> "Problem":
        """This problem with other values for some fields. The rest are shared, not copied.

        To change only some entries of a field, give `Entries`, or a dict from names or positions
        (for `A`, pairs of them) to values that have batch axes only. A pandas or xarray input
        whose labels are some of the problem's names changes just those.
        """
        given: dict[str, Any] = fields  # type: ignore[assignment]
        if unknown := given.keys() - _FIELDS:
            raise TypeError(f"unknown field {min(unknown)!r}; the fields are {', '.join(_FIELDS)}")
        kept = _by_labels(attributes_of(self), given, _ONLY_THOSE)
        changes = {
            name: given.pop(name)
            for name, value in list(given.items())
            if type(value) is not np.ndarray
            and CORE_AXES.get(name)
            and isinstance(value, Entries | Mapping)
        }
        problem = object.__new__(Problem)
        problem._assemble(kept, given)
        if changes:
            patched = {name: problem._patched(name, entries) for name, entries in changes.items()}
            problem._assemble(dict(vars(problem)), patched)
        return problem

    def _patched(self, name: str, changes: Entries | Mapping[Any, Any]) -> Array | Patched:
        axes = axes_of(name, *map(Axis, ("row", "column"), names_of(self)))
        index, values = resolve(name, changes, axes)
        field = vars(self)[name]
        shapes = batch_axes(name, field), index.shape[:-1], values.shape[:-1]
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(
                f"the batch axes of {name}, {shapes[0]}, and of its entries, "
                f"{np.broadcast_shapes(*shapes[1:])}, do not broadcast together"
            ) from None
        return patch(field, CORE_AXES[name], index, values)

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
        fields["batch_shape"] = broadcast_batch(stored_fields(self)) if is_batch else ()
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
        fields = dict(vars(self))
        for name, core in CORE_AXES.items():
            if fields[name].ndim > core:
                part = select(fields[name], core, self.batch_shape, index)
                fields[name] = fit(name, part, *size_of(self))
        fields["batch_shape"] = broadcast_batch({name: fields[name] for name in CORE_AXES})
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
        return f"Problem({sense}, {m} rows × {n} columns{batch})"


def _by_labels(
    kept: dict[str, Any], given: dict[str, Any], missing: dict[str, Any]
) -> dict[str, Any]:
    """Align the labelled inputs among those given. Returns what is kept, with their indexes."""
    indexes = kept.get("_indexes")
    labelled = [
        name
        for name, value in given.items()
        if type(value) not in _UNLABELLED and name in CORE_AXES and frames.is_labelled(value)
    ]
    if not (labelled or indexes):
        return kept
    indexes = {name: index for name, index in (indexes or {}).items() if name not in given}
    for name in given.keys() & ("row_names", "column_names"):
        if not isinstance(given[name], str | None):
            given[name] = tuple(map(str, given[name]))
    rows, columns = ((kept | given).get(name) for name in ("row_names", "column_names"))
    for name in labelled:
        axes = axes_of(name, rows, columns)
        given[name], index = frames.aligned(name, given[name], axes, missing.get(name))
        if index is not None:
            indexes[name] = index
    if labelled and indexes:
        frames.check_indexes(indexes)
    return kept | {"_indexes": indexes}


def labels_of(problem: Problem) -> Labels:
    fields = attributes_of(problem)
    indexes = fields.get("_indexes", {}).values()
    index = next((index for index in indexes if index.shape == fields["batch_shape"]), None)
    return Labels(fields["row_names"], fields["column_names"], index)


def _matrix(A: Any, c: Any) -> Array:
    if not (type(A) is np.ndarray and A.dtype is FLOAT or isinstance(A, Patched)):
        A = as_floats("A", A)
    if A.shape == (0,):  # an empty list of rows
        A = np.empty((0, *as_floats("c", dense(c)).shape[-1:]))
    if A.ndim < 2:
        raise ValueError(f"A has shape {A.shape}, but must be a matrix: (..., rows, columns)")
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
        for (name, core), raw in zip(core_shapes(*plain[0]).items(), plain[1], strict=True):
            fields[name] = np.ndarray(core, FLOAT, raw)
        fields.update(row_names=None, column_names=None, batch_shape=())
        fields.pop("_plain", None)
    return fields


def numbers_of(problem: Problem) -> tuple[tuple[int, int], tuple[Any, ...]] | None:
    """For a single LP on the host: its size, and its numeric fields as contiguous buffers."""
    if (plain := problem._plain) is not None:
        return plain
    arrays = stored_fields(problem).values()
    if problem.batch_shape or set(map(type, arrays)) != {np.ndarray}:
        return None
    return size_of(problem), tuple(map(np.ascontiguousarray, arrays))


def stored_fields(problem: Problem) -> dict[str, Array | Patched]:
    """The numeric fields, with entries left as entries."""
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
