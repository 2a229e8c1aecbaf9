from types import SimpleNamespace

from gpusimplex._io.scenarios.scenario_table import ScenarioTable
from gpusimplex._io.table import as_labels
from gpusimplex._io.text import opened


def read_table(path, model, *ways, **others):
    """The ids and the batch of a table of one chunk."""
    with opened(path) as file:
        (chunk,) = ScenarioTable(file, path, model, *ways, **others).chunks(1000)
    return SimpleNamespace(ids=as_labels(chunk.ids), batch=chunk.problem)
