"""Model files: MPS and CPLEX LP."""

import io
import os
import re
import warnings
from contextlib import nullcontext
from pathlib import Path, PurePath
from typing import IO, Literal, get_args

from .._core.problem import Problem
from .drafts import replacing
from .models import writers
from .models.lp_reader import read_lp
from .models.mps_reader import read_mps
from .packing import inner_name, packed
from .text import FileError, as_source, name_of, opened, read_text

File = str | os.PathLike[str] | IO[str] | IO[bytes]
Format = Literal["mps", "fixed-mps", "lp"]

_LOOKS_LIKE_MPS = re.compile(r"^\s*ROWS\s*$", re.IGNORECASE | re.MULTILINE)


def read(path: File, *, encoding: str | None = None, integers: bool = False) -> Problem:
    """Read an MPS (fixed or free) or CPLEX LP file, which may be compressed, or open already.

    Without `integers`, integer columns are read as continuous, with a warning. Gurobi's scenarios
    give a batch. A fault in the file raises a `ValueError` that names the line and the cause. The
    `encoding` is detected unless it is given.
    """
    source = as_source(path, "read")
    path, is_text = name_of(source), isinstance(source, io.TextIOBase)
    with opened(source) as file:
        text = read_text(file, path, None if is_text else encoding)
    if not text.strip():
        raise FileError(path, None, "the file is empty")
    kind = _format_of(path) or ("mps" if _LOOKS_LIKE_MPS.search(text) else "lp")
    model = (read_mps if kind == "mps" else read_lp)(path, text)
    problem = model.to_problem(integers)
    for warning in model.warnings:
        warnings.warn(f"{path}: {warning}", UserWarning, stacklevel=2)
    return problem


def write(problem: Problem, path: File, *, format: Format | None = None) -> None:
    """Write one LP so that `read` returns it exactly.

    The format follows the name, .mps (free MPS) or .lp, and a further .gz, .bz2, .xz or .zip
    compresses it. An open file is written to as it is.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"write takes a Problem and then a path, not {type(problem).__name__}")
    problem._refuse_later("write")
    path = name_of(target := as_source(path, "write"))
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
    problem = problem.replace(**problem._fields)  # checks them
    lines = writers.lp_lines(problem) if kind == "lp" else writers.mps_lines(problem, kind != "mps")
    text = "\n".join(lines) + "\n"
    if isinstance(target, Path):
        with replacing({target: lambda file: nullcontext(file.write)}) as (add,):
            add(packed(text.encode(), target.name))
    else:
        is_text = isinstance(target, io.TextIOBase) or hasattr(target, "encoding")
        target.write(text if is_text else text.encode())  # type: ignore[arg-type]


def _format_of(path: Path) -> str | None:
    return {".mps": "mps", ".lp": "lp"}.get(PurePath(inner_name(path.name)).suffix.lower())
