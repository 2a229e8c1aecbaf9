"""Users' text files: decoding what people save, and writing without ever leaving half a file."""

import gzip
import os
import re
import secrets
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .._call.memory import TooLargeError, physical_memory
from .encodings import decode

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
    """The warning's place is in the user's file."""
    warnings.warn_explicit(str(FileError(path, line, note)), UserWarning, str(path), line or 0)


def read_text(path: Path, encoding: str | None) -> str:
    """The file's text with \\n line ends, whatever its encoding and whether or not gzipped."""
    most = physical_memory() // _PARSING_OVERHEAD
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        data = bytearray()
        try:
            while len(data) <= most and (block := stream.read(1 << 24)):
                data += block
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise FileError(path, None, f"the gzip data are damaged ({error})") from None
    if len(data) > most:
        raise TooLargeError(
            f"{path} is too large: it holds over {most / 1e9:.1f} GB of text. "
            "Use a sparse solver such as HiGHS."
        )
    try:
        text, guess = decode(bytes(data), encoding)
    except ValueError as error:
        raise FileError(path, None, str(error)) from None
    if guess:
        warn(path, None, f"{guess}. If names look wrong, give the encoding, as with --encoding")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)")
_SPELLINGS = str.maketrans({"d": "e", "\u2212": "-", "∞": "inf"})


def plain_number(text: str) -> str | None:
    """The text as Python spells that number, or None. Takes Fortran's 1D3 and a typeset minus."""
    text = text.lower().translate(_SPELLINGS)
    return text if _NUMBER.fullmatch(text) else None


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    path = path.resolve()  # write through a link, not over it
    if path.exists() and not path.is_file() and not path.is_dir():  # a device or a pipe
        with path.open("wb") as file:
            yield file
        return
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
