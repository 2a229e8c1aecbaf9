"""Variants of the kernel, made by copying its functions with other globals."""

from collections.abc import Callable, Mapping
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

_PACKAGE = __name__.rsplit(".", 2)[0]

_MODULES_OF_INVERSE = {
    "auxiliary": {},
    "auxiliary-eta": {"inverse.q_matrix": "inverse.q_etas"},
    "explicit": {"inverse.auxiliary": "inverse.revised"},
    "eta": {"inverse.auxiliary": "inverse.revised", "inverse.b_matrix": "inverse.b_etas"},
    "tableau": {"inverse.auxiliary": "inverse.tableau"},
    "lu": {
        "inverse.auxiliary": "inverse.sparse_lu",
        "inverse.artificial_basis": "inverse.factored_basis",
        "start.scaling": "start.sparse_scaling",
    },
}


class Variant(NamedTuple):
    """The choices that are made when compiling. All others are fields of the `Job`."""

    inverse: str = "auxiliary"
    all_methods: bool = False
    careful: bool = False
    condensed: bool = False
    entry: str = "solve"  # or another of compilers/cpu.py, which has no other choices

    @property
    def has_lanes(self) -> bool:
        """Return whether each lane has an LP of its own."""
        return self.entry in ("bunching", "factored", "lockstep")

    def __str__(self) -> str:
        if self.entry != "solve":
            return self.entry
        marks = {"-all": self.all_methods, "-careful": self.careful, "-condensed": self.condensed}
        return self.inverse + "".join(mark for mark, is_set in marks.items() if is_set)


def specialise(
    entry: Any,
    variant: Variant,
    team: str = "team",
    constants: Mapping[str, object] | None = None,
    convert: Callable[[Any], Any] = lambda value: value,
) -> Any:
    """Copy a kernel function or module, and all that it reaches.

    `team` names the module of targets/ to use, `constants` sets globals in every module, and
    `convert` is given every global on its way in; it is where a compiler wraps functions.
    """
    is_sparse, is_lean = variant.inverse == "lu", not (variant.all_methods or variant.careful)
    on_factors = variant.condensed or variant.entry == "factored"  # and so checked like them
    switches = {
        "ALL_METHODS": variant.all_methods,
        "CAREFUL": variant.careful,
        "REINVERTS": variant.careful or on_factors or is_sparse,
        "CONDENSED": variant.condensed,
        "SPARSE": is_sparse,
        "SPARSE_VECTORS": on_factors or (is_sparse and is_lean),
    }
    overrides = {**switches, **(constants or {})}
    replacements = {f"{_PACKAGE}.targets.team": f"{_PACKAGE}.targets.{team}"} | {
        f"{_PACKAGE}.{old}": f"{_PACKAGE}.{new}"
        for old, new in _MODULES_OF_INVERSE[variant.inverse].items()
    }
    if variant.has_lanes:
        replacements[f"{_PACKAGE}.targets.lanes"] = f"{_PACKAGE}.targets.{team}"
        products = "lockstep" if variant.entry == "lockstep" else "bunching"
        replacements[f"{_PACKAGE}.start.given"] = f"{_PACKAGE}.{products}.given"
        replacements[f"{_PACKAGE}.bunching.driver"] = f"{_PACKAGE}.{variant.entry}.driver"
    modules: dict[str, ModuleType] = {}
    functions: dict[FunctionType, Any] = {}

    def copy_module(name: str) -> ModuleType:
        if name not in modules:
            copied = modules[name] = ModuleType(name)
            for key, value in (vars(import_module(name)) | overrides).items():
                vars(copied)[key] = copy(value)
        return modules[name]

    def copy(value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE):
            return copy_module(replacements.get(value.__name__, value.__name__))
        if isinstance(value, FunctionType) and value.__module__.startswith(_PACKAGE):
            namespace = vars(copy_module(value.__module__))
            if value not in functions:
                copied = FunctionType(value.__code__, namespace, closure=value.__closure__)
                vars(copied).update(vars(value))
                functions[value] = convert(copied)
            return functions[value]
        return convert(value)

    return copy(entry)
