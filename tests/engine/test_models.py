"""Condensed models: pivoting on the condensed LP gives the caller's own LP's answer."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import peers, workloads
from gpusimplex._backends.numpy import kernel
from gpusimplex._core.call.monitor import Monitor
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine import chain
from gpusimplex_kernels.compilers.specialise import Variant

from ..cases import is_native, on_team, solve_and_check
from ..certificates import is_right
from ..emulator import emulated_cuda
from ..generators import dense, rescaled, small_integers

pytestmark = pytest.mark.data

INF = np.inf
SIDES = ("lower", "upper"), ("row_lower", "row_upper")
KINDS = [("c",), ("bounds",), ("c", "bounds")]


@pytest.fixture
def prepared(monkeypatch, tableaus):
    """The sizes of the condensed LPs, for each attempt that has given one."""
    sizes, condense = [], chain.condense

    def spy(*arguments):
        sizes.extend([lp.size] if (lp := condense(*arguments)) else [])
        return lp

    monkeypatch.setattr(chain, "condense", spy)
    return sizes


@pytest.fixture
def always(force, prepared):
    """Every batch that can be condensed is, however small or dense."""
    force(kept_buffers=False)
    with on_team("tile"):
        yield prepared


def model(rng, count, m, n, varying):
    """Small integers, with equalities, fixed and free columns that are so in every member."""
    problem = small_integers(rng, count, m, n, shared=True)
    fields = {name: np.array(getattr(problem, name)) for name in ("c", *SIDES[0], *SIDES[1])}
    point = rng.integers(-2, 3, (count, n)) * (1 if "bounds" in varying else 0) + rng.integers(
        2, size=n
    )
    for (low, high), values in zip(SIDES, (point, point @ problem.A.T), strict=True):
        kind = rng.choice(
            3, values.shape[1], p=[0.15, 0.25, 0.6] if low == "lower" else [0.6, 0.05, 0.35]
        )
        fields[low] = np.select([kind == 0, kind == 1], [values, -INF], fields[low] - 2)
        fields[high] = np.select([kind == 0, kind == 1], [values, INF], fields[high] + 2)
    kept = {
        name: a if ("c" if name == "c" else "bounds") in varying else a[0]
        for name, a in fields.items()
    }
    return problem.replace(**kept, offset=np.zeros(count))


@pytest.mark.parametrize("varying", KINDS, ids="-".join)
def test_random_models_are_proven(backend, always, no_lockstep, varying):
    rng, seen, passes = np.random.default_rng(0), set(), []
    for m, n in rng.integers(4, 12, (150 if is_native(backend) else 4, 2)):
        problem = model(rng, 200 if is_native(backend) else 6, m, n, varying)
        result = solve_and_check(problem, backend)
        alone = gs.solve(problem, algorithm="dual")
        assert_array_equal(result.status, alone.status)
        assert_allclose(result.objective, alone.objective, atol=1e-9)
        seen.update(result.status.tolist())
        passes.append(result.passes["lean"] / result.status.size)
    assert len(always) > len(passes) / 2 and np.mean(passes) > 0.99
    assert seen == {0, 2, 3} or not is_native(backend)


@pytest.mark.parametrize("varying", KINDS, ids="-".join)
def test_bases_are_those_of_the_callers_lp(backend, always, varying):
    rng = np.random.default_rng(1)
    for _ in range(60 if is_native(backend) else 2):
        problem = model(rng, 40 if is_native(backend) else 5, 7, 9, varying)
        result = gs.solve(problem, backend)
        optimal = result.status == 0
        assert (np.sum(result.basis == 1, axis=1) == 7).all()
        whole = solve_and_check(problem, basis=result.basis, inverse="tableau")
        assert not whole.iterations[optimal].any()
        live = solve_and_check(problem, backend, basis=result.basis)
        assert not live.iterations[optimal].any()
        junk = solve_and_check(problem, backend, basis=rng.integers(0, 4, 16))
        assert_allclose(junk.objective, result.objective, atol=1e-9)


def test_models_in_other_units(always):
    rng = np.random.default_rng(2)
    for varying in KINDS * 20:
        problem = model(rng, 50, 8, 10, varying)
        plain, restated = gs.solve(problem), solve_and_check(rescaled(rng, problem, 9))
        assert_array_equal(restated.status, plain.status)
        assert_allclose(restated.objective, plain.objective, 1e-9, 1e-10)


@pytest.mark.parametrize("name", workloads.MODELS)
def test_reference_models_agree_with_cold_highs(prepared, name):
    batch = workloads.make(name)
    problem = gs.Problem(**batch)
    result = gs.solve(problem, "cpu")
    assert len(prepared) == 1
    assert result.passes["fit"] + result.passes["lean"] >= 0.999 * result.status.size
    chosen = np.linspace(0, result.status.size - 1, 12).astype(int)
    assert is_right(problem[chosen], result[chosen], gs.solve).all()
    assert_allclose(result.objective[chosen], peers.highs(batch, chosen, cold=True)[1], 1e-7, 1e-9)


@pytest.mark.parametrize(
    ("name", "published"), [("power-118", "9.3101e+04"), ("power-300", "5.1785e+05")]
)
def test_nominal_dispatch_is_the_published_one(data, prepared, name, published):
    result = gs.solve(gs.Problem(**workloads.make(name)), outputs="objective")
    assert prepared and f"{result.objective[0]:.4e}" == published


@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.emulated
def test_a_power_batch_on_cuda(always, on_device):
    batch = workloads.make("power-118")
    problem = gs.Problem(**batch)[:8]
    with emulated_cuda() as log, on_team("split_block"):
        import cupy

        moved = problem.replace(row_lower=cupy.asarray(problem.row_lower)) if on_device else problem
        result = gs.solve(moved, "cuda")
        result = gs.Result(*(cupy.asnumpy(getattr(result, name)) for name in ARRAY_FIELDS), "cuda")
    assert log.launches[-1][1] == "gpusimplex_auxiliary_condensed_split_block"
    assert is_right(problem, result, gs.solve).all()
    assert_allclose(result.objective, peers.highs(batch, 8, cold=True)[1], 1e-7)


def test_equalities_given_as_entries_stay_eliminated(prepared):
    problem = gs.Problem(**workloads.make("power-118"))[:2000]
    loads = {bus: problem.row_lower[:, bus] for bus in range(118)}
    ratings = {118: problem.row_upper[0, 118] + np.zeros(2000)}
    entries = problem[0].replace(row_lower=loads, row_upper=ratings | loads)
    assert_allclose(gs.solve(entries).objective, gs.solve(problem).objective)
    assert prepared[0] == prepared[1]
    assert prepared[0][1] < 30


def test_one_unlike_member_is_not_overlooked(prepared, force):
    force(bunching=False)
    """Among thousands, one frees a fixed variable, one bounds a free one, and one holds a NaN."""
    problem = gs.Problem(**workloads.make("power-118"))[:3000]
    base = gs.solve(problem[1234])
    free = np.flatnonzero(np.isinf(problem.upper))
    angle = free[np.abs(base.x[free]).argmax()]
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    row_lower[777, 5], row_upper[2001, 9] = 0.0, np.nan
    limits = np.where(np.arange(3000) == 1234, 0.9 * abs(base.x[angle]), INF)
    odd = problem.replace(
        row_lower=row_lower, row_upper=row_upper, lower={angle: -limits}, upper={angle: limits}
    )
    with pytest.warns(RuntimeWarning, match="1 of 3000"):
        result = gs.solve(odd)
    assert prepared and result.passes["lean"] == 3000 and result.status[2001] == gs.Status.INVALID
    for member in 777, 1234:
        assert_allclose(result.objective[member], gs.solve(odd[member]).objective)
        assert not np.isclose(result.objective[member], gs.solve(problem[member]).objective, 1e-9)


def test_line_outages_share_a_basis():
    grid = gs.Problem(**workloads.make("power-118"))[0]
    lines = np.arange(118, len(grid.A))
    A = np.tile(grid.A, (len(lines), 1, 1))
    for member, line in zip(A, lines, strict=True):  # some leave an island
        member[:118] += np.outer(np.sign(member[line, -118:]), member[line])
        member[line] = 0.0
    outages = grid.replace(A=A)
    result, cold = solve_and_check(outages), gs.solve(outages, inverse="tableau")
    assert result.passes["lean"] == len(lines)
    assert_allclose(result.objective, cold.objective)
    assert result.iterations.mean() < cold.iterations.mean() / 10


def test_a_shared_tableau_is_exact_enough_for_every_member(prepared, monkeypatch):
    """After hundreds of pivots it would not be, and each member would have to refine."""
    problem = gs.Problem(**workloads.make("power-300"))[::100]
    monkeypatch.setattr(kernel(Variant(condensed=True)).phases, "try_again", None)
    assert solve_and_check(problem, "numpy").passes["lean"] == 40 and prepared


def test_a_large_dense_shared_tableau_is_exact_enough_too():
    rng = np.random.default_rng(3)
    problem = dense(rng, 250, 250)
    result = solve_and_check(problem.replace(row_upper=problem.row_upper + rng.random((300, 250))))
    assert result.passes["lean"] >= 297


@pytest.mark.parametrize("victim", ["value", "d", "Wt"])
def test_a_damaged_live_part_recovers_in_the_lean_pass(always, monkeypatch, victim):
    problem = gs.Problem(**workloads.paths(np.random.default_rng(4), 5, 6))
    expected, pivot = gs.solve(problem).objective, kernel(Variant(condensed=True)).phases.dual.pivot
    exchange, damaged = pivot.exchange, []

    def damaging_exchange(lp, *arguments):
        verdict = exchange(lp, *arguments)
        if lp.iterations == 2:
            getattr(lp, victim)[:] *= 1.001
            damaged.append(victim)
        return verdict

    monkeypatch.setattr(pivot, "exchange", damaging_exchange)
    result = solve_and_check(problem, "numpy")
    assert damaged and result.passes["lean"] == 6
    assert_allclose(result.objective, expected)


def test_threads_and_outputs_change_no_bit():
    problem = gs.Problem(**workloads.make("paths"))[:1500]
    one, three = (gs.solve(problem, threads=threads) for threads in (1, 3))
    assert all(
        getattr(one, name).tobytes() == getattr(three, name).tobytes() for name in ARRAY_FIELDS
    )
    assert gs.solve(problem, outputs="x").x.tobytes() == one.x.tobytes()


def test_a_solver_prepares_again_only_when_roles_change(prepared, force):
    force(recheck=False)
    problem = gs.Problem(**workloads.make("power-118"))[:400]
    solver, counts = gs.Solver(problem), []
    loads = {name: 0.99 * getattr(problem, name) for name in SIDES[1]}
    shedding = {"row_lower": np.where(np.arange(len(problem.A)) < 9, 0.0, loads["row_lower"])}
    for changes in {}, loads, dict(c=problem.c * 1.5), shedding:
        problem, before = problem.replace(**changes), len(prepared)
        result = solver.solve(**changes)
        counts.append(len(prepared) - before)
        assert is_right(problem, result, gs.solve).all() and result.passes["lean"] == 400
    assert counts == [1, 0, 0, 1]


def test_the_set_up_heeds_the_clock_and_shows_in_the_bar(monkeypatch, capsys):
    problem = gs.Problem(**workloads.make("paths"))
    gs.solve(problem, progress=True)
    shown = capsys.readouterr().err
    assert "preparing the model" in shown
    for looks in 0, 3:  # before the seed, and after it
        clock = itertools.count()
        monkeypatch.setattr(Monitor, "is_late", lambda _, c=clock, n=looks: next(c) >= n)
        assert (gs.solve(problem, time_limit=1e6).status == gs.Status.LIMIT).all()
        assert next(clock) < looks + 10


def test_a_power_member_starts_from_the_shared_basis_that_fits_it(data):
    result = gs.solve(gs.Problem(**workloads.make("power-118")), "cpu")
    assert result.iterations.mean() < 0.1


@pytest.mark.slow
def test_a_seed_in_doubt_takes_no_pivots_on_its_rounding_error(data):
    result = gs.solve(gs.Problem(**workloads.make("genome-variability"))[::10], "cpu")
    assert result.passes["lean"] == len(result.status) and result.iterations.mean() < 12
