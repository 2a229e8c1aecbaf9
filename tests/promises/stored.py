"""Makes the files that a release lets users store.

`python -m tests.promises.stored FOLDER`, run on a release, records them and its public surface.
With `--additions` or `--second-additions` it records what version 1 gained in a later release.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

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


def scenarios():
    """With entries of both kinds, and with an index from pandas."""
    prices = pd.DataFrame({"bread": [3.0, 9, 3]}, index=["usual", "dear", "short"])
    caps = gs.Entries([[2], [2], [1]], [[INF], [INF], [1.0]])
    return model().replace(c=prices, upper=caps, A={("oven", "bread"): [1, 1, 2]})


def solver():
    """It has bases, a lasting change, and spare rows beyond the one that was added."""
    grown = gs.Solver(model().replace(row_names=None), tolerance=1e-8, outputs=("objective", "x"))
    grown.solve(c=[4, 5, -1, 0, 1])
    grown.add_rows([0.0, 1, 0, 0, 0], row_upper=5.0)
    grown.solve()
    return grown


def later_problems():
    """A sparse A of a size that stays so, ragged entries, integers, and a further objective."""
    chain = scipy.sparse.eye_array(120) + scipy.sparse.eye_array(120, k=1)
    limits = np.repeat([[1.0], [2.0]], 120, axis=1)
    return {
        "sparse": gs.Problem(np.ones(120), chain, row_upper=limits, maximize=True),
        "ragged": model().replace(upper=gs.Entries([[1], [], [0, 1]], 1.0)),
        "integer": model().replace(row_upper=[13.5, 12, INF], integer=["bread", "2nd"]),
        "then": model().replace(c={"2nd": 0.0}).then({"2nd": [1.0, -1.0]}),
    }


def write_results(source, target, names=RESULT_FILES):
    for name in names:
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
    record_surface(folder)


def record_additions(folder):
    write_results(Path(__file__).with_name("version_1"), folder, ["results.xlsx"])
    swept = gs.Solver(scenarios())
    objects = {"scenarios": scenarios(), "results": swept.solve(), "swept": swept}
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects | {"solver": solver()}))
    record_surface(folder)


def record_second_additions(folder):
    write_results(Path(__file__).with_name("version_1"), folder, ["results.parquet"])
    objects = {"conflict": gs.conflict(batch())}
    for name, problem in later_problems().items():
        (kept := gs.Solver(problem)).solve()
        objects[name] = problem, gs.solve(problem), kept
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    record_surface(folder)


def record_surface(folder):
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    recorders = {"--additions": record_additions, "--second-additions": record_second_additions}
    recorders.get(sys.argv[-1], record)(Path(sys.argv[1]))
