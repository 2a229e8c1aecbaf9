"""From the kernel's source to PTX with numba-cuda, and on to a cubin with nvJitLink.

No step needs a GPU or a driver. This is the only file that names numba-cuda.
"""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import FunctionType
from typing import Any
from unittest import mock

from cuda.bindings import nvjitlink
from llvmlite import ir
from numba import cuda
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.cuda.compiler import compile_cuda
from numba.cuda.core import imputils
from numba.cuda.cudadrv.libs import get_cudalib
from numba.cuda.cudadrv.nvvm import NVVM
from numba.cuda.descriptor import cuda_target
from numba.cuda.typing import templates

from ..targets import fields, memory, nvvm
from ..targets.arithmetic import BUILTINS
from ..targets.cuda_teams import GRID, MOST_REGISTERS, ONE_WARP, Team
from ..targets.operation import Emit
from . import cuda_entry
from .frontend import Frontend
from .specialise import Variant, specialise

# Most loops run once or twice per lane, and unrolling them only adds code and registers.
_ALWAYS_UNROLLED = {"_eliminate_column"}
_UNROLLED = _ALWAYS_UNROLLED | {"_add_to_column", "_dot", "copy"}  # see `is_compact`


def _forbid_unrolling(function: Any) -> None:
    module, seen = function.module, set()
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    for block in function.blocks:
        seen.add(block.name)
        if any(getattr(target, "name", None) in seen for target in block.terminator.operands):
            loop = module.add_metadata([hint, block.name])
            # A loop's node must begin with a reference to itself.
            loop.operands = ir.FormattedConstant(ir.MetaDataType(), loop.get_reference()), hint
            block.terminator.set_metadata("llvm.loop", loop)


@cache
def _frontend() -> Frontend:
    frontend = Frontend(cuda_target.typing_context, cuda_target.target_context, templates, imputils)
    memory.declare(frontend)
    fields.declare(frontend)
    frontend.install()
    return frontend


@contextmanager
def _short_shared_pointers() -> Iterator[None]:
    """As nvcc has them. With numba-cuda's own data layout, their arithmetic is on 64 bits."""
    layout = NVVM().data_layout.replace("e-p:64:64:64", "e-p:64:64:64-p3:32:32:32")
    with mock.patch.object(NVVM, "data_layout", layout):
        yield


@global_compiler_lock
@_short_shared_pointers()
def compile_ptx(variant: Variant, team: Team, capability: int, entry_name: str) -> str:
    cc, serial = divmod(capability, 10), itertools.count()

    def compile_function(function: FunctionType, arguments: Any) -> tuple[Any, Emit]:
        name = {"abi_name": f"{function.__name__}_{next(serial)}"}
        result = compile_cuda(function, None, arguments, cc=cc, abi="c", abi_info=name)
        definition = result.library.get_function(result.fndesc.mangled_name)
        definition.attributes.add("convergent")  # it may hold a barrier
        definition.attributes.add("alwaysinline")  # a call would spill the caller's registers
        if function.__name__ not in (_ALWAYS_UNROLLED if team == ONE_WARP else _UNROLLED):
            _forbid_unrolling(definition)

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            context.active_code_library.add_linking_library(result.library)
            callee = result.fndesc.declare_function(builder.module)
            callee.attributes.add("convergent")
            convention, returns = result.fndesc.call_conv, result.signature.return_type
            return convention.call_function(builder, callee, returns, arguments, values)[1]

        return result.signature.return_type, emit

    is_crowded = not team.shared_tiers or variant.reduced or variant.all_methods
    workspace = fields.Workspace(team.shared_tiers, not variant.reduced, is_crowded)
    constants = BUILTINS | {
        "abs": nvvm.fabs,
        "LANES": team.lanes,
        "ROW_LANES": team.row_lanes,
        "IS_GRID": team == GRID,
        "SHARED_TIERS": team.shared_tiers,
        "_open_workspace": fields.opener(workspace),
    }
    convert = _frontend().converter(compile_function)
    kernel = specialise(cuda_entry.kernel, variant, "cuda", constants, convert).function
    pointer, number = memory.Pointer(types.int8), types.int64
    bounds = team.threads, 65536 // (MOST_REGISTERS * team.threads)
    signature = fields.JobByValue(workspace, 1 + variant.reduced), pointer, *[number] * 5
    ptx, _ = cuda.compile(kernel, signature, device=False, abi="numba", cc=cc, launch_bounds=bounds)
    mangled = re.findall(r"\.entry (\S+?)\(", ptx)[0]
    return str(ptx).replace(mangled, entry_name)


def link(ptx: str, capability: int) -> tuple[bytes, str]:
    """The cubin and the assembler's report. A driver too old for the PTX still loads this."""
    options = [f"-arch=sm_{capability}", f"-maxrregcount={MOST_REGISTERS}", "-verbose", "-no-cache"]
    handle = nvjitlink.create(len(options), options)
    try:
        source = ptx.encode()
        nvjitlink.add_data(handle, nvjitlink.InputType.PTX, source, len(source), "gpusimplex.ptx")
        if "cudaCGSynchronize" in ptx:
            runtime = get_cudalib("cudadevrt", static=True)
            nvjitlink.add_file(handle, nvjitlink.InputType.LIBRARY, runtime)
        nvjitlink.complete(handle)
        cubin = bytearray(nvjitlink.get_linked_cubin_size(handle))
        nvjitlink.get_linked_cubin(handle, cubin)
        report = bytearray(nvjitlink.get_info_log_size(handle))
        nvjitlink.get_info_log(handle, report)
    finally:
        nvjitlink.destroy(handle)
    return bytes(cubin), report.rstrip(b"\0").decode()
