"""Solve thousands to millions of small linear programs at once, on a GPU or a CPU."""

from ._column_generation import generate_columns
from ._conflict import Conflict, conflict
from ._data.entries import Entries
from ._io import read, write
from ._linprog import linprog
from ._milp import milp
from ._problem import Problem
from ._ranging import Ranging, ranging
from ._relax import relax
from ._result import Result, Status
from ._solve import solve
from ._solver import Solver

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
