"""The figures that are not about one batch: memory, latency, start-up and the adapters.

python -m bench.figures
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from time import perf_counter

import numpy as np
from scipy import optimize

import gpusimplex as gs
from gpusimplex._backends.cpu import code as cpu_code

from . import against, calls, compare, peers, workloads
from .report import machine, table

FIRST_ANSWER = "import gpusimplex as gs; gs.solve(gs.Problem([-1, -1], [[1, 2]], row_upper=1))"
PEAK_MEMORY = """
import re, resource, numpy as np, gpusimplex as gs
from gpusimplex._cli.demo import lands
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
problem = lands()
problem = problem.replace(row_lower=np.tile(problem.row_lower, (10, 1)))
before = int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()
r = gs.solve(problem, "cpu")
written = r.status, r.objective, r.iterations, r.x, r.row_duals, r.reduced_costs, r.basis
print((peak() - before - sum(array.nbytes for array in written)) / 1e6)
"""
AS_ENTRIES = """
import re, time, numpy as np, gpusimplex as gs
from bench import workloads
problem = workloads.{}
gs.solve(problem[:2000], "cpu", outputs=())
began = time.perf_counter()
result = gs.solve(problem, "cpu", threads=1, outputs=("objective",))
assert np.isin(result.status, (0, 2)).all()
print(time.perf_counter() - began)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def in_turns(*calls: Callable[[], object], rounds: int, repeats: int = 1) -> np.ndarray:
    """Seconds, by round and call."""
    seconds = np.zeros((rounds, len(calls)))
    for own in seconds:
        for at, call in enumerate(calls):
            began = perf_counter()
            for _ in range(repeats):
                call()
            own[at] = (perf_counter() - began) / repeats
    return seconds


def best(*calls: Callable[[], object], rounds: int = 7, repeats: int = 1) -> list[float]:
    return in_turns(*calls, rounds=rounds, repeats=repeats).min(axis=0).tolist()


