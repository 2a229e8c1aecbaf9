"""Delayed column generation, for a batch of master problems at once."""

import inspect
from collections.abc import Callable
from itertools import count
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from gpusimplex_kernels import codes

from .._core.data.arrays import as_floats, to_host
from .._core.options import BackendName, Keywords, check_count, parse, with_time_left
from .._core.plan import Plan, merged
from .._core.problem import Problem
from .._core.result import Result, Status, assemble, labelled, left_at
from .._engine import subsets
from .._engine.solve import solve

# A Farkas vector is handed over this much larger than the costs. The usual test of a reduced cost
# then picks columns that break the proof, as big-M would, with no special case in the oracle.
_FARKAS_WEIGHT = 2.0**20


def generate_columns(
    problem: Problem,
    oracle: Callable[..., Any],
    backend: BackendName = "auto",
    *,
    max_rounds: int = 1000,
    **options: Unpack[Keywords],
) -> tuple[Problem, Result]:
    """Solve LPs that have too many columns to list, by delayed column generation.

    Each round solves the master problems, hands their duals to your pricing function, and adds the
    columns that it returns. The next round starts from the last bases. In a batch, each member (one
    LP of the batch) gets its own columns, and is finished once no new column improves it.

    Parameters
    ----------
    problem
        The master problem or a batch of them, with the first columns. It may be infeasible, but
        must not have integer columns or further objectives.
    oracle
        The pricing function. ``oracle(duals)`` gets the row duals of the u unfinished members, of
        shape (u, m). It returns None if it has no column, and otherwise ``(columns, costs)``.
        Their shapes are (u, m) and (u,) for one column each, or (u, m, q) and (u, q) for q columns
        each. The costs may also be one number. For a single LP there is no axis u.
    backend
        It is as in `solve`.
    max_rounds
        The most rounds in which columns are added.
    **options
        The options of `solve`, except `trace`.

    Returns
    -------
    grown : Problem
        The problem with the new columns appended.
    result : Result
        Its result.

    Notes
    -----
    A new column is bounded by 0 and +inf. A member keeps only the columns that improve it. In place
    of the others it gets empty columns that are fixed at zero, so that all members have one size.

    An infeasible master is priced with its Farkas vector in place of duals. The vector is signed
    like the duals, and multiplied by at least 2²⁰ times the master's largest cost. The usual test
    of reduced costs then finds the columns that break the proof of infeasibility.

    The oracle can ask for more by the names of its parameters:

    - With a parameter `members`, it also gets the members' flat positions in the batch.
    - With a parameter `infeasible`, it also gets a mask of those priced with a Farkas vector.

    A member that would still grow after `max_rounds` gets the status `LIMIT`. Solve the grown
    problem to get its best solution so far.

    Examples
    --------
    Cut as few rolls as possible to meet two sets of demands, where three patterns are possible:

    >>> patterns = np.array([[2, 0], [1, 2], [0, 3]])
    >>> def oracle(duals):
    ...     return patterns[np.argmax(duals @ patterns.T, axis=-1)], 1.0
    >>> master = gs.Problem(1.0, np.eye(2), row_lower=[[10, 20], [4, 0]])
    >>> grown, result = gs.generate_columns(master, oracle)
    >>> result.objective
    array([10.,  2.])
    """
    if not isinstance(problem, Problem) or not callable(oracle):
        raise TypeError("generate_columns takes a Problem and then a function")
    problem._refuse_later("generate_columns")
    problem._refuse_integers("generate_columns")
    check_count("max_rounds", max_rounds, 0)
    checked = parse(backend=backend, **options)
    if checked.trace:
        raise ValueError("trace records one solve, so it cannot go with generate_columns")
    began = perf_counter()
    problem = subsets.on_host(problem)
    options["outputs"] = None  # the rounds need them all
    result = solve(problem, backend, **options)
    answers, plans = _flattened(result), [result.plan]
    members = np.arange(len(answers["status"]))
    for finished_rounds in range(max_rounds + 1):
        members = members[np.isin(answers["status"][members], (Status.OPTIMAL, Status.INFEASIBLE))]
        if not len(members):
            break
        columns, costs, improves = _price(problem, answers, members, oracle, checked.tolerance)
        growing = members[improves.any(axis=1)]
        if len(growing) and finished_rounds == max_rounds:
            _mark_unfinished(answers, growing)
        elif len(growing):
            problem = _grow(problem, answers, members, columns, costs, improves)
            again: Any = options | {"basis": answers["basis"][growing], "progress": False}
            again["time_limit"] = with_time_left(checked, began).time_limit
            plans.append(_solve_members(problem, answers, growing, backend, again))
        members = growing
    shape = problem.batch_shape
    arrays = {name: array.reshape(shape + array.shape[1:]) for name, array in answers.items()}
    wanted = {name: arrays[name] for name in checked.outputs}
    whole = assemble(wanted, result.backend, None, arrays["_left_at"], merged(plans))
    return problem, labelled(whole, problem)


def _flattened(result: Result) -> dict[str, np.ndarray]:
    return subsets.flattened(result) | {"_left_at": left_at(result).flatten()}


