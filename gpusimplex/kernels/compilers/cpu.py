"""From the kernel's source to optimised LLVM for this machine's CPU."""

from functools import cache, lru_cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import (
    compiler,
    compiler_machinery,
    cpu_options,
    imputils,
    typed_passes,
    untyped_passes,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates

from .. import differences, driver
from ..codes import STOP
from ..fit import driver as fit_driver
from ..fit.block import Block
from ..targets import fields, memory, simd
from ..targets.arithmetic import BUILTINS, WIDTH
from ..targets.operation import Emit
from ..workspace import Bytes
from . import block
from .frontend import Frontend
from .specialise import Variant, specialise

_open_workspace = fields.opener(fields.Workspace())


def _solve_range(job: Bytes, workspace: Bytes, first: int, last: int) -> None:
    lp = _open_workspace(job, workspace, workspace, workspace)
    lp.loaded = 0
    for index in range(first, last):
        driver.solve(lp, index)


def _fit_range(lp: Block, first: int, last: int) -> None:
    """Of at least one whole block. The last may overlap the one before it."""
    for index in memory.walk(first, last, WIDTH):
        if lp.control[STOP]:
            return
        fit_driver.settle(lp, min(index, last - WIDTH))


_ENTRIES: dict[str, Any] = dict(solve=_solve_range, fit=_fit_range, differences=differences.mark)


@cache
def _frontend() -> Frontend:
    frontend = Frontend(cpu_target.typing_context, cpu_target.target_context, templates, imputils)
    memory.declare(frontend)
    fields.declare(frontend)
    simd.declare(frontend)
    block.declare(frontend)
    frontend.install()
    return frontend


class _ShortPipeline(compiler.CompilerBase):
    """Without Numba's passes for closures, arrays, literals and overloads, which kernels lack."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler_machinery.PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            untyped_passes.DeadBranchPrune,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step, step.name())
        manager.finalize()
        return [manager]


class _Collector:
    """Stands in for Numba's code library, and only gathers the IR."""

    recorded_timings = None

    def __init__(self, frontend: Frontend) -> None:
        self.frontend, self.codegen = frontend, frontend.target_context.codegen()
        self.modules: list[Any] = []
        self._reload_init: set[object] = set()

    def create_ir_module(self, name: str) -> Any:
        return self.codegen._create_empty_module(name)

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        """Numba offers its runtime, which the kernel has no use for."""

    def lower(self, function: FunctionType, arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = False, "numpy"
        flags.fastmath = cpu_options.FastMathOptions({"contract"})
        contexts = self.frontend.typing_context, self.frontend.target_context
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, self, _ShortPipeline
        )

    def compile_function(self, function: FunctionType, arguments: Any) -> tuple[Any, Emit]:
        result = self.lower(function, arguments)
        definition = self.modules[-1].get_global(result.fndesc.mangled_name)
        if getattr(function, "rarely", False):
            definition.attributes.add("noinline")
        elif getattr(function, "inlined", False):
            definition.attributes.add("alwaysinline")

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            call = context.call_internal_no_propagate  # kernels raise nothing
            return call(builder, result.fndesc, result.signature, values)[1]

        return result.signature.return_type, emit


@lru_cache(maxsize=1)  # for the next instruction set
def _lowered(variant: Variant) -> tuple[bytes, str]:
    """Its bitcode, and the name of its entry."""
    collector = _Collector(_frontend())
    convert = collector.frontend.converter(collector.compile_function)
    kind = fields.Workspace(one_pack=WIDTH * variant.one_pack)
    constants = BUILTINS | {"_open_workspace": fields.opener(kind)}
    source, team = _ENTRIES[variant.entry], "lanes" if variant.entry == "fit" else "cpu"
    entry = specialise(source, variant, team, constants, convert).function
    kinds = (kind for name, kind in source.__annotations__.items() if name != "return")
    arguments = (block.BLOCK if kind is Block else fields.numba_type(kind) for kind in kinds)
    result = collector.lower(entry, tuple(arguments))
    whole = llvm.parse_assembly(str(collector.modules[0]))
    for module in collector.modules[1:]:
        whole.link_in(llvm.parse_assembly(str(module)))
    return whole.as_bitcode(), result.fndesc.mangled_name


@global_compiler_lock
def optimised_module(variant: Variant, machine: Any, has_avx512: bool, entry_name: str) -> Any:
    """An LLVM module whose one export is the variant's entry, with Numba's calling convention."""
    bitcode, mangled_name = _lowered(variant)
    whole, own = (
        llvm.parse_bitcode(bitcode),
        llvm.parse_assembly(str(simd.instruction_set(has_avx512))),
    )
    for module in whole, own:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
    whole.link_in(own)
    for symbol in (*whole.functions, *whole.global_variables):
        if symbol.name == mangled_name:
            symbol.name = entry_name
        elif not symbol.is_declaration:
            symbol.linkage = "internal"

    # The loops are SIMD already, and short: vectorising or unrolling them only adds code.
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(whole, passes)
    needed = [
        f.name for f in whole.functions if f.is_declaration and not f.name.startswith("llvm.")
    ]
    if needed:
        raise RuntimeError(f"the kernel calls functions that it does not contain: {needed}")
    return whole
