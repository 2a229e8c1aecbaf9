"""The options of a solve: their types and their checks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from numbers import Integral, Real
from time import perf_counter
from typing import Any, Literal, TypeAlias, TypedDict, get_args

import numpy as np

BackendName: TypeAlias = Literal["auto", "cuda", "cpu", "numpy"]
Algorithm: TypeAlias = Literal["auto", "primal", "dual"]
Inverse: TypeAlias = Literal[
    "auto", "auxiliary", "auxiliary-eta", "explicit", "eta", "tableau", "lu"
]
Start: TypeAlias = Literal["auto", "two-phase", "big-m"]
Pricing: TypeAlias = Literal["auto", "steepest-edge", "dantzig", "bland"]
RatioTest: TypeAlias = Literal["auto", "harris", "lexicographic"]
Output: TypeAlias = Literal[
    "status",
    "objective",
    "iterations",
    "x",
    "row_duals",
    "reduced_costs",
    "farkas",
    "ray",
    "basis",
    "objectives",
    "bound",
    "nodes",
]

CHOICES: dict[str, tuple[str, ...]] = {
    "backend": get_args(BackendName),
    "algorithm": get_args(Algorithm),
    "inverse": get_args(Inverse),
    "start": get_args(Start),
    "pricing": get_args(Pricing),
    "ratio_test": get_args(RatioTest),
}
UNLIMITED = 2**62
OUTPUTS: tuple[str, ...] = get_args(Output)[:-3]  # those of the kernel; the others follow from them


class Keywords(TypedDict, total=False):
    """The options as callers type them; see `solve`."""

    threads: int | None
    devices: Sequence[int] | None
    basis: Any
    max_iterations: int | None
    time_limit: float | None
    tolerance: float
    feasibility_tolerance: float | None
    progress: bool
    algorithm: Algorithm
    inverse: Inverse
    start: Start
    pricing: Pricing
    ratio_test: RatioTest
    auxiliary_limit: int | Literal["auto"] | None
    trace: bool
    outputs: Iterable[Output] | Output | None
    gap: float
    max_nodes: int


@dataclass(frozen=True, eq=False)
class Options:
    """Checked options."""

    backend: BackendName = "auto"
    threads: int | None = None
    devices: Sequence[int] | None = None
    basis: Any = None
    max_iterations: int | None = None
    time_limit: float | None = None
    tolerance: float = 1e-7
    progress: bool = False
    algorithm: Algorithm = "auto"
    inverse: Inverse = "auto"
    start: Start = "auto"
    pricing: Pricing = "auto"
    ratio_test: RatioTest = "auto"
    auxiliary_limit: int | None = None
    trace: bool = False
    outputs: tuple[str, ...] = OUTPUTS  # in that order
    gap: float = 1e-6
    max_nodes: int = 100_000
    feasibility_tolerance: float | None = None

    @cached_property
    def feasibility(self) -> float:
        """The absolute feasibility tolerance as the kernel's `Job` takes it, with 0 for none."""
        return float(self.feasibility_tolerance or 0.0)

    @cached_property
    def is_primal(self) -> bool:
        return self.algorithm == "primal" or self.start != "auto"

    @cached_property
    def as_given(self) -> bool:
        """Whether the textbook's pivots are wanted: no scaling, shared basis or perturbation."""
        return self.is_primal and self.pricing != "auto"

    @cached_property
    def may_share(self) -> bool:
        """Whether the members may start from a shared basis.

        A trace, a named `start` or a textbook's pricing rule in the primal simplex asks for a start
        from the slack basis.
        """
        return not (self.trace or self.as_given or self.start != "auto")

    @cached_property
    def needs_all_methods(self) -> bool:
        names_phases = self.algorithm != "auto" or self.start != "auto"
        has_rule = self.ratio_test == "lexicographic" or self.auxiliary_limit is not None
        return names_phases or has_rule or self.trace

    @cached_property
    def has_default_methods(self) -> bool:
        return not self.needs_all_methods and self.inverse == self.pricing == "auto"

    @cached_property
    def is_plain(self) -> bool:
        """Whether a small call runs compiled and cold, by the default methods.

        That excludes a time limit, a progress bar and named devices.
        """
        is_unwatched = self.time_limit is None and not self.progress
        is_placed = self.devices is not None or self.backend == "numpy"
        return self.has_default_methods and is_unwatched and not is_placed and self.basis is None


_NAMES = tuple(field.name for field in fields(Options))
_SIMPLE = {str, int, float, bool, type(None)}


