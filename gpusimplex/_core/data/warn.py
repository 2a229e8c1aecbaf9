"""Warnings that point at the caller's line, and the error for a library that is missing."""

import inspect
import warnings
from typing import Any

_PACKAGE = __name__.partition(".")[0]


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def optional(module: str, advice: str) -> Any:
    """Import a module of an optional dependency, and return its top-level package."""
    try:
        return __import__(module)
    except ImportError as error:
        raise ImportError(advice) from error
