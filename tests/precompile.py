"""Fill the kernel cache on all cores with what the tests use; with --cpu, only for `make test`."""

import sys
from functools import partial

from gpusimplex._backends import ahead
from gpusimplex._backends.cpu import code as cpu_code
from gpusimplex._backends.cuda import kernels
from gpusimplex._backends.launch import AUXILIARY, TABLEAU
from gpusimplex_kernels.targets.cuda_teams import ONE_WARP, SPLIT_BLOCK

from .emulator.program import program

DEFAULT_KERNELS = [(v, t.name) for v, t in ahead.ON_GPU if not (v.condensed or v.has_lanes)]
# Every architecture and every team.
LINKED = [
    *(
        (TABLEAU, *pair)
        for pair in (("quad", 75), ("tile", 80), ("warp", 80), ("split_warp", 120), ("block", 89))
    ),
    *((AUXILIARY, *pair) for pair in (("split_block", 100), ("grid", 90))),
]


def _cuda(variant, team):
    program(kernels.ptx(variant, team, 90))
    capabilities = [capability for *kernel, capability in LINKED if kernel == [variant, team.name]]
    return ahead.for_gpus(variant, team, capabilities)


def _for_the_wheel(variant):
    for target in cpu_code.shipped_targets():
        cpu_code.object_code(variant, target)
    return ahead.for_cpu(variant)


if __name__ == "__main__":
    on_gpu = [(v, SPLIT_BLOCK if v.inverse == "lu" else ONE_WARP) for v in ahead.OTHER_METHODS]
    on_gpu += ahead.ON_GPU
    is_all = "--cpu" not in sys.argv
    jobs = [partial(_cuda, *kernel) for kernel in on_gpu if is_all]
    jobs += [partial(ahead.for_cpu, variant) for variant in ahead.OTHER_METHODS]
    jobs += [partial(_for_the_wheel if is_all else ahead.for_cpu, v) for v in ahead.ON_CPU]
    for done, name in enumerate(ahead.run(jobs), start=1):
        print(f"{done} of {len(jobs)}: {name} is ready", flush=True)
