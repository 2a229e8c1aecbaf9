"""Linking the CPU's machine code into this process, to be called through ctypes without the GIL.

That takes only llvmlite, whose import is far quicker than Numba's.
"""

import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from importlib.util import find_spec

from gpusimplex_kernels.compilers.specialise import Variant

from ..._core.data.warn import warn_caller
from . import code as cpu_code

_DISCARDED = ctypes.c_int64()

_loaded: dict[Variant, tuple[Callable[..., int], object]] = {}
_loading = threading.Lock()


def _unlock() -> None:
    global _loading
    _loading = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)


def load(variant: Variant, words: int) -> Callable[..., int]:
    """Return a kernel's entry point, a function of `words` addresses and integers."""
    if variant not in _loaded:
        with _loading:
            if variant not in _loaded:
                _loaded[variant] = _link(variant, words)
    return _loaded[variant][0]


@functools.cache
def check_installed() -> None:
    """Raise ImportError unless a kernel can be loaded or compiled.

    Numba is imported only if no kernel is ready.
    """
    import llvmlite.binding  # noqa: F401

    if sys.modules.get("numba", True) is None or find_spec("numba") is None:
        raise ImportError("No module named 'numba'")
    if failure := cpu_code.build_failure():
        warn_caller(failure)
    if not cpu_code.is_at_hand():
        import numba  # noqa: F401


def _link(variant: Variant, words: int) -> tuple[Callable[..., int], object]:
    import llvmlite.binding as llvm

    target = cpu_code.own_target()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(cpu_code.object_code(variant, target)))
    engine.finalize_object()
    # Numba's convention: where to put the result and an exception, and then the arguments.
    kind = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * (2 + words))
    function = kind(engine.get_function_address(cpu_code.ENTRY))
    return functools.partial(function, ctypes.addressof(_DISCARDED), None), engine  # its code
