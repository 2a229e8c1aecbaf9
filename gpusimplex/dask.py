"""Solve a batch of LPs on a `dask.distributed` cluster. This needs the extra `dask`.

Each worker uses its GPU if it has one. For one worker per GPU, use the package dask-cuda:
``Client(dask_cuda.LocalCUDACluster())`` on one machine, or ``dask cuda worker SCHEDULER`` on each
of many. That has not been tried with real GPUs.
"""

import math
import time
from typing import Any, Unpack

import numpy as np

from ._backends.cuda import import_cupy
from ._core.call.answers import output_kinds
from ._core.call.batch import check_basis
from ._core.call.monitor import Monitor
from ._core.data.arrays import compact, is_lazy, to_host
from ._core.data.entries import Patched, base_of, patch
from ._core.data.fields import CORE_AXES
from ._core.data.ragged import Lists, Ragged, with_lists
from ._core.data.sparse import Sparse
from ._core.options import BackendName, Keywords, check_count, parse
from ._core.plan import Plan, merged
from ._core.problem import Objective, Problem
from ._core.result import Result, Status, arrays_of, assemble, labelled, left_at
from ._engine import route
from ._engine import solve as _solve
from ._engine.search.integers import SEARCH_KINDS

try:
    import dask as _dask
    import dask.array as _da
    import distributed as _distributed
except ImportError as _error:
    raise ImportError("gpusimplex.dask needs Dask: install the extra `dask`") from _error

__all__ = ["solve"]

_CHUNK_BYTES = 64 << 20
_CHUNKS_PER_THREAD = 4


def solve(
    problem: Problem,
    client: Any,
    backend: BackendName = "auto",
    *,
    chunk_size: int | None = None,
    gather: bool = True,
    **options: Unpack[Keywords],
) -> Result:
    """Cut a batch into chunks along its longest axis, and solve them on a cluster's workers.

    Parameters
    ----------
    problem
        The batch. Its fields may be Dask arrays.
    client
        The cluster's `distributed.Client`.
    backend
        It is as in `gpusimplex.solve`, on each worker. By default a worker may use its GPU.
    chunk_size
        The length of a chunk along the longest batch axis. By default the chunks follow those of
        the Dask arrays, if there are any.
    gather
        Whether to gather the result into NumPy arrays. If it is false, the result has Dask arrays,
        which stay on the cluster.
    **options
        The options of `gpusimplex.solve`, except `trace`. Each chunk uses one thread by default,
        and `time_limit` goes by the workers' clocks.

    Returns
    -------
    Result
        The result of the whole batch. Its `plan` adds up those of the chunks.

    Notes
    -----
    Data that all the LPs share is sent once. `gpusimplex.Entries`, a sparse `A` and `outputs` work
    as in `gpusimplex.solve`.

    Fields that are Dask arrays never pass through the client. NumPy fields go through the
    scheduler, so use Dask arrays for very large ones.

    If a worker is lost, its chunks are solved again elsewhere.

    Each chunk finds its own starting bases. So where an LP has several optima, this function may
    return another one than a local solve does.

    Examples
    --------
    >>> import dask.array as da
    >>> from distributed import Client
    >>> import gpusimplex.dask
    >>> limits = da.arange(1, 1001, chunks=250)[:, None]
    >>> batch = gs.Problem([-1, -2], [[1, 1]], row_upper=limits)
    >>> local = dict(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)
    >>> with Client(**local) as client:
    ...     print(gpusimplex.dask.solve(batch, client).objective.mean())
    -1001.0
    """
    if not isinstance(problem, Problem) or not isinstance(client, _distributed.Client):
        raise TypeError("gpusimplex.dask.solve takes a Problem and then a distributed.Client")
    checked = parse(backend=backend, **options)
    if checked.trace:
        raise ValueError("trace is not available on a cluster: solve that member locally")
    if chunk_size is not None:
        check_count("chunk_size", chunk_size, 1)
    arrays, later = _parts(problem), problem._later
    if (basis := checked.basis) is not None:
        form = problem.batch_shape, sum(problem._size)
        arrays["basis"] = basis if is_lazy(basis) else check_basis(basis, *form)
    shape = problem.batch_shape or (1,)
    axis = int(np.argmax(shape))
    sizes = _chunk_sizes(arrays, shape, axis, chunk_size, sum(client.nthreads().values()))
    settings = {"threads": 1, **options, "backend": backend, "basis": None, "progress": False}
    settings["outputs"] = checked.outputs
    deadline = None if checked.time_limit is None else time.time() + checked.time_limit

    pieces = {k: _split(array, _core_axes(k), shape, axis, sizes) for k, array in arrays.items()}
    shapes = [(*shape[:axis], size, *shape[axis + 1 :]) for size in sizes]
    stages = [own._replace(c=None) for own in later]
    common = problem.maximize, problem._in_float32, stages, settings, deadline
    tasks = [
        _dask.delayed(_solve_chunk)({k: parts[chunk] for k, parts in pieces.items()}, own, *common)
        for chunk, own in enumerate(shapes)
    ]
    # Data that the scheduler holds outlives a worker, which scattered data does not.
    with _dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**62}):
        futures = client.compute(tasks)
    plan = _wait(client, futures, Monitor(checked).expect(math.prod(shape)), math.prod(shape))
    kinds = _kinds(problem, checked.outputs)
    if gather:
        chunks = client.gather(futures)
        joined = {name: np.concatenate([getattr(c, name) for c in chunks], axis) for name in kinds}
    else:
        joined = {name: _lazily_joined(futures, shapes, axis, name, *kinds[name]) for name in kinds}
    passed = _gathered_passes(client, futures, shapes, axis)
    if not problem.batch_shape:
        joined = {name: array[0] for name, array in joined.items()}
        joined |= client.compute({k: a for k, a in joined.items() if not a.ndim}, sync=True)
        passed = passed[0]
    return labelled(assemble(joined, plan.backend, None, passed, plan), problem)


