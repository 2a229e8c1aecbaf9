"""Time three batches beside a method that is written for each, and gives only the objective.

python -m bench.specialists
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import HalfspaceIntersection

import gpusimplex as gs

from . import figures, workloads
from .report import machine, table
from .workloads import Batch

_TERMS = 1 << 18  # of a product: so many stay in a cache, and on one of BLAS's threads
_GROUP = 100  # firms; faster than 50 or 250


def objective(batch: Batch, **options: object) -> np.ndarray:
    return gs.solve(gs.Problem(**batch), "cpu", threads=1, **options).objective


def bunching(batch: Batch) -> np.ndarray:
    """Solve a member, and give its basis to all for which that is feasible; and so on."""
    problem, m = gs.Problem(**batch), len(batch["A"])
    is_upper = np.isfinite(batch["row_upper"])
    with_slacks = np.hstack([batch["A"], np.diag(np.where(is_upper, 1.0, -1.0))])
    costs, found = np.append(batch["c"], np.zeros(m)), np.empty(len(batch["row_lower"]))
    bases: list[tuple[np.ndarray, np.ndarray]] = []  # B⁻¹, and the duals
    for first in range(0, len(found), step := _TERMS // m**2):
        b = np.where(is_upper, batch["row_upper"], batch["row_lower"][first : first + step]).T
        left, tried = first + np.arange(b.shape[1]), 0
        while len(left):
            if tried == len(bases):
                is_basic = gs.solve(problem[int(left[0])], "cpu").basis == 1
                inverse = np.linalg.inv(with_slacks[:, is_basic])
                bases.append((inverse, costs[is_basic] @ inverse))
            (inverse, duals), tried = bases[tried], tried + 1
            fits = (inverse @ b).min(axis=0) >= -1e-9
            found[left[fits]] = (duals @ b)[fits]
            left, b = left[~fits], b.compress(~fits, axis=1)
    return found


def vertex_list(batch: Batch) -> np.ndarray:
    """Qhull lists the polytope's vertices, and each member takes the cheapest."""
    halfspaces = np.column_stack([batch["A"], -batch["row_upper"]])
    vertices = HalfspaceIntersection(halfspaces, np.zeros(batch["A"].shape[1])).intersections
    parts = np.array_split(batch["c"], 1 + len(batch["c"]) * len(vertices) * 4 // _TERMS)
    return np.concatenate([(part @ vertices.T).min(axis=1) for part in parts])


def hierarchical(batch: Batch) -> np.ndarray:
    """Find the efficient firms of each group, then of those, and score all against these."""
    shared, count = batch["A"][0], len(batch["A"])

    def scores(firms: np.ndarray, peers: np.ndarray) -> np.ndarray:
        A = np.tile(shared[:, np.append(0, 1 + peers)], (len(firms), 1, 1))
        A[:, :, 0] = batch["A"][firms, :, 0]
        bounds = dict(row_lower=batch["row_lower"][firms], row_upper=batch["row_upper"])
        return objective(dict(c=batch["c"][: A.shape[2]], A=A, **bounds), outputs="objective")

    def efficient(firms: np.ndarray) -> np.ndarray:
        return firms[scores(firms, firms) > 1.0 - 1e-9]

    groups = np.array_split(np.arange(count), max(1, count // _GROUP))
    return scores(np.arange(count), efficient(np.concatenate([*map(efficient, groups)])))


METHODS: dict[str, tuple[str, Callable[[Batch], np.ndarray]]] = {
    "lands": ("bunching in NumPy", bunching),
    "polytope": ("a list of the vertices", vertex_list),
    "dea": ("hierarchical decomposition, on gpusimplex", hierarchical),
}


def measure(name: str) -> list[str]:
    batch, (method, special) = workloads.make(name), METHODS[name]
    np.testing.assert_allclose(special(batch), objective(batch), rtol=1e-7, atol=1e-9)
    calls = special, objective, partial(objective, outputs="objective")
    theirs, *ours = figures.best(*(partial(call, batch) for call in calls), rounds=9)
    ratios = (f"{theirs / seconds:.2f}×" for seconds in ours)
    return [workloads.label(name), method, f"{theirs * 1e3:.1f}", *ratios]


def main() -> None:
    head = ["batch", "method", "its ms", "ratio, all outputs", "ratio, objective only"]
    print(f"{table(head, map(measure, METHODS))}\n\n{machine()}")


if __name__ == "__main__":
    main()
