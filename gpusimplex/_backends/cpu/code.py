"""The CPU's machine code: which instruction set it is for, and where it comes from."""

import functools
import os
from typing import Any, NamedTuple

from gpusimplex_kernels.compilers.specialise import Variant

from .. import cache

ENTRY = "gpusimplex_solve"
_V3 = {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"}
AVX512, AVX2 = "x86-64-v4", "x86-64-v3"  # as LLVM names them
_LEVELS = {AVX512: _V4, AVX2: _V3}


class Target(NamedTuple):
    """A kind of CPU. Code that is compiled for it runs on every CPU of that kind."""

    cpu: str
    features: str = ""

    def machine(self) -> Any:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        return target.create_target_machine(*self, opt=3, codemodel="jitdefault", jit=True)

    @property
    def has_avx512(self) -> bool:
        return self.cpu == AVX512


def shipped_targets() -> list[Target]:
    """Return the kinds of CPU for which the package ships kernels on this platform."""
    return [*map(Target, _LEVELS)] if _triple().startswith("x86_64") else [Target("generic")]


@functools.cache
def own_target() -> Target:
    """Return the best target that this CPU can run, unless NUMBA_CPU_NAME names another."""
    import llvmlite.binding as llvm

    if name := os.environ.get("NUMBA_CPU_NAME"):
        return Target(name)
    if not _triple().startswith("x86_64"):
        return shipped_targets()[0]
    features = llvm.get_host_cpu_features()
    offered = {name for name, is_there in features.items() if is_there}
    levels = (Target(name) for name, needed in _LEVELS.items() if needed <= offered)
    return next(levels, Target(llvm.get_host_cpu_name(), features.flatten()))


def _triple() -> str:
    import llvmlite.binding as llvm

    return str(llvm.get_process_triple())


def key_of(variant: Variant, target: Target) -> cache.Key:
    toolchain = f"{_triple()} {target.features} {cache.compiler_versions()}"
    return cache.Key(f"cpu-{variant}-{target.cpu}", cache.digest_of(__file__), toolchain)


def build_failure() -> str | None:
    """Return a message for the user if the package's build could not compile its kernels."""
    if not cache.BUILD_LOG.exists():
        return None
    return (
        "this installation's build could not compile its kernels, so they compile on first use. "
        f"Its log is {cache.BUILD_LOG}"
    )


def origin(variant: Variant) -> str:
    return cache.origin(key_of(variant, own_target()))


def object_code(variant: Variant, target: Target) -> bytes:
    def build() -> bytes:
        from gpusimplex_kernels.compilers.cpu import optimised_module

        machine = target.machine()
        return machine.emit_object(optimised_module(variant, machine, target.has_avx512, ENTRY))

    return cache.fetch(key_of(variant, target), build)


def is_at_hand() -> bool:
    """Return whether any CPU kernel is shipped or cached, and so needs no compiler."""
    return any(cache.SHIPPED.glob("cpu-*")) or any(cache.directory().glob("cpu-*"))
