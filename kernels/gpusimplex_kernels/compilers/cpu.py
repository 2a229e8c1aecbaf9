"""From the kernel's source to optimised LLVM for this machine's CPU."""

from functools import lru_cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from .. import driver
from ..bunching import driver as block_driver
from ..bunching.block import Block
from ..codes import SPARSE, STOP
from ..layout import HAS_SAVED
from ..presolve import driver as presolve_driver
from ..presolve.state import Presolve
from ..targets import fields, memory, simd
from ..targets.arithmetic import BUILTINS, WIDTH
from ..workspace import Bytes
from . import block, record
from .lowering import Collector, optimise
from .specialise import Variant, specialise

_open_workspace = fields.opener(fields.Workspace())


def _solve_range(job: Bytes, workspace: Bytes, first: int, last: int) -> None:
    """Solve the members from `first` up to `last`, in one thread's workspace.

    For a sparse LP the state carries over from this workspace's last range, which keeps its
    factors.
    """
    lp = _open_workspace(job, workspace, workspace, workspace)
    lp.loaded = 0
    for word in range(HAS_SAVED if SPARSE and first > 0 and lp.saved_state[HAS_SAVED] else 0):
        fields.state_words(lp)[word] = lp.saved_state[word]
    for index in range(first, last):
        driver.solve(lp, index)
    if SPARSE:
        for word in range(HAS_SAVED):
            lp.saved_state[word] = fields.state_words(lp)[word]
        lp.saved_state[HAS_SAVED] = 1


def _settle_blocks(lp: Block, first: int, last: int) -> None:
    """Run the block driver over the members from `first` up to `last`.

    They must fill at least one whole block. The last block may overlap the one before it.
    """
    for index in memory.walk(first, last, WIDTH):
        if lp.control[STOP]:
            return
        block_driver.settle(lp, min(index, last - WIDTH))


_ENTRIES: dict[str, Any] = dict(
    solve=_solve_range,
    bunching=_settle_blocks,
    factored=_settle_blocks,
    lockstep=_settle_blocks,
    presolve=presolve_driver.run,
)
_STRUCTURES: dict[type, Any] = {Block: block.BLOCK, Presolve: record.RECORD}


def _annotate(function: FunctionType, definition: Any) -> None:
    if getattr(function, "rarely", False):
        definition.attributes.add("noinline")
    elif getattr(function, "inlined", False):
        definition.attributes.add("alwaysinline")


@lru_cache(maxsize=1)  # for the next instruction set
def _lowered(variant: Variant) -> tuple[bytes, str]:
    """Lower a variant to LLVM, and return its bitcode and the name of its entry."""
    collector = Collector(_annotate)
    source, team = _ENTRIES[variant.entry], "lanes" if variant.has_lanes else "cpu"
    entry = specialise(source, variant, team, BUILTINS, collector.convert).function
    kinds = (kind for name, kind in source.__annotations__.items() if name != "return")
    arguments = (_STRUCTURES.get(kind) or fields.numba_type(kind) for kind in kinds)
    result = collector.lower(entry, tuple(arguments))
    return collector.linked().as_bitcode(), result.fndesc.mangled_name


@global_compiler_lock
def optimised_module(variant: Variant, machine: Any, has_avx512: bool, entry_name: str) -> Any:
    """Return an optimised LLVM module whose one export is the variant's entry.

    The entry has Numba's calling convention.
    """
    bitcode, mangled_name = _lowered(variant)
    whole = llvm.parse_bitcode(bitcode)
    own = llvm.parse_assembly(str(simd.instruction_set(has_avx512)))
    for module in whole, own:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
    whole.link_in(own)
    whole.get_function(mangled_name).name = entry_name
    optimise(whole, machine, entry_name, unrolls=False)  # its loops are short
    return whole
