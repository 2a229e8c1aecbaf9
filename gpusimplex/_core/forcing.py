"""The one way to overrule the cost model, for the tests and for bench/mechanisms.py.

Each mechanism only saves time, so every answer must be right with it and without it.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Literal, get_args

Mechanism = Literal[
    "factors",
    "presolve",
    "dual",
    "shared_basis",
    "mean_basis",
    "several_bases",
    "condensing",
    "equal_matrices",
    "recheck",
    "screening",
    "sifting",
    "bunching",
    "pooled_factors",
    "lockstep",
    "nearest",
    "kept_buffers",
    "kept_session",
    "kept_inverse",
    "spare_rows",
    "shared_for_last",
]
MECHANISMS: tuple[Mechanism, ...] = get_args(Mechanism)

_forced: Mapping[str, bool] = {}


def takes(mechanism: Mechanism, pays: bool = True) -> bool:
    """Return whether to use a mechanism where it can serve: if it `pays`, unless it is forced."""
    return _forced.get(mechanism, pays)


@contextmanager
def forcing(choices: Mapping[str, bool]) -> Iterator[None]:
    """In all threads, switch each mechanism off, or on however small the batch is."""
    global _forced
    if unknown := choices.keys() - MECHANISMS:
        raise ValueError(f"there is no mechanism {min(unknown)!r}")
    before, _forced = _forced, {**_forced, **choices} if _forced else choices
    try:
        yield
    finally:
        _forced = before