def _price(
    problem: Problem,
    answers: dict[str, np.ndarray],
    members: np.ndarray,
    oracle: Callable[..., Any],
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Call the oracle, and return its columns, their costs and which improve their member.

    The columns have the shape (u, m, q), and the other two (u, q).
    """
    sense = -1.0 if problem.maximize else 1.0
    infeasible = answers["status"][members] == Status.INFEASIBLE
    farkas = answers["farkas"][members]
    largest_cost = np.abs(subsets.fields_of(problem, members)["c"]).max(axis=1, initial=1.0)
    weight = sense * _FARKAS_WEIGHT * 2.0 ** np.ceil(np.log2(largest_cost))[:, None]
    duals = np.where(infeasible[:, None], weight * farkas, answers["row_duals"][members])

    one = slice(None) if problem.batch_shape else 0
    offered = {"members": members.copy()[one], "infeasible": infeasible.copy()[one]}
    wanted = inspect.signature(oracle).parameters
    reply = oracle(duals.copy()[one], **{k: v for k, v in offered.items() if k in wanted})
    columns, costs = _check_reply(reply, duals[one].shape)
    columns = columns.reshape(*duals.shape, costs.shape[-1])
    costs = costs.reshape(len(members), costs.shape[-1])

    prices = np.where(infeasible[:, None], farkas, sense * duals)
    paid = np.where(infeasible[:, None], 0.0, sense * costs)
    gain = np.einsum("um,umq->uq", prices, columns) - paid
    size = np.einsum("um,umq->uq", np.abs(prices), np.abs(columns))
    # As in the kernel's check, a gain also counts if it is large beside the size of its own sum.
    least = np.where(infeasible[:, None], 0.0, tolerance * np.minimum(size + np.abs(costs), 1.0))
    return columns, costs, gain > least + 1e-10 * size


def _check_reply(reply: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Validate the oracle's reply, and return its columns and their costs.

    The columns have the duals' shape and one more axis.
    """
    if reply is None:
        return np.empty((*shape, 0)), np.empty((*shape[:-1], 0))
    if not isinstance(reply, tuple | list) or len(reply) != 2:
        raise ValueError(
            f"the oracle must return (columns, costs) or None, not {type(reply).__name__}"
        )
    names = "the oracle's columns", "the oracle's costs"
    columns, costs = (to_host(as_floats(*named)) for named in zip(names, reply, strict=True))
    if columns.shape[: len(shape)] != shape or columns.ndim > len(shape) + 1:
        raise ValueError(
            f"the oracle's columns have shape {columns.shape}, but must have the duals' shape, "
            f"{shape}, with a further axis if there are several"
        )
    wanted = shape[:-1] + columns.shape[len(shape) :]
    if costs.shape not in ((), wanted):
        raise ValueError(
            f"the oracle's costs have shape {costs.shape}, but its columns need {wanted}"
        )
    for name, array in zip(names, (columns, costs), strict=True):
        if not np.isfinite(array).all():
            index = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
            raise ValueError(f"{name} hold a NaN or an infinity at {index}")
    costs = np.broadcast_to(costs, wanted)
    return (columns, costs) if columns.ndim > len(shape) else (columns[..., None], costs[..., None])


def _grow(
    problem: Problem,
    answers: dict[str, np.ndarray],
    members: np.ndarray,
    columns: np.ndarray,
    costs: np.ndarray,
    improves: np.ndarray,
) -> Problem:
    """Append the columns to the problem, and to the answers as nonbasic at zero."""
    used, n = improves.any(axis=0), problem._size[1]
    improves, added, total = improves[:, used], int(used.sum()), len(answers["status"])
    new = {
        "A": columns[..., used] * improves[:, None],
        "c": costs[:, used] * improves,
        "lower": np.zeros(improves.shape),
        "upper": np.where(improves, np.inf, 0.0),
    }
    fields: dict[str, Any] = {}
    for name, part in new.items():
        padding = np.zeros((total, *part.shape[1:]))
        padding[members] = part
        padding = padding.reshape(problem.batch_shape + part.shape[1:])
        old = np.broadcast_to(getattr(problem, name), (*padding.shape[:-1], n))
        fields[name] = np.concatenate([old, padding], axis=-1)
    if problem.column_names is not None:
        names = (name for j in count(n) if (name := f"generated{j}") not in problem.column_names)
        fields["column_names"] = (*problem.column_names, *(next(names) for _ in range(added)))

    blank = np.where(answers["status"] == Status.OPTIMAL, 0.0, np.nan)[:, None]
    fillers: dict[str, Any] = dict(x=blank, reduced_costs=blank, ray=0.0, basis=codes.AT_LOWER)
    for name, filler in fillers.items():
        answers[name] = np.insert(answers[name], [n] * added, filler, axis=1)
    return problem._revised(**fields)


def _solve_members(
    problem: Problem,
    answers: dict[str, np.ndarray],
    members: np.ndarray,
    backend: BackendName,
    options: Any,
) -> Plan | None:
    batch = Problem(**subsets.fields_of(problem, members), maximize=problem.maximize)
    result = solve(batch._with(_in_float32=problem._in_float32), backend, **options)
    latest = _flattened(result)
    latest["iterations"] += answers["iterations"][members]
    latest["_left_at"] = np.maximum(latest["_left_at"], answers["_left_at"][members])
    for name, array in latest.items():
        answers[name][members] = array
    return result.plan


def _mark_unfinished(answers: dict[str, np.ndarray], members: np.ndarray) -> None:
    answers["status"][members], answers["farkas"][members] = Status.LIMIT, 0.0
    for name in "objective", "x", "row_duals", "reduced_costs":
        answers[name][members] = np.nan
