"""Importing a package that has no wheel on some Pythons or systems."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


class _Absent:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith(("_", "pytest")):  # which pytest tries on every global
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


def optional(name: str) -> Any:
    """Return the module; or if it is not installed, an object that says so when it is used."""
    return import_module(name) if find_spec(name.partition(".")[0]) else _Absent(name)
