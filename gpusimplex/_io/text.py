"""Users' text files: decoding what people save, and writing without ever leaving half a file."""

import codecs
import gzip
import os
import re
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .._engine.memory import TooLargeError, physical_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PARSING_OVERHEAD = 20  # bytes of memory per byte of text


class FileError(ValueError):
    """What is wrong in a file, and where."""

    def __init__(self, path: object, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.line = line or 0

    def __str__(self) -> str:
        path, line, cause = self.args
        return f"{path}, line {line}: {cause}" if line else f"{path}: {cause}"


def read_text(path: Path) -> str:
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
    text = _decode(path, data)
    if "\0" in text:
        raise FileError(path, None, "this is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(path: Path, data: bytearray) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if not marked and 3 * head.count(0) > len(head):  # UTF-16 with no mark
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise FileError(path, None, f"this is not {marked or 'UTF-8 or Windows-1252'} text")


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
