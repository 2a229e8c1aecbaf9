"""Makes the files that a release lets users store.

`python -m tests.promises.stored FOLDER`, run on a release, records them and its public surface.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

import gpusimplex as gs
from gpusimplex._cli import main

from .surface import surface

INF = np.inf
MODEL_FILES = {"model.mps": "mps", "fixed.mps": "fixed-mps", "model.lp": "lp", "model.lp.gz": "lp"}
RESULT_FILES = "results.csv", "results.json", "results.npz"
SCENARIOS = "id,cost:bread,row_upper:oven\nusual,,\n=dear,9,\nshut,,-1\n"


def model():
    """Its optimum has all four basis codes; its names and its range need notes in a file."""
    return gs.Problem(
        [3, 5, -1, 0, 1],
        [[1, 2, 1, 0, 0], [3, 1, 0, 0, 0], [1, -1, 0, 0, 1]],
        row_lower=[-INF, 0.1, -50],
        row_upper=[14, 12, INF],
        lower=[0, 0, 0, -INF, 0],
        upper=[INF, INF, INF, INF, 2],
        offset=1.5,
        maximize=True,
        row_names=["oven", "flour & water", "spare"],
        column_names=["bread", "rich cake for two", "waste", "idle", "2nd"],
    )


def batch():
    return model().replace(row_upper=[[14, 12, INF], [-1, 12, INF], [INF, INF, INF]])


def write_results(source, target):
    for name in RESULT_FILES:
        inputs = [str(source / "model.lp"), "--scenarios", str(source / "scenarios.csv")]
        assert main(["solve", *inputs, "--duals", "-o", str(target / name)]) == 0


def record(folder):
    for name, kind in MODEL_FILES.items():
        gs.write(model(), folder / name, format=kind)
    (folder / "scenarios.csv").write_text(SCENARIOS, encoding="utf-8")
    write_results(folder, folder)
    np.save(folder / "basis.npy", gs.solve(model()).basis)
    objects = {
        "model": model(),
        "batch": batch(),
        "result": gs.solve(model(), trace=True),
        "results": gs.solve(batch()),
        "ranging": gs.ranging(model(), gs.solve(model())),
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
