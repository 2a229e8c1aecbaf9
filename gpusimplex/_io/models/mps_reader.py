"""MPS, free and fixed. A file is read by columns only if it cannot be read by words."""

from collections.abc import Callable
from decimal import Context, Decimal
from math import inf, isinf
from pathlib import Path

from ..._core.data.labels import nearest
from ..text import FileError, plain_number
from .model import OBJECTIVE, Model, Objective

EXACT = Context(prec=700, traps=[])  # holds the sum of any two doubles' shortest decimals

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "a quadratic objective"),
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a conic constraint",
    **dict.fromkeys(("SOS", "SETS"), "a special ordered set (SOS)"),
    "INDICATORS": "an indicator constraint",
    "GENCONS": "a general constraint",
    "PWLOBJ": "a piecewise-linear objective",
}
_ALIASES = {"OBJSENS": "OBJSENSE", "END": "ENDATA", "ENDDATA": "ENDATA", "LAZYCONS": "ROWS"}
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI")
_BARE_BOUNDS = ("FR", "MI", "PL", "BV")


def read_mps(path: Path, text: str) -> Model:
    lines = text.split("\n")
    try:
        return _Reader(path, fixed=False).read(lines)
    except FileError as free_error:
        try:
            return _Reader(path, fixed=True).read(lines)
        except FileError as fixed_error:
            raise max(free_error, fixed_error, key=lambda error: error.line) from None


