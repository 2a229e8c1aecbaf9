"""Each team, on a small and a large device, and the kernels as the assembler sees them."""

import numpy as np
import pytest

import gpusimplex as gs
from bench import gpu_counts
from gpusimplex._backends.cuda import CudaBackend, kernels, launcher, plan
from gpusimplex._backends.launch import Launch, Method
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.options import Options
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import TEAMS

from ...cases import check_hard_cases, on_team, solve_and_check
from ...emulator import A100, LARGE, SMALL, emulated_cuda
from ...generators import dense, rescaled, small_integers
from ...precompile import DEFAULT_KERNELS, LINKED
from .arrays import on_device


@pytest.mark.parametrize(("variant", "team", "capability"), LINKED, ids=str)
def test_links_within_the_register_budget(variant, team, capability):
    cubin = kernels.cubin(variant, TEAMS[team], capability)
    assert cubin.image.startswith(b"\x7fELF")
    assert kernels.entry_name(variant, TEAMS[team]).encode() in cubin.image
    assert 0 < cubin.registers <= 128
    assert cubin.spill_bytes < 256


def test_the_warp_kernel_is_small_and_does_not_spill():
    cubin = kernels.cubin(Variant("tableau"), TEAMS["warp"], 80)
    assert 0 < gpu_counts.code_bytes(cubin.image) <= 250_000 and cubin.spill_bytes == 0


@pytest.mark.parametrize("model", [SMALL, LARGE], ids=["48KB", "227KB"])
@pytest.mark.parametrize(("variant", "team"), DEFAULT_KERNELS, ids=str)
def test_team_conforms(variant, team, model):
    rng = np.random.default_rng(0)
    shared = small_integers(rng, 9, 7, 6, shared=True)
    model = model.with_two_blocks() if team == "grid" else model
    with emulated_cuda(model) as log, on_team(team):
        check_hard_cases("cuda", inverse=variant.inverse)
        for problem in (
            shared,
            rescaled(rng, shared[:5], 6),
            dense(rng, *((11, 13) if team in ("quad", "tile") else (37, 35)), 2),
        ):
            result = solve_and_check(problem, "cuda", inverse=variant.inverse)
            solve_and_check(problem, "cuda", inverse=variant.inverse, basis=result.basis[::-1])
    assert {name for _, name, _ in log.launches} == {f"gpusimplex_{variant}_{team}"}


@pytest.mark.parametrize(
    ("model", "size", "team"),
    [
        (LARGE, (5, 5), "tableau_quad"),
        (SMALL, (5, 5), "tableau_tile"),
        (LARGE, (20, 3), "tableau_tile"),
        (LARGE, (27, 29), "tableau_warp"),
        (SMALL, (27, 29), "tableau_split_warp"),
        (LARGE, (55, 57), "tableau_block"),
        (SMALL, (3, 701), "auxiliary_split_block"),  # the first tier in shared memory
        (SMALL, (3, 1301), "auxiliary_split_block"),  # none
    ],
)
def test_the_team_suits_the_size(model, size, team):
    with emulated_cuda(model) as log:
        solve_and_check(dense(np.random.default_rng(1), *size, 3), "cuda")
    assert log.launches[-1][1] == f"gpusimplex_{team}"


@pytest.mark.parametrize(
    ("side", "count", "team"),
    [(250, 1, "split_block"), (500, 1, "grid"), (500, 3, "grid"), (500, 16, "split_block")],
)
def test_the_grid_takes_only_so_many_lps_as_it_solves_sooner_in_turn(side, count, team):
    batch = Batch.of(gs.Problem(np.ones((count, side)), np.ones((side, side))))
    launch = Launch(batch, Variant(), Method.of(Options()))
    assert plan.choose_team(launch, LARGE.attributes | {"MultiProcessorCount": 132}).name == team


def test_dense_250_on_the_grid_pauses_and_resumes():
    problem = dense(np.random.default_rng(2), 250, 250)
    with (
        emulated_cuda(SMALL.with_two_blocks()) as log,
        pytest.MonkeyPatch.context() as patch,
        on_team("grid"),
    ):
        patch.setattr(launcher, "_MOST_PIVOTS_PER_LAUNCH", 100)
        result = solve_and_check(problem, "cuda")
    assert result.objective == pytest.approx(gs.solve(problem).objective, rel=1e-9)
    assert [name for _, name, _ in log.launches] == ["gpusimplex_auxiliary_grid"] * -(
        -result.iterations // 100
    )


@pytest.mark.parametrize(
    ("name", "instructions", "issues"),
    [("dense-5", 19_000, 2_050), ("dense-20", 360_000, 17_300), ("lands", 18_300, 1_150)],
)
def test_instruction_budget(name, instructions, issues):
    found = gpu_counts.emulate(name)
    assert found["instructions"] <= instructions and found["issues"] <= issues


def test_a_team_that_may_pause_is_known_to_factor_each_member(monkeypatch):
    problem = dense(np.random.default_rng(3), 12, 12)
    problem = problem.replace(c=np.tile(problem.c, (16, 1)))
    basis, issues = gs.solve(problem[0]).basis, {}
    for entries in 0, 1000:
        monkeypatch.setattr(launcher, "_PAUSING_ENTRIES", entries)
        with emulated_cuda(LARGE.with_two_blocks()) as log:
            gs.solve(on_device(problem), "cuda", inverse="lu", basis=basis)
            issues[CudaBackend(None, True, False).keeps_factors((12, 12))] = log.counts.issues
    assert issues[False] > 1.5 * issues[True]


def test_a_workspace_beyond_32_bit_indices_is_refused():
    with emulated_cuda(), pytest.raises(ValueError, match="Use the default inverse"):
        gs.solve(gs.Problem([1.0], np.ones((50_000, 1))), "cuda", inverse="explicit")


@pytest.mark.parametrize(
    "name", ["dense-5", "dense-20", "polytope", "lands", "battery", "knockouts"]
)
def test_sixteen_warps_are_resident_on_an_a100(name, monkeypatch):
    monkeypatch.setitem(gpu_counts.SAMPLE, name, 8)
    placed = gpu_counts.emulate(name)["plan"]
    blocks = A100.blocks_per_processor(placed.team.threads, 128, placed.shared_bytes)
    assert blocks * placed.team.threads >= 16 * 32


def test_a_large_tableau_stays_out_of_global_memory(monkeypatch):
    monkeypatch.setitem(gpu_counts.SAMPLE, "dense-100", 1)
    assert gpu_counts.emulate("dense-100")["transactions"] <= 40_000
