"""The CUDA kernels: their PTX, their cubins, and loading them onto a device."""

import re
import tempfile
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gpusimplex_kernels import compilers
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import GRID, Team

from .. import cache
from ..threads import available_cores
from . import child, linker

OLDEST_CUDA = 12  # its cubins load on the drivers of every later release too


class Cubin(NamedTuple):
    image: bytes
    registers: int
    spill_bytes: int  # stored, in the kernel and all that it calls


class CompileError(RuntimeError):
    """A compiler failed, or did not finish in time."""


def _compile(module: str, function: str, *arguments: object, seconds: float | None) -> Any:
    try:
        return child.call(module, function, *arguments, seconds=seconds)
    except TimeoutError:
        raise CompileError(
            f"a CUDA kernel had not compiled after {seconds:g} s. "
            "`gpusimplex compile --gpu ARCH` compiles ahead of time, with no time limit"
        ) from None
    except child.ChildError as error:
        raise CompileError(f"a CUDA kernel did not compile: {error}") from None


def entry_name(variant: Variant, team: Team) -> str:
    return f"gpusimplex_{str(variant).replace('-', '_')}_{team.name}"


def ptx_key(variant: Variant, team: Team) -> cache.Key:
    name = f"ptx-{variant}-{team.name}"
    return cache.Key(name, entry_name(variant, team), cache.compiler_versions())


def _portable_ptx(variant: Variant, team: Team, seconds: float | None = None) -> bytes:
    def build() -> bytes:
        arguments = variant, team, entry_name(variant, team)
        text = _compile(f"{compilers.__name__}.cuda", "compile_ptx", *arguments, seconds=seconds)
        return str(text).encode()

    return cache.fetch(ptx_key(variant, team), build)


def ptx(variant: Variant, team: Team, capability: int, seconds: float | None = None) -> str:
    """Return a kernel's PTX for that compute capability. One compile serves every architecture."""
    return linker.retargeted(_portable_ptx(variant, team, seconds).decode(), capability, team.lanes)


def _own_cuda() -> int:
    return (linker.version() or (OLDEST_CUDA,))[0]


def _cubin_key(variant: Variant, team: Team, capability: int, cuda: int) -> cache.Key:
    recipe = f"{entry_name(variant, team)} {cache.digest_of(linker.__file__)}"
    toolchain = f"{cache.compiler_versions()} {linker.version()}"
    return cache.Key(f"sm{capability}-cuda{cuda}-{variant}-{team.name}", recipe, toolchain)


def best_key(variant: Variant, team: Team, capability: int) -> cache.Key:
    """Return the key of the newest stored cubin that the card can run, or else of the one to build.

    A card runs the code of its own generation up to its own minor version.
    """
    keys = [
        _cubin_key(variant, team, older, cuda)
        for older in range(capability, capability // 10 * 10 - 1, -1)
        for cuda in range(_own_cuda(), OLDEST_CUDA - 1, -1)
    ]
    return next((key for key in keys if cache.origin(key) != cache.MISSING), keys[0])


def origin(variant: Variant, team: Team, capability: int) -> str:
    return cache.origin(best_key(variant, team, capability))


def shipped_capabilities() -> list[int]:
    names = (path.name for path in cache.SHIPPED.glob("sm*"))
    return sorted({int(name.removeprefix("sm").partition("-")[0]) for name in names})


def _link(variant: Variant, team: Team, capability: int, seconds: float | None = None) -> bytes:
    source = ptx(variant, team, capability, seconds)
    return bytes(_compile(linker.__name__, "link", source, capability, seconds=seconds))


def ship(variant: Variant, team: Team, capabilities: Sequence[int]) -> None:
    """Put the PTX into the package, and a cubin for each of those architectures."""
    cache.ship(ptx_key(variant, team), _portable_ptx(variant, team))
    for capability in capabilities:
        key = _cubin_key(variant, team, capability, _own_cuda())
        cache.ship(key, cache.fetch(key, partial(_link, variant, team, capability)))


def cubin(variant: Variant, team: Team, capability: int, seconds: float | None = None) -> Cubin:
    """Fetch or compile a kernel's cubin. `seconds` limits each of the two steps of a compile."""
    build = partial(_link, variant, team, capability, seconds)
    report, _, image = cache.fetch(best_key(variant, team, capability), build).partition(b"\0")
    name = entry_name(variant, team).encode()
    registers = re.search(name + rb".*?[Uu]sed (\d+) registers", report, re.DOTALL)
    spills = re.findall(rb"(\d+) bytes spill stores", report)
    return Cubin(image, int(registers[1]) if registers else -1, sum(map(int, spills)))


def compile_together(wanted: Collection[tuple[Variant, Team]], capability: int) -> None:
    """Compile several kernels at once.

    Each compiler is a process, for which a thread only waits.
    """
    with ThreadPoolExecutor(min(len(wanted), available_cores())) as pool:
        build = partial(cubin, capability=capability, seconds=cache.PATIENCE)
        list(pool.map(build, *zip(*wanted, strict=True)))


def load(cupy: Any, variant: Variant, team: Team, device: Any) -> Any:
    """Load a kernel on the current device, allowing it all the shared memory of a block."""
    image = cubin(variant, team, int(device.compute_capability), cache.PATIENCE).image
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(image)
        module = cupy.RawModule(path=str(path), enable_cooperative_groups=team == GRID)
        kernel = module.get_function(entry_name(variant, team))  # reads the file
    most = device.attributes["MaxSharedMemoryPerBlockOptin"]
    kernel.max_dynamic_shared_size_bytes = most - kernel.shared_size_bytes
    return kernel
