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
    """Read a model from an MPS file, fixed or free, or from a CPLEX LP file.

    Parameters
    ----------
    path
        A path or an open file. The name's ending tells the format, or else the content does. The
        file may be compressed by gzip, bzip2 or xz, or be the only one in a zip archive.
    encoding
        The text's encoding. By default UTF-8 and UTF-16 are recognised, and any other encoding is
        guessed, with a warning.
    integers
        Whether to keep integer columns integer. By default they are read as continuous, with a
        warning.

    Returns
    -------
    Problem
        The model, with the names of its rows and columns. A file with Gurobi's scenarios gives a
        batch, with one LP for each scenario.

    Raises
    ------
    ValueError
        If the file has a fault, or a quadratic, semi-continuous, SOS or indicator part. The
        message names the file, the line and the cause.

    Notes
    -----
    A large `A` that is mostly zeros stays sparse. The manual's page on model files says how each
    doubtful construct is read.

    Examples
    --------
    >>> from io import StringIO
    >>> text = '''Maximize
    ...  profit: 3 bread + 5 cake
    ... Subject To
    ...  oven: bread + 2 cake <= 14
    ...  flour: 3 bread + cake <= 12
    ... End'''
    >>> bakery = gs.read(StringIO(text))
    >>> print(bakery.column_names, gs.solve(bakery).x)
    ('bread', 'cake') [2. 6.]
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
    """Write one LP to an MPS or CPLEX LP file, from which `read` returns it exactly.

    Parameters
    ----------
    problem
        One LP, without further objectives. To write one LP of a batch, give ``problem[i]``.
    path
        A path or an open file. A further ending .gz, .bz2, .xz or .zip compresses the file. An
        open file is written to as it is.
    format
        "mps" for free MPS, "fixed-mps" or "lp". By default the name's ending, .mps or .lp, chooses
        free MPS or LP. "fixed-mps" refuses a number that needs more than 12 characters.

    Notes
    -----
    Rows and columns without names are called r0, r1, ... and x0, x1, and so on. A name that the
    format cannot hold is replaced, and a row with two bounds is split where it has to be. Comments
    in the file let `read` undo both. A sparse `A` is written without being made dense.

    Examples
    --------
    >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    >>> gs.write(bakery, "bakery.mps.gz")
    >>> print(gs.solve(gs.read("bakery.mps.gz")).objective)
    36.0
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
