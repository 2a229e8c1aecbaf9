"""From the kernel's source to PTX, with LLVM's NVPTX back end. No NVIDIA software takes part.

This sets some of LLVM's global options, so it belongs in a process of its own.
"""

from functools import partial
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

from ..targets import fields, memory, nvptx
from ..targets.arithmetic import BUILTINS
from ..targets.cuda_teams import GRID, MOST_REGISTERS, ONE_WARP, Team
from ..targets.memory import I32
from . import cuda_entry
from .lowering import Collector, optimise
from .specialise import Variant, specialise

_TRIPLE = "nvptx64-nvidia-cuda"
_OPTIONS = (
    "--nvptx-short-ptr",  # 32-bit addresses in shared memory
    "--disable-lsr",  # a pointer of its own for each array of a short loop only spills registers
    "--disable-machine-licm",  # likewise
    "--disable-block-placement",  # it adds jumps, and the assembler places the blocks anew
)

# Most loops run once or twice per lane, and unrolling them only adds code and registers.
_ALWAYS_UNROLLED = {"_eliminate_column"}
_UNROLLED = _ALWAYS_UNROLLED | {"_add_to_column", "_dot", "copy"}  # see `is_compact`
# What is hoisted out of these would hold a register throughout, or be spilled.
_OUTER_LOOPS = {"_take_turns", "thread_kernel", "optimise", "primal_simplex", "dual_simplex"}


def _hint_loops(function: Any, hints: list[str]) -> None:
    module, seen = function.module, set()
    nodes = [module.add_metadata([hint]) for hint in hints]
    for block in function.blocks:
        seen.add(block.name)
        if any(getattr(target, "name", None) in seen for target in block.terminator.operands):
            loop = module.add_metadata([*nodes, block.name])
            # A loop's node must begin with a reference to itself.
            loop.operands = ir.FormattedConstant(ir.MetaDataType(), loop.get_reference()), *nodes
            block.terminator.set_metadata("llvm.loop", loop)


def _annotate(team: Team, function: FunctionType, definition: Any) -> None:
    definition.attributes.add("convergent")  # it may hold a barrier
    definition.attributes.add("alwaysinline")  # a call would spill the caller's registers
    if function.__name__ not in (_ALWAYS_UNROLLED if team == ONE_WARP else _UNROLLED):
        is_outer = function.__name__ in _OUTER_LOOPS
        _hint_loops(definition, ["llvm.loop.unroll.disable", *["llvm.licm.disable"] * is_outer])


def _machine() -> Any:
    """Return the target machine: sm_70, the oldest, with the first PTX that has `redux.sync`."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for option in _OPTIONS:
        llvm.set_option("gpusimplex", option)
    return llvm.Target.from_triple(_TRIPLE).create_target_machine("sm_70", "+ptx70", opt=3)


def _add_entry(collector: Collector, lowered: Any, team: Team, name: str) -> None:
    """Add the CUDA entry point, which calls the lowered function, with its launch bounds."""
    context, module = collector.frontend.target_context, collector.create_ir_module(name)
    kind = ir.FunctionType(ir.VoidType(), map(context.get_value_type, lowered.signature.args))
    entry = ir.Function(module, kind, name)
    entry.calling_convention = "ptx_kernel"
    entry.attributes.add("convergent")
    set.add(entry.attributes, '"no-jump-tables"="true"')  # past llvmlite's list of those it knows
    builder = ir.IRBuilder(entry.append_basic_block())
    collector.caller(lowered)(context, builder, *entry.args)
    builder.ret_void()
    blocks = 65536 // (MOST_REGISTERS * team.threads)
    for key, value in ("maxntidx", team.threads), ("minctasm", blocks):
        module.add_named_metadata("nvvm.annotations", [entry, key, I32(value)])
    collector.add_ir_module(module)


@global_compiler_lock
def compile_ptx(variant: Variant, team: Team, entry_name: str) -> str:
    is_crowded = not team.shared_tiers or variant.condensed or variant.all_methods
    workspace = fields.Workspace(team.shared_tiers, not variant.condensed, is_crowded)
    constants = BUILTINS | {
        "abs": nvptx.fabs,
        "ON_HOST": False,
        "LANES": team.lanes,
        "ROW_LANES": team.row_lanes,
        "IS_GRID": team == GRID,
        "SHARED_TIERS": team.shared_tiers,
        "_open_workspace": fields.opener(workspace),
    }
    collector, machine = Collector(partial(_annotate, team), _TRIPLE), _machine()
    if variant.has_lanes:
        source: Any = cuda_entry.thread_kernel
        target, arguments = "cuda_lanes", (memory.Pointer(types.int64), *[types.int64] * 3)
    else:
        job = fields.JobByValue(workspace, 1 + variant.condensed)
        source, target = cuda_entry.kernel, "cuda"
        arguments = job, memory.Pointer(types.int8), *[types.int64] * 5
    kernel = specialise(source, variant, target, constants, collector.convert).function
    lowered = collector.lower(kernel, arguments)
    _annotate(team, kernel, collector.modules[-1].get_global(lowered.fndesc.mangled_name))
    _add_entry(collector, lowered, team, entry_name)
    whole = collector.linked(str(machine.target_data))
    optimise(whole, machine, entry_name, unrolls=True)
    return str(machine.emit_assembly(whole))
