"""The public names have examples that run, and signatures that are short enough to read."""

import ast
import doctest
import inspect
import pydoc
import typing
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import gpusimplex as gs
from gpusimplex._core.options import Keywords
from gpusimplex._core.plan import Plan, Step
from gpusimplex._core.problem import Fields

MODULES = {
    "gpusimplex": (),
    "gpusimplex.polytope": (),
    "gpusimplex.cobra": (),
    "gpusimplex.cvxpy": (),
    "gpusimplex.dask": (),
    "gpusimplex.torch": pytest.mark.torch,
    "gpusimplex.jax": pytest.mark.jax,
}
RECORDS = {"Conflict", "Ranging", "Solution"}  # the functions that return them have the examples
LONGEST_SIGNATURE = 500  # five lines


def public_names(module):
    """Read `__all__` from the source, since the module may need a package that is absent."""
    tree = ast.parse(Path(find_spec(module).origin).read_text(encoding="utf-8"))
    assignments = (node for node in tree.body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(a.value) for a in assignments if "__all__" in ast.unparse(a))


PUBLIC = [
    pytest.param(module, name, marks=marks, id=f"{module}.{name}")
    for module, marks in MODULES.items()
    for name in public_names(module)
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_examples(value, name, recurse=True):
    """Run the examples of an object and of its members, and return how many there were."""
    finder, report = doctest.DocTestFinder(recurse=recurse), []
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    for test in finder.find(value, name, module=False, globs={"np": np, "gs": gs}):
        runner.run(test, out=report.append)
    if runner.failures:
        pytest.fail("".join(report), pytrace=False)
    return runner.tries


def with_methods(value):
    """Return a function alone, or a class with the public methods that it defines."""
    names = [name for name in vars(value) if name[0] != "_"] if inspect.isclass(value) else []
    members = (getattr(value, name) for name in names)
    return [value, *(m for m in members if inspect.isfunction(m) or inspect.ismethod(m))]


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_a_public_name_has_examples_that_run(module, name):
    value = getattr(import_module(module), name)
    run_examples(value, f"{module}.{name}")
    assert name in RECORDS or ">>> " in value.__doc__, "its docstring has no example"


@pytest.mark.parametrize("module", [pytest.param(m, marks=marks) for m, marks in MODULES.items()])
def test_the_examples_of_a_module_run(module):
    run_examples(import_module(module), module, recurse=False)


@pytest.mark.parametrize("kind", [Plan, Step])
def test_the_examples_of_a_plan_run(kind):
    assert run_examples(kind, kind.__name__)


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_signatures_are_short(module, name):
    for function in with_methods(getattr(import_module(module), name)):
        assert len(str(inspect.signature(function))) <= LONGEST_SIGNATURE, function


@pytest.mark.parametrize("name", gs.__all__)
def test_a_public_name_shows_as_the_packages_own(name):
    value = getattr(gs, name)
    assert value.__module__ == "gpusimplex"
    assert f"{name} in module gpusimplex\n" in pydoc.render_doc(value, renderer=pydoc.plaintext)
    for member in with_methods(value):
        typing.get_type_hints(member)
        if not inspect.isclass(member):
            assert f"def {member.__name__}(" in inspect.getsource(member)


def test_doctest_finds_the_methods_from_the_package():
    found = {test.name for test in doctest.DocTestFinder().find(gs) if test.examples}
    names = "solve", "Problem.replace", "Problem.from_linprog", "Result.passes", "Solver.solve"
    assert found >= {f"gpusimplex.{name}" for name in names}


def test_every_option_attribute_and_status_is_described():
    described = {
        gs.solve: Keywords.__annotations__,
        gs.Problem: [*Fields.__annotations__, "batch_shape"],
        gs.Result: [name for name in gs.Result.__annotations__ if name[0] != "_"],
        gs.Status: gs.Status.__members__,
    }
    for value, names in described.items():
        entries = {line.partition(" : ")[0] for line in inspect.getdoc(value).splitlines()}
        assert set(names) <= entries
