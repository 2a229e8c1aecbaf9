"""Removing redundant rows from batches of polytopes, beside Qhull.

python -m bench.polytopes [--docs]
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial import HalfspaceIntersection

from gpusimplex import polytope

from .report import machine, publish, table

COUNT, SAMPLE, ROUNDS = 3000, 200, 3
SIZES = (20, 2), (60, 2), (30, 3), (60, 3), (40, 4), (20, 6), (60, 6)


def polytopes(rng: Generator, count: int, m: int, d: int) -> tuple[np.ndarray, ...]:
    """Return A, b and an interior point of each. The last rows are a box, which bounds them."""
    A, slack = rng.standard_normal((count, m, d)), rng.uniform(1, 2, (count, m))
    A /= np.linalg.norm(A, axis=-1, keepdims=True)
    A[:, -2 * d :], slack[:, -2 * d :] = np.kron([[1], [-1]], np.identity(d)), 2.5
    inside = rng.normal(0, 3, (count, d))
    return A, slack + np.einsum("bij,bj->bi", A, inside), inside


def qhull(A: np.ndarray, b: np.ndarray, inside: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the seconds for each polytope, and the masks. Only Qhull's own call is timed."""
    halfspaces, masks, spent = np.concatenate([A, -b[..., None]], -1), np.zeros(b.shape, bool), 0.0
    for rows, point, mask in zip(halfspaces, inside, masks, strict=True):
        began = perf_counter()
        found = HalfspaceIntersection(rows, point)
        spent += perf_counter() - began
        mask[np.concatenate(found.dual_facets)] = True
    return spent / len(b), masks


def _timed(call: Callable[..., Any], *given: Any) -> tuple[float, Any]:
    began = perf_counter()
    found = call(*given, backend="cpu", threads=1)
    return (perf_counter() - began) / COUNT, found


def measure(m: int, d: int) -> list[str]:
    rng, best = np.random.default_rng(0), np.full(4, np.inf)
    A, b, inside = polytopes(rng, COUNT, m, d)
    firsts = rng.integers(0, min(m // 2, m - 2 * d) + 1, COUNT)  # of the rows of a ragged list
    ragged = ([own[first:] for own, first in zip(part, firsts, strict=True)] for part in (A, b))
    ragged, padded = list(ragged), np.where(np.arange(m) < firsts[:, None], np.inf, b)
    for _ in range(ROUNDS):
        ours, masks = _timed(polytope.irredundant, A, b)
        theirs, expected = qhull(A[:SAMPLE], b[:SAMPLE], inside[:SAMPLE])
        np.testing.assert_array_equal(masks[:SAMPLE], expected)
        others = (_timed(polytope.irredundant, *given)[0] for given in (ragged, (A, padded)))
        best = np.minimum(best, [ours, theirs, *others])
    times = (f"{float(f'{1e6 * seconds:.3g}'):,g}" for seconds in best[:2])
    ratios = (f"{ratio:.1f}×" for ratio in (best[1] / best[0], best[2] / best[3]))
    return [f"{m} × {d}", f"{masks.sum(axis=1).mean():.1f}", *times, *ratios]


def main() -> None:
    head = ["size", "rows needed", "gpusimplex µs", "Qhull µs", "ratio", "ragged over padded"]
    rows = [measure(*size) for size in SIZES]
    publish("performance.md", "polytopes", f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
