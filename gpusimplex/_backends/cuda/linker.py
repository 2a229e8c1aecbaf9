"""From PTX to a cubin with NVIDIA's nvJitLink, which needs no GPU and no driver.

It is called through ctypes: NVIDIA's Python bindings admit one major version of CUDA in an
environment, and PyTorch chooses that. The version here must be CuPy's, which suits the driver.
"""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from ctypes import byref, c_char_p, c_size_t, c_uint, c_void_p
from functools import cache
from importlib import metadata

from gpusimplex_kernels.targets.cuda_teams import MOST_REGISTERS, WARP

_PTX, _LIBRARY = 2, 6  # nvJitLinkInputType
_SUFFIXES = {"cupy-cuda13x": "", "cupy-cuda12x": "-cu12"}  # of the wheels that go with each
_REDUX_CAPABILITY = 80  # before which a warp's reduction of integers has to be spelled out
_REDUX = re.compile(r"redux\.sync\.(\S+) (%\w+), (%\w+), (\S+);")


def _files(package: str) -> Iterator[metadata.PackagePath]:
    with suppress(metadata.PackageNotFoundError):
        yield from metadata.files(package) or ()


def _in_wheel(package: str, pattern: str) -> str | None:
    """Return the path of a matching file in the NVIDIA wheel that goes with CuPy, or None.

    A package's build has no CuPy, and takes whichever wheel is there.
    """
    suffixes = [end for cupy, end in _SUFFIXES.items() if any(_files(cupy))] or _SUFFIXES.values()
    files = (file for suffix in suffixes for file in _files(package + suffix))
    found = (file for file in files if re.fullmatch(pattern, file.name))
    return next((str(file.locate()) for file in found), None)


@cache
def _library() -> ctypes.CDLL:
    """Load nvJitLink from the extra's wheel, or else from conda or a toolkit."""
    if path := _in_wheel("nvidia-nvjitlink", r"libnvJitLink\.so\.\d+|nvJitLink.*\.dll"):
        return ctypes.CDLL(path)
    from cuda.pathfinder import load_nvidia_dynamic_lib

    return ctypes.CDLL(load_nvidia_dynamic_lib("nvJitLink").abs_path)


def _device_runtime() -> str:
    """Return the path of the static library that has the grid's barrier."""
    if path := _in_wheel("nvidia-cuda-runtime", r"libcudadevrt\.a|cudadevrt\.lib"):
        return path
    from cuda.pathfinder import find_static_lib

    return str(find_static_lib("cudadevrt"))


@cache
def version() -> tuple[int, int] | None:
    """Return nvJitLink's major and minor version, or None if it cannot be loaded."""
    major, minor = c_uint(), c_uint()
    try:
        _library().nvJitLinkVersion(byref(major), byref(minor))
    except (ImportError, OSError, RuntimeError, AttributeError):
        return None
    return major.value, minor.value


def retargeted(ptx: str, capability: int, lanes: int) -> str:
    """Adapt the PTX of a team of so many lanes to one architecture."""
    ptx = re.sub(r"\.target sm_\d+", f".target sm_{min(capability, _REDUX_CAPABILITY)}", ptx)
    if capability >= _REDUX_CAPABILITY and lanes >= WARP:  # a warp's tiles would take turns
        return ptx
    return _REDUX.sub(lambda redux: _as_shuffles(*redux.groups(), lanes=lanes), ptx)


def _as_shuffles(operation: str, target: str, source: str, mask: str, *, lanes: int) -> str:
    steps = ""
    for distance in (distance for distance in (16, 8, 4, 2, 1) if distance < lanes):
        steps += f"shfl.sync.bfly.b32 %other, {source}, {distance}, 31, {mask};\n"
        steps += f"{operation} {target}, {source}, %other;\n"
        source = target
    return f"{{\n.reg .b32 %other;\n{steps} }}"


def link(ptx: str, capability: int) -> bytes:
    """Assemble PTX, and return the assembler's report, a NUL and the cubin.

    Even a driver that is too old for the PTX can load the cubin.
    """
    library, handle = _library(), c_void_p()

    def call(step: str, *arguments: object) -> None:
        if code := getattr(library, f"nvJitLink{step}")(*arguments):
            log = fetch("ErrorLog").decode() if handle and "Log" not in step else ""
            raise RuntimeError(f"nvJitLink{step} gave error {code}. {log}")

    def fetch(what: str) -> bytes:
        call(f"Get{what}Size", handle, byref(size := c_size_t()))
        call(f"Get{what}", handle, buffer := ctypes.create_string_buffer(size.value))
        return buffer.raw

    flags = f"-arch=sm_{capability} -maxrregcount={MOST_REGISTERS} -verbose -no-cache".encode()
    options = flags.split()
    call("Create", byref(handle), len(options), (c_char_p * len(options))(*options))
    try:
        source = ptx.encode()
        call("AddData", handle, _PTX, source, c_size_t(len(source)), b"gpusimplex.ptx")
        if "cudaCGSynchronize" in ptx:
            call("AddFile", handle, _LIBRARY, os.fsencode(_device_runtime()))
        call("Complete", handle)
        return fetch("InfoLog").rstrip(b"\0") + b"\0" + fetch("LinkedCubin")
    finally:
        library.nvJitLinkDestroy(byref(handle))
