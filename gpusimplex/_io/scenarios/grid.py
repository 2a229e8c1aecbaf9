"""`--vary`: each scenario under every combination of some values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..text import plain_number
from .chunks import Chunk, Scenarios, changed
from .headers import Headers, Place

_FORMS = "HEADER=START:STOP:COUNT or HEADER=VALUE,VALUE,..."
_MOST_VALUES, _MOST_MEMBERS = 10**8, 10**15


class Grid(Scenarios):
    """The inner scenarios, each under every combination of the values of `--vary`.

    The values of the last `--vary` change fastest.
    """

    def __init__(self, inner: Scenarios, texts: Sequence[str]) -> None:
        super().__init__(inner.model)
        self.inner, self.is_bare, self.axes = inner, False, list[np.ndarray | _Range]()
        self.varied = list(inner.varied)
        headers = Headers(inner.model[0] if inner.model.batch_shape else inner.model)
        for text in texts:
            header, _, values = (part.strip() for part in text.rpartition("="))
            try:
                self._add(header, values, headers)
            except ValueError as error:
                raise ValueError(f"--vary {text}: {error}") from None
        self.inputs = inner.inputs + [header for header, _ in self._own]
        self.count = inner.count * math.prod(map(len, self.axes))
        if self.count > _MOST_MEMBERS:
            raise ValueError(f"--vary makes {self.count:.3g} scenarios, which is too many")

    @property
    def _own(self) -> list[tuple[str, list[Place]]]:
        return self.varied[len(self.inner.varied) :]

    def _add(self, header: str, values: str, headers: Headers) -> None:
        if not header or header.lower() == "id":
            raise ValueError(f"expected {_FORMS}")
        places, axis = headers.places(header), _values(values)
        if places[0][0] in ("c", "A") and isinstance(axis, np.ndarray) and np.isinf(axis).any():
            raise ValueError("a coefficient must be finite")
        for other, taken in self.varied:
            if {*places} & {*taken}:
                raise ValueError(f"{other} sets this too")
        self.varied.append((header, places))
        self.axes.append(axis)

    def chunks(self, most: int) -> Iterator[Chunk]:
        shape, size = [*map(len, self.axes)], self.count // self.inner.count
        for outer in self.inner.chunks(max(most // size, 1)):
            for first in range(0, total := len(outer.ids) * size, most):
                flat = np.arange(first, min(first + most, total))
                row, *at = np.unravel_index(flat, (len(outer.ids), *shape))
                own = [axis[index] for axis, index in zip(self.axes, at, strict=True)]
                pairs = zip(self._own, own, strict=True)
                values = {place: each for (_, places), each in pairs for place in places}
                is_bare = self.inner.is_bare
                problem = changed(self.model if is_bare else outer.problem[row], len(flat), values)
                inputs = [column.take(row) for column in outer.inputs] + own
                varied = [column[row] for column in outer.varied] + own
                yield Chunk(problem, flat + 1 if is_bare else outer.ids.take(row), inputs, varied)


@dataclass
class _Range:
    """Evenly spaced values, which are computed when they are asked for."""

    start: float
    stop: float
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, at: np.ndarray) -> np.ndarray:
        values = self.start + at * ((self.stop - self.start) / max(self.count - 1, 1))
        # To 15 digits, so that 0.1:0.5:5 has 0.3 and not 0.30000000000000004.
        size = max(abs(self.start), abs(self.stop)) or 1.0
        if 0 <= (decimals := 14 - math.floor(math.log10(size))) <= 22:
            values = values.round(decimals) + 0.0
        return np.where(at == 0, self.start, np.where(at == self.count - 1, self.stop, values))


def _values(text: str) -> np.ndarray | _Range:
    if ":" not in text:
        return np.array([*map(_number, text.split(","))])
    if len(parts := text.split(":")) != 3:
        raise ValueError(f"expected {_FORMS}")
    start, stop, count = map(_number, parts)
    if not math.isfinite(stop - start):
        raise ValueError("a range must have finite ends")
    if not (count.is_integer() and 1 + (start != stop) <= count <= _MOST_VALUES):
        raise ValueError(
            f"the count must be a whole number from 2 to {_MOST_VALUES:,}, not {parts[2]}"
        )
    return _Range(start, stop, int(count))


def _number(text: str) -> float:
    if (plain := plain_number(text.strip())) is None:
        raise ValueError(f"expected a number, found {text!r}; write decimals with a point")
    return float(plain)
