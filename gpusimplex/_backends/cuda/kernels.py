"""The CUDA kernels: their PTX, their cubins, and loading them onto a device."""

import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from ...kernels import compilers
from ...kernels.compilers.specialise import Variant
from ...kernels.targets.cuda_teams import GRID, WARP, Team
from .. import cache
from . import child, linker

_REDUX_CAPABILITY = 80  # before which a warp's reduction of integers has to be spelled out
_REDUX = re.compile(r"redux\.sync\.(\S+) (%\w+), (%\w+), (\S+);")


class Cubin(NamedTuple):
    image: bytes
    registers: int
    spill_bytes: int  # stored, in the kernel and all that it calls


def entry_name(variant: Variant, team: Team) -> str:
    return f"gpusimplex_{str(variant).replace('-', '_')}_{team.name}"


def ptx(variant: Variant, team: Team, capability: int, seconds: float | None = None) -> str:
    """One compile serves every architecture."""

    def build() -> bytes:
        arguments = variant, team, entry_name(variant, team)
        text = child.call(f"{compilers.__name__}.cuda", "compile_ptx", *arguments, seconds=seconds)
        return str(text).encode()

    text = cache.fetch(f"ptx-{variant}-{team.name}", cache.compiler_versions(), build).decode()
    text = re.sub(r"\.target sm_\d+", f".target sm_{min(capability, _REDUX_CAPABILITY)}", text)
    if capability >= _REDUX_CAPABILITY and team.lanes >= WARP:  # a warp's tiles would take turns
        return text
    return _REDUX.sub(lambda redux: _as_shuffles(*redux.groups(), lanes=team.lanes), text)


def _as_shuffles(operation: str, target: str, source: str, mask: str, *, lanes: int) -> str:
    steps = ""
    for distance in (distance for distance in (16, 8, 4, 2, 1) if distance < lanes):
        steps += f"shfl.sync.bfly.b32 %other, {source}, {distance}, 31, {mask};\n"
        steps += f"{operation} {target}, {source}, %other;\n"
        source = target
    return f"{{\n.reg .b32 %other;\n{steps} }}"


def _cubin_name(variant: Variant, team: Team, capability: int) -> str:
    return f"sm{capability}-{variant}-{team.name}"


def _toolchain() -> str:
    return f"{cache.compiler_versions()} {linker.version()}"


def origin(variant: Variant, team: Team, capability: int) -> str:
    return cache.origin(_cubin_name(variant, team, capability), _toolchain())


def cubin(variant: Variant, team: Team, capability: int, seconds: float | None = None) -> Cubin:
    """`seconds` limits each of the two steps of a compile."""

    def build() -> bytes:
        source = ptx(variant, team, capability, seconds)
        image, report = child.call(linker.__name__, "link", source, capability, seconds=seconds)
        return bytes(report + b"\0" + image)

    stored = cache.fetch(_cubin_name(variant, team, capability), _toolchain(), build)
    report, _, image = stored.partition(b"\0")
    name = entry_name(variant, team).encode()
    registers = re.search(name + rb".*?[Uu]sed (\d+) registers", report, re.DOTALL)
    spills = re.findall(rb"(\d+) bytes spill stores", report)
    return Cubin(image, int(registers[1]) if registers else -1, sum(map(int, spills)))


def load(cupy: Any, variant: Variant, team: Team, device: Any) -> Any:
    """The kernel on the current device, allowed all the shared memory that a block can have."""
    image = cubin(variant, team, int(device.compute_capability), cache.PATIENCE).image
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(image)
        module = cupy.RawModule(path=str(path), enable_cooperative_groups=team == GRID)
        kernel = module.get_function(entry_name(variant, team))  # reads the file
    most = device.attributes["MaxSharedMemoryPerBlockOptin"]
    kernel.max_dynamic_shared_size_bytes = most - kernel.shared_size_bytes
    return kernel
