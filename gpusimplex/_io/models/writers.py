"""Writing MPS and LP files that other solvers read as the same LP, and this one reads exactly.

A name that the format cannot hold is replaced, and a row with two bounds that it cannot hold is
written as two rows. Comments say so, in a form from which the readers restore the original.
"""

import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from math import inf, isinf
from typing import NamedTuple

from gpusimplex_kernels.codes import INFINITE_BOUND

from ..._core.data.arrays import to_host
from ..._core.data.fields import BOUNDS
from ..._core.data.sparse import Sparse
from ..._core.problem import Problem
from .lp_reader import INFINITIES, KEYWORDS, bracket_depth
from .model import NOTE
from .mps_reader import EXACT

_LP_NAME = re.compile(r"(?![eE][0-9eE]*$|(?i:inf|nan))[A-Za-z_][A-Za-z0-9_.(),#$%&@{}~]{0,200}")
_MPS_NAME = re.compile(r"[!#%&()+-~][!-~]{0,200}")
_TERMS_PER_LINE = 4
_MARKER = "    MARKER    'MARKER'                 '{}'"


class _Row(NamedTuple):
    name: str
    entries: dict[int, float]  # by column
    lower: float
    upper: float


class _Sheet:
    """The problem with its names replaced and its rows split, as far as a format needs that."""

    def __init__(
        self,
        problem: Problem,
        is_legal: Callable[[str], object],
        must_split: Callable[[float, float], bool],
    ) -> None:
        self.c, self.offset = to_host(problem.c), float(problem.offset)
        row_lower, row_upper, self.lower, self.upper = (
            [v * inf if abs(v) >= INFINITE_BOUND else v for v in to_host(bounds).tolist()]
            for bounds in (getattr(problem, name) for name in BOUNDS)
        )
        row_names, column_names = problem._names
        self.notes: list[str] = []
        self._taken, self._serial = {*row_names, *column_names}, 0
        self.objective = self._fresh("obj") if "obj" in self._taken else "obj"
        self.columns = [
            name if is_legal(name) else self._alias("column", name) for name in column_names
        ]
        mask = () if problem.integer is None else problem.integer
        self.integers = [name for name, is_set in zip(self.columns, mask, strict=False) if is_set]
        self.rows: list[_Row] = []
        rows = map(Sparse.of(problem._fields["A"]).row, range(len(row_names)))
        for name, entries, low, high in zip(row_names, rows, row_lower, row_upper, strict=True):
            name = name if is_legal(name) else self._alias("row", name)
            if low != high and low > -inf and high < inf and must_split(low, high):
                self._note("split", name, twin := self._fresh("R"))
                self.rows += [_Row(name, entries, low, inf), _Row(twin, entries, -inf, high)]
            else:
                self.rows.append(_Row(name, entries, low, high))

    def _fresh(self, stem: str) -> str:
        self._serial += 1
        while f"{stem}{self._serial}" in self._taken:
            self._serial += 1
        return f"{stem}{self._serial}"

    def _alias(self, kind: str, name: str) -> str:
        self._note(kind, alias := self._fresh(kind[0].upper()), name)
        return alias

    def _note(self, *parts: str) -> None:
        # With no asterisk in it, a note can neither open nor close a block comment.
        self.notes.append(f"{NOTE} {json.dumps(parts)}".replace("*", "\\u002a"))


def _number(value: float) -> str:
    """Return the shortest text that reads back as exactly this number.

    Infinity is written as 1e30, which every reader takes.
    """
    return f"{'-' * (value < 0)}1e30" if isinf(value) else repr(float(value)).removesuffix(".0")


