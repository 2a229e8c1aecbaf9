"""Conversion of other tools' models to the arguments of `Problem`.

A model's tool is recognised by the module of its class.
"""

from typing import Any

from . import cobra, highspy, linopy, pulp, pyomo

_READERS = {
    ("cobra", "Model"): cobra.net_form,
    ("highspy", "Highs"): highspy.read,
    ("highspy", "HighsLp"): highspy.read_lp,
    ("linopy", "Model"): linopy.read,
    ("pulp", "LpProblem"): pulp.read,
    ("pyomo", "BlockData"): pyomo.read,
}


def arguments_of(model: Any) -> dict[str, Any]:
    for kind in type(model).__mro__:
        if read := _READERS.get((kind.__module__.partition(".")[0], kind.__name__)):
            return read(model).arguments()
    raise TypeError(
        "from_model takes a model of PuLP, Pyomo, linopy, highspy or COBRApy, not "
        f"{type(model).__name__}. For a file use gpusimplex.read, and for CVXPY gpusimplex.cvxpy"
    )
