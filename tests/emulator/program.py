"""Compiling translated PTX with the system's C compiler, and launching it."""

import ctypes
import os
import re
import subprocess
import tempfile
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np

from gpusimplex._backends import cache as kernel_cache

from .translate import translate

HERE = Path(__file__).parent
POISON = 0xFFF7A5A5  # as in runtime.c; two of them make a NaN


class EmulationError(AssertionError):
    """The code did something that is wrong on a GPU."""


class Counts(ctypes.Structure):
    """PTX instructions summed over lanes; barriers passed; 32-byte sectors of global memory and
    extra passes over shared memory, both only on request; the instructions that warps issue, with
    divergent lanes apart; and those of them that are FP64 arithmetic."""

    NAMES = "instructions", "barriers", "transactions", "bank_conflicts", "issues", "fp64_issues"
    _fields_ = [(name, ctypes.c_uint64) for name in NAMES]


def _build(ptx):
    compiler = [os.environ.get("CC", "cc"), "-fPIC", "-fwrapv", "-ffp-contract=off", f"-I{HERE}"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.c").write_text(translate(ptx), encoding="utf-8")
        for arguments in (
            ["-O2", "-c", HERE / "runtime.c"],
            ["-O0", "-shared", "-Wl,-Bsymbolic", "kernel.c", "runtime.o", "-lm", "-o", "kernel.so"],
        ):
            subprocess.run(compiler + arguments, cwd=folder, check=True)
        return Path(folder, "kernel.so").read_bytes()


class Program:
    def __init__(self, ptx):
        sources = [
            path.read_text(encoding="utf-8") for path in sorted(HERE.glob("*.*")) if path.is_file()
        ]
        digest = sha256("".join([ptx, *sources]).encode()).hexdigest()
        key = kernel_cache.Key(f"emulated-{digest[:8]}", digest)
        with tempfile.NamedTemporaryFile(suffix=".so") as file:
            file.write(kernel_cache.fetch(key, lambda: _build(ptx)))
            file.flush()
            self.library = ctypes.PyDLL(file.name)  # holds the GIL: the runtime is not re-entrant
        parameters = re.search(r"\.entry \S+?\((.*?)\)", ptx, re.DOTALL)[1]
        declared = re.findall(
            r"\.param(?: \.align \d+)? \.\w(\d+)(?: \.[\w .]+)? [\w$]+(?:\[(\d+)\])?", parameters
        )
        self.parameter_bytes = [int(bits) // 8 * int(count or 1) for bits, count in declared]
        if sum(self.parameter_bytes) > 4096:
            raise EmulationError("a kernel's parameters are limited to 4 KB")
        bound = re.search(r"\.maxntid (\d+)", ptx)
        self.most_threads = int(bound[1]) if bound else 1024
        self.syncs_grid = "cudaCGSynchronize" in ptx

    def launch(
        self, blocks, threads, shared_bytes, arguments, memory, counts, count_accesses=False
    ):
        """`arguments` are NumPy scalars, and `memory` the arrays that lanes may touch."""
        if [argument.nbytes for argument in arguments] != self.parameter_bytes:
            raise EmulationError(f"the kernel takes arguments of {self.parameter_bytes} bytes")
        if threads > self.most_threads or threads % 32 or not 0 < blocks * threads < 2**16:
            raise EmulationError(f"a launch of {blocks} × {threads} threads is beyond the limits")
        values = [np.array(argument) for argument in arguments]
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        regions = np.array(sorted((array.ctypes.data, array.nbytes) for array in memory), np.uint64)
        error = ctypes.create_string_buffer(400)
        self.library.launch(
            *(self.library.entry, pointers, blocks, threads, shared_bytes),
            *(regions.ctypes, len(regions), count_accesses, ctypes.byref(counts), error),
        )
        if error.value:
            raise EmulationError(error.value.decode())


program = cache(Program)