def parse(**keywords: Any) -> Options:
    """Check the keywords and return them as options. Equal simple keywords give one object."""
    if keywords.get("outputs") is not None:
        keywords["outputs"] = " ".join(_outputs(keywords["outputs"]))
    is_simple = _SIMPLE.issuperset(map(type, keywords.values()))
    return (_parse_once if is_simple else _parse)(**keywords)


def _parse(**keywords: Any) -> Options:
    for name, value in keywords.items():
        if name not in _NAMES:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(_NAMES)}")
        if name in CHOICES and not (isinstance(value, str) and value in CHOICES[name]):
            choices = ", ".join(map(repr, CHOICES[name]))
            raise ValueError(f"unknown {name} {value!r}; the choices are {choices}")
    if isinstance(limit := keywords.get("auxiliary_limit"), str) and limit == "auto":
        del keywords["auxiliary_limit"]
    if (outputs := keywords.pop("outputs", None)) is not None:
        keywords["outputs"] = tuple(outputs.split())
    options = Options(**keywords)
    _check_numbers(options)
    _check_combination(options)
    if 0.0 < options.feasibility < options.tolerance:  # which would let a row miss by more
        return replace(options, tolerance=options.feasibility)
    return options


_parse_once = lru_cache(maxsize=64, typed=True)(_parse)


def with_time_left(options: Options, began: float) -> Options:
    """Return the options for a further part of a call that began at that `perf_counter`."""
    if options.time_limit is None:
        return options
    return replace(options, time_limit=max(0.0, began + options.time_limit - perf_counter()))


def _outputs(asked: Any) -> tuple[str, ...]:
    names = [asked] if isinstance(asked, str) or not isinstance(asked, Iterable) else list(asked)
    known = get_args(Output)
    for name in names:
        if not (isinstance(name, str) and name in known):
            raise ValueError(f"unknown output {name!r}; the outputs are {', '.join(known)}")
    names += ["objective"] * ("objectives" in names)
    return tuple(name for name in OUTPUTS if name in ("status", *names))


def check_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def _check_numbers(options: Options) -> None:
    check_count("max_nodes", options.max_nodes, 1)
    if not (isinstance(options.gap, Real) and 0 <= float(options.gap) < math.inf):
        raise ValueError(f"gap must be a number of at least 0, not {options.gap!r}")
    for name, least in ("threads", 1), ("max_iterations", 0), ("auxiliary_limit", 1):
        if (value := getattr(options, name)) is not None:
            check_count(name, value, least)
    for name in "progress", "trace":
        if not isinstance(value := getattr(options, name), bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {value!r}")
    tolerance, seconds, devices = options.tolerance, options.time_limit, options.devices
    if not (isinstance(tolerance, float | Real) and 0 < tolerance < 1):
        raise ValueError(f"tolerance must be a number between 0 and 1, not {tolerance!r}")
    absolute = options.feasibility_tolerance
    is_number = isinstance(absolute, float | Real) and not isinstance(absolute, bool)
    if absolute is not None and not (is_number and 0 < absolute < math.inf):
        raise ValueError(f"feasibility_tolerance must be a positive number, not {absolute!r}")
    if seconds is not None and not (isinstance(seconds, float | Real) and 0 <= seconds <= math.inf):
        raise ValueError(f"time_limit must be a number of seconds, not {seconds!r}")
    if devices is not None:
        if not isinstance(devices, list | tuple | range) or not devices:
            raise ValueError(f"devices must be a list of GPU numbers, not {devices!r}")
        for device in devices:
            check_count("each of devices", device, 0)
        if len(set(devices)) != len(devices):
            raise ValueError(f"devices names a GPU twice: {devices!r}")


def _check_combination(options: Options) -> None:
    if options.algorithm == "dual" and options.start != "auto":
        raise ValueError(
            f"start={options.start!r} finds a first vertex for the primal simplex, "
            "so it cannot go with algorithm='dual'"
        )
    if options.auxiliary_limit is not None and options.inverse in ("explicit", "eta", "tableau"):
        raise ValueError(
            "auxiliary_limit bounds the auxiliary basis, "
            f"which inverse={options.inverse!r} does not have"
        )
    if options.pricing == "bland" and options.ratio_test == "lexicographic":
        raise ValueError(
            "pricing='bland' has its own rule for ties in the ratio test, "
            "so it cannot go with ratio_test='lexicographic'"
        )
    if options.devices is not None and options.backend in ("cpu", "numpy"):
        raise ValueError(f"devices names GPUs, so it cannot go with backend={options.backend!r}")


DEFAULT = parse(backend="auto")
