"""The examples and the manual's code run."""

import re
import runpy
import shlex
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

import gpusimplex as gs

from .emulator import emulated_cuda

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```([\w{}-]*)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def marked(path):
    """The file as a test's parameter, with the marks for what it imports."""
    needs = {"torch": "torch", "jax": "jax", "cupy": "emulated"}
    text = path.read_text(encoding="utf-8")
    marks = [getattr(pytest.mark, mark) for name, mark in needs.items() if f"import {name}" in text]
    return pytest.param(path, marks=marks, id=path.stem)


@pytest.mark.parametrize("script", [*map(marked, sorted((ROOT / "examples").glob("*.py")))])
@pytest.mark.slow
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.strip() and "nan" not in printed
    assert all((tmp_path / name).exists() for name in re.findall(r"\w+\.png", printed))


@pytest.mark.slow
def test_the_flux_example_agrees_with_cobrapy():
    from cobra.flux_analysis import double_gene_deletion

    example = runpy.run_path(str(ROOT / "examples/flux_knockouts.py"))
    theirs = double_gene_deletion(example["model"], processes=1)
    expected = dict(zip(map(frozenset, theirs["ids"]), theirs["growth"], strict=True))
    assert len(expected) == 137 * 138 // 2
    assert example["growth"] == pytest.approx(expected, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize(
    "page", [marked(page) for page in PAGES if "```python" in page.read_text(encoding="utf-8")]
)
def test_page(page, tmp_path, monkeypatch, capsys):
    """A named block is a file; an `output` block is what the code before it prints."""
    monkeypatch.chdir(tmp_path)
    namespace, printed = {"__name__": "__main__"}, ""
    with emulated_cuda() if "import cupy" in page.read_text(encoding="utf-8") else nullcontext():
        for language, name, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if name:
                (tmp_path / name).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, namespace)
                printed = capsys.readouterr().out
            elif language == "sh" and re.match(r"gpusimplex solve|python \w+\.py", text):
                words = shlex.split(text)
                command = [sys.executable, *(words[1:] if words[0] == "python" else ["-m", *words])]
                printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            elif language == "output":
                assert printed.split() == text.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_shows_every_example_and_public_name():
    listed = (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    assert [path.name for path in ROOT.glob("examples/*.py") if path.name not in listed] == []
    reference = (ROOT / "docs/reference/gpusimplex.md").read_text(encoding="utf-8")
    assert set(re.findall(r"auto\w+:: (\w+)\n", reference)) == set(gs.__all__)