def lp_lines(problem: Problem) -> Iterator[str]:
    def is_legal(name: str) -> object:
        is_whole = _LP_NAME.fullmatch(name) and bracket_depth(name) == 0
        return is_whole and name.lower() not in (*KEYWORDS, *INFINITIES)

    def signed(value: float) -> str:
        return f"{'-' if value < 0 else '+'} {_number(abs(value))}"

    def expression(entries: dict[int, float]) -> str:
        terms = [f"{signed(value)} {sheet.columns[j]}" for j, value in entries.items()]
        starts = range(0, len(terms), _TERMS_PER_LINE)
        return "\n    ".join(" ".join(terms[at : at + _TERMS_PER_LINE]) for at in starts) or "0"

    sheet = _Sheet(problem, is_legal, lambda low, high: True)
    costs = dict(enumerate(sheet.c.tolist()))  # naming all in the objective fixes their order
    yield from (f"\\ {note}" for note in sheet.notes)
    yield "Maximize" if problem.maximize else "Minimize"
    constant = f" {signed(sheet.offset)}" if sheet.offset else ""
    yield f" {sheet.objective}: {expression(costs)}{constant}"
    yield "Subject To"
    for name, entries, low, high in sheet.rows:
        relation, value = (
            ("=", low) if low == high else (">=", low) if high == inf else ("<=", high)
        )
        terms = entries or ({0: 0.0} if costs else {})
        yield f" {name}: {expression(terms)} {relation} {_number(value)}"
    yield "Bounds"
    for name, low, high in zip(sheet.columns, sheet.lower, sheet.upper, strict=True):
        if (low, high) == (-inf, inf):
            yield f" {name} free"
        elif (low, high) != (0.0, inf):
            ends = (f"{end:+}" if isinf(end) else _number(end) for end in (low, high))
            yield " {} <= {name} <= {}".format(*ends, name=name)
    if sheet.integers:
        yield from ("General", *(f" {name}" for name in sheet.integers))
    yield "End"


def mps_lines(problem: Problem, fixed: bool) -> Iterator[str]:
    """Yield the lines of the problem's MPS file, fixed or free.

    Free MPS keeps to the fixed columns too, as far as names and numbers allow.
    """

    def is_legal(name: str) -> object:
        return _MPS_NAME.fullmatch(name) and not (fixed and len(name) > 8)

    def line(kind: str, name: str, row: str, number: str = "") -> str:
        return f" {kind:2} {name:8}  {row:8}  {_fit(number) if fixed else number}".rstrip()

    sheet = _Sheet(problem, is_legal, lambda low, high: low > high)
    yield from (f"* {note}" for note in sheet.notes)
    yield "NAME          LP"
    if problem.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {sheet.objective}")
    kinds = ["E" if r.lower == r.upper else "L" if r.lower == -inf else "G" for r in sheet.rows]
    yield from (f" {kind}  {row.name}" for kind, row in zip(kinds, sheet.rows, strict=True))
    yield "COLUMNS"
    integers = set(sheet.integers)
    columns: list[list[tuple[str, float]]] = [[] for _ in sheet.columns]
    for row in sheet.rows:
        for j, entry in row.entries.items():
            columns[j].append((row.name, entry))
    for name, cost, column in zip(sheet.columns, sheet.c, columns, strict=True):
        yield from [_MARKER.format("INTORG")] * (name in integers)
        if cost or not column:
            yield line("", name, sheet.objective, _number(cost))
        yield from (line("", name, row, _number(entry)) for row, entry in column)
        yield from [_MARKER.format("INTEND")] * (name in integers)
    yield "RHS"
    if sheet.offset:
        yield line("", "RHS", sheet.objective, _number(-sheet.offset))
    for kind, row in zip(kinds, sheet.rows, strict=True):
        if value := row.upper if kind == "L" else row.lower:
            yield line("", "RHS", row.name, _number(value))
    if ranged := [row for row in sheet.rows if -inf < row.lower < row.upper < inf]:
        yield "RANGES"
        for name, _, low, high in ranged:
            width = EXACT.subtract(Decimal(repr(high)), Decimal(repr(low)))
            yield line("", "RNG", name, str(width).lower().removesuffix(".0"))
    yield "BOUNDS"
    for name, low, high in zip(sheet.columns, sheet.lower, sheet.upper, strict=True):
        bounds = [*_mps_bounds(low, high)]
        if name in integers and -inf < low < high == inf:  # or else some readers take it for binary
            bounds.append(("PL", ""))
        yield from (line(kind, "BND", name, number) for kind, number in bounds)
    yield "ENDATA"


def _mps_bounds(low: float, high: float) -> Iterator[tuple[str, str]]:
    if low == high:
        yield "FX", _number(low)
        return
    if low == -inf:
        yield "FR" if high == inf else "MI", ""
    elif low != 0.0 or high < 0.0:
        yield "LO", _number(low)
    if high != inf:
        yield "UP", _number(high)


def _fit(number: str) -> str:
    if len(number) <= 12:
        return number
    scientific = f"{Decimal(number).normalize(EXACT):e}".replace("e+", "e")
    shortest = min(re.sub(r"^(-?)0\.", r"\1.", number), scientific, key=len)
    if len(shortest) > 12:
        raise ValueError(f"{number} does not fit the 12 characters of fixed MPS: use format='mps'")
    return shortest
