"""Compressed files: gzip, bzip2, xz, and a zip archive of one file."""

import gzip
import importlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import IO, Any

# By the name's ending: what the format is called, its module, and how its files begin.
_FORMATS: dict[str, tuple[str, str, Any]] = {
    ".gz": ("gzip", "gzip", b"\x1f\x8b"),
    ".bz2": ("bzip2", "bz2", tuple(b"BZh%d1AY" % level for level in range(1, 10))),
    ".xz": ("xz", "lzma", b"\xfd7zXZ\0"),
    ".zip": ("zip", "zipfile", (b"PK\x03\x04", b"PK\x05\x06")),
}
_BLOCK_BYTES = 1 << 22


class PackingError(ValueError):
    pass


def inner_name(name: str) -> str:
    """Return the file's name without any ending that marks compression, such as .gz."""
    path = PurePath(name)
    return path.stem if path.suffix.lower() in _FORMATS else path.name


def unpacked(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the decompressed content of a seekable file, a block at a time.

    The file's first bytes tell the format.
    """
    start, head = file.tell(), file.read(8)
    file.seek(start)
    kind, module = next((own[:2] for own in _FORMATS.values() if head.startswith(own[2])), ("", ""))
    faults: list[type[Exception]] = [OSError, EOFError, zlib.error, zipfile.BadZipFile]
    with suppress(ImportError):  # Python can be built without it
        faults.append(importlib.import_module("lzma").LZMAError)
    try:
        if kind == "zip":
            file = _only_member(file)
        elif kind:
            file = importlib.import_module(module).open(file)
        while block := file.read(_BLOCK_BYTES):
            yield block
    except tuple(faults if kind else ()) as error:
        raise PackingError(f"the {kind} data are damaged ({error})") from None


def _only_member(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    members = [own for own in archive.infolist() if not (own.is_dir() or _is_hidden(own.filename))]
    if len(members) != 1:
        some = "".join(f", {own.filename!r}" for own in members[:3])
        raise PackingError(f"the archive holds {len(members)} files{some}, and must hold one")
    # zipfile unpacks the other methods without a limit on the size.
    if members[0].flag_bits & 1 or members[0].compress_type > zipfile.ZIP_DEFLATED:
        raise PackingError("the archive has a password, or another method than deflate: unpack it")
    return archive.open(members[0])


def _is_hidden(name: str) -> bool:
    """Return whether an archive's member is a hidden file, such as macOS adds."""
    return name.startswith("__MACOSX/") or PurePath(name).name.startswith(".")


def packed(data: bytes, name: str) -> bytes:
    """Compress the data as the name's ending says.

    No date is stored, so that equal data give equal files.
    """
    ending = PurePath(name).suffix.lower()
    if ending == ".gz":
        return gzip.compress(data, mtime=0)
    if ending == ".zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr(zipfile.ZipInfo(inner_name(name)), data, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()
    module: Any = ending in _FORMATS and importlib.import_module(_FORMATS[ending][1])
    return module.compress(data) if module else data
