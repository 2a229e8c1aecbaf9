"""Time and workspace of each representation of the inverse, on batches of each shape.

python -m bench.representations
"""

from time import perf_counter

import numpy as np

import gpusimplex as gs
from gpusimplex._backends.cpu import PACK
from gpusimplex_kernels.layout import INVERSES, plan

from . import workloads
from .report import machine, table

SHAPES = {
    "square": [(5, 5, 20_000), (20, 20, 2000), (100, 100, 40), (300, 300, 3)],
    "tall": [(60, 20, 600), (200, 10, 300), (400, 60, 20)],
    "wide": [(20, 60, 600), (10, 500, 300), (60, 400, 20)],
}
ROUNDS = 7


def batches() -> dict[str, gs.Problem]:
    rng = np.random.default_rng(0)
    problems = {
        f"{kind} {m}×{n}": gs.Problem(**workloads.dense(rng, m, n, count))
        for kind, shapes in SHAPES.items()
        for m, n, count in shapes
    }
    for name in "polytope", "battery", "knockouts":
        problem = gs.Problem(**workloads.make(name))[:4000]
        problems["shared {}×{}, ".format(*problem.A.shape) + workloads.label(name)] = problem
    return problems


def main() -> None:
    rows = []
    for name, problem in batches().items():
        best = dict.fromkeys([*INVERSES, "auto"], np.inf)
        for _ in range(ROUNDS):
            for inverse in best:
                began = perf_counter()
                result = gs.solve(problem, "cpu", threads=1, inverse=inverse)
                best[inverse] = min(best[inverse], (perf_counter() - began) / len(result.status))
        shape = {"pack": PACK, "shared_count": int(problem.A.ndim == 2)}
        sizes = {i: plan(*problem.A.shape[-2:], inverse=i, **shape).bytes for i in INVERSES}
        cells = [f"{best[i] * 1e6:,.1f} / {sizes[i] / 1024:,.0f}" for i in INVERSES]
        rows.append([name, *cells, f"{best['auto'] * 1e6:,.1f}"])
    text = f"{table(['batch', *INVERSES, 'auto'], rows)}\n\n{machine()}"
    print(text)


if __name__ == "__main__":
    main()
