"""The numbers in a table's cells, with either decimal mark."""

import re
from collections.abc import Sequence

import numpy as np

from .table import Table
from .text import plain_number

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_GROUPED = r"[-+\u2212]?[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})"
_NUMERIC = re.compile(r"(?i)[-+\u2212]?(?:[0-9.,][0-9.,\s'’]*(?:e[-+]?[0-9]+)?|inf|infinity|∞)")


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> list[np.ndarray]:
    """NaN for an empty cell. One decimal mark holds for the whole table."""
    written = [_written_cells(table, column) for column in columns]
    texts = ["\n".join(cells) for cells in written]
    mark, may_group = (_MARKS[decimal], True) if decimal else _infer_mark(table.delimiter, texts)
    numbers = []
    for column, cells, text in zip(columns, written, texts, strict=True):
        try:
            if (
                mark is None
                or re.search(rf"[^-+0-9eE\n{mark}]", text)
                or text.count("\n") >= len(cells)
            ):
                raise ValueError
            values = [float(cell or "nan") for cell in text.replace(",", ".").split("\n")]
        except ValueError:  # something out of the ordinary: look at each different cell
            known = {"": np.nan}
            for row, cell in enumerate(cells):
                if cell not in known:
                    try:
                        known[cell] = _number(cell, mark, may_group)
                    except ValueError as error:
                        raise table.error(row, column, str(error)) from None
            values = [known[cell] for cell in cells]
        numbers.append(np.array(values))
        if held := table.numbers.get(column):
            numbers[-1][list(held)] = list(held.values())
    return numbers


def _written_cells(table: Table, column: int) -> list[str]:
    cells, held = table.columns[column], table.numbers.get(column)
    return ["" if row in held else cell for row, cell in enumerate(cells)] if held else cells


def is_text(cells: Sequence[str]) -> bool:
    """Unless it has cells, and most of them look like numbers."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled) <= len(filled)


def _infer_mark(delimiter: str, texts: Sequence[str]) -> tuple[str | None, bool]:
    """The decimal mark, if the table shows it, and whether it shows the other grouping digits."""
    text = "\n".join(texts)
    first_seen, grouping = {}, set()
    for mark, other in _OTHER.items():
        if mark not in text:
            continue
        group = _GROUPED.format(f"[{mark}]")
        if re.search(rf"^{group}(?:[{mark}][0-9]{{3}}|[{other}])", text, re.MULTILINE):
            grouping.add(other)
        if found := re.search(
            rf"^(?!{group}+(?:$|[{other}]))[^\n{mark}]*[{mark}]", text, re.MULTILINE
        ):
            first_seen[mark] = found.start()
    if first_seen or grouping:
        chosen = min(first_seen, key=first_seen.__getitem__) if first_seen else min(grouping)
        return chosen, chosen in grouping
    usual = "," if delimiter == ";" else "."
    return (None if _OTHER[usual] in text else usual), False


def _number(cell: str, mark: str | None, may_group: bool) -> float:
    text = cell
    if re.fullmatch(_GROUPED.format(r"[\s'’]") + r"+(?:[.,][0-9]*)?", text):
        text = re.sub(r"[\s'’]", "", text)
    for other in ".," if mark is None else _OTHER[mark]:
        if other not in text:
            continue
        if not re.fullmatch(
            _GROUPED.format(f"[{other}]") + rf"+(?:[{_OTHER[other]}][0-9]*)?", text
        ):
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
