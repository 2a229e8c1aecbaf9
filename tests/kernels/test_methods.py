"""Every representation, algorithm, start and rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends.numpy import kernel
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.layout import INVERSES

from ..cases import HARD, check_hard_cases, hard_problem, index, is_native, on_team, solve_and_check
from ..generators import dense, rescaled, small_integers

pytestmark = pytest.mark.data

INF = np.inf
TEXTBOOK = dict(algorithm="primal", pricing="dantzig", trace=True)
METHODS = [
    dict(inverse=inverse, algorithm=algorithm)
    for inverse in INVERSES
    for algorithm in ("primal", "dual")
] + [
    dict(start="two-phase", pricing="dantzig"),
    dict(start="two-phase", pricing="steepest-edge"),
    dict(start="big-m"),
    dict(start="big-m", pricing="dantzig", inverse="tableau"),
    dict(start="big-m", pricing="bland"),
    dict(algorithm="primal", pricing="bland"),
    dict(algorithm="dual", pricing="bland"),
    dict(algorithm="dual", pricing="dantzig"),
    dict(algorithm="primal", pricing="dantzig", ratio_test="lexicographic"),
    dict(algorithm="dual", ratio_test="lexicographic"),
    dict(auxiliary_limit=1),
    dict(auxiliary_limit=3, inverse="auxiliary-eta"),
]


def name_of(options):
    return "-".join(map(str, options.values()))


@pytest.fixture(autouse=True)
def one_cuda_kernel_per_variant():
    with on_team("warp"):
        yield


@pytest.mark.parametrize("options", METHODS, ids=name_of)
def test_method_is_right(backend, options):
    check_hard_cases(backend, **options)
    rng = np.random.default_rng(0)
    for m, n, shared in (4, 6, False), (9, 7, True), (10, 11, False):
        problem = small_integers(rng, 2000 if is_native(backend) else 5, m, n, shared)
        result = solve_and_check(problem, backend, **options)
        assert_allclose(result.objective, gs.solve(problem).objective, atol=1e-9)
        if "pricing" not in options:  # a named rule may forgo scaling
            assert_array_equal(
                solve_and_check(rescaled(rng, problem, 6), backend, **options).status, result.status
            )


@pytest.mark.parametrize("options", METHODS, ids=name_of)
def test_method_ends_on_badly_scaled_lps(options):
    rng = np.random.default_rng(1)
    problem = rescaled(rng, small_integers(rng, 2000, 8, 8), 6)
    result = gs.solve(problem, **options)
    assert (result.status != gs.Status.NUMERICAL).all()
    assert result.iterations.max() < 10_000


@pytest.mark.parametrize("inverse", INVERSES)
def test_netlib_up_to_200_rows(data, inverse):
    for entry in index(data / "netlib"):
        if int(entry["rows"]) <= 200:
            name, expected = entry["name"], float(entry["objective"])
            result = solve_and_check(gs.read(data / "netlib" / f"{name}.mps.gz"), inverse=inverse)
            assert result.objective == pytest.approx(expected, rel=1e-7), name


WORKED = [  # the problem; x; duals; (phase, entering, objective) of each pivot
    (
        gs.Problem([2, 5], [[1, 0], [0, 1], [1, 1]], row_upper=[4, 6, 8], maximize=True),
        [2, 6],
        [0, 3, 2],
        [(2, 1, 30), (2, 0, 34)],
    ),
    (
        gs.Problem([7, 6], [[2, 1], [1, 4]], row_upper=[3, 4], maximize=True),
        [8 / 7, 5 / 7],
        [22 / 7, 5 / 7],
        [(2, 0, 21 / 2), (2, 1, 86 / 7)],
    ),
    (
        gs.Problem([2, 3], [[4, 2], [1, 4]], [12, 6]),
        [18 / 7, 6 / 7],
        [5 / 14, 4 / 7],
        [(1, 1, 9), (1, 0, 0)],
    ),
    (
        gs.Problem([3, 5], [[1, 1], [5, 3]], [-INF, 8], [4, INF], maximize=True),
        [0, 4],
        [5, 0],
        [(1, 0, 0), (2, 1, 40 / 3), (2, 3, 20)],
    ),
    (gs.Problem([1, 2], [[1, 0], [1, 1]], row_upper=[1, 2]), [0, 0], [0, 0], []),
]


@pytest.mark.parametrize("inverse", INVERSES)
def test_worked_examples(backend, inverse):
    for problem, x, duals, pivots in WORKED:
        result = gs.solve(problem, backend, inverse=inverse, **TEXTBOOK)
        assert_allclose(np.append(result.x, result.row_duals), x + duals, atol=1e-12)
        assert_allclose(
            [(p.phase, p.entering, p.objective) for p in result.pivots], pivots, atol=1e-12
        )
    cube = gs.solve(hard_problem("klee-minty-8"), backend, inverse=inverse, **TEXTBOOK)
    assert (cube.iterations, len(cube.pivots), cube.objective) == (255, 255, -390625)


def test_an_honestly_exponential_run_is_not_cut_short():
    n = 14
    A = np.tril(2.0 ** (np.subtract.outer(range(n), range(n)) + 1), -1) + np.eye(n)
    cube = gs.Problem(
        2.0 ** np.arange(n)[::-1], A, row_upper=5.0 ** np.arange(1, n + 1), maximize=True
    )
    result = gs.solve(cube, algorithm="primal", pricing="dantzig")
    assert (result.iterations, result.objective) == (2**n - 1, 5**n)


@pytest.mark.parametrize(
    "rule",
    [dict(pricing="bland"), dict(pricing="dantzig", ratio_test="lexicographic")],
    ids=name_of,
)
def test_anticycling_rules_need_no_stall_guard(monkeypatch, rule):
    primal = kernel(Variant(all_methods=True)).phases.primal
    monkeypatch.setattr(primal.stalling, "note_step", lambda lp, made_progress: None)
    names = [name for name in HARD if "cycling" in name or "bland" in name]
    options = dict(backend="numpy", algorithm="primal", max_iterations=50)
    for name in names:
        assert (
            gs.solve(hard_problem(name), **options, **rule).status.name
            == HARD[name]["status"].upper()
        )
    unguarded = gs.solve(
        hard_problem("hall-mckinnon-cycling-unbounded"), pricing="dantzig", **options
    )
    assert unguarded.status == gs.Status.LIMIT


@pytest.mark.parametrize(
    ("problem", "status", "phases"),
    [
        pytest.param(
            gs.Problem([1, 1], [[1, 2]], 2), "OPTIMAL", [1], id="optimum-artificials-zero"
        ),
        pytest.param(
            gs.Problem([1, 1], [[1, 1], [1, 1]], [3, -INF], [INF, 2]),
            "INFEASIBLE",
            [1],
            id="optimum-artificial-positive",
        ),
        pytest.param(
            gs.Problem([-1, 0], [[1, -1]], 1), "UNBOUNDED", [1], id="ray-artificials-zero"
        ),
        pytest.param(
            gs.Problem([0, -1], [[1, 0], [1, 0]], [3, -INF], [INF, 2]),
            "INFEASIBLE",
            [1],
            id="ray-artificial-positive",
        ),
        pytest.param(
            gs.Problem([-9, 1], [[0, 1e-3]], 1), "UNBOUNDED", [1], id="ray-while-m-can-fall"
        ),
    ],
)
def test_big_m_endings(backend, problem, status, phases):
    result = solve_and_check(problem, backend, start="big-m", **TEXTBOOK)
    assert (result.status.name, result.pivots.phase.tolist()) == (status, phases)


def test_big_m_minds_the_cost_while_two_phase_does_not():
    problem = gs.Problem([5, 1], [[1, 1]], 1)
    assert gs.solve(problem, start="big-m", **TEXTBOOK).pivots.entering.tolist() == [1]
    assert gs.solve(problem, start="two-phase", **TEXTBOOK).pivots.entering.tolist() == [0, 1]


def test_artificial_of_a_redundant_row_never_leaves():
    problem = gs.Problem([1, 2], [[1, 1], [2, 2]], [1, 2], [1, 2])
    result = solve_and_check(problem, start="two-phase", **TEXTBOOK)
    assert result.pivots.leaving.tolist() == [4 + 3]
    assert (result.objective, result.basis[2]) == (1, 1)


@pytest.mark.parametrize("inverse", ["eta", "auxiliary-eta"])
def test_a_full_eta_file_is_reinverted(backend, inverse):
    problem = hard_problem("klee-minty-8").replace(offset=[0, 1])
    result = solve_and_check(
        problem, backend, inverse=inverse, algorithm="primal", pricing="dantzig"
    )
    assert result.iterations.tolist() == [255, 255]


def test_own_artificial_basis(backend):
    rng = np.random.default_rng(2)
    problem = dense(rng, 9, 10)
    basis = gs.solve(problem).basis
    batch = problem.replace(c=problem.c * np.arange(1, 7)[:, None])
    assert not solve_and_check(batch, backend, basis=basis).iterations.any()


def test_trace_prints_the_tableau():
    text = str(gs.solve(WORKED[0][0], **TEXTBOOK).pivots)
    assert "Pivot 2, phase 2: x0 enters, r2 leaves; objective 34" in text
    assert text.splitlines()[-1].split() == ["objective", "34", "3", "2"]


def test_trace_of_a_batch():
    result = gs.solve(dense(np.random.default_rng(3), 4, 4, 6), trace=True)
    for member in result:
        assert len(member.pivots) == member.iterations
        if member.iterations:
            assert member.pivots.objective[-1] == pytest.approx(member.objective)
            assert float(str(member.pivots).splitlines()[-1].split()[1]) == pytest.approx(
                member.objective, rel=1e-5
            )


@pytest.mark.parametrize("inverse", INVERSES)
@pytest.mark.parametrize("name", ["battery", "polytope"])
def test_every_inverse_shares_a_sound_tableau(backend, name, inverse):
    batch = workloads.make(name)  # of whose rows a warp has room for fewer
    problem = gs.Problem(**batch | {k: batch[k][:60] for k in ("A", "row_lower", "row_upper")})[:4]
    assert gs.solve(problem, backend, inverse=inverse).passes["lean"] == 4
