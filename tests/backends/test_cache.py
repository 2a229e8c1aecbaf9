"""The kernel cache: damage, what it says, sharing and pruning."""

import ast
import io
import os
import subprocess
import sys
import time
import tokenize
from pathlib import Path

import filelock
import pytest

from gpusimplex._backends import cache
from gpusimplex._backends.cache import Key


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSIMPLEX_CACHE", str(tmp_path))


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: b"", lambda data: data[:-1] + b"?"]
)
def test_a_damaged_cache_is_rebuilt(tmp_path, damage):
    assert cache.fetch(Key("k", toolchain="tools"), lambda: b"first") == b"first"
    assert cache.fetch(Key("k", toolchain="tools"), lambda: b"second") == b"first"
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cache.fetch(Key("k", toolchain="tools"), lambda: b"third") == b"third"
    assert cache.fetch(Key("k", toolchain="newer tools"), lambda: b"fourth") == b"fourth"


def test_a_compile_is_announced_truthfully(tmp_path, monkeypatch, capsys):
    for _ in range(2):
        cache.fetch(Key("cpu", toolchain="tools"), lambda: b"code")
    assert capsys.readouterr().err.count("compiling the cpu kernel, once") == 1
    (tmp_path / "file").touch()
    monkeypatch.setenv("GPUSIMPLEX_CACHE", str(tmp_path / "file" / "cache"))
    assert cache.fetch(Key("cpu", toolchain="tools"), lambda: b"code") == b"code"
    said = capsys.readouterr().err
    assert "compiling the cpu kernel. It cannot be cached" in said and "once" not in said


def test_processes_that_start_together_build_once():
    code = """
import os, time
from gpusimplex._backends import cache
from gpusimplex._backends.cache import Key
print(cache.fetch(Key("k"), lambda: time.sleep(1) or str(os.getpid()).encode()))
"""
    started = [subprocess.Popen([sys.executable, "-c", code], stdout=-1) for _ in range(4)]
    assert len({process.communicate()[0] for process in started}) == 1
    assert [process.returncode for process in started] == [0] * 4


def test_files_that_are_long_unused_are_pruned(tmp_path):
    def aged(path, days):
        path.touch()
        os.utime(path, (time.time() - days * 86_400,) * 2)
        return path.name

    cache.fetch(Key("used"), lambda: b"code")
    kept = {
        aged(cache.path_of(tmp_path, Key("used")), 99),
        aged(cache.path_of(tmp_path, Key("k", "another version")), 2),
        aged(cache.path_of(tmp_path, Key("other")), 10),
        aged(tmp_path / "notes.bin", 99),
        cache.path_of(tmp_path, Key("k")).name,
    }
    aged(cache.path_of(tmp_path, Key("k", "an old version")), 10)
    aged(cache.path_of(tmp_path, Key("forgotten")), 40)
    cache.fetch(Key("used"), None)
    cache.fetch(Key("k"), lambda: b"code")
    assert {path.name for path in tmp_path.iterdir()} == kept


def test_the_wait_for_another_process_has_an_end(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "PATIENCE", 0.05)
    with filelock.FileLock(cache.path_of(tmp_path, Key("k")).with_suffix(".lock")):
        assert cache.fetch(Key("k"), lambda: b"code") == b"code"


def _tokens(source):
    """Without comments, docstrings and layout."""
    docstrings = {
        n.lineno
        for n in ast.walk(ast.parse(source))
        if isinstance(n, ast.Expr)
        and isinstance(n.value, ast.Constant)
        and n.value.value is not ...
    }
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    code = (t for t in tokens if t.type != tokenize.COMMENT and t.start[0] not in docstrings)
    # From Python 3.12 on, the text between an f-string's fields has its braces unescaped.
    middle, escapes = getattr(tokenize, "FSTRING_MIDDLE", None), {ord(b): 2 * b for b in "{}"}
    texts = (t.string.translate(escapes) if t.type == middle else t.string for t in code)
    return "".join("".join(texts).split())


def test_a_key_stands_for_all_of_the_code_and_none_of_the_prose():
    paths = list(Path(cache.kernels.__file__).parent.rglob("*.py"))
    assert len(paths) > 90
    for source in (path.read_text(encoding="utf-8") for path in paths):
        assert "".join(cache.without_prose(source).split()) == _tokens(source)
    plain = 'def f():\n    return "# kept"\n'
    explained = (
        '"""Why."""\n\n\ndef f():\n    """It\'s so."""\n    # "And\n    return "# kept"  # so\n'
    )
    assert cache.without_prose(explained) == cache.without_prose(plain) == plain.strip()
