"""Runs the CUDA backend's real host code and real PTX on the CPU, checking what a GPU would not.

`translate` turns PTX into C, `runtime.c` runs its lanes, `device` models the hardware's limits,
and `cupy` stands in for CuPy. Nothing here says how fast a GPU is.
"""

import sys
import weakref
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from unittest import mock

from . import cupy as stand_in
from .device import A100, LARGE, RTX_4090, SMALL, Gpu, Log, Model
from .program import EmulationError

__all__ = [
    "A100",
    "LARGE",
    "RTX_4090",
    "SMALL",
    "EmulationError",
    "Log",
    "Model",
    "emulated_cuda",
    "is_emulating",
]


def is_emulating():
    return stand_in._machine is not None


@contextmanager
def emulated_cuda(*models, count_accesses=False, edit_ptx=lambda ptx: ptx, pinnable=1 << 40):
    """Within this, `import cupy` finds the given GPUs, by default one LARGE. Yields their `Log`."""
    log = Log()
    machine = SimpleNamespace(
        gpus=[Gpu(model, log) for model in models or [LARGE]],
        current=[0],
        pinned=weakref.WeakValueDictionary(),
        pinnable=pinnable,
        log=log,
        counting=count_accesses,
        edit=edit_ptx,
    )
    outer, stand_in._machine = stand_in._machine, machine
    real = {name: sys.modules[name] for name in stand_in.modules() if name in sys.modules}
    for name, contents in stand_in.modules().items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(contents)
    try:
        with mock.patch.object(stand_in.kernels, "cubin", stand_in.unlinked_cubin):
            yield log
    finally:
        stand_in._machine = outer
        for name in stand_in.modules():
            sys.modules.pop(name, None)
        sys.modules.update(real)
