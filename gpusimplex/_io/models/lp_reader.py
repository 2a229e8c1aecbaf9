"""The CPLEX LP format."""

import re
from collections import Counter, deque
from math import inf, isnan
from pathlib import Path
from typing import NamedTuple

from . import lp_dialects, lp_tokens
from .model import OBJECTIVE, Model

_COMMENT = re.compile(r"\\\*(?:(?!\\\*).)*?\*\\|\\[^\n]*", re.DOTALL)
_SECTIONS = {
    spelling: section
    for section, spellings in {
        "min": "min,minimize,minimise,minimum",
        "max": "max,maximize,maximise,maximum",
        "rows": "st,st.,s.t.,s.t,subject to,such that,lazy constraints",
        "bounds": "bound,bounds",
        "general": "gen,general,generals,int,integer,integers",
        "binary": "bin,binary,binaries",
        "a semi-continuous variable": "semi,semis,semi-continuous",
        "a special ordered set (SOS)": "sos",
        "a general constraint": "general constraints,user cuts",
        "a piecewise-linear objective": "pwlobj",
        "end": "end",
    }.items()
    for spelling in spellings.split(",")
}
KEYWORDS = {word for spelling in _SECTIONS for word in spelling.split()} | {"free", "nan"}
INFINITIES = ("inf", "infinity", "∞")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def read_lp(path: Path, text: str) -> Model:
    def blank(comment: re.Match[str]) -> str:
        model.read_comment(comment[0][1:])
        comments.append(comment[0])
        return " " + "\n" * comment[0].count("\n")

    model, comments = Model(path), list[str]()
    lp_dialects.refuse_lp_solve(path, text := _COMMENT.sub(blank, text).rstrip())
    text, scenarios = lp_dialects.split_scenarios(text)
    text, settings = lp_dialects.split_settings(text)
    names, doubtful = lp_tokens.compound_names(text, "".join(comments))
    if doubtful is not None:
        model.warnings.append(
            f"{doubtful!r} is read as a sum or a product, but may be one name. Put spaces in "
            "it if it is not; if it is, list it under Bounds, or use MPS"
        )
    _Parser(model, text, names).read(settings)
    for name, line, changes in scenarios:
        part = _Parser(Model(path), changes, names, line).read()
        part.line = line
        model.add_scenario(name, part, dict(zip(part.rows, part.row_bounds, strict=True)))
    return model


