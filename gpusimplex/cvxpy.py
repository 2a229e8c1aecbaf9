"""Solve a parametrised CVXPY linear program for many values of its parameters at once."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _solve
from ._call import memory
from ._data.arrays import as_array, as_floats, to_host
from ._data.entries import Entries
from ._data.precision import is_float32
from ._data.size import check_size
from ._data.sparse import Sparse
from ._options import BackendName, Keywords
from ._plan import Plan
from ._problem import Problem, with_float32

try:
    import cvxpy as _cp
    from scipy import sparse as _sparse
except ImportError as _error:
    raise ImportError("gpusimplex.cvxpy needs CVXPY: install the extra `cvxpy`") from _error

__all__ = ["Solution", "solve"]

_CONSTANT = -1  # CVXPY's id for the parameter that is always 1
_SIGNS = {"nonneg": np.greater_equal, "nonpos": np.less_equal, "pos": np.greater, "neg": np.less}


@dataclass(frozen=True, eq=False)
class Solution:
    """With the batch axes in front. `objective`, `values` and `duals` are NaN unless optimal."""

    status: Any
    objective: Any
    values: dict[Any, np.ndarray]  # by variable
    passes: dict[str, int] | None = None  # as in `Result`
    duals: dict[Any, np.ndarray] = field(default_factory=dict)  # by constraint
    plan: Plan | None = None  # as in `Result`

    def __getitem__(self, variable: Any) -> np.ndarray:
        """A variable's values, or a constraint's duals in the shape and signs of `dual_value`."""
        is_constraint = isinstance(variable, _cp.Constraint)
        found = getattr(self, "duals", {}) if is_constraint else self.values
        if variable not in found:
            needed = "row_duals" if is_constraint else "x"
            raise KeyError(f"{variable} is not of this problem, or `outputs` left out {needed!r}")
        return found[variable]


def solve(
    problem: Any,
    batches: Mapping[Any, ArrayLike],
    backend: BackendName = "auto",
    **options: Unpack[Keywords],
) -> Solution:
    """Canonicalise once, and solve for every value of the parameters.

    Each batch has its parameter's shape after some batch axes, which broadcast together. Other
    parameters keep their `value`. The CVXPY objects are left as they were. The options are those
    of `gpusimplex.solve`; `outputs` needs "x" for the values and "row_duals" for the duals.
    """
    _check_is_linear(problem)
    values = _parameter_values(problem, batches)
    with _any_values(problem):
        data, chain, inverses = problem.get_problem_data(_cp.SCIPY, enforce_dpp=True)
    program = data[_cp.settings.PARAM_PROB]
    sense = -1.0 if isinstance(problem.objective, _cp.Maximize) else 1.0
    narrow = {p: v for p, v in values.items() if is_float32(batches.get(p, p._value))}
    narrow_columns = _canonical_parameters(narrow, chain, program).keys()
    batch = _assemble(program, _canonical_parameters(values, chain, program), narrow_columns, sense)
    options.setdefault("outputs", ("objective", "x", "row_duals"))
    result = _solve.solve(batch, backend, **options)
    variables = {
        variable: _variable_values(variable, result.x, chain, program)
        for variable in (() if result.x is None else problem.variables())
    }
    duals = {}
    if result.row_duals is not None:
        duals = _duals(problem, sense * result.row_duals, chain, inverses, program)
    return Solution(result.status, result.objective, variables, result.passes, duals, result.plan)


def _check_is_linear(problem: Any) -> None:
    if not isinstance(problem, _cp.Problem):
        raise TypeError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
    if any(leaf.is_complex() for leaf in problem.variables() + problem.parameters()):
        raise ValueError("the problem has complex values; write it as a real linear program")
    if not problem.is_lp():
        raise ValueError(
            "the problem is not a linear program: its objective and constraints must be DCP, "
            "and affine or piecewise linear"
        )
    if not problem.is_dpp():
        raise ValueError(
            "the problem is not DPP, so its data are not affine in its parameters; "
            "replace a product or quotient of parameters by a parameter of its own"
        )
    if not problem.variables():
        raise ValueError("the problem has no variables")


def _parameter_values(problem: Any, batches: Mapping[Any, ArrayLike]) -> dict[Any, np.ndarray]:
    """Each parameter's values, as (..., size) in CVXPY's column-major order."""
    known = {id(parameter) for parameter in problem.parameters()}
    callbacks = [p for p in problem.parameters() if _is_callback(p) and p not in batches]
    for key in batches:  # a callback may read any parameter
        if id(key) not in known and not (callbacks and isinstance(key, _cp.Parameter)):
            raise ValueError(f"{key!r} is not a parameter of this problem")
    arrays = {parameter: _checked(parameter, given) for parameter, given in batches.items()}
    arrays |= _called_back(callbacks, arrays, _batch_shape(arrays))
    values = {}
    for parameter in problem.parameters():
        array = arrays[parameter] if parameter in arrays else _checked(parameter, parameter.value)
        axes = array.ndim - parameter.ndim
        backwards = (*range(axes), *range(array.ndim - 1, axes - 1, -1))
        values[parameter] = array.transpose(backwards).reshape(*array.shape[:axes], parameter.size)
    return values


def _is_callback(parameter: Any) -> bool:
    return isinstance(parameter, _cp.CallbackParam)


def _checked(parameter: Any, given: Any) -> np.ndarray:
    name, shape = f"parameter {parameter.name()}", parameter.shape
    if given is None:
        raise ValueError(f"{name} has no value and no batch")
    array = to_host(as_floats(name, given))
    if array.ndim < len(shape) or array.shape[array.ndim - len(shape) :] != shape:
        raise ValueError(f"{name} has shape {shape}, so its batch cannot have {array.shape}")
    _check_attributes(name, parameter, array)
    return array


def _called_back(
    callbacks: list[Any], batches: dict[Any, np.ndarray], shape: tuple[int, ...]
) -> dict[Any, np.ndarray]:
    """What each callback gives while the batched parameters have each member's values."""
    whole = {p: np.broadcast_to(array, shape + p.shape) for p, array in batches.items()}
    found = {parameter: np.empty(shape + parameter.shape) for parameter in callbacks}
    for member in np.ndindex(shape) if callbacks else ():
        with _assigned({parameter: array[member] for parameter, array in whole.items()}):
            for parameter, array in found.items():
                array[member] = _checked(parameter, parameter.value)
    return found


