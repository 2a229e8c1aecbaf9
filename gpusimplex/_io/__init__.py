"""Model files: MPS and CPLEX LP."""

import gzip
import os
import re
import warnings
from pathlib import Path
from typing import Literal, get_args

from .._problem import Problem, refuse_later, stored_fields
from . import writers
from .lp_reader import read_lp
from .mps_reader import read_mps
from .text import FileError, read_text, replacing

Format = Literal["mps", "fixed-mps", "lp"]

_LOOKS_LIKE_MPS = re.compile(r"^\s*ROWS\s*$", re.IGNORECASE | re.MULTILINE)


def read(
    path: str | os.PathLike[str], *, encoding: str | None = None, integers: bool = False
) -> Problem:
    """Read an MPS (fixed or free) or CPLEX LP file, which may be gzipped.

    Without `integers`, integer columns are read as continuous, with a warning. A fault in the file
    raises a `ValueError` that names the line and the cause. The `encoding` is detected unless it is
    given.
    """
    path = Path(path)
    text = read_text(path, encoding)
    if not text.strip():
        raise FileError(path, None, "the file is empty")
    kind = _format_of(path) or ("mps" if _LOOKS_LIKE_MPS.search(text) else "lp")
    model = (read_mps if kind == "mps" else read_lp)(path, text)
    problem = model.to_problem(integers)
    for warning in model.warnings:
        warnings.warn(f"{path}: {warning}", UserWarning, stacklevel=2)
    return problem


def write(problem: Problem, path: str | os.PathLike[str], *, format: Format | None = None) -> None:
    """Write one LP so that `read` returns it exactly.

    The format follows the name, .mps (free MPS) or .lp, and a further .gz compresses it.
    """
    path = Path(path)
    if not isinstance(problem, Problem):
        raise TypeError(f"write takes a Problem and then a path, not {type(problem).__name__}")
    refuse_later(problem, "write")
    if problem.batch_shape:
        raise ValueError(
            f"a file holds one LP, not a batch of {problem.batch_shape}: use problem[i]"
        )
    kind = format or _format_of(path)
    if kind not in get_args(Format):
        raise ValueError(
            f"cannot tell the format of {path}: end its name in .mps or .lp, "
            "or give format='mps', 'fixed-mps' or 'lp'"
        )
    problem = problem.replace(**stored_fields(problem))  # checks them
    lines = writers.lp_lines(problem) if kind == "lp" else writers.mps_lines(problem, kind != "mps")
    data = ("\n".join(lines) + "\n").encode()
    with replacing(path) as file:
        file.write(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)


def _format_of(path: Path) -> str | None:
    return {".mps": "mps", ".lp": "lp"}.get(Path(path.name.lower().removesuffix(".gz")).suffix)
