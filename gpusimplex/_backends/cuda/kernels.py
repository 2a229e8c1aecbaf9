"""The CUDA kernels: their PTX, their cubins, and loading them onto a device."""

import re
import tempfile
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

from ...kernels.compilers.specialise import Variant
from ...kernels.targets.cuda_teams import GRID, Team
from .. import cache

PTX_CAPABILITY = 75  # one compile serves every later architecture
_REDUX_CAPABILITY = 80  # before which a warp's reduction of integers has to be spelled out
_REDUX = re.compile(r"redux\.sync\.(\S+) (%\w+), (%\w+), (\S+);")
_TOOLS = (
    "numba",
    "numba-cuda",
    "nvidia-nvvm",
    "nvidia-nvjitlink",
    "nvidia-cuda-nvcc-cu12",
    "nvidia-nvjitlink-cu12",
)


class Cubin(NamedTuple):
    image: bytes
    registers: int
    spill_bytes: int  # stored, in the kernel and all that it calls


def entry_name(variant: Variant, team: Team) -> str:
    return f"gpusimplex_{str(variant).replace('-', '_')}_{team.name}"


def tool_versions() -> dict[str, str]:
    found = {}
    for package in _TOOLS:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def ptx(variant: Variant, team: Team, capability: int = PTX_CAPABILITY) -> str:
    base = min(capability, PTX_CAPABILITY)

    def build() -> bytes:
        from ...kernels.compilers.cuda import compile_ptx

        return compile_ptx(variant, team, base, entry_name(variant, team)).encode()

    text = cache.fetch(f"ptx{base}-{variant}-{team.name}", str(tool_versions()), build).decode()
    if capability >= _REDUX_CAPABILITY:
        return text.replace(f".target sm_{base}", f".target sm_{_REDUX_CAPABILITY}")
    return _REDUX.sub(lambda redux: _as_shuffles(*redux.groups(), lanes=team.lanes), text)


def _as_shuffles(operation: str, target: str, source: str, mask: str, *, lanes: int) -> str:
    steps = (
        f"shfl.sync.bfly.b32 %other, {target}, {distance}, 31, {mask};\n"
        f"{operation} {target}, {target}, %other;\n"
        for distance in (16, 8, 4, 2, 1)
        if distance < lanes
    )
    return f"{{\n.reg .b32 %other;\nmov.b32 {target}, {source};\n{''.join(steps)} }}"


def _cubin_name(variant: Variant, team: Team, capability: int) -> str:
    return f"sm{capability}-{variant}-{team.name}"


def origin(variant: Variant, team: Team, capability: int) -> str:
    return cache.origin(_cubin_name(variant, team, capability), str(tool_versions()))


def cubin(variant: Variant, team: Team, capability: int) -> Cubin:
    def build() -> bytes:
        from ...kernels.compilers.cuda import link

        image, report = link(ptx(variant, team, capability), capability)
        return report.encode() + b"\0" + image

    stored = cache.fetch(_cubin_name(variant, team, capability), str(tool_versions()), build)
    report, _, image = stored.partition(b"\0")
    name = entry_name(variant, team).encode()
    registers = re.search(name + rb".*?[Uu]sed (\d+) registers", report, re.DOTALL)
    spills = re.findall(rb"(\d+) bytes spill stores", report)
    return Cubin(image, int(registers[1]) if registers else -1, sum(map(int, spills)))


def load(cupy: Any, variant: Variant, team: Team, device: Any) -> Any:
    """The kernel on the current device, allowed all the shared memory that a block can have."""
    image = cubin(variant, team, int(device.compute_capability)).image
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(image)
        module = cupy.RawModule(path=str(path), enable_cooperative_groups=team == GRID)
        kernel = module.get_function(entry_name(variant, team))  # reads the file
    most = device.attributes["MaxSharedMemoryPerBlockOptin"]
    kernel.max_dynamic_shared_size_bytes = most - kernel.shared_size_bytes
    return kernel
