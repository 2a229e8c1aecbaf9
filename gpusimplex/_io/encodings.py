"""Which encoding a user's file is in."""

import re
from itertools import islice

_WESTERN = "cp1252"
_CODE_PAGES = _WESTERN, "cp1251", "gb18030", "cp932", "cp949"
_WIDE = "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"
# chardet takes a few Western accents, as in "Malmö", for Cyrillic. Western text has them among
# plain letters, and has little use for some of its signs.
_FOREIGN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z])[\xb0-\xff][\x80-\xff](?![A-Za-z])|[\x81-\x83\x86-\x89\x8d\x8f\x90\x9d]"
)
_LINE = re.compile(rb"(?m)^.*[\x80-\xff].*\n?")
_SAMPLED_LINES = 500
_BYTES_PER_ZERO = 16  # with fewer zeros they are strays: even Chinese tables have digits and commas
_STRAY = re.compile("[\udc80-\udcff]")  # as `surrogateescape` leaves a byte


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """Return the decoded text, and a note of what was guessed about its encoding, or None."""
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
    # Only the lines that are not ASCII tell anything, and the first of them may come late.
    lines = islice(_LINE.finditer(data.replace(b"\r", b"\n")), _SAMPLED_LINES)
    sample = b"".join(line[0] for line in lines)
    if (guess := _detected(sample, _CODE_PAGES) if _FOREIGN.search(sample) else _WESTERN) is None:
        raise ValueError("the encoding cannot be told: give it, as with --encoding")
    return decode(data, guess)[0], f"this is not UTF-8, and is guessed to be {guess}"


def evident(data: bytes) -> str | None:
    """Return the encoding if it is UTF-16 or UTF-32, which have a byte order mark or many zeros."""
    head = data[:4096]
    is_wide = head[:2] in (b"\xff\xfe", b"\xfe\xff") or _BYTES_PER_ZERO * head.count(0) > len(head)
    return _detected(head, _WIDE) if is_wide else None


def _detected(sample: bytes, among: tuple[str, ...]) -> str | None:
    import chardet

    found = chardet.detect(
        sample, include_encodings=among, no_match_encoding=among[0], compat_names=False
    )
    return found["encoding"]
