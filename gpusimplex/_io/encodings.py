"""Which encoding a user's file is in."""

import codecs
import re
from itertools import islice

from .code_pages import by_likelihood

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
# Western text has its accents among plain letters, and has little use for some of its signs.
_FOREIGN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z])[\xb0-\xff][\x80-\xff](?![A-Za-z])|[\x81-\x83\x86-\x89\x8d\x8f\x90]"
)
_LINE = re.compile(rb"(?m)^.*[\x80-\xff].*\n?")
_SAMPLED_LINES = 500
_STRAY = re.compile("[\udc80-\udcff]")  # as `surrogateescape` leaves a byte


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and what has been guessed, if anything."""
    encoding = encoding or evident(data)
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"this is not {encoding} text: see byte {error.start:,}") from None
    if "\0" in text:
        raise ValueError("this is not a text file")
    if text.isascii() or not (strays := len(_STRAY.findall(text))):
        return text, None
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    if sound >= 2 * strays - 1:
        line = text.count("\n", 0, next(_STRAY.finditer(text)).start()) + 1
        text = _STRAY.sub(lambda at: bytes([ord(at[0]) & 255]).decode(_WESTERN, "replace"), text)
        return text, f"this is UTF-8 but for stray bytes, from line {line} on, read as {_WESTERN}"
    for guess in _guesses(data):
        try:
            return data.decode(guess), f"this is not UTF-8, and is guessed to be {guess}"
        except UnicodeDecodeError:
            continue
    raise ValueError("the encoding cannot be told: give it, as with --encoding")


def evident(data: bytes) -> str | None:
    head = data[:200]
    if marked := next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None):
        return marked
    if 3 * head.count(0) > len(head):  # UTF-16 with no mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _guesses(data: bytes) -> list[str]:
    """The likeliest first."""
    lines = islice(_LINE.finditer(data.replace(b"\r", b"\n")), _SAMPLED_LINES)
    sample = b"".join(line[0] for line in lines)
    return [_WESTERN] * (not _FOREIGN.search(sample)) + by_likelihood(sample)
