"""Running a function in a process of its own, which can time out and cannot crash the caller."""

import pickle
import re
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


class ChildError(RuntimeError):
    """The process failed. One that does not finish in time raises TimeoutError."""


def call(module: str, function: str, *arguments: object, seconds: float | None) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        request = pickle.dumps((sys.path, module, function, str(result))) + pickle.dumps(arguments)
        command = [sys.executable, "-P", "-c", _PROGRAM]
        try:
            done = subprocess.run(command, input=request, capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"it had not finished after {seconds:g} s") from None
        if done.returncode != 0:
            said = done.stderr.decode(errors="replace")
            # After the traceback's last indented line comes the exception.
            cause = re.split(r"\n  File .*(?:\n    .*)*\n(?! )", said)[-1].strip()[:2000]
            raise ChildError(cause or f"its process ended with code {done.returncode}")
        return pickle.loads(result.read_bytes())