def _kinds(problem: Problem, outputs: tuple[str, ...]) -> dict[str, Any]:
    """Return the shape per member and the dtype of each array in a chunk's result."""
    kinds: dict[str, Any] = dict(output_kinds(*problem._size, outputs))
    if problem.integer is not None:
        kinds |= SEARCH_KINDS
    if (later := problem._later) and "objective" in kinds:
        kinds["_objectives"] = (1 + len(later),), np.float64
    return kinds


def _parts(problem: Problem) -> dict[str, Any]:
    """Return the problem's arrays by name, in the form in which they are sent to the workers.

    Entries travel as "FIELD.index" and "FIELD.values" along with their base array, and ragged ones
    as "FIELD.lists" and "FIELD.which".
    """
    arrays, later = dict[str, Any](), enumerate(problem._later)
    for name, field in (problem._fields | {f"then{k}": own.c for k, own in later}).items():
        if isinstance(field, Ragged):
            arrays[f"{name}.lists"], arrays[f"{name}.which"] = field.lists, field.which
        elif isinstance(field, Patched):
            arrays[f"{name}.index"], arrays[f"{name}.values"] = field.index, field.values
        arrays[name] = base_of(field)
    return arrays if problem.integer is None else arrays | {"integer": problem.integer}


def _core_axes(part: str) -> int:
    return 0 if part.endswith((".lists", ".which")) else CORE_AXES.get(part, 1)


def _own_axis(array: Any, core: int, shape: tuple[int, ...], axis: int) -> int | None:
    """Return the array's axis along which the batch is cut, or None if it is constant along it."""
    own = axis - len(shape) + array.ndim - core
    return own if own >= 0 and array.shape[own] == shape[axis] != 1 else None


