"""Running a compiler in a process of its own, which can time out and cannot crash the caller."""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_PROGRAM = """
import gc, importlib, pathlib, pickle, sys
gc.disable()
sys.path[:], module, function, result = pickle.load(sys.stdin.buffer)
value = getattr(importlib.import_module(module), function)(*pickle.load(sys.stdin.buffer))
pathlib.Path(result).write_bytes(pickle.dumps(value))
"""


class CompileError(RuntimeError):
    """A compiler failed, or did not finish in time."""


def call(module: str, function: str, *arguments: object, seconds: float | None) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        request = pickle.dumps((sys.path, module, function, str(result))) + pickle.dumps(arguments)
        command = [sys.executable, "-P", "-c", _PROGRAM]
        try:
            done = subprocess.run(command, input=request, capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise CompileError(
                f"a CUDA kernel had not compiled after {seconds:g} s. "
                "`gpusimplex compile --gpu ARCH` compiles ahead of time, with no time limit"
            ) from None
        if done.returncode != 0:
            said = done.stderr.decode(errors="replace").rpartition("\n    raise ")[2].strip()[:2000]
            raise CompileError(f"a CUDA kernel did not compile (code {done.returncode}): {said}")
        return pickle.loads(result.read_bytes())
