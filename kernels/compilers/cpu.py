"""From the kernel's source to optimised LLVM for this machine's CPU."""

from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, cpu_options, imputils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates

from .. import driver
from ..targets import memory, simd
from ..targets.arithmetic import BUILTINS
from ..targets.operation import Emit, Operation
from ..workspace import Bytes
from .frontend import Frontend
from .specialise import Variant, specialise

_BYTES = memory.Pointer(types.int8)


@Operation
def _open_workspace(*pointers: Any) -> tuple[Any, Emit]:
    kind = memory.Workspace()
    return kind, lambda _, *parts: memory.make_workspace(kind, *parts)


def _solve_range(job: Bytes, vectors: Bytes, matrices: Bytes, first: int, last: int) -> None:
    lp = _open_workspace(job, vectors, matrices)
    lp.kept = 0
    for index in range(first, last):
        driver.solve(lp, index)


@cache
def _frontend() -> Frontend:
    frontend = Frontend(cpu_target.typing_context, cpu_target.target_context, templates, imputils)
    memory.declare(frontend)
    simd.declare(frontend)
    frontend.install()
    return frontend


class _Collector:
    """Stands in for Numba's code library, and only gathers the IR."""

    recorded_timings = None

    def __init__(self, frontend: Frontend, has_avx512: bool) -> None:
        self.has_avx512 = has_avx512
        self.frontend, self.codegen = frontend, frontend.target_context.codegen()
        self.modules: list[Any] = []
        self._reload_init: set[object] = set()

    def create_ir_module(self, name: str) -> Any:
        module = self.codegen._create_empty_module(name)
        module.has_avx512 = self.has_avx512  # for the operations that are emitted into it
        return module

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
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, self)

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


@global_compiler_lock
def optimised_module(variant: Variant, machine: Any, has_avx512: bool, entry_name: str) -> Any:
    """An LLVM module whose one export is `_solve_range`, with Numba's calling convention."""
    collector = _Collector(_frontend(), has_avx512)
    convert = collector.frontend.converter(collector.compile_function)
    constants = BUILTINS | {"HAS_AVX512": has_avx512}
    entry = specialise(_solve_range, variant, "cpu", constants, convert).function
    result = collector.lower(entry, (_BYTES, _BYTES, _BYTES, types.int64, types.int64))

    whole = llvm.parse_assembly("")
    whole.triple, whole.data_layout = machine.triple, str(machine.target_data)
    for module in collector.modules:
        whole.link_in(llvm.parse_assembly(str(module)))
    for symbol in (*whole.functions, *whole.global_variables):
        if symbol.name == result.fndesc.mangled_name:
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
