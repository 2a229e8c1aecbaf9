"""A model's columns and rows, as they are gathered from a tool."""

from collections import Counter
from collections.abc import Hashable, Iterable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._core.data.sparse import Sparse
from ..._core.data.warn import warn_caller

Terms = Iterable[tuple[Hashable, Any]]  # columns' keys, and their coefficients


class Variable(NamedTuple):
    """A column, or the value of a row."""

    name: str
    lower: float
    upper: float
    is_integer: bool = False


def variable(name: str, lower: Any, upper: Any, is_integer: bool = False) -> Variable:
    """Return a `Variable` with those bounds, where None means no bound."""
    bounds = -inf if lower is None else float(lower), inf if upper is None else float(upper)
    return Variable(name, *bounds, is_integer)


def refusal(what: str) -> ValueError:
    return ValueError(f"{what} cannot be solved as a linear program")


class Parts:
    """The columns, rows and coefficients that a reader gathers for a `Problem`.

    Columns are identified by keys of the reader's choice. Repeated terms add up.
    """

    def __init__(self, maximize: bool) -> None:
        self.maximize, self.offset = maximize, 0.0
        self.columns: dict[Hashable, Variable] = {}
        self.rows: list[Variable] = []
        self.costs: list[tuple[Hashable, Any]] = []
        self.entries: list[tuple[int, Hashable, Any]] = []

    def add_row(self, name: str, lower: Any, upper: Any, terms: Terms = ()) -> None:
        self.entries += [(len(self.rows), *term) for term in terms]
        self.rows.append(variable(name, lower, upper))

    def arguments(self) -> dict[str, Any]:
        place = {key: j for j, key in enumerate(self.columns)}
        size = len(self.rows), len(self.columns)
        rows, keys, values = _transposed(self.entries, 3)
        at = np.array(rows, int), np.array([place[key] for key in keys], int)
        c = np.zeros(size[1])
        for key, cost in self.costs:
            c[place[key]] += float(cost)
        row_names, row_lower, row_upper, _ = _transposed(self.rows, 4)
        column_names, lower, upper, integer = _transposed(self.columns.values(), 4)
        return dict(
            c=c,
            A=Sparse.of_entries(size, *at, np.array(values, float)).or_dense("the model"),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            offset=float(self.offset),
            maximize=self.maximize,
            row_names=_distinct(row_names, "row"),
            column_names=_distinct(column_names, "column"),
            integer=integer if any(integer) else None,
        )


def _distinct(names: tuple[str, ...], kind: str) -> list[str]:
    """Number the repeats of a name, as the reader of LP files does."""
    taken, uses, distinct = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while f"{name}_{uses[name]}" in taken:
                uses[name] += 1
            taken.add(name := f"{name}_{uses[name]}")
        distinct.append(name)
    if repeated := next((name for name, count in uses.items() if count > 1), None):
        warn_caller(
            f"the {kind} name {repeated!r} is repeated; all such {kind}s are kept, "
            f"as {repeated}, {repeated}_2 and so on"
        )
    return distinct


def _transposed(records: Iterable[tuple[Any, ...]], width: int) -> list[tuple[Any, ...]]:
    return list(zip(*records, strict=True)) or [()] * width
