"""Solve thousands to millions of small linear programs at once, on a GPU or a CPU."""

from . import _aliases  # noqa: F401
from ._adapters.scipy.linprog import linprog
from ._adapters.scipy.milp import milp
from ._analysis.column_generation import generate_columns
from ._analysis.conflict import Conflict, conflict
from ._analysis.ranging import Ranging, ranging
from ._analysis.relax import relax
from ._core.data.entries import Entries
from ._core.problem import Problem
from ._core.result import Result, Status
from ._engine.solve import solve
from ._engine.solver import Solver
from ._io import read, write

__version__ = "0.1.0"

__all__ = [
    "Conflict",
    "Entries",
    "Problem",
    "Ranging",
    "Result",
    "Solver",
    "Status",
    "conflict",
    "generate_columns",
    "linprog",
    "milp",
    "ranging",
    "read",
    "relax",
    "solve",
    "write",
]
