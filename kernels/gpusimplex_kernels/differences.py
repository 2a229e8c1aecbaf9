"""Comparing the rows of a large matrix with one base on a CPU, as fast as memory delivers them."""

from .targets import inlined
from .targets.arithmetic import WIDTH
from .targets.memory import walk
from .targets.simd import bits, partial_pack, prefetch_line, whole_pack
from .targets.team import Index
from .workspace import Bytes, Floats

_STREAMS = 4  # so many at once take far less time than one after another
_AHEAD = 16 * WIDTH


def mark(marks: Bytes, rows: Floats, base: Floats, length: int, first: int, last: int) -> None:
    """A bit for each entry of those rows, set where it differs. Each row begins a new byte."""
    width, distance = (length + WIDTH - 1) // WIDTH, (last - first + _STREAMS - 1) // _STREAMS
    for leader in range(first, first + distance):
        streams = marks, width, rows, length, leader, last, distance
        for byte in range(width - 1):
            _mark_pack(streams, base, byte, whole_pack(byte * WIDTH))
        _mark_pack(streams, base, width - 1, partial_pack((width - 1) * WIDTH, length))


@inlined
def _mark_pack(
    streams: tuple[Bytes, int, Floats, int, int, int, int], base: Floats, byte: int, j: Index
) -> None:
    marks, width, rows, length, first, last, distance = streams
    expected = base[j]
    for row in walk(first, last, distance):
        prefetch_line(rows[row * length + byte * WIDTH + _AHEAD :])
        marks[row * width + byte] = bits(rows[row * length :][j] != expected)
