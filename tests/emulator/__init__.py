"""Runs the CUDA backend's real host code and real PTX on the CPU, checking what a GPU would not.

`translate` turns PTX into C, `runtime.c` runs its lanes, `device` models the hardware's limits,
and `cupy` stands in for CuPy. Nothing here says how fast a GPU is.
"""

import pickle
import sys
import weakref
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType, SimpleNamespace
from unittest import mock

from gpusimplex._backends.cuda import child, linker
from gpusimplex._engine import selftest

from . import arithmetic
from . import cupy as stand_in
from .device import A100, LARGE, RTX_4090, SMALL, Gpu, Log, Model
from .program import EmulationError

__all__ = ["A100", "LARGE", "RTX_4090", "SMALL", "EmulationError", "Log", "Model"]

_call_in_child = child.call


def is_emulating():
    return stand_in._machine is not None


@contextmanager
def emulated_cuda(*models, count_accesses=False, edit_ptx=lambda ptx: ptx, pinnable=1 << 40):
    """Within this, `import cupy` finds the given GPUs, by default one LARGE. Yields their `Log`."""
    settings = dict(log=Log(), counting=count_accesses, edit=edit_ptx, pinnable=pinnable)
    process = partial(_process, models or [LARGE], settings)

    def call_in_child(module, function, *arguments, seconds):
        """A self-test gets contexts of its own on the same cards, as its process would."""
        if module != selftest.__name__:
            return _call_in_child(module, function, *arguments, seconds=seconds)
        try:
            with process():
                return getattr(selftest, function)(*pickle.loads(pickle.dumps(arguments)))
        except Exception as error:
            raise child.ChildError(f"{type(error).__name__}: {error}") from None

    with (
        TemporaryDirectory() as notes,
        mock.patch.object(selftest, "_folder_of_notes", partial(Path, notes)),
        mock.patch.object(linker, "version", return_value=linker.version() or (13, 0)),
        mock.patch.object(child, "call", call_in_child),
        mock.patch.object(stand_in.kernels, "cubin", stand_in.unlinked_cubin),
        process(),
    ):
        yield settings["log"]


@contextmanager
def _process(models, settings):
    machine = SimpleNamespace(
        gpus=[Gpu(model, settings["log"]) for model in models],
        current=[0],
        pinned=weakref.WeakValueDictionary(),
        idle_pinned=[],
        **settings,
    )
    outer, stand_in._machine = stand_in._machine, machine
    real = {name: sys.modules[name] for name in stand_in.modules() if name in sys.modules}
    for name, contents in stand_in.modules().items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(contents)
    vars(sys.modules["cupy"]).update(arithmetic.FUNCTIONS)
    try:
        yield
    finally:
        stand_in._machine = outer
        for name in stand_in.modules():
            sys.modules.pop(name, None)
        sys.modules.update(real)
