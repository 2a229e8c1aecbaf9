"""Compiled kernels on disk: those that came with the package, and those of this machine.

Both are named for all of the code that shapes them, so one that does not match is never found.
Only this machine's are named for the compilers too: a shipped kernel needs none.
"""

import gc
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import gpusimplex_kernels as kernels

SHIPPED = Path(__file__).with_name("shipped")
BUILD_LOG = SHIPPED / "failed.log"  # which setup.py leaves if it cannot ship them
PATIENCE = 300.0  # seconds that a solve waits for a compiler in another process
MISSING = "compiled on first use"
_DIGEST_BYTES = 32
_OWN_FILE = re.compile(r"(?P<name>.+)-[0-9a-f]{24}\.(bin|lock)")
# A docstring after a colon, a comment, or a string, which is kept.
_PROSE = re.compile(
    r'''(?s):\n *""".*?"""|#[^\n]*|""".*?"""|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*\''''
)
_DAY = 86_400
# Unused for so long, a file is stale: if it has just been compiled anew, and otherwise.
_SUPERSEDED_SECONDS, _FORGOTTEN_SECONDS = 7 * _DAY, 30 * _DAY


class Key(NamedTuple):
    name: str
    recipe: str = ""  # stands for the code outside kernels/ that shapes it; see `digest_of`
    toolchain: str = ""  # the compilers' versions


def directory() -> Path:
    if chosen := os.environ.get("GPUSIMPLEX_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("gpusimplex", appauthor=False)


def check_writable() -> None:
    directory().mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=directory()).close()


def without_prose(source: str) -> str:
    """Strip comments, docstrings and empty lines from source code.

    Unlike a syntax tree, the result is quick to get, and the same in every version of Python.
    """
    code = _PROSE.sub(lambda found: {":": ":", "#": ""}.get(found[0][0], found[0]), ":\n" + source)
    return "\n".join(filter(None, map(str.rstrip, code[1:].split("\n"))))


@cache
def _source_digest() -> bytes:
    paths = sorted(Path(kernels.__file__).parent.rglob("*.py"))
    return "".join(digest_of(str(path)) for path in paths).encode()


@cache
def digest_of(path: str) -> str:
    code = without_prose(Path(path).read_text(encoding="utf-8"))
    return hashlib.sha256(code.encode()).hexdigest()


@cache
def compiler_versions() -> str:
    from importlib.metadata import version

    return f"{version('llvmlite')} {version('numba')}"


def path_of(folder: Path, key: Key) -> Path:
    details = key.recipe + ("" if folder == SHIPPED else key.toolchain)
    digest = hashlib.sha256(_source_digest() + details.encode()).hexdigest()[:24]
    return folder / f"{key.name}-{digest}.bin"


def load(path: Path) -> bytes | None:
    """Return the content of a cache file, or None if it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if checksum == _checksum(path, content):
            return content
    return None


def store(path: Path, content: bytes) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def origin(key: Key) -> str:
    """Say where `fetch` would get the kernel."""
    places = {"shipped": SHIPPED, "cached": directory()}
    return next((word for word, folder in places.items() if load(path_of(folder, key))), MISSING)


def ship(key: Key, content: bytes) -> None:
    store(path_of(SHIPPED, key), content)


def fetch(key: Key, build: Callable[[], bytes]) -> bytes:
    """Return the shipped or cached kernel, or else build and cache it.

    A faulty cache costs only time.
    """
    if (content := load(path_of(SHIPPED, key))) is not None:
        return content
    name, path = key.name, path_of(directory(), key)
    if (content := load(path)) is not None:
        with suppress(OSError):
            os.utime(path)  # it is in use
        return content
    with _sole_builder(path, name) as obstacle:
        if (content := load(path)) is not None:
            return content
        if obstacle is None:
            _announce(f"compiling the {name} kernel, once for this machine...")
        else:
            _announce(f"compiling the {name} kernel. {_uncached(obstacle)}")
        content = _without_collecting(build)
        try:
            store(path, content)
            _prune(path.parent, name)
        except OSError as error:
            if obstacle is None:
                _announce(f"the {name} kernel is ready. {_uncached(error)}")
    return content


def _announce(text: str) -> None:
    """Print a message on stderr, which terminals, notebooks and the logs of jobs all show."""
    if sys.stderr is not None:
        print(f"gpusimplex: {text}", file=sys.stderr, flush=True)


def _uncached(error: OSError) -> str:
    return (
        f"It cannot be cached in {directory()} ({error.strerror or error}), so each process "
        "compiles it again; set GPUSIMPLEX_CACHE to a folder that can be written"
    )


@contextmanager
def _sole_builder(path: Path, name: str) -> Iterator[OSError | None]:
    """Lock a kernel for building, after waiting for any other process that is building it.

    Yield the error that keeps it from being stored, or None.
    """
    import filelock

    with ExitStack() as stack:
        try:
            check_writable()
        except OSError as error:
            yield error
            return
        lock = filelock.FileLock(path.with_suffix(".lock"))
        with suppress(OSError, NotImplementedError):  # with no lock, both merely build it
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except filelock.Timeout:
                _announce(f"waiting while another process compiles the {name} kernel...")
                stack.enter_context(lock.acquire(timeout=PATIENCE))  # a Timeout is an OSError
        yield None
    with suppress(OSError):  # whoever still waits for it will find the kernel
        path.with_suffix(".lock").unlink()


def _without_collecting(build: Callable[[], bytes]) -> bytes:
    """Run `build` with the garbage collector off.

    The compiler holds millions of small objects, which the collector would keep visiting.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return build()
    finally:
        if was_enabled:
            gc.enable()


def _prune(folder: Path, name: str) -> None:
    """Delete the cached kernels that have long gone unused.

    Other versions may share the folder, so only the time of last use shows that a file is stale.
    """
    for path in folder.iterdir():
        if own := _OWN_FILE.fullmatch(path.name):
            limit = _SUPERSEDED_SECONDS if own["name"] == name else _FORGOTTEN_SECONDS
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > limit:
                    path.unlink()
