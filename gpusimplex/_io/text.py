"""Users' text files: opening them, and decoding what people save."""

import codecs
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, cast

from .._core.call.memory import TooLargeError, physical_memory
from .encodings import decode, evident
from .packing import PackingError, unpacked

_SPOOLED_BYTES = 1 << 24
_LONGEST_LINE = 1 << 26  # of a table, in characters: enough for a million columns
_PARSING_OVERHEAD = 20  # bytes of memory per byte of text


class FileError(ValueError):
    """What is wrong in a file, and where."""

    def __init__(self, path: object, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.line = line or 0

    def __str__(self) -> str:
        path, line, cause = self.args
        return f"{path}, line {line}: {cause}" if line else f"{path}: {cause}"


def warn(path: Path, line: int | None, note: str) -> None:
    """Issue a warning whose location is that line of the user's file."""
    warnings.warn_explicit(str(FileError(path, line, note)), UserWarning, str(path), line or 0)


Source = Path | IO[bytes] | IO[str]


def as_source(given: Any, method: str) -> Source:
    """Return the argument as a `Path`, or as it is if it is an open file with that method."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if not hasattr(given, method):
        raise TypeError(f"expected a path or an open file, not {type(given).__name__}")
    return given


def name_of(source: Source) -> Path:
    if isinstance(source, Path):
        return source
    name = getattr(source, "name", None)
    return Path(name if isinstance(name, str) and name else "<file>")


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """Open the source as a seekable binary file, positioned at its start.

    To that end a pipe or an open file is copied, and text is encoded as UTF-8.
    """
    with ExitStack() as stack:
        file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
        if isinstance(source, Path) and file.seekable():
            yield cast(IO[bytes], file)
            return
        copy = stack.enter_context(SpooledTemporaryFile(_SPOOLED_BYTES))
        while block := file.read(_SPOOLED_BYTES):
            copy.write(block.encode(errors="surrogateescape") if isinstance(block, str) else block)
            _check_size(name_of(source), copy.tell(), physical_memory())
        copy.seek(0)
        yield copy


def _check_size(path: Path, size: int, most: int) -> None:
    if size > most:
        raise TooLargeError(f"{path} is too large: it holds over {most / 1e9:.1f} GB of text")


def _blocks(file: IO[bytes], path: Path) -> Iterator[bytes]:
    file.seek(0)
    try:
        yield from unpacked(file)
    except PackingError as error:
        raise FileError(path, None, str(error)) from None


def read_text(file: IO[bytes], path: Path, encoding: str | None) -> str:
    """Return the file's text with \\n line ends, whatever its encoding and its compression."""
    data = bytearray()
    for block in _blocks(file, path):
        data += block
        _check_size(path, len(data), physical_memory() // _PARSING_OVERHEAD)
    try:
        text, guess = decode(bytes(data), encoding)
    except ValueError as error:
        raise FileError(path, None, str(error)) from None
    if guess:
        warn(path, None, f"{guess}. If names look wrong, give the encoding, as with --encoding")
    return _plain(text).rstrip("\x1a")


def _plain(text: str) -> str:
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def line_reader(file: IO[bytes], path: Path, encoding: str | None) -> Callable[[], Iterator[str]]:
    """Return a function that iterates over the lines of `read_text`, anew at each call.

    A file whose encoding needs no guess is not held in memory.
    """
    try:
        is_sound = all("\0" not in text for text in _texts(file, path, encoding))
    except (UnicodeError, LookupError):
        is_sound = False
    whole = None if is_sound else read_text(file, path, encoding)
    return lambda: _lines(_texts(file, path, encoding) if whole is None else [whole], path)


def _texts(file: IO[bytes], path: Path, encoding: str | None) -> Iterator[str]:
    first = next(blocks := _blocks(file, path), b"")
    name = encoding or evident(first) or "utf-8"
    b" ".decode(name, "ignore")  # which refuses a codec that is not for text
    return codecs.iterdecode(chain([first], blocks), name)


def _lines(texts: Iterable[str], path: Path) -> Iterator[str]:
    pieces, held, number = list[str](), "", 1  # of the line that has not ended
    for text in texts:
        text, held = held + text, "\r" * text.endswith("\r")  # a \n may follow that
        *lines, rest = _plain(text.removesuffix(held)).split("\n")
        if lines:
            lines[0], pieces, number = "".join([*pieces, lines[0]]), [], number + len(lines)
        pieces.append(rest)
        if sum(map(len, pieces)) > _LONGEST_LINE:
            raise FileError(path, number, f"this line has over {_LONGEST_LINE:,} characters")
        yield from lines
    yield "".join(pieces).rstrip("\x1a")


_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)")
_SPELLINGS = str.maketrans({"d": "e", "\u2212": "-", "∞": "inf"})


def plain_number(text: str) -> str | None:
    """Return the text as Python spells that number, or None if it is no number.

    Fortran's 1D3 and a typeset minus are accepted.
    """
    text = text.lower().translate(_SPELLINGS)
    return text if _NUMBER.fullmatch(text) else None
