"""Which data were given in float32, and so are known only to its digits."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from gpusimplex_kernels.codes import COST, MATRIX, ROW_LOWER

from .entries import Entries
from .fields import CORE_AXES, FLOAT
from .tables import column_types, is_table

_BITS = {"c": 1 << COST, "A": 1 << MATRIX, "offset": 0}
_NEVER = frozenset((float, int, type(None)))


def is_float32(value: Any) -> bool:
    """Return whether any part of a value is float32 or narrower, by types alone, in any library."""
    if type(value) in _NEVER or getattr(value, "dtype", None) is FLOAT:
        return False
    if type(value) is tuple and _NEVER.issuperset(map(type, value)):
        return False
    if isinstance(value, Entries):
        return is_float32(value.values)
    if isinstance(value, Mapping):
        return any(map(is_float32, value.values()))
    if isinstance(value, list | tuple):  # one item stands for all of its type
        return any(map(is_float32, dict(zip(map(type, value), value, strict=True)).values()))
    if is_table(value):
        return any(map(_is_narrow, column_types(value)))
    kinds = [value.dtype] if hasattr(value, "dtype") else getattr(value, "dtypes", ())
    return any(map(_is_narrow, kinds))


@cache
def _is_narrow(kind: object) -> bool:
    return str(getattr(kind, "name", kind)).lower().endswith(("float32", "float16"))


def fields_in_float32(given: Mapping[str, Any]) -> frozenset[str]:
    return frozenset([name for name, v in given.items() if name in CORE_AXES and is_float32(v)])


@cache
def as_bits(names: Iterable[str]) -> int:
    """Encode the fields that are in float32 as the `in_float32` of a kernel's job."""
    return sum({_BITS.get(name, 1 << ROW_LOWER) for name in names})
