"""What the algorithm needs from the machine, once per target.

`team` defines the interface and implements it with NumPy; `cpu` and `cuda` stand in for it.
"""

from collections.abc import Callable
from typing import TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])


def rarely(function: _Function) -> _Function:
    """Mark a function as off the usual path: the CPU's compiler keeps it out of line."""
    function.__dict__["rarely"] = True
    return function


def inlined(function: _Function) -> _Function:
    """Mark a function as one to be compiled into each of its callers."""
    function.__dict__["inlined"] = True
    return function
