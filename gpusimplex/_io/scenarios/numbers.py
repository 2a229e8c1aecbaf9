"""The numbers in a table's cells, with either decimal mark."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..table import Block, Table
from ..text import plain_number

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_GROUPED = r"[-+\u2212]?[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})"
_GROUPS = {mark: _GROUPED.format(f"[{mark}]") for mark in _OTHER}
# By mark, the start of a cell that has it: surely for decimals, surely for grouping, or at all.
_AS_DECIMAL = {
    mark: re.compile(rf"(?m)^(?!{_GROUPS[mark]}+(?:$|[{other}]))[^\n{mark}]*[{mark}]")
    for mark, other in _OTHER.items()
}
_AS_GROUPING = {
    mark: re.compile(rf"(?m)^{_GROUPS[mark]}(?:[{mark}][0-9]{{3}}|[{other}])")
    for mark, other in _OTHER.items()
}
_AT_ALL = {mark: re.compile(rf"(?m)^[^\n{mark}]*[{mark}]") for mark in _OTHER}
_MISSING = re.compile(r"(?im)^(?:na|<na>|[-+]?nan)$")  # but Excel's #N/A is an error
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_DECIMAL = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:[.,][0-9]+)?(?:[eE][-+][0-9]{1,2})?")
_NUMERIC = re.compile(r"(?i)[-+\u2212]?(?:[0-9.,][0-9.,\s'’]*(?:e[-+]?[0-9]+)?|inf|infinity|∞)")


class Notation(NamedTuple):
    mark: str | None  # for decimals; None if the table leaves it in doubt
    may_group: bool  # whether the other mark is known to group digits


def notation(delimiter: str, evidence: Sequence[str], decimal: str | None) -> Notation:
    """Decide on the decimal mark and digit grouping that hold for a whole table.

    `evidence` is from `telling_cells`.
    """
    if decimal:
        return Notation(_MARKS[decimal], True)
    text = "\n".join(evidence)
    first_seen = {k: at.start() for k, shown in _AS_DECIMAL.items() if (at := shown.search(text))}
    grouping = {_OTHER[mark] for mark, shown in _AS_GROUPING.items() if shown.search(text)}
    if first_seen or grouping:
        chosen = min(first_seen, key=first_seen.__getitem__) if first_seen else min(grouping)
        return Notation(chosen, chosen in grouping)
    usual = "," if delimiter == ";" else "."
    return Notation(None if _OTHER[usual] in text else usual, False)


def telling_cells(cells: Sequence[str]) -> list[str]:
    """Return a few of the cells, in order, that show as much of the notation as all of them do."""
    text = "\n".join(cells)
    # A mark that is seen to be for decimals needs no other evidence: it holds, or is an error.
    found = (
        _AS_DECIMAL[mark].search(text)
        or _AS_GROUPING[mark].search(text)
        or _AT_ALL[mark].search(text)
        for mark in filter(text.__contains__, _OTHER)
    )
    starts = sorted({match.start() for match in found if match})
    return [text[at:].partition("\n")[0] for at in starts]


def read_numbers(table: Table, block: Block, column: int, written_as: Notation) -> np.ndarray:
    """Return the numbers in a block's column, with NaN for an empty cell."""
    cells, held = block.written(column), block.numbers.get(column)
    if held is not None and not any(cells):
        return held
    text, mark = "\n".join(cells), written_as.mark
    text = _MISSING.sub("", text) if "a" in text or "A" in text else text
    try:
        has_line_breaks = text.count("\n") >= len(cells)
        if mark is None or has_line_breaks or re.search(rf"[^-+0-9eE\n{mark}]", text):
            raise ValueError
        values = [float(cell or "nan") for cell in text.replace(",", ".").split("\n")]
    except ValueError:  # something out of the ordinary: look at each different cell
        known = dict[str, float]()
        for line, cell in zip(block.lines, cells, strict=True):
            if cell not in known:
                try:
                    known[cell] = np.nan if is_empty(cell) else _number(cell, *written_as)
                except ValueError as error:
                    raise table.error(line, column, str(error)) from None
        values = [known[cell] for cell in cells]
    return np.array(values) if held is None else np.where(np.isnan(held), values, held)


def is_empty(cell: str) -> bool:
    return not cell or bool(_MISSING.fullmatch(cell))


def is_text(cells: Sequence[str]) -> bool:
    """Return whether the cells are text, which they are unless most filled ones look numeric."""
    filled = [cell for cell in cells if not is_empty(cell)]
    return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled) <= len(filled)


def type_of(cells: Sequence[str]) -> type:
    """Return the narrowest of int, float and str that loses nothing, such as the zeros of 007."""
    if all(map(_WHOLE.fullmatch, cells)):
        return int
    return float if all(_DECIMAL.fullmatch(cell) or is_empty(cell) for cell in cells) else str


def _number(cell: str, mark: str | None, may_group: bool) -> float:
    text = cell
    if re.fullmatch(_GROUPED.format(r"[\s'’]") + r"+(?:[.,][0-9]*)?", text):
        text = re.sub(r"[\s'’]", "", text)
    for other in ".," if mark is None else _OTHER[mark]:
        if other not in text:
            continue
        grouped = _GROUPED.format(f"[{other}]") + rf"+(?:[{_OTHER[other]}][0-9]*)?"
        if not re.fullmatch(grouped, text):
            if plain_number(text.replace(",", ".")):
                raise ValueError(
                    f"{cell!r} has {other!r} for a decimal mark, but the table has {mark!r}"
                )
        elif may_group:
            text = text.replace(other, "")
        else:
            raise ValueError(
                f"{cell!r} is ambiguous: {other!r} may mark decimals or thousands. "
                "Say which is the decimal mark, with --decimal point or --decimal comma"
            )
    if (plain := plain_number(text.replace(",", "."))) is None or "d" in text.lower():
        raise ValueError(f"expected a number, found {cell!r}")
    return float(plain)
