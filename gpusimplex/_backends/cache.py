"""Compiled kernels on disk, keyed on all of the kernel's source and on what compiled it."""

import gc
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from .. import kernels

_DIGEST_BYTES = 32


def directory() -> Path:
    if chosen := os.environ.get("GPUSIMPLEX_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "gpusimplex"


@cache
def _source_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(Path(kernels.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _without_collecting(build: Callable[[], bytes]) -> bytes:
    """The compiler holds millions of small objects, which the collector would keep visiting."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return build()
    finally:
        if was_enabled:
            gc.enable()


def fetch(name: str, toolchain: str, build: Callable[[], bytes]) -> bytes:
    """The cached bytes, or those of `build`. A damaged or read-only cache costs only time."""
    key = hashlib.sha256(_source_digest() + toolchain.encode()).hexdigest()[:24]
    path = directory() / f"{name}-{key}.bin"
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if checksum == hashlib.sha256(key.encode() + content).digest():
            return content
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"gpusimplex: compiling the {name} kernel, once for this machine...", file=sys.stderr)
    content = _without_collecting(build)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(hashlib.sha256(key.encode() + content).digest() + content)
            draft.replace(path)
    return content
