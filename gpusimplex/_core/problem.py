"""A linear program, or a batch of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from math import inf
from typing import Any, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    """A further objective that `Problem.then` has added."""

    c: Array | Patched
    maximize: bool
    is_float32: bool


# An attribute that reads as a dense array, though it may be stored sparse or as entries. It has no
# docstring, which Sphinx would show for each such attribute.
class _Field:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, problem: Problem | None, owner: type) -> NDArray[np.float64]:
        array: Array = self if problem is None else dense(problem._fields[self._name])
        return array

    def __set__(self, problem: object, value: object) -> None:
        raise AttributeError("a Problem is immutable")


class Problem:
    """A linear program, or a batch of linear programs of the same size.

    Each LP has m rows and n columns, and is of the form::

        minimise (or maximise)  c·x + offset
        subject to              row_lower <= A x <= row_upper
                                    lower <=   x <= upper

    To make a batch, give any of the numbers further axes in front. These batch axes broadcast as in
    NumPy, so whatever has none is shared by all the LPs. Each LP of a batch is called a member.
    Pass the problem to `solve`, or to a `Solver`.

    Parameters
    ----------
    c : array_like, shape (..., n), or scalar
        The costs.
    A : array_like or SciPy sparse matrix, shape (..., m, n)
        The constraint matrix.
    row_lower, row_upper : array_like, shape (..., m), or scalar
        The bounds on ``A x``. By default there are none. Equal bounds make an equality.
    lower, upper : array_like, shape (..., n), or scalar
        The bounds on x. By default x is nonnegative.
    offset : array_like, shape (...), default 0
        A constant that is added to the objective. All its axes are batch axes.
    maximize : bool, default False
        Whether to maximise the objective.
    row_names, column_names : iterable of str, optional
        A distinct name for each row, and for each column.
    integer : bool, array_like of bool or iterable of str, optional
        The columns that must take integer values: a mask of the columns, one truth value for all
        of them, or the names of some. The whole batch shares it.

    Attributes
    ----------
    c : ndarray
        The costs, with the columns on the last axis.
    A : ndarray
        The constraint matrix. It reads as a dense array, even if it is stored sparse.
    row_lower : ndarray
        The lower bounds of the rows.
    row_upper : ndarray
        The upper bounds of the rows.
    lower : ndarray
        The lower bounds of the columns.
    upper : ndarray
        The upper bounds of the columns.
    offset : ndarray
        The constant of the objective.
    maximize : bool
        Whether the objective is maximised.
    row_names : tuple of str or None
        The names of the rows, if they have any.
    column_names : tuple of str or None
        The names of the columns, if they have any.
    integer : ndarray of bool or None
        A mask of the integer columns, or None if there are no such columns.
    batch_shape : tuple of int
        The shape to which the batch axes of all the data broadcast. It is ``()`` for a single LP.

    See Also
    --------
    solve : Solve a problem.
    Entries : Describe scenarios that each change a few numbers.
    read : Read a problem from a file.

    Notes
    -----
    **Inputs.** The numbers may be lists, arrays of any real dtype and strides, data frames, xarray
    objects, SciPy sparse matrices, tensors, or arrays on a GPU. The masked entries of a masked
    array count as NaN. For no bound, give None, an infinity, or a magnitude of 1e20 or more.

    A problem is immutable; `replace` makes a changed one. It copies the fields that have no batch
    axes. A batched float64 array is only viewed, so do not change it while the problem is in use.
    Any other dtype is converted once. Data in float32 are still taken to be known only to the
    digits of float32, so pass them as they are.

    **Errors.** A wrong shape raises an error that names the argument. So does a NaN or an infinite
    coefficient in shared data, and the error gives its index. In a member's own data such a number
    makes only that member `Status.INVALID`, with one `RuntimeWarning` for the whole solve. A bound
    or a cost of shape (m, 1) is a batch of m LPs, as NumPy has it. Since that is seldom meant, it
    gives a warning.

    **Size.** An LP may have up to 5,000,000 rows or columns, and up to 10⁸ entries in a dense `A`
    or 10⁷ nonzeros in a sparse one. Beyond that, or when the workspace or the results would not fit
    in memory, the error gives the size, and is both a `MemoryError` and a `ValueError`.

    **Sparse matrices.** An `A` from SciPy, CVXPY or a file stays sparse if it has 10,000 entries or
    more and at most a fifth of them are nonzero. Time and memory then follow the number of
    nonzeros, also with `Entries`, indexing, `Solver`, `linprog`, `ranging`, `write`, Dask and
    PyTorch's gradients. Repeated entries add up, and neither their order nor explicit zeros make a
    difference. A `coo_array` with batch axes gives each member its own values. A dense array that
    is mostly zeros is solved in the same way as a sparse one.

    The dense form of a sparse `A` is built when the attribute is first read, and is subject to the
    limit on a dense `A`. A trace also makes `A` dense, and so does naming a method in the options
    of `solve`, if `A` is within that limit.

    **Labels.** If the problem has names, a pandas or xarray input whose labels are among them is
    aligned by label, on whichever of its axes those labels are. Only an unlabelled last axis of the
    right length is taken as it stands. If the problem has no names, the labels of `A`, or else
    those of the first labelled vector, serve in their place. With the extra ``frames`` installed,
    the column names of Polars and Arrow frames are labels too. Without it such frames are taken by
    position, with a warning.

    - If the labels are only some of the names, the other bounds keep their defaults, and a missing
      cost is an error. `replace` changes only the entries that are labelled.
    - If some labels are names and others are not, the input is taken by position, with a warning
      that gives an unknown label.
    - If no label is a name, the input is taken by position.

    Members are always paired by position, and two inputs that have the same index in different
    orders give a warning. The index of a batch is kept for `Result.to_frame`. The batch dimensions
    of xarray inputs are paired by name, in any order. Where their names differ they are paired by
    position, with a warning; to cross them instead, use `xarray.broadcast`.

    **Integers.** Integer columns are solved for by branch and bound without cuts, which suits up to
    some dozens of them. It runs on the CPU, whatever the backend. A full MIP solver, such as HiGHS
    or SCIP, is faster where cuts would save thousands of nodes. The notes of `solve` say what the
    result then holds. `then`, `ranging`, `conflict`, `relax`, `generate_columns` and the option
    `trace` refuse a problem with integer columns.

    Examples
    --------
    One LP:

    >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    >>> bakery
    Problem(maximise, 2 rows × 2 columns)
    >>> gs.solve(bakery).x
    array([2., 6.])

    A batch that crosses two vectors of costs with three vectors of limits:

    >>> costs, limits = np.array([[-3, -2], [-1, -4]]), np.array([[4, 6], [5, 6], [6, 9]])
    >>> grid = gs.Problem(costs[:, None], [[1, 1], [1, 3]], row_upper=limits, upper=3)
    >>> grid.batch_shape
    (2, 3)
    >>> gs.solve(grid).objective
    array([[-11., -11., -13.],
           [ -8.,  -8., -12.]])

    An integer program:

    >>> packing = gs.Problem([-5, -4], [[6, 4], [1, 2]], row_upper=[24, 6], integer=True)
    >>> gs.solve(packing).x
    array([4., 0.])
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
    integer: NDArray[np.bool_] | None = None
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
    ) -> Problem:
        """Make a problem from the arguments of SciPy's `linprog`, which may have batch axes.

        The LP is to minimise ``c·x`` subject to ``A_ub x <= b_ub``, ``A_eq x = b_eq`` and `bounds`.

        Parameters
        ----------
        c : array_like, shape (..., n)
            The costs.
        A_ub, b_ub : array_like, optional
            The matrix and the right-hand sides of the inequalities.
        A_eq, b_eq : array_like, optional
            The matrix and the right-hand sides of the equalities.
        bounds : array_like, default (0, None)
            One pair (lower, upper) for all the columns, or pairs of shape (..., n, 2). None stands
            for no bound.

        Returns
        -------
        Problem
            Its rows are those of `A_ub`, followed by those of `A_eq`.

        Examples
        --------
        >>> problem = gs.Problem.from_linprog([-1, -2], [[0, 1]], [3], A_eq=[[1, 1]], b_eq=[4])
        >>> problem.row_lower, problem.row_upper
        (array([-inf,   4.]), array([3., 4.]))
        >>> gs.solve(problem).x
        array([1., 3.])
        """
        given = c, A_ub, b_ub, A_eq, b_eq, bounds
        return cls(**general_form(*given))._with(_in_float32=float32_fields(*given))

    @classmethod
    def from_model(cls, model: Any) -> Problem:
        """Make a problem from a model that was built with another tool.

        Parameters
        ----------
        model : object
            A model of PuLP, Pyomo, linopy, highspy or COBRApy. It is left as it is.

        Returns
        -------
        Problem
            A single LP with the model's names, its constant and its integer columns. Use `replace`
            to make a batch of scenarios from it.

        Examples
        --------
        >>> import cobra
        >>> gs.Problem.from_model(cobra.io.load_model("textbook"))
        Problem(maximise, 72 rows × 95 columns)
        """
        from .._adapters.live import arguments_of

        return cls(**arguments_of(model))

    def replace(self, **fields: Unpack[Fields]) -> Problem:
        """Return a problem in which some fields, or some of their entries, have other values.

        This is the usual way to turn one model into a batch of scenarios.

        Parameters
        ----------
        **fields
            Any of the arguments of `Problem`. The costs, the matrix and the bounds can each be
            given in one of these forms:

            - An array or a scalar replaces the whole field.
            - A dict ``{key: values}`` changes the same entries in every member. A key is a name or
              a position, and for `A` a pair (row, column). The values have batch axes only.
            - `Entries` can change different entries in each member.
            - A pandas or xarray input whose labels are some of the names changes only those.

        Returns
        -------
        Problem
            A new problem, which shares the other fields with this one rather than copying them.

        Raises
        ------
        ValueError
            If a name is unknown. The message gives the nearest known name.
        IndexError
            If a position is out of range.

        Notes
        -----
        Where a scenario changes a few numbers, give only those, as a dict or as `Entries`. Time and
        memory then follow their number. They apply to the field as it stands, so one call can add
        to the changes of another. The notes of `Entries` hold for a dict too.

        If `A` gets another shape, a bound that was left at its default follows that shape.

        Examples
        --------
        >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
        >>> gs.solve(bakery.replace(c=[[3, 5], [3, 9]])).objective
        array([36., 63.])

        Two scenarios that differ in one bound and in one coefficient:

        >>> bakery = bakery.replace(row_names=["oven", "flour"], column_names=["bread", "cake"])
        >>> plans = bakery.replace(upper={"cake": [6, 1]}, A={("flour", "cake"): [1, 4]})
        >>> gs.solve(plans).objective
        array([36., 13.])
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

    def then(self, c: _Change, maximize: bool | None = None) -> Problem:
        """Return this problem with a further objective, which chooses among its optima.

        This is lexicographic optimisation. Calls can be chained, and each objective is a level that
        is optimised over the optimal solutions of the levels before it.

        Parameters
        ----------
        c : array_like, dict or Entries
            The costs of the further objective, in any form that `replace` takes. A dict or
            `Entries` is applied to costs of zero.
        maximize : bool, optional
            Whether to maximise it. By default it has the sense of the objective before it.

        Returns
        -------
        Problem
            A new problem, whose `Result.objectives` holds the value of each level.

        Notes
        -----
        In the result, `x` and `basis` are those of the last level, while `objective` and the duals
        are those of the first. Only the members that are still optimal go on to the next level. If
        a later level is unbounded, so is the member, with the ray of that level, and `objectives`
        keeps the values of the levels before it. `max_iterations` counts for each level separately.

        Each level starts from the last basis, holds every variable that has a nonzero multiplier at
        its bound, and is checked like any LP. A multiplier counts as nonzero if it exceeds 1e-10 of
        the terms that it balances, or 1e-6 if `c` or `A` is in float32. The later levels can move
        an earlier objective by as much as a smaller multiplier is worth.

        A first level that all members share is solved once. Where `A` and the further costs are
        shared, one check can prove a basis optimal for all the levels, and a `Solver` goes on from
        the bases of the last level.

        The problem must have no integer columns. `ranging`, `write`, `generate_columns`, the option
        `trace` and the layers for PyTorch and JAX refuse a problem with further objectives.

        Examples
        --------
        Find the largest and the smallest x0 among the optima of an LP:

        >>> tied = gs.Problem([1, 1], [[1, 1]], row_upper=4, upper=3, maximize=True)
        >>> result = gs.solve(tied.then({0: [1, -1]}))
        >>> result.x[:, 0]
        array([3., 1.])
        >>> result.objectives
        array([[ 4.,  3.],
               [ 4., -1.]])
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

    def __getitem__(self, index: Any) -> Problem:
        """Return some members of the batch as a problem of their own.

        Parameters
        ----------
        index : int, slice, array_like or tuple
            An index into the batch axes, as NumPy would take it for an array of `batch_shape`.

        Returns
        -------
        Problem
            Those members. It is a single LP if the index leaves no batch axis.

        Examples
        --------
        >>> batch = gs.Problem([1, 1], [[1, 2]], row_lower=[[2], [4], [6]])
        >>> batch[1].row_lower
        array([4.])
        >>> batch[[True, False, True]].batch_shape
        (2,)
        """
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

    def __iter__(self) -> Iterator[Problem]:
        """Iterate over the first batch axis. A single LP raises `TypeError`."""
        if not self.batch_shape:
            raise TypeError("a single LP has no members to iterate over")
        return (self[i] for i in range(self.batch_shape[0]))

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields, the remembered labels and the other attributes in one dict."""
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
        """The names of the rows and of the columns; r0, r1, ... and x0, x1, ... by default."""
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

    def _with(self, **attributes: Any) -> Problem:
        """Return a copy with those attributes, which are taken unchecked."""
        other = object.__new__(Problem)
        vars(other).update(vars(self) | {"_fields": self._fields, "_plain": None} | attributes)
        if "_later" in attributes:
            vars(other)["batch_shape"] = other._broadcast_shape()
        return other

    def _revised(self, **fields: Any) -> Problem:
        """Replace fields by the same data in another form, keeping their labels and precision."""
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
