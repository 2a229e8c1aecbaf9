"""Each team, on a small and a large device, and the kernels as the assembler sees them."""

import numpy as np
import pytest

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends.cuda import kernels, launcher
from gpusimplex.kernels.compilers.specialise import Variant
from gpusimplex.kernels.targets.cuda_teams import TEAMS

from ..cases import check_hard_cases, on_team, solve_and_check
from ..emulator import LARGE, SMALL, emulated_cuda
from ..generators import dense, rescaled, small_integers
from ..precompile import LINKED


@pytest.mark.parametrize(
    ("team", "capability"), LINKED, ids=lambda value: getattr(value, "name", value)
)
def test_links_within_the_register_budget(team, capability):
    cubin = kernels.cubin(Variant(), team, capability)
    assert (
        cubin.image.startswith(b"\x7fELF")
        and kernels.entry_name(Variant(), team).encode() in cubin.image
    )
    assert 0 < cubin.registers <= 128
    assert cubin.spill_bytes < 256


@pytest.mark.parametrize("model", [SMALL, LARGE], ids=["48KB", "227KB"])
@pytest.mark.parametrize("team", TEAMS)
def test_team_conforms(team, model):
    rng = np.random.default_rng(0)
    shared = small_integers(rng, 9, 7, 6, shared=True)
    model = model.with_two_blocks() if team == "grid" else model
    with emulated_cuda(model) as log, on_team(team):
        check_hard_cases("cuda")
        for problem in (
            shared,
            rescaled(rng, shared[:5], 6),
            dense(rng, *((11, 13) if team == "tile" else (37, 35)), 2),
        ):
            result = solve_and_check(problem, "cuda")
            solve_and_check(problem, "cuda", basis=result.basis[::-1])
    assert {name for _, name, _ in log.launches} == {f"gpusimplex_auxiliary_{team}"}


@pytest.mark.parametrize(
    ("model", "size", "team"),
    [
        (SMALL, (5, 5), "tile"),
        (LARGE, (27, 29), "warp"),
        (SMALL, (27, 29), "split_warp"),
        (LARGE, (55, 57), "block"),  # all in shared memory
        (SMALL, (55, 57), "block"),  # the vectors only
        (SMALL, (3, 701), "block"),  # nothing
    ],
)
def test_the_team_suits_the_size(model, size, team):
    with emulated_cuda(model) as log:
        solve_and_check(dense(np.random.default_rng(1), *size, 3), "cuda")
    assert log.launches[-1][1] == f"gpusimplex_auxiliary_{team}"


def test_dense_250_on_the_grid_pauses_and_resumes():
    problem = dense(np.random.default_rng(2), 250, 250)
    with emulated_cuda(SMALL.with_two_blocks()) as log, pytest.MonkeyPatch.context() as patch:
        patch.setattr(launcher, "_GRID_PIVOTS_PER_LAUNCH", 100)
        result = solve_and_check(problem, "cuda")
    assert result.objective == pytest.approx(gs.solve(problem).objective, rel=1e-9)
    assert [name for _, name, _ in log.launches] == ["gpusimplex_auxiliary_grid"] * -(
        -result.iterations // 100
    )


def test_instruction_budget():
    problem = gs.Problem(**workloads.make("dense-20"))[:100]
    with emulated_cuda() as log:
        solve_and_check(problem, "cuda")
    assert log.counts.instructions / 100 <= 800_000
