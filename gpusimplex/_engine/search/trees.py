"""One launch in which each member with integer columns searches its own small tree.

It leaves large trees and any trouble to the rounds of `_branching`, with the incumbents found.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._core.call.answers import SELDOM_WRITTEN, Outputs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.options import Options
from ..._core.plan import Plan
from .. import placement
from ..stages.stage import Call

MOST_NODES = 4000  # beyond these, rounds share a tree among threads and have room for it
_MOST_WAITING_BOUNDS = 1 << 20


class Trees(NamedTuple):
    """By member. Values are those of a minimisation."""

    outputs: Outputs  # where it is optimal: of the LP with its integers fixed, but for the proofs
    is_optimal: np.ndarray
    is_exhausted: np.ndarray  # its relaxation is feasible, and its tree has no integer point
    nodes: np.ndarray
    best: np.ndarray  # the incumbent's value, or inf
    point: np.ndarray  # and its integers
    least_dropped: np.ndarray
    plan: Plan


def search_trees(
    batch: Batch, columns: np.ndarray, free_way: np.ndarray, options: Options
) -> Trees | None:
    """None if it cannot serve. The bounds of those columns are integers; see `Job.free_way`."""
    limit = min(options.max_nodes // 2, MOST_NODES)
    if not (limit and options.has_default_methods) or options.max_iterations is not None:
        return None
    backend, reason = placement.choose(options, [batch])
    if backend.host() is not backend:
        return None
    records = np.zeros((batch.count, codes.POINT + len(columns)))
    records[:, [codes.BEST, codes.LEAST_DROPPED]] = np.inf
    wanted = tuple(name for name in options.outputs if name not in SELDOM_WRITTEN)
    with Monitor(options).expect(batch.count) as monitor:
        call = Call(batch, wanted, backend, monitor)
        launch = call.launch(batch, call.answers.wanted)
        room = min(4 * len(columns) + 256, _MOST_WAITING_BOUNDS // len(columns))
        search: dict[str, Any] = dict(
            integer_count=len(columns), integers=columns.astype(np.int32), gap=float(options.gap)
        )
        search |= dict(node_limit=limit, most_waiting=room, out_search=records, free_way=free_way)
        # Nothing that was found for the root's bounds holds for a node, or after one.
        of_root = 1 << codes.LOWER | 1 << codes.BASIS
        search["keepable"] = launch.tables.get("keepable", 0) & ~of_root
        launch.tables |= search
        launch.method = launch.method._replace(shares_bounds=0)
        outputs = backend.solve(launch, monitor)
    nodes, best, dropped, _, _, is_last = records.T[: codes.POINT]
    is_ended = is_last != 0.0
    is_optimal = is_ended & (best < np.inf) & (outputs["status"] == codes.OPTIMAL)
    is_exhausted = is_ended & (best == np.inf)
    pivots = int(outputs["iterations"].sum())
    settled = int(np.count_nonzero(is_optimal | is_exhausted))
    call.record("trees", f"{int(nodes.sum()):,} nodes", settled, pivots)
    plan = Plan(backend.name, reason, tuple(call.steps))
    found = nodes.astype(np.int64), best, records[:, codes.POINT :], dropped
    return Trees(outputs, is_optimal, is_exhausted, *found, plan)
