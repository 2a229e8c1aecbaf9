"""The public surface as data: names, parameters with their defaults, and the command's flags."""

import argparse
import dataclasses
import enum
import inspect
from importlib import import_module
from typing import Unpack, get_args, get_origin, get_type_hints
from unittest import mock

from gpusimplex._cli import main

MODULES = "gpusimplex", *(f"gpusimplex.{name}" for name in ("cobra", "cvxpy", "dask", "torch"))


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _keywords(function):
    """Those behind `**options: Unpack[...]`, each with its literal choices."""
    options = getattr(function, "__annotations__", {}).get("options")
    if isinstance(options, str):
        options = eval(options, inspect.unwrap(function).__globals__)
    hints = get_type_hints(get_args(options)[0]) if get_origin(options) is Unpack else {}
    return [
        f"{name}={choice}" if choice else name
        for name, hint in hints.items()
        for choice in ["", *(c for c in get_args(hint) if isinstance(c, str))]
    ]


def _describe(path, value):
    if isinstance(value, enum.EnumType):
        yield path, {"members": [f"{member.name}={member.value}" for member in value]}
    elif inspect.isclass(value):
        fields = (
            [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        own = (base for base in value.__mro__ if base.__module__.startswith("gpusimplex"))
        names = {
            *(name for base in own for name in vars(base)),
            *value.__dict__.get("__annotations__", ()),
            *fields,
        }
        public = sorted(n for n in names if n[0] != "_" or n in ("__getitem__", "__iter__"))
        members = public + _keywords(value.__init__)
        yield path, {"parameters": _parameters(value), "members": members}
        for name in public:
            if inspect.isfunction(member := getattr(value, name, None)) or inspect.ismethod(member):
                yield from _describe(f"{path}.{name}", member)
    else:
        yield path, {"parameters": _parameters(value), "members": _keywords(value)}


def _commands():
    class Built(Exception):
        pass

    def capture(parser, argv):
        raise Built(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_args", capture):
            main([])
    except Built as built:
        (parser,) = built.args
    for name, command in {"": parser, **parser._actions[-1].choices}.items():
        flags = [
            f"{flag} nargs={action.nargs} {choice}".strip()
            for action in command._actions
            for flag in action.option_strings or [action.dest]
            for choice in ["", *(action.choices or ())]
        ]
        yield f"command: gpusimplex {name}".strip(), {"members": flags}


def surface():
    modules = map(import_module, MODULES)
    named = [(f"{m.__name__}.{name}", getattr(m, name)) for m in modules for name in m.__all__]
    return dict(entry for item in named for entry in _describe(*item)) | dict(_commands())
