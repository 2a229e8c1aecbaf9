"""Compiling ahead of time: which kernels there are, and building them on all cores.

The package's build runs this module, to ship those of the default methods. Its arguments are the
architectures of any GPUs to ship them for.
"""

import re
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial

from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.layout import INVERSES
from gpusimplex_kernels.targets.cuda_teams import GRID, QUAD, SPLIT_BLOCK, TEAMS, THREAD, Team

from .._core.call.memory import physical_memory
from . import cache
from .blocks import BUNCHING, FACTORED, LOCKSTEP
from .cpu import code as cpu_code
from .cuda import check_can_compile, kernels
from .launch import AUXILIARY, CAREFUL, CONDENSED, PRESOLVE, SPARSE, TABLEAU
from .threads import available_cores

# The longest to compile come first.
ON_CPU = CONDENSED, SPARSE, CAREFUL, AUXILIARY, TABLEAU, FACTORED, BUNCHING, LOCKSTEP, PRESOLVE
ON_GPU = (
    (SPARSE, SPLIT_BLOCK),
    (LOCKSTEP, THREAD),
    (FACTORED, THREAD),
    (BUNCHING, THREAD),
    *((CONDENSED, team) for team in TEAMS.values() if team not in (QUAD, GRID)),
    *((AUXILIARY, team) for team in TEAMS.values() if team != QUAD),
    *((TABLEAU, team) for team in TEAMS.values() if team not in (SPLIT_BLOCK, GRID)),
)
OTHER_METHODS = tuple(Variant(inverse, all_methods=True) for inverse in INVERSES)

_COMPILER_BYTES = 1 << 30

Job = Callable[[], str]  # builds something, and gives its name


def for_cpu(variant: Variant) -> str:
    cpu_code.object_code(variant, target := cpu_code.own_target())
    return cpu_code.key_of(variant, target).name


def for_gpus(variant: Variant, team: Team, capabilities: Sequence[int]) -> str:
    for capability in capabilities:
        kernels.cubin(variant, team, capability)
    return f"cuda-{variant}-{team.name}"


def jobs(all_methods: bool, capabilities: Sequence[int]) -> list[Job]:
    others, on_gpu = OTHER_METHODS if all_methods else (), list(ON_GPU)
    if all_methods:
        teams = {v: [SPLIT_BLOCK] if v.inverse == "lu" else TEAMS.values() for v in others}
        on_gpu += [(variant, team) for variant in others for team in teams[variant] if team != QUAD]
        on_gpu += [(TABLEAU, SPLIT_BLOCK), (TABLEAU, GRID)]
    found: list[Job] = [partial(for_gpus, *own, capabilities) for own in on_gpu if capabilities]
    return found + [partial(for_cpu, variant) for variant in (*others, *ON_CPU)]


def run(work: Sequence[Job]) -> Iterator[str]:
    """Run the compile jobs in parallel processes, and yield each one's name when it is done."""
    affordable = max(1, physical_memory() // _COMPILER_BYTES)
    with ProcessPoolExecutor(min(available_cores(), affordable, len(work))) as pool:
        try:
            for done in as_completed([pool.submit(job) for job in work]):
                yield done.result()
        finally:
            pool.shutdown(cancel_futures=True)


def capability_of(text: str) -> int:
    if not (found := re.fullmatch(r"(?:sm_?)?(\d{1,2})\.?(\d)", text.lower())):
        raise ValueError(f"{text!r} is no architecture, such as sm_80 or 8.9")
    return int(found[1] + found[2])


def _ship_for_cpus(variant: Variant) -> str:
    for target in cpu_code.shipped_targets():
        cache.ship(cpu_code.key_of(variant, target), cpu_code.object_code(variant, target))
    return str(variant)


def _ship_for_gpus(variant: Variant, team: Team, capabilities: Sequence[int]) -> str:
    kernels.ship(variant, team, capabilities)
    return f"cuda-{variant}-{team.name}"


def _ship(capabilities: Sequence[int]) -> None:
    for capability in capabilities:
        check_can_compile(capability, f"sm_{capability}")
    shutil.rmtree(cache.SHIPPED, ignore_errors=True)
    cache.SHIPPED.mkdir()
    work: list[Job] = [partial(_ship_for_gpus, *k, capabilities) for k in ON_GPU if capabilities]
    print("Shipping the kernels", *run(work + [partial(_ship_for_cpus, v) for v in ON_CPU]))


if __name__ == "__main__":
    _ship([*map(capability_of, sys.argv[1:])])
