"""Fill the kernel cache on all cores, so that test workers do not each compile the same kernel."""

from concurrent.futures import ProcessPoolExecutor

from gpusimplex._backends import cpu
from gpusimplex._backends.cuda import kernels
from gpusimplex._backends.host import available_cores
from gpusimplex._engine import careful, model_job
from gpusimplex.kernels.compilers.specialise import Variant
from gpusimplex.kernels.layout import INVERSES
from gpusimplex.kernels.targets.cuda_teams import TEAMS

from .emulator.program import program

AUXILIARY, TABLEAU = Variant(), Variant("tableau")
DEFAULT_KERNELS = [
    *((TABLEAU, team) for team in ("tile", "warp", "split_warp", "block")),
    *((AUXILIARY, team) for team in ("tile", "warp", "split_warp", "block", "split_block", "grid")),
]
# Every architecture and every team.
LINKED = [
    *(
        (TABLEAU, *pair)
        for pair in (("tile", 75), ("warp", 80), ("split_warp", 120), ("block", 89))
    ),
    *((AUXILIARY, *pair) for pair in (("split_block", 100), ("grid", 90))),
]
LEAN = AUXILIARY, TABLEAU, Variant("tableau", one_pack=True)
REDUCED, REDUCED_TEAMS = model_job.VARIANT, ("tile", "split_block")


def _cuda(variant, name):
    program(kernels.ptx(variant, TEAMS[name], 90))
    for *kernel, capability in LINKED:
        if kernel == [variant, name]:
            kernels.cubin(variant, TEAMS[name], capability)


if __name__ == "__main__":
    general = [Variant(inverse, all_methods=True) for inverse in INVERSES]
    on_cpu = *general, *LEAN, careful.VARIANT, REDUCED, cpu.FIT
    with ProcessPoolExecutor(available_cores()) as pool:
        jobs = [pool.submit(_cuda, REDUCED, team) for team in REDUCED_TEAMS]
        jobs += [pool.submit(_cuda, variant, "warp") for variant in general]
        jobs += [pool.submit(_cuda, *kernel) for kernel in DEFAULT_KERNELS]
        jobs += [pool.submit(cpu.object_code, variant) for variant in on_cpu]
        for done, job in enumerate(jobs, start=1):
            job.result()
            print(f"kernel {done} of {len(jobs)} is ready", flush=True)
