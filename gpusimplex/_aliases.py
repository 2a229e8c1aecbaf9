"""The modules that the pickles of earlier releases name, under those names."""

import sys
from importlib import import_module

_MOVED = {
    "_conflict": "_analysis.conflict",
    "_data": "_core.data",
    "_data.entries": "_core.data.entries",
    "_data.labels": "_core.data.labels",
    "_data.ragged": "_core.data.ragged",
    "_data.size": "_core.data.size",
    "_data.sparse": "_core.data.sparse",
    "_linprog": "_adapters.scipy.linprog",
    "_options": "_core.options",
    "_plan": "_core.plan",
    "_problem": "_core.problem",
    "_ranging": "_analysis.ranging",
    "_result": "_core.result",
    "_solver": "_engine.solver",
    "_trace": "_engine.trace",
}

for old, new in _MOVED.items():
    sys.modules[f"gpusimplex.{old}"] = import_module(f"gpusimplex.{new}")
