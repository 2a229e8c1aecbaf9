"""Imports run one way: a room may use those that stand before it here, and no later one."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import gpusimplex

PACKAGE = Path(gpusimplex.__file__).parent
ROOMS = [
    ["kernels.codes", "kernels.workspace", "kernels.layout"],
    ["kernels.targets"],
    ["kernels.slots"],
    ["kernels.factors", "kernels.sparse"],
    ["kernels.inverse"],
    ["kernels.start"],
    ["kernels.simplex", "kernels.textbook"],  # the textbook's steps are called from the loops
    ["kernels.proof"],
    [
        "kernels.driver",
        "kernels.retries",
        "kernels.tree",
        "kernels.bunching",
        "kernels.differences",
        "kernels.presolve",
    ],
    ["kernels.lockstep"],
    ["kernels.compilers"],
    ["_data", "_forcing"],
    ["_tools"],
    ["_problem", "_result", "_options", "_plan"],
    ["_call"],
    ["_backends", "_trace"],
    ["_model"],
    ["_stages"],
    ["_planner"],
    ["_io"],
    [
        "_members",
        "_growing",
        "_lists",
        "_solve",
        "_solver",
        "_linprog",
        "_sparse_inverse",
        "_tableau",
        "_ranging",
        "_branching",
        "_integers",
        "_milp",
        "_lexicographic",
        "_conflict",
        "_relax",
        "_column_generation",
    ],
    ["__init__", "_cobra", "cobra", "_cvxpy", "cvxpy", "dask", "_torch", "torch"],
    ["_cli", "__main__"],
]
LEVELS = {f"gpusimplex.{room}.": level for level, rooms in enumerate(ROOMS) for room in rooms}
LEVELS["gpusimplex.kernels.__init__."] = 0
for public in "__version__", *gpusimplex.__all__:
    LEVELS[f"gpusimplex.{public}."] = LEVELS["gpusimplex.__init__."]


def level(name):
    (found,) = [level for room, level in LEVELS.items() if f"{name}.".startswith(room)]
    return found


def imports(path, package):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_room_imports_a_later_one():
    edges = []
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        used = imports(path, module.rpartition(".")[0])
        edges += [(module, name) for name in used if name.startswith("gpusimplex.")]
    edges.remove(("gpusimplex._backends.cache", "gpusimplex.kernels"))  # only to find its files
    assert len(edges) > 500
    assert [(module, name) for module, name in edges if level(name) > level(module)] == []
