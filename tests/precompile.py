"""Fill the kernel cache on all cores, so that test workers do not each compile the same kernel."""

from concurrent.futures import ProcessPoolExecutor

from gpusimplex._backends import cpu
from gpusimplex._backends.cuda import kernels
from gpusimplex._backends.host import available_cores
from gpusimplex._engine import careful, model_job
from gpusimplex.kernels.compilers.specialise import Variant
from gpusimplex.kernels.layout import INVERSES
from gpusimplex.kernels.targets.cuda_teams import GRID, ONE_BLOCK, ONE_WARP, SPLIT_WARP, TEAMS, TILE

from .emulator.program import program

# Every architecture once and every team once. bench/gpu_counts.py links all for sm_80 and sm_90.
LINKED = [(TILE, 75), (ONE_WARP, 90), (SPLIT_WARP, 120), (ONE_BLOCK, 90), (GRID, 80)]
LEAN = Variant(), Variant("tableau"), Variant("tableau", one_pack=True)
REDUCED, REDUCED_TEAMS = model_job.VARIANT, (TILE, ONE_BLOCK)


def _cuda(variant, team):
    program(kernels.ptx(variant, team))
    for linked, capability in LINKED:
        if (variant, team) == (Variant(), linked):
            kernels.cubin(variant, team, capability)


def _cpu(variant):
    cpu.load_kernel(variant)


if __name__ == "__main__":
    general = [Variant(inverse, all_methods=True) for inverse in INVERSES]
    with ProcessPoolExecutor(available_cores()) as pool:
        jobs = [pool.submit(_cuda, Variant(), team) for team in TEAMS.values()]
        jobs += [pool.submit(_cuda, variant, ONE_WARP) for variant in general]
        jobs += [pool.submit(_cuda, REDUCED, team) for team in REDUCED_TEAMS]
        jobs += [
            pool.submit(_cpu, variant)
            for variant in [*general, *LEAN, careful.VARIANT, REDUCED, cpu.FIT]
        ]
        for done, job in enumerate(jobs, start=1):
            job.result()
            print(f"kernel {done} of {len(jobs)} is ready", flush=True)
