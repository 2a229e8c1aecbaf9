"""Other names for what the private modules define.

The public classes and functions go by the package's name, and the modules that the pickles of
earlier releases mention can still be imported under their old names.
"""

import inspect
import sys
from importlib import import_module
from typing import Any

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


def publish(value: Any) -> None:
    """Make a class or a function show, and be pickled, as `gpusimplex.<its name>`."""
    if inspect.isclass(value):
        # From Python 3.14 a dataclass's signature copies the class's annotations when it is first
        # read, so read it while they are still short names.
        inspect.get_annotations(value.__init__)
        # Annotations in text are looked up in the class's module, so resolve them while they can.
        if annotations := inspect.get_annotations(value, eval_str=True):
            value.__annotations__ = annotations
        # doctest collects only those methods that have the same module as their class.
        for member in vars(value).values():
            method = member.__func__ if isinstance(member, classmethod) else member
            if inspect.isfunction(method) and method.__module__ == value.__module__:
                publish(method)
    value.__module__ = "gpusimplex"