def _chunk_sizes(
    arrays: dict[str, Any], shape: tuple[int, ...], axis: int, size: int | None, threads: int
) -> tuple[int, ...]:
    length, per_step = shape[axis], 0
    for name, array in arrays.items():
        if (own := _own_axis(array, _core_axes(name), shape, axis)) is not None:
            if size is None and is_lazy(array):
                return tuple(array.chunks[own])
            per_step += array.nbytes // max(length, 1)
    if size is None:
        results = 32 * sum(arrays["A"].shape[-2:]) * math.prod(shape) // max(length, 1)
        even = -(-length // (_CHUNKS_PER_THREAD * max(threads, 1)))
        size = max(1, min(even, _CHUNK_BYTES // max(per_step + results, 1)))
    return tuple(min(size, length - first) for first in range(0, max(length, 1), size))


def _split(
    array: Any, core: int, shape: tuple[int, ...], axis: int, sizes: tuple[int, ...]
) -> list[Any]:
    """Return the array's piece for each chunk, as a Dask task.

    Shared data is one task, on which all chunks depend.
    """
    if not (is_lazy(array) or isinstance(array, Sparse | Lists)):
        array = compact(to_host(array), array.ndim - core)
    own = _own_axis(array, core, shape, axis)
    if is_lazy(array):
        chunks = tuple(sizes if at == own else -1 for at in range(array.ndim))
        pieces = list(array.rechunk(chunks).to_delayed(optimize_graph=False).ravel())
    else:
        parts = [array] if own is None else np.split(array, np.cumsum(sizes)[:-1], own)
        pieces = [_dask.delayed(part, traverse=False) for part in parts]
    return pieces * len(sizes) if own is None else pieces


def _solve_chunk(
    arrays: dict[str, Any],
    shape: tuple[int, ...],
    maximize: bool,
    narrow: frozenset[str],
    later: list[Objective],
    settings: Any,
    deadline: float | None,
) -> Result:
    options = settings | {"basis": arrays.pop("basis", None)}
    if deadline is not None:
        options["time_limit"] = max(0.0, deadline - time.time())
    if options["backend"] == "auto" and options.get("devices") is None:
        try:
            options["devices"] = [import_cupy().cuda.Device().id]
        except RuntimeError:
            options["devices"] = None  # this worker has no GPU
    for name in [part.removesuffix(".index") for part in arrays if part.endswith(".index")]:
        entries = arrays.pop(f"{name}.index"), arrays.pop(f"{name}.values")
        arrays[name] = patch(arrays[name], _core_axes(name), *entries)
    for name in [part.removesuffix(".which") for part in arrays if part.endswith(".which")]:
        entries = arrays.pop(f"{name}.lists"), arrays.pop(f"{name}.which")
        arrays[name] = with_lists(arrays[name], _core_axes(name), *entries)
    stages = tuple(own._replace(c=arrays.pop(f"then{k}")) for k, own in enumerate(later))
    problem = Problem(**arrays, maximize=maximize)._with(_in_float32=narrow, _later=stages)
    if problem.batch_shape != shape:
        problem = problem._revised(offset=np.broadcast_to(to_host(problem.offset), shape))
    result = _solve.solve_batch(problem, parse(**options), warns=False)  # the client warns, once
    on_host = {name: to_host(array) for name, array in arrays_of(result).items()}
    has_limit = (on_host["status"] == Status.LIMIT).any()
    passed = left_at(result) if has_limit else result._left_at
    return assemble(on_host, result.backend, None, passed, result.plan)


def _summary(result: Result) -> tuple[Plan | None, int, int]:
    return result.plan, result.status.size, int((result.status == Status.INVALID).sum())


def _wait(client: Any, futures: list[Any], monitor: Monitor, total: int) -> Plan:
    plans, invalid_count = [], 0
    summaries = client.map(_summary, futures)
    with monitor:
        try:
            for done in _distributed.as_completed(summaries, loop=client.loop):
                plan, count, invalid = done.result()
                plans.append(plan)
                invalid_count += invalid
                monitor.advance(count)
        except BaseException:
            client.cancel(futures)
            raise
    if invalid_count:
        route.warn_invalid(invalid_count, total)
    return merged(plans)


def _gathered_passes(
    client: Any, futures: list[Any], shapes: list[tuple[int, ...]], axis: int
) -> np.ndarray:
    """Fetch from the workers the pass that settled each member.

    A chunk whose members were all settled by the lean pass sends one number.
    """
    parts = client.gather(client.map(getattr, futures, ["_left_at"] * len(futures)))
    return np.concatenate(list(map(np.broadcast_to, parts, shapes)), axis)


def _lazily_joined(
    futures: list[Any],
    shapes: list[tuple[int, ...]],
    axis: int,
    name: str,
    core: tuple[int, ...],
    dtype: type,
) -> Any:
    parts = [
        _da.from_delayed(_dask.delayed(getattr)(future, name), shape + core, dtype)
        for future, shape in zip(futures, shapes, strict=True)
    ]
    return _da.concatenate(parts, axis)