def _batch_shape(arrays: dict[Any, np.ndarray]) -> tuple[int, ...]:
    shapes = {p: array.shape[: array.ndim - p.ndim] for p, array in arrays.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{parameter.name()} {shape}" for parameter, shape in shapes.items())
        raise ValueError(f"the batch axes do not broadcast together: {listed}") from None


def _check_attributes(name: str, parameter: Any, array: np.ndarray) -> None:
    """The canonical form relies on them: a weight of the wrong sign is no longer convex."""
    declared = [key for key, value in parameter.attributes.items() if value not in (None, False)]
    for attribute in declared:
        if attribute in _SIGNS:
            holds = (_SIGNS[attribute](array, 0.0) | np.isnan(array)).all()
        else:
            members = array.reshape(-1, *parameter.shape)
            projections = (as_array(name, parameter.project(member)) for member in members)
            holds = all(
                np.allclose(*pair, equal_nan=True)
                for pair in zip(projections, members, strict=True)
            )
        if not holds:
            raise ValueError(f"{name} is declared {attribute}, and not all of its values are")


@contextmanager
def _assigned(values: dict[Any, Any]) -> Iterator[None]:
    """The parameters have those values for a while."""
    before = {parameter: dict(vars(parameter)) for parameter in values}
    try:
        for parameter, value in values.items():
            if _is_callback(parameter):
                parameter._callback = lambda value=value: value
            else:
                parameter.save_value(value)
        yield
    finally:
        for parameter, attributes in before.items():
            vars(parameter).update(attributes)


def _any_values(problem: Any) -> AbstractContextManager[None]:
    """CVXPY will not canonicalise a problem whose parameters have no values."""
    unset = (p for p in problem.parameters() if _is_callback(p) or p.value is None)
    return _assigned({p: p.project(np.ones(p.shape)) for p in unset})


def _as_matrix(
    forward: Callable[..., Any], source: Any, shape: tuple[int, ...], target: Any
) -> Any:
    """CVXPY stores only part of a symmetric, diagonal or sparse leaf. This is that linear map."""
    images = [
        as_array("", forward({source: unit.reshape(shape, order="F")})[target])
        for unit in np.eye(math.prod(shape))
    ]
    return _sparse.csr_array([image.ravel(order="F") for image in images])


def _through(chain: Any, step: str, backwards: bool) -> Callable[..., Any]:
    def forward(leaves: dict[int, Any]) -> dict[int, Any]:
        for reduction in chain.reductions[:: -1 if backwards else 1]:
            leaves = getattr(reduction, step)(leaves)
        return leaves

    return forward


def _times(array: np.ndarray, matrix: Any) -> np.ndarray:
    flat = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    return np.asarray(flat @ matrix).reshape(*array.shape[:-1], matrix.shape[1])


def _canonical_parameters(
    values: dict[Any, np.ndarray], chain: Any, program: Any
) -> dict[int, np.ndarray]:
    """The values, by the first column that they take in the program's tensors."""
    canonical = {}
    for parameter, array in values.items():
        (inner,) = chain.compose_param_id_map().get(parameter.id, [parameter.id])
        if inner in program.param_id_to_col:
            if inner != parameter.id:
                forward = _through(chain, "param_forward", backwards=False)
                array = _times(array, _as_matrix(forward, parameter.id, parameter.shape, inner))
            canonical[program.param_id_to_col[inner]] = array
    return canonical


class _Field(NamedTuple):
    """What all members share, and the entries that a batch enters."""

    shared: Any
    places: Any = np.zeros(0, int)
    values: np.ndarray = np.zeros(0)
    is_narrow: bool = False

    def times(self, factor: float) -> "_Field":
        return self._replace(shared=factor * self.shared, values=factor * self.values)


def _assemble(
    program: Any, parameters: dict[int, np.ndarray], narrow: Iterable[int], sense: float
) -> Problem:
    """CVXPY's form is A x + b in {0} × R₊. Each part is a sparse tensor times the parameters.

    `narrow` are those of them that were given in float32.
    """
    parameters = {program.param_id_to_col[_CONSTANT]: np.ones(1)} | parameters
    n, equalities = program.x.size, program.cone_dims.zero
    m = equalities + program.cone_dims.nonneg
    check_size(m, n, 0, "the canonical problem")
    batch_shape = np.broadcast_shapes(*(array.shape[:-1] for array in parameters.values()))

    def evaluate(tensor: Any, first: int, last: int) -> _Field:
        rows = _sparse.csr_array(tensor)[first:last]
        blocks = [(rows[:, at : at + array.shape[-1]], array) for at, array in parameters.items()]
        shared: Any = sum(block @ array for block, array in blocks if array.ndim == 1)
        blocks = [(block, array) for block, array in blocks if array.ndim > 1 and block.nnz]
        index = np.flatnonzero(sum(np.diff(block.indptr) for block, _ in blocks))
        values = shared[index]
        for block, array in blocks:
            size = 8 * math.prod(array.shape[:-1]) * len(index)
            memory.check_fits(size, "the batch's data", "Solve it in slices.")
            values = values + _times(array, block[index].T)
        is_narrow = any(rows[:, at : at + parameters[at].shape[-1]].nnz for at in narrow)
        return _Field(shared, index, values, is_narrow)

    def bound(tensor: Any, constant: Any, default: float) -> _Field:
        if tensor is not None:
            return evaluate(tensor, 0, n)
        return _Field(default if constant is None else constant)

    # The tensor has a row for each place of A and b. Only those that are in use are evaluated.
    tensor = _sparse.coo_array(program.A if m else (0, 1))
    used, number = np.unique(np.append(tensor.row, m * n + np.arange(m)), return_inverse=True)
    entries = tensor.data, (number[: tensor.nnz], tensor.col)
    tensor, count = _sparse.csr_array(entries, (len(used), tensor.shape[1])), len(used) - m
    A, b = (
        evaluate(tensor, *at) if m else _Field(np.zeros(0))
        for at in ((0, count), (count, len(used)))
    )
    columns, rows = np.divmod(used[:count].astype(int), max(m, 1))
    is_equality, constant = b.places < equalities, evaluate(program.q, n, n + 1)
    fields = {
        "c": evaluate(program.q, 0, n).times(sense),
        "A": A._replace(
            shared=Sparse.of_entries((m, n), rows, columns, A.shared).or_dense(),
            places=(rows[A.places], columns[A.places]),
        ),
        "row_lower": b.times(-1.0),
        "row_upper": _Field(
            np.where(np.arange(m) < equalities, -b.shared, np.inf),
            b.places[is_equality],
            -b.values[..., is_equality],
        ),
        "lower": bound(program.lb_tensor, program.lower_bounds, -np.inf),
        "upper": bound(program.ub_tensor, program.upper_bounds, np.inf),
    }
    is_boolean, is_integer = (
        np.isin(np.arange(n), np.ravel(at)) for at in (program.x.boolean_idx, program.x.integer_idx)
    )
    for name, tighter, end in ("lower", np.maximum, 0.0), ("upper", np.minimum, 1.0):
        own, limits = fields[name], np.where(is_boolean, end, np.inf if end else -np.inf)
        clipped = tighter(own.shared, limits), tighter(own.values, limits[own.places])
        fields[name] = own._replace(shared=clipped[0], values=clipped[1])
    offset = sense * (constant.values if len(constant.places) else constant.shared)[..., 0]
    arrays = {name: f.shared for name, f in fields.items()}
    shared = Problem(**arrays, maximize=sense < 0, integer=is_boolean | is_integer)
    changes: dict[str, Any] = {
        name: Entries(f.places, f.values) for name, f in fields.items() if f.values.size
    }
    batch = shared.replace(offset=np.broadcast_to(offset, batch_shape), **changes)
    return with_float32(batch, (name for name, f in fields.items() if f.is_narrow))


def _variable_values(variable: Any, x: np.ndarray, chain: Any, program: Any) -> np.ndarray:
    (inner,) = chain.compose_var_id_map().get(variable.id, [variable.id])
    values = x[..., :0]
    if variable.size:
        first, stored = program.var_id_to_col[inner], program.id_to_var[inner]
        values = x[..., first : first + stored.size]
        if stored.size != variable.size or variable.attributes["sparsity"]:
            forward = _through(chain, "var_forward", backwards=True)
            values = _times(values, _as_matrix(forward, inner, stored.shape, variable.id))
    return _shaped(values, variable.shape)


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """From CVXPY's column-major order, along the last axis."""
    batch = values.shape[:-1]
    backwards = (*range(len(batch)), *range(len(batch) + len(shape) - 1, len(batch) - 1, -1))
    return values.reshape(batch + shape[::-1]).transpose(backwards)


def _duals(problem: Any, y: np.ndarray, chain: Any, inverses: Any, program: Any) -> dict[Any, Any]:
    """CVXPY's own reductions map each row's number back, and so tell whose it is."""
    ends = np.cumsum([constraint.size for constraint in program.constraints], dtype=int)
    rows = {
        constraint.id: np.arange(end - constraint.size, end) + 1.0
        for constraint, end in zip(program.constraints, ends, strict=True)
    }
    traced = _cp.reductions.Solution(
        _cp.OPTIMAL, 0.0, {program.x.id: np.zeros(program.x.size)}, rows, {}
    )
    for reduction, inverse in list(zip(chain.reductions, inverses, strict=True))[-2::-1]:
        traced = reduction.invert(traced, inverse)
    duals = {}
    for constraint in problem.constraints:
        numbers = np.ravel(traced.dual_vars.get(constraint.id, []), order="F")
        if len(numbers) == constraint.size:
            own = np.sign(numbers) * y[..., np.abs(numbers).astype(int) - 1]
            duals[constraint] = _shaped(own + 0.0, constraint.shape)
    return duals
