"""Solve thousands to millions of small linear programs at once, on a GPU or a CPU.

A `Problem` holds one LP or a batch of LPs of the same size, and each LP of a batch is called a
member. `solve` returns a `Result`, whose arrays have an entry for each member.

- `Problem` and `Entries` describe LPs and their scenarios. `read` and `write` handle model files.
- `solve` solves them once, and a `Solver` solves them again and again as their data change.
- `Result` holds the answers, and `Status` says how the solve of each member ended.
- `ranging` gives the sensitivity of an optimum, `conflict` explains why an LP is infeasible, and
  `relax` makes it feasible. `generate_columns` runs column generation on a batch.
- `linprog` and `milp` take the arguments of SciPy's functions of those names.

The modules `gpusimplex.polytope`, `gpusimplex.cobra`, `gpusimplex.cvxpy`, `gpusimplex.dask`,
`gpusimplex.jax` and `gpusimplex.torch` are imported separately. The public names are those in the
`__all__` of this package and of those modules. Modules whose names start with an underscore are
private, and so is the package `gpusimplex_kernels`.

Examples
--------
Maximise a bakery's profit under three scenarios of prices. All other data are shared.

>>> import gpusimplex as gs
>>> prices = [[3, 5], [3, 9], [6, 1]]
>>> bakery = gs.Problem(prices, A=[[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
>>> result = gs.solve(bakery)
>>> result.objective
array([36., 63., 24.])
>>> result.x
array([[2., 6.],
       [0., 7.],
       [4., 0.]])
"""

from . import _aliases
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

for _name in __all__:
    _aliases.publish(globals()[_name])
