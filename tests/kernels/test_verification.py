"""No verdict leaves the kernel unproven."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import gpusimplex as gs
from gpusimplex._backends.launch import CAREFUL
from gpusimplex._backends.numpy import kernel
from gpusimplex._engine.stages.exact_simplex import ExactSimplex
from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import Variant

from ..cases import index, solve_and_check
from ..certificates import is_proven
from ..generators import dense, disguised, rescaled, small_integers
from ..oracle import exact_answer


@st.composite
def problems(draw):
    m, n = draw(st.integers(0, 6)), draw(st.integers(0, 6))

    def numbers(*shape, also=()):
        return draw(arrays(float, shape, elements=st.sampled_from([0, 1, -1, 2, -2, 3, -3, *also])))

    def bounds(length):
        lower = numbers(length, also=[-np.inf] * 4)
        width = abs(numbers(length, also=[np.inf] * 4))
        return lower, np.where(np.isinf(lower), 0, lower) + width

    return gs.Problem(
        numbers(n), numbers(m, n), *bounds(m), *bounds(n), maximize=draw(st.booleans())
    )


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(problems(), st.integers(0, 2**32))
def test_any_small_lp_has_its_exact_answer_in_any_units(problem, seed):
    status, objective = exact_answer(problem)
    for form in problem, rescaled(np.random.default_rng(seed), problem, 12):
        result = solve_and_check(form)
        assert result.status == status
        assert result.objective == pytest.approx(objective, rel=1e-9, abs=1e-12, nan_ok=True)


def test_the_judge_rejects_false_certificates():
    problem = small_integers(np.random.default_rng(0), 300, 5, 5)
    result = gs.solve(problem)
    for status, change in [
        (0, dict(objective=result.objective + 1e-3)),
        (0, dict(reduced_costs=result.reduced_costs + 1e-3)),
        (2, dict(farkas=-result.farkas)),
        (3, dict(ray=-result.ray)),
    ]:
        assert (result.status == status).any()
        assert not is_proven(problem, dataclasses.replace(result, **change))[
            result.status == status
        ].any()


def test_the_judge_is_not_deceived_by_units():
    """These are the answers that absolute tolerances alone accept."""
    long_column = gs.Problem([-1, -1e-8], [[1e9, 1e-6]], row_upper=1e9)
    small_row = gs.Problem([-1], [[1e-15]], row_upper=1e-15, upper=[5])
    for problem, wrong in (
        (long_column, dict(objective=-1, x=[1, 0], row_duals=[-1e-9], reduced_costs=[0, 0])),
        (small_row, dict(objective=-5, x=[5], row_duals=[0], reduced_costs=[-1])),
        (small_row.replace(upper=np.inf), dict(status=3, ray=[1])),
    ):
        result = solve_and_check(problem)
        changes = {name: np.array(value, float) for name, value in wrong.items()}
        assert not is_proven(problem, dataclasses.replace(result, **changes))


@pytest.mark.parametrize("claim", [codes.OPTIMAL, codes.INFEASIBLE, codes.UNBOUNDED])
def test_a_false_claim_is_caught_in_every_pass(monkeypatch, claim):
    def lie(lp):
        lp.proof[:] = 1.0
        return claim

    def solve():
        result = gs.solve(gs.Problem([1, 2], [[1, 1]], 1), "numpy", inverse="auxiliary")
        return result.status, max(result.passes, key=result.passes.get)

    monkeypatch.setattr(kernel(Variant()).phases, "optimise", lie)
    assert solve() == (gs.Status.OPTIMAL, "careful")
    monkeypatch.setattr(kernel(CAREFUL).phases, "optimise", lie)
    assert solve() == (gs.Status.OPTIMAL, "exact")

    def exact_lie(simplex):
        simplex.proof = np.ones(4)
        return claim

    monkeypatch.setattr(ExactSimplex, "optimise", exact_lie)
    assert solve() == (gs.Status.NUMERICAL, "unsettled")


@pytest.mark.parametrize("victim", ["value", "d", "W"])
def test_a_damaged_solve_recovers(monkeypatch, victim):
    pivot, problem = kernel(Variant()).phases.dual.pivot, dense(np.random.default_rng(1), 9, 9)
    exchange, damaged = pivot.exchange, []

    def damaging_exchange(lp, *arguments):
        verdict = exchange(lp, *arguments)
        if lp.iterations == 2:
            getattr(lp, victim)[:] *= 1.001
            damaged.append(victim)
        return verdict

    monkeypatch.setattr(pivot, "exchange", damaging_exchange)
    result = solve_and_check(problem, "numpy", inverse="auxiliary")
    assert damaged
    assert result.objective == pytest.approx(gs.solve(problem).objective, rel=1e-12)


@pytest.mark.parametrize("folder", ["netlib", "infeasible"])
@pytest.mark.slow
def test_netlib_up_to_500_rows(data, folder):
    rng = np.random.default_rng(0)
    for entry in index(data / folder):
        if int(entry["rows"]) <= 500:
            problem = gs.read(data / folder / f"{entry['name']}.mps.gz")
            for form in problem, disguised(rng, problem):
                result = solve_and_check(form)
                assert result.status.name == entry["status"].upper(), entry["name"]
                assert result.objective == pytest.approx(
                    float(entry["objective"] or "nan"), rel=1e-7, nan_ok=True
                )
