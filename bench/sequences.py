"""One LP after another: `Solver` beside a live HiGHS model. Only the solvers' calls are timed.

python -m bench.sequences [--docs]
"""

from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np

import gpusimplex as gs

from . import peers
from .report import machine, publish, table

ROUNDS = 5
Times = list[tuple[float, float]]  # for each call: ours, and HiGHS's


def timed(call: Callable[[], object]) -> tuple[float, object]:
    began = perf_counter()
    answer = call()
    return perf_counter() - began, answer


def controller(rng: np.random.Generator, states: int, steps: int) -> tuple[peers.Batch, np.ndarray]:
    """The least 1-norm of states and inputs over a horizon, each split in two signs."""
    inputs = states // 2
    drift = np.linalg.qr(np.identity(states) + 0.2 * rng.standard_normal((states, states)))[0]
    push, each = rng.standard_normal((states, inputs)), np.identity(steps)
    of_states = np.identity(states * steps) - np.kron(np.eye(steps, k=-1), drift)
    half = np.hstack([of_states, -np.kron(each, push)])
    is_state = np.tile(np.arange(half.shape[1]) < states * steps, 2)
    lp = dict(c=np.where(is_state, 1.0, 0.5), A=np.hstack([half, -half]), lower=0.0 * is_state)
    zeros = np.zeros(states * steps)
    return lp | dict(upper=np.where(is_state, np.inf, 0.5), row_lower=zeros, row_upper=zeros), drift


def control_loop(states: int, steps: int, calls: int = 300) -> Times:
    """Each step applies the first inputs, and the state is disturbed."""
    rng = np.random.default_rng(0)
    lp, drift = controller(rng, states, steps)
    solver, live = gs.Solver(gs.Problem(**lp), "cpu", threads=1), peers.highs_solver()
    live.passModel(peers.highs_model(lp))
    state, rows, times = 3 * rng.standard_normal(states), np.arange(states, dtype=np.int32), []
    for _ in range(calls):
        rhs = np.append(drift @ state, np.zeros(states * (steps - 1)))

        def edit_and_run(first: np.ndarray = rhs[:states]) -> None:
            live.changeRowsBounds(states, rows, first, first)
            live.run()

        own, result = timed(partial(solver.solve, row_lower=rhs, row_upper=rhs))
        times.append((own, timed(edit_and_run)[0]))
        np.testing.assert_allclose(result.objective, live.getObjectiveValue(), 1e-7, 1e-9)
        positive, negative = result.x.reshape(2, -1)[:, :states]
        state = positive - negative + 0.3 * rng.standard_normal(states)
    return times[1:]


def cutting_planes(n: int, cuts: int) -> Times:
    """Kelley's method for a linear cost over an ellipsoid."""
    rng = np.random.default_rng(0)
    root, none = np.identity(n) + rng.standard_normal((n, n)) / n, np.zeros(0)
    lp = dict(c=rng.standard_normal(n), A=np.zeros((0, n)), row_lower=none, row_upper=none)
    lp |= dict(lower=np.full(n, -2.0), upper=np.full(n, 2.0))
    solver, live = gs.Solver(gs.Problem(**lp), "cpu", threads=1), peers.highs_solver()
    live.passModel(peers.highs_model(lp))
    result, columns, times = solver.solve(), np.arange(n, dtype=np.int32), []
    for _ in range(cuts):
        image = root @ result.x
        normal = root.T @ image / np.linalg.norm(image)

        def add_and_solve(normal: np.ndarray = normal) -> gs.Result:
            solver.add_rows(normal, row_upper=1.0)
            return solver.solve()

        def add_and_run(normal: np.ndarray = normal) -> None:
            live.addRow(-np.inf, 1.0, n, columns, normal)
            live.run()

        own, result = timed(add_and_solve)
        times.append((own, timed(add_and_run)[0]))
        np.testing.assert_allclose(result.objective, live.getObjectiveValue(), 1e-6)
    return times


LOOPS: dict[str, Callable[[], Times]] = {
    "control, 40 × 120": partial(control_loop, 4, 10),
    "control, 120 × 360": partial(control_loop, 6, 20),
    "control, 300 × 900": partial(control_loop, 10, 30, 100),
    "25 cuts in 3 variables": partial(cutting_planes, 3, 25),
    "40 cuts in 5 variables": partial(cutting_planes, 5, 40),
    "100 cuts in 10 variables": partial(cutting_planes, 10, 100),
    "300 cuts in 40 variables": partial(cutting_planes, 40, 300),
}


def main() -> None:
    rows = []
    for name, loop in LOOPS.items():
        # The loops are deterministic, so each call has its best of the rounds.
        own, other = np.min([loop() for _ in range(ROUNDS)], axis=0).T * 1e6
        spread = np.percentile(own, [50, 90, 100])
        numbers = (f"{number:.0f}" for number in (own.mean(), *spread, other.mean()))
        rows.append([name, *numbers, f"{other.mean() / own.mean():.1f}×"])
    head = ["loop", "`Solver` µs", "median", "90%", "longest", "HiGHS µs", "ratio"]
    text = f"{table(head, rows)}\n\n{machine()}"
    publish("performance.md", "sequences", text)


if __name__ == "__main__":
    main()