def python(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def memory() -> Iterator[tuple[str, str]]:
    yield (
        "peak memory beyond inputs and outputs, 10,000,000 LandS LPs",
        f"{float(python(PEAK_MEMORY)):.0f} MB",
    )


def latency() -> Iterator[tuple[str, str]]:
    rng = np.random.default_rng(0)
    lp = next(peers.members(workloads.dense(rng, 10, 10, 2), 1))
    form = lp["c"], lp["A"], lp["row_upper"], None, None, (0, 10)
    own, other = best(lambda: gs.linprog(*form), lambda: optimize.linprog(*form), repeats=100)
    yield "one 10×10 `linprog` call", f"{own * 1e6:.0f} µs, {other / own:.1f}× SciPy's"
    yield (
        "first answer of a new process, warm cache",
        f"{best(lambda: python(FIRST_ANSWER))[0]:.2f} s",
    )
    with tempfile.TemporaryDirectory() as empty:
        (seconds,) = best(lambda: python(FIRST_ANSWER, GPUSIMPLEX_CACHE=empty), rounds=1)
    yield "the same from a checkout with an empty cache: one compile", f"{seconds:.0f} s"


def one_large_lp() -> Iterator[tuple[str, str]]:
    batch = workloads.dense(np.random.default_rng(0), 1000, 1000, 1)
    began = perf_counter()
    result = gs.solve(gs.Problem(**batch), "cpu", threads=1)
    own = perf_counter() - began
    seconds, objectives = zip(
        *(peers.highs(batch, 1, dual=dual) for dual in (False, True)), strict=True
    )
    other = np.min(seconds)
    np.testing.assert_allclose(np.ravel(objectives), result.objective[0], rtol=1e-7)
    yield "one dense 1,000×1,000 LP", f"{own:.1f} s, {other / own:.1f}× HiGHS's simplex"


def as_entries() -> Iterator[tuple[str, str]]:
    """The memory is the whole process's peak."""
    call = "double_knockouts(np.random.default_rng(0), 100_000)"
    python(AS_ENTRIES.format(call.replace("100_000", "2000")))  # compiles
    seconds, kilobytes = map(float, python(AS_ENTRIES.format(call)).split())
    yield (
        "100,000 double knockouts of the genome model, as entries, objective only",
        f"{seconds:.1f} s, {kilobytes / 1e3:.0f} MB",
    )
    call = "efficiencies(np.random.default_rng(0), 10_000)"
    seconds, kilobytes = map(float, python(AS_ENTRIES.format(call)).split())
    yield (
        "efficiency analysis of 10,000 firms, likewise",
        f"{seconds:.1f} s, {kilobytes / 1e3:.0f} MB",
    )


def adapter() -> Iterator[tuple[str, str]]:
    import cvxpy as cp

    import gpusimplex.cvxpy

    rng = np.random.default_rng(0)
    lp = next(peers.members(workloads.dense(rng, 10, 10, 2), 1))
    x, c = cp.Variable(10), cp.Parameter(10)
    problem = cp.Problem(cp.Minimize(c @ x), [lp["A"] @ x <= lp["row_upper"], x >= 0, x <= 10])
    costs = rng.standard_normal((10_000, 10))

    def loop() -> None:
        for c.value in costs[:100]:
            problem.solve()

    (other,) = best(loop, rounds=3)
    (own,) = best(lambda: gpusimplex.cvxpy.solve(problem, {c: costs}, threads=1), rounds=3)
    yield (
        "10,000 CVXPY parameter values",
        f"{own:.3f} s, {other * 100 / own:.0f}× a `problem.solve()` loop",
    )
    solver, few = gpusimplex.cvxpy.Solver(problem, [c], threads=1), {c: costs[:8]}
    calls = partial(solver.solve, few), partial(gpusimplex.cvxpy.solve, problem, few, threads=1)
    kept, afresh = 1e3 * in_turns(*calls, rounds=5, repeats=20).min(axis=0)
    yield "eight of them", f"{kept:.1f} ms by `cvxpy.Solver`, {afresh:.1f} by `cvxpy.solve`"


def instruction_sets() -> Iterator[tuple[str, str]]:
    """Most laptops have only AVX2."""
    if cpu_code.own_target().cpu != cpu_code.AVX512:
        return
    names = "dense-5", "dense-20", "dense-100", "lands", "knockouts", "power-118"
    with against.workers(
        (against.ROOT, {"NUMBA_CPU_NAME": cpu_code.AVX2}), (against.ROOT, {})
    ) as both:
        times = (against.take_turns(name, both, rounds=7).min(axis=0) for name in names)
        ratios = [
            f"{name} {wide / narrow:.2f}" for name, (narrow, wide) in zip(names, times, strict=True)
        ]
    yield "speed of the AVX2 build, as a share of the AVX-512 one's", ", ".join(ratios)


def training() -> Iterator[tuple[str, str]]:
    """New costs for the ways across a 5 × 5 grid, with the tensors' conversions."""
    import torch

    import gpusimplex.torch

    batch = workloads.paths(np.random.default_rng(0), 5, 32 * 50)
    grid, steps = (
        gs.Problem(**batch | {"c": 1.0}),
        cycle(torch.tensor(batch["c"]).float().split(32)),
    )
    rivals = {name: run for name, run in compare.PEERS.items() if name != "SciPy"}
    own, others = np.inf, dict.fromkeys(rivals, np.inf)
    for _ in range(5):
        (seconds,) = best(
            lambda: gpusimplex.torch.solve(grid, c=next(steps), threads=1), repeats=50
        )
        own = min(own, seconds)
        for name, run in rivals.items():
            others[name] = min(others[name], run(batch, 32 * 50)[0].sum() / 50)
    fastest = min(others, key=others.__getitem__)
    yield (
        "`gpusimplex.torch.solve` in a training step, batch 32",
        f"{own * 1e6:.0f} µs, {others[fastest] / own:.1f}× the fastest peer ({fastest})",
    )


def solvers() -> Iterator[tuple[str, str]]:
    ratios = []
    for name in "lands", "polytope", "dea":
        problem = gs.Problem(**workloads.make(name))
        once, kept = best(partial(gs.solve, problem), lambda p=problem: gs.Solver(p).solve())
        ratios.append(f"{name} {kept / once:.2f}")
    yield "a `Solver`'s first call, in units of `solve`", ", ".join(ratios)
    knockouts = workloads.double_knockouts(np.random.default_rng(0), 200)
    solver = gs.Solver(knockouts[:8])
    (first,) = best(solver.solve, rounds=1)
    batches = [knockouts[start : start + 7 + start % 3] for start in range(10, 200, 10)]
    steps = (partial(solver.solve, lower=each.lower, upper=each.upper) for each in batches)
    later = np.median(best(*steps, rounds=1))
    yield (
        "a `Solver` on about eight genome-scale knockouts a step",
        f"{first:.2f} s for the first, then {later * 1e3:.1f} ms",
    )


def lockstep() -> Iterator[tuple[str, str]]:
    """Sorted by their pivots, a block's members finish together, as if refilling were free."""
    ratios = []
    for name in "dense-3x2", "dense-5", "dense-10":
        problem = gs.Problem(**workloads.make(name))
        ordered = problem[np.argsort(gs.solve(problem).iterations)]
        given, busy = best(
            *(partial(gs.solve, p, threads=1) for p in (problem, ordered)), rounds=15
        )
        ratios.append(f"{name} {given / busy:.2f}")
    yield "lockstep's speed-up if no lane were ever idle", ", ".join(ratios)
    makers = calls.solve_boxes, calls.solve_padded_boxes
    listed, padded = best(*(make(np.random.default_rng(0))[0] for make in makers), rounds=50)
    yield (
        "a list of 500 batches of six LPs, with building the problems",
        f"{listed * 1e3:.1f} ms, {listed / padded:.1f} times one padded batch's",
    )


def main() -> None:
    rows = []
    groups = memory, instruction_sets, latency, one_large_lp, as_entries, solvers, adapter, training
    for group in *groups, lockstep:
        for row in group():
            print(*row, sep=": ", flush=True)
            rows.append(row)
    print(f"{table(['what', 'measured'], rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