class _Reader:
    def __init__(self, path: Path, fixed: bool) -> None:
        self.model, self.fixed = Model(path), fixed
        self.section = ""
        self.objective: str | None = None
        self.free_rows: set[str] = set()
        self.several: dict[str, int] = {}  # the row numbers of objectives that have a priority
        self.kinds: list[str] = []
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.range_texts: dict[int, str] = {}
        self.first_sets: dict[str, str] = {}
        self.unlisted: list[tuple[str, int]] = []  # columns that only BOUNDS names, and where
        self.last_name = ""
        self.in_integers = self.has_sense = self.has_rows = self.comment_says_maximize = False
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
        }

    def read(self, lines: list[str]) -> Model:
        model = self.model
        scenario_lines: list[tuple[int, list[str]]] = []
        for number, line in enumerate(lines, start=1):
            if not (words := line.split()):
                continue
            model.line = number
            if line[0] in "*$" or self._is_indented_comment(words):
                model.read_comment(line[1:])
                self.comment_says_maximize |= "".join(words).upper().startswith("*SENSE:MAX")
            elif self.section == "ENDATA":
                if words[0].upper() in _REFUSED:  # CPLEX appends its quadratic part
                    raise model.refusal(_REFUSED[words[0].upper()])
            elif self.section == "SCENARIOS" and [*map(_keyword, words)] != ["ENDATA"]:
                scenario_lines.append((number, words))
            elif not self._starts_section(line, words):
                if self.section not in self.handlers:
                    raise model.error(f"expected an MPS section such as ROWS, found {words[0]!r}")
                self.handlers[self.section](self._fields(line) if self.fixed else words)
        self._finish()
        self._read_scenarios(scenario_lines)
        return model

    def _read_scenarios(self, lines: list[tuple[int, list[str]]]) -> None:
        """Read Gurobi's scenarios: each has a NAME, and its own COLUMNS, RHS and BOUNDS."""
        parts: list[tuple[str, _Reader]] = []
        for number, words in lines:
            if words[0].upper() == "NAME":
                parts.append((" ".join(words[1:]) or str(len(parts)), part := self._blank()))
            elif parts and [*map(_keyword, words)] in (["COLUMNS"], ["RHS"], ["BOUNDS"]):
                part.section = _keyword(words[0])
            elif parts and part.section:
                part.model.line = number
                part.handlers[part.section](words)
            else:
                raise FileError(self.model.path, number, "expected NAME, COLUMNS, RHS or BOUNDS")
        names = list(self.model.rows)
        for name, part in parts:
            rows = {names[i]: part._row_bounds(i, self.kinds[i]) for i in part.sides["RHS"]}
            self.model.add_scenario(name, part.model, rows)

    def _blank(self) -> "_Reader":
        """Return an empty reader for a scenario, which knows this one's rows and their ranges."""
        other = _Reader(self.model.path, fixed=False)
        other.model.rows, other.free_rows = self.model.rows, self.free_rows
        other.objective, other.range_texts = self.objective, self.range_texts
        other.sides["RANGES"] = self.sides["RANGES"]
        return other

    def _is_indented_comment(self, words: list[str]) -> bool:
        """Return whether an indented line is a comment.

        Names may start with * too, so a line is a comment only if it cannot be data.
        """
        return words[0] == "*" and not any(map(self._is_row, words[1:2]))

    def _starts_section(self, line: str, words: list[str]) -> bool:
        keyword = _keyword(words[0])
        rest = _without_comment(words, 1)[1:]
        is_header = not rest or not self.has_rows or not line[0].isspace()
        if keyword in _REFUSED and is_header and len(rest) < 2 + 2 * (keyword == "CSECTION"):
            raise self.model.refusal(_REFUSED[keyword])
        has_scenarios = keyword == "SCENARIOS" and not line[0].isspace() and len(rest) < 2
        if has_scenarios or (keyword == "NAME" and not self.has_rows):
            self.section = keyword
            return True
        most = 1 if keyword in ("OBJSENSE", "OBJNAME") else 0
        if keyword not in (*self.handlers, "ENDATA") or not is_header or len(rest) > most:
            if len(words) == 1 and not line[0].isspace() and not self.section.startswith("OBJ"):
                raise self.model.error(f"unknown section {words[0]!r}")
            return False
        self.section, self.last_name = keyword, ""
        self.has_rows |= keyword == "ROWS"
        if rest:
            self.handlers[keyword](rest)
        return True

    def _fields(self, line: str) -> list[str]:
        """Split a fixed-format line into its fields. A blank name repeats the one before."""
        if self.section.startswith("OBJ"):
            return [line.strip()]
        for start in 14, 39:
            if line[start:].lstrip()[:1] == "$" and not self._is_row(
                line[start : start + 8].strip()
            ):
                line = line[:start]
        if (line[:1] + line[3:4] + line[12:14] + line[22:24]).strip() or "\t" in line:
            raise self.model.error("this line is neither free nor fixed MPS")
        kind, name, row = line[1:3].strip(), line[4:12].strip(), line[14:22].strip()
        if self.section == "ROWS":
            return [kind, name, *row.split()]
        self.last_name = name = name or self.last_name
        rest = line[24:].split()
        if not (line[36:39] + line[47:49]).strip() and line[24:36].strip() and line[39:47].strip():
            rest = [line[24:36].strip(), line[39:47].strip(), *line[49:61].split()]
        return [field for field in (kind, name, row, *rest) if field]

    def _is_row(self, name: str) -> bool:
        return name in self.model.rows or name in self.free_rows

    def _sense(self, words: list[str]) -> None:
        if words[0].upper() not in _SENSES:
            raise self.model.error(f"expected MAX or MIN, found {words[0]!r}")
        self.model.maximize, self.has_sense = _SENSES[words[0].upper()], True

    def _objective_name(self, words: list[str]) -> None:
        if self.model.columns:
            raise self.model.error("OBJNAME must come before COLUMNS")
        self.objective = words[0]

    def _row(self, words: list[str]) -> None:
        words = _without_comment(words, 2)
        if len(words) == 6 and words[0].upper() == "N" and all(map(plain_number, words[2:])):
            settings, words = dict(zip(Objective._fields, words[2:], strict=True)), words[:2]
            self.several[words[1]] = self.model.add_objective(**settings)
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise self.model.error("expected a row's type (N, L, G or E) and its name")
        kind, name = words[0].upper(), words[1]
        if self._is_row(name):
            raise self.model.error(f"row {name!r} is defined twice")
        if kind == "N":
            self.free_rows.add(name)
            self.objective = self.objective or name
        else:
            self.model.add_row(name, -inf, inf)
            self.kinds.append(kind)

    def _pairs(self, words: list[str]) -> list[tuple[int, str]]:
        """Return the (row, text of the number) pairs among the words, dropping further N rows."""
        pairs = []
        for at in range(0, len(words), 2):
            name = words[at]
            if not self._is_row(name):
                if name[0] in "$*":
                    break
                raise self.model.error(f"unknown row {name!r}")
            if at + 1 == len(words):
                raise self.model.error(f"row {name!r} has no number after it")
            self.model.number(words[at + 1])
            objectives = self.several or {self.objective or "": OBJECTIVE}
            if (row := self.model.rows.get(name, objectives.get(name))) is not None:
                pairs.append((row, words[at + 1]))
        return pairs

    def _column(self, words: list[str]) -> None:
        marks = [word.strip("'\"").upper() for word in words[-2:]]
        if marks in (["MARKER", "INTORG"], ["MARKER", "INTEND"]):
            self.in_integers = marks[1] == "INTORG"
            return
        if marks == ["MARKER", "SOSORG"]:
            raise self.model.refusal(_REFUSED["SOS"])
        if len(words) < 2:
            raise self.model.error("expected a column's name, a row's name and a number")
        column = self.model.column(words[0])
        if self.in_integers:
            self.model.integers.add(column)
        for row, text in self._pairs(words[1:]):
            self.model.add_entry(row, column, self.model.number(text))

    def _is_first_set(self, name: str) -> bool:
        first = self.first_sets.setdefault(self.section, name)
        warning = f"{self.section} has several sets; only the first, {first!r}, is read"
        if name != first and warning not in self.model.warnings:
            self.model.warnings.append(warning)
        return name == first

    def _side(self, words: list[str]) -> None:
        count = next(
            (at for at, word in enumerate(words) if at > 1 and word[0] in "$*"), len(words)
        )
        is_nameless = self._is_row(words[0]) and count % 2 == 0 and plain_number(words[1])
        if len(words) < 2:
            raise self.model.error("expected a row's name and a number")
        if len(words) == 2 and not is_nameless and plain_number(words[1]):
            raise self.model.error(f"unknown row {words[0]!r}")
        pairs = self._pairs(words if is_nameless else words[1:])
        if not is_nameless and not self._is_first_set(words[0]):
            return
        for row, text in pairs:
            value, side = self.model.number(text), self.sides[self.section]
            if row <= OBJECTIVE:
                self.model.add_offset(row, -value if self.section == "RHS" else 0.0)
            elif side.setdefault(row, value) != value:
                raise self.model.error(f"{self.section} gives a row a second, different value")
            elif self.section == "RANGES":
                self.range_texts[row] = text

    def _bound(self, words: list[str]) -> None:
        model, kind = self.model, words[0].upper()
        if kind in ("SC", "SI"):
            raise model.refusal(f"a semi-continuous variable (bound type {kind})")
        if kind not in _VALUED_BOUNDS + _BARE_BOUNDS:
            raise model.error(f"unknown bound type {words[0]!r}")
        words = words[1:3] + _without_comment(words[3:], 0)
        if not 1 + (kind in _VALUED_BOUNDS) <= len(words) <= 3:
            raise model.error("expected a bound's type, a set's name, a column's name and a number")
        is_nameless = len(words) == 1 or (
            len(words) == 2 and (kind in _VALUED_BOUNDS or words[1] not in model.columns)
        )
        if len(words) == 2 and is_nameless and not plain_number(words[1]):
            if words[1] in model.columns:
                raise model.error(f"the bound on {words[1]!r} has no number")
            is_nameless = words[0] in model.columns
        name = words[0 if is_nameless else 1]
        value = model.number(words[-1]) if kind in _VALUED_BOUNDS else 0.0
        if name not in model.columns and len(words) == 3 and not plain_number(words[2]):
            raise model.error(f"unknown column {name!r}")
        if not is_nameless and not self._is_first_set(words[0]):
            return
        if name not in model.columns:
            self.unlisted.append((name, model.line))
        column = model.column(name)
        lower = {"LO": value, "LI": value, "FX": value, "FR": -inf, "MI": -inf, "BV": 0.0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": inf, "PL": inf, "BV": 1.0}
        for bounds, by_kind in (model.lower, lower), (model.upper, upper):
            if kind in by_kind:
                bounds[column] = by_kind[kind]
        if kind in ("LI", "UI", "BV"):
            model.integers.add(column)

    def _finish(self) -> None:
        model = self.model
        if not self.has_rows:
            raise model.error("there is no ROWS section")
        if self.objective is not None and self.objective not in self.free_rows:
            raise model.error(f"OBJNAME names {self.objective!r}, which is no N row")
        if self.section != "ENDATA":
            model.warnings.append("there is no ENDATA line; check that the file is complete")
        if self.comment_says_maximize and not self.has_sense:
            model.maximize = True
            model.warnings.append(
                "the comment *SENSE:Maximize is taken as the sense; some readers ignore it"
            )
        if self.unlisted:
            (name, line), listed = self.unlisted[0], list(model.columns)[: -len(self.unlisted)]
            model.warnings.append(
                f"line {line}: column {name!r} has a bound but is not in COLUMNS, and is added "
                f"with no entries{nearest(name, listed)}"
            )
        for column in model.integers - model.lower.keys() - model.upper.keys():
            model.upper[column] = 1.0
        model.row_bounds = [self._row_bounds(row, kind) for row, kind in enumerate(self.kinds)]

    def _row_bounds(self, row: int, kind: str) -> tuple[float, float]:
        rhs = self.sides["RHS"].get(row, 0.0)
        if (width := self.sides["RANGES"].get(row)) is None or isinf(rhs):
            return (-inf if kind == "L" else rhs), (inf if kind == "G" else rhs)
        is_above = kind == "G" or (kind == "E" and width > 0)
        # In decimal, 5.4 - 4.2 is 1.2, and any two bounds can be written exactly.
        text = plain_number(self.range_texts[row]) if 0 < abs(width) < inf else repr(width)
        size = Decimal(str(text)).copy_abs()
        other = float(EXACT.add(Decimal(repr(rhs)), size if is_above else size.copy_negate()))
        return (rhs, other) if is_above else (other, rhs)


def _keyword(word: str) -> str:
    return _ALIASES.get(word.upper(), word.upper())


def _without_comment(words: list[str], start: int) -> list[str]:
    """Cut the words off at the first one, from `start` on, that begins with $ or *."""
    end = next((at for at in range(start, len(words)) if words[at][0] in "$*"), len(words))
    return words[:end]