class _Parser:
    def __init__(self, model: Model, text: str, names: frozenset[str], first_line: int = 1) -> None:
        """Prepare to parse the text, taking the words in `names` for names rather than sums."""
        self.model, self.section = model, ""
        self.unnamed: dict[str, str] = {}  # for a row's placeholder, what its name should be like
        self.repeats = Counter[str]()
        # Tokens are made as they are needed, so that a model that is too large is refused early.
        self.ahead: deque[_Token] = deque()
        self.tokens = (
            _Token(*token, number)
            for number, line in enumerate(text.split("\n"), start=first_line)
            for token in lp_tokens.tokens(line, names)
        )
        self.end = _Token("end", "the end of the file", text.count("\n") + first_line)

    def read(self, settings: dict[int, dict[str, str]] | None = None) -> Model:
        """Parse the whole text into the model, and return that.

        If there are several objectives, `settings` has those of each, by the line of its label.
        """
        model = self.model
        if not self._enter_section():
            raise self._unexpected("Minimize or Maximize")
        model.maximize = self.section == "max"
        while settings is not None and self._label():
            row = model.add_objective(**settings.get(model.line, {}))
            model.add_offset(row, 0.0 if self._label_length() else self._expression(row))
        if not model.objectives:
            self._label()
            model.add_offset(OBJECTIVE, self._expression(OBJECTIVE))
        statements = {"rows": self._row, "bounds": self._bound}
        statements |= {"general": self._integer, "binary": self._integer}
        while self.section != "end" and self._peek() is not self.end:
            if self._enter_section():
                continue
            if self.section in ("min", "max"):
                raise self._unexpected("+, - or Subject To")
            if self.section not in statements:
                raise model.refusal(self.section)
            statements[self.section]()
        if self._peek() is not self.end:
            raise self._unexpected("nothing after End")
        if self.section != "end":
            model.warnings.append("there is no End line; check that the file is complete")
        self._name_unnamed_rows()
        self._warn_of_split_names()
        return model

    def _peek(self, ahead: int = 0) -> _Token:
        while len(self.ahead) <= ahead:
            self.ahead.append(next(self.tokens, self.end))
        return self.ahead[ahead]

    def _take(self) -> _Token:
        self.model.line = self._peek().line
        return self.ahead.popleft()

    def _unexpected(self, expected: str) -> Exception:
        token = self._take()
        if token.text in ("[", "^", "*"):
            return self.model.refusal("a quadratic term")
        if token.text == "->":
            return self.model.refusal("an indicator constraint")
        found = token.text if token is self.end else repr(token.text)
        return self.model.error(f"expected {expected}, found {found}")

    def _section_ahead(self) -> tuple[str, int] | None:
        """Return the section that begins here and its keyword's number of tokens, or None.

        A name that only looks like a keyword begins no section.
        """
        first, second = self._peek(), self._peek(1)
        if first.kind != "name":
            return None
        if both := _SECTIONS.get(f"{first.text} {second.text}".lower()):
            return both, 2
        section = _SECTIONS.get(first.text.lower())
        if section is None or (section in ("min", "max")) != (not self.section):
            return None
        if section == "rows" and self.section not in ("min", "max"):
            return None
        if self.section and section != "rows" and second.line == first.line:
            opens_bounds = section == "bounds" and self._peek(3).kind == "relation"
            is_sum = second.kind == "sign" and not (opens_bounds and self._is_value(2))
            if is_sum or second.kind == "relation" or second.text.lower() in (":", "free"):
                return None
        return section, 1

    def _enter_section(self) -> bool:
        if (ahead := self._section_ahead()) is None:
            return False
        self.section, length = ahead
        last, after = self._peek(length), self._peek(length + 1)
        # Gurobi gives lazy constraints a level.
        is_level = self._peek().text.lower() == "lazy" and last.kind == "number"
        is_level &= self._peek().line == last.line < after.line
        for _ in range(length + (last.text == ":" or is_level)):
            self._take()
        return True

    def _label_length(self) -> int:
        length, line = 0, self._peek().line
        while (
            self._peek(length).kind in ("name", "number", "junk")
            and self._peek(length).line == line
        ):
            length += 1
        return length if self._peek(length).text == ":" else 0

    def _label(self) -> str | None:
        if self._section_ahead() or not (length := self._label_length()):
            return None
        words = [self._take().text for _ in range(length + 1)]
        return " ".join(words[:-1])

    def _sign(self) -> float:
        sign = 1.0
        while self._peek().kind == "sign":
            sign *= 1.0 if self._take().text == "+" else -1.0
        return sign

    def _is_value(self, ahead: int = 0) -> bool:
        token = self._peek(ahead)
        return token.kind == "number" or token.text.lower() in INFINITIES

    def _value(self) -> float:
        sign = self._sign()
        if not self._is_value():
            raise self._unexpected("a number")
        return sign * self.model.number(self._take().text)

    def _is_variable(self) -> bool:
        """Return whether the token after a number is the variable that it multiplies.

        Only at the start of a line can a name be something else: a keyword or a label.
        """
        token = self._peek()
        if token.kind != "name":
            return False
        return token.line == self.model.line or not (self._section_ahead() or self._label_length())

    def _expression(self, row: int) -> float:
        """Add a sum of terms to a row, and return its constant part."""
        constant, is_first = 0.0, True
        while self._peek().kind == "sign" or (is_first and not self._section_ahead()):
            if is_first and self._peek() is self.end:
                break
            value, is_first = self._sign(), False
            if self._peek().kind == "number":
                value *= self.model.number(self._take().text)
                if self._peek().text == "*":
                    self._take()
                elif not self._is_variable():
                    constant += value
                    continue
            if self._peek().kind != "name":
                raise self._unexpected("a number or a variable")
            if self._peek().text.lower() in (*INFINITIES, "nan") and self._peek(1).kind == "name":
                raise self._unexpected("a finite coefficient")
            self.model.add_entry(row, self.model.column(self._take().text), value)
        return constant

    def _relation(self) -> str:
        if self._peek().kind != "relation":
            raise self._unexpected("<=, >= or =")
        text = self._take().text
        return "<" if "<" in text or text == "≤" else ">" if ">" in text or text == "≥" else "="

    def _left_limit(self) -> dict[str, float]:
        """Read a leading number and relation, as in `2 <= x`, and return the bounds they set."""
        ahead = 0
        while self._peek(ahead).kind == "sign":
            ahead += 1
        if not (self._is_value(ahead) and self._peek(ahead + 1).kind == "relation"):
            return {}
        after = ahead + 2 + (self._peek(ahead + 2).kind == "sign")
        follows = self._peek(after + 1)
        if self._is_value(after) and (follows.line > self._peek(after).line or follows is self.end):
            return {}  # the first number is the whole left side
        value = self._value()
        return _limits({"<": ">", ">": "<", "=": "="}[self._relation()], value)

    def _right_limit(self, limits: dict[str, float]) -> dict[str, float]:
        if limits and self._peek().kind != "relation":
            return limits
        more = _limits(self._relation(), self._value())
        if more.keys() & limits.keys():
            raise self.model.error("the two relations must both be <= or both be >=")
        token = self._peek()
        goes_on = token is not self.end and token.line == self.model.line
        if goes_on and not (self._section_ahead() or self._label_length() or self._starts_bound()):
            raise self._unexpected("the end of the line; only one number may follow the relation")
        return limits | more

    def _starts_bound(self) -> bool:
        return self.section == "bounds" and self._peek(1).kind == "relation"

    def _row(self) -> None:
        model, row = self.model, len(self.model.rows)
        name = self._label()
        if name is None or name in model.rows:
            if name is not None and not self.repeats:
                model.warnings.append(
                    f"line {model.line}: the row name {name!r} is repeated; all such rows are "
                    f"kept, as {name}, {name}_2 and so on"
                )
            self.repeats.update([name] if name else [])
            wish = f"{name}_{self.repeats[name] + 1}" if name else f"r{row}"
            self.unnamed[name := f":{row}"] = wish  # no label begins with a colon
        model.add_row(name, -inf, inf)
        limits = self._left_limit()
        constant = 0.0 if self._peek().kind == "relation" else self._expression(row)
        limits = self._right_limit(limits)
        bounds = limits.get("lower", -inf) - constant, limits.get("upper", inf) - constant
        if isnan(constant - constant):
            raise model.error("a constant on the left side must be finite")
        model.row_bounds[row] = bounds

    def _bound(self) -> None:
        limits = self._left_limit()
        if self._peek().kind != "name":
            raise self._unexpected("a variable")
        column = self.model.column(self._take().text)
        if not limits and self._peek().text.lower() == "free":
            self._take()
            limits = {"lower": -inf, "upper": inf}
        else:
            limits = self._right_limit(limits)
        for side, value in limits.items():
            getattr(self.model, side)[column] = value

    def _integer(self) -> None:
        if self._peek().kind != "name":
            raise self._unexpected("a variable")
        model = self.model
        model.integers.add(column := model.column(self._take().text))
        if self.section == "binary":
            model.lower[column] = max(model.lower.get(column, 0.0), 0.0)
            model.upper[column] = min(model.upper.get(column, 1.0), 1.0)

    def _name_unnamed_rows(self) -> None:
        names, taken = {}, set(self.model.rows)
        for placeholder, name in self.unnamed.items():
            while name in taken:
                name += "_"
            names[placeholder] = name
            taken.add(name)
        self.model.rows = {names.get(name, name): row for name, row in self.model.rows.items()}

    def _warn_of_split_names(self) -> None:
        names = list(self.model.columns)
        opened = next((name for name in names if bracket_depth(name) > 0), None)
        if opened and (closed := next((name for name in names if bracket_depth(name) < 0), None)):
            self.model.warnings.append(
                f"{opened!r} and {closed!r} are read as two columns; if they are parts of one "
                "name, take the spaces out of it"
            )


def bracket_depth(name: str) -> int:
    return sum(map(name.count, "([{")) - sum(map(name.count, ")]}"))


def _limits(relation: str, value: float) -> dict[str, float]:
    sides = {"<": ["upper"], ">": ["lower"], "=": ["lower", "upper"]}[relation]
    return dict.fromkeys(sides, value)
