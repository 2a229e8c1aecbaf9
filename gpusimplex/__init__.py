"""Solve thousands to millions of small linear programs at once, on a GPU or a CPU."""

from ._io import read, write
from ._problem import Problem
from ._result import Result, Status
from ._solve import solve
from ._solver import Solver

__version__ = "0.1.0"

__all__ = ["Problem", "Result", "Solver", "Status", "read", "solve", "write"]
