"""From the kernel's source to one LLVM module, for any target.

Numba types and lowers every function, but none is optimised or linked alone: their LLVM modules
are collected and optimised once, as a whole. That is what keeps compiling short.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, compiler_machinery, cpu_options, typed_passes, untyped_passes

from ..targets import fields, memory, simd
from ..targets.operation import Emit
from . import block, record
from .frontend import Frontend


@cache
def _frontend() -> Frontend:
    frontend = Frontend()
    for module in memory, fields, simd, block, record:
        module.declare(frontend)
    frontend.install()
    return frontend


class _ShortPipeline(compiler.CompilerBase):
    """Numba's pipeline without the passes for closures, arrays, literals and overloads.

    The kernels use none of those.
    """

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


class Collector:
    """A stand-in for Numba's code library, which only gathers the IR.

    `annotate` is given each function but the entry, with its definition in LLVM.
    """

    recorded_timings = None

    def __init__(self, annotate: Callable[[FunctionType, Any], None], triple: str = "") -> None:
        self.frontend, self._annotate, self._triple = _frontend(), annotate, triple
        self.codegen = self.frontend.target_context.codegen()
        self.convert = self.frontend.converter(self._compile_function)
        self.modules: list[Any] = []
        self._reload_init: set[object] = set()

    def create_ir_module(self, name: str) -> Any:
        module = self.codegen._create_empty_module(name)
        if self._triple:
            module.triple, module.data_layout = self._triple, ""
        return module

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        """Ignore the runtime library that Numba offers, as the kernel has no use for it."""

    def lower(self, function: FunctionType, arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = False, "numpy"
        flags.fastmath = cpu_options.FastMathOptions({"contract"})
        contexts = self.frontend.typing_context, self.frontend.target_context
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, self, _ShortPipeline
        )

    def caller(self, lowered: Any) -> Emit:
        def emit(context: Any, builder: Any, *values: Any) -> Any:
            call = context.call_internal_no_propagate  # kernels raise nothing
            return call(builder, lowered.fndesc, lowered.signature, values)[1]

        return emit

    def _compile_function(self, function: FunctionType, arguments: Any) -> tuple[Any, Emit]:
        lowered = self.lower(function, arguments)
        self._annotate(function, self.modules[-1].get_global(lowered.fndesc.mangled_name))
        return lowered.signature.return_type, self.caller(lowered)

    def linked(self, data_layout: str = "") -> Any:
        for module in self.modules if data_layout else ():
            module.data_layout = data_layout
        whole = llvm.parse_assembly(str(self.modules[0]))
        for module in self.modules[1:]:
            whole.link_in(llvm.parse_assembly(str(module)))
        return whole


def optimise(whole: Any, machine: Any, entry_name: str, unrolls: bool) -> None:
    """Optimise the module, and leave the entry as its one export.

    LLVM's vectorisers are off, since the loops are parallel already.
    """
    for symbol in (*whole.functions, *whole.global_variables):
        if symbol.name != entry_name and not symbol.is_declaration:
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.slp_vectorization = False
    tuning.loop_unrolling = unrolls
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(whole, passes)
    declared = (function.name for function in whole.functions if function.is_declaration)
    if needed := [name for name in declared if not name.startswith(("llvm.", "cudaCG"))]:
        raise RuntimeError(f"the kernel calls functions that it does not contain: {needed}")
