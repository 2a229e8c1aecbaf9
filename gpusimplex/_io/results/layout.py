"""Which columns the command line's results have, and their values for a chunk of LPs."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.data import titles
from ..._core.data.labels import nearest
from ..._core.data.titles import DUAL, LEADING, REDUCED_COST, title
from ..._core.problem import Problem
from ..._core.result import STATUS_NAMES, Result
from ..scenarios.chunks import Chunk, Scenarios
from ..scenarios.headers import folded
from ..table import Column

_LATER = "objective:"  # and 2, 3, ...
VECTORS = {_LATER: "later_objectives", **titles.VECTORS}  # by their titles' prefix
NAME_KEYS = {"": "column_names", DUAL: "row_names", REDUCED_COST: "reduced_cost_names"}
_KEYS = {*LEADING, *VECTORS.values(), *NAME_KEYS.values(), "format_version", "file", "allow_pickle"}
STATUSES = STATUS_NAMES.astype(object)

Names: TypeAlias = dict[str, Sequence[str]]  # by prefix


class Answers(NamedTuple):
    model: str
    chunk: Chunk
    result: Result

    def vector(self, prefix: str, names: Sequence[str]) -> np.ndarray:
        """Return each member's values for those names, with NaN for a name its model lacks."""
        own = _names_in(self.chunk.problem)[prefix]
        if prefix == _LATER:
            values = self.result.objectives[:, 1:]
        else:
            values = getattr(self.result, VECTORS[prefix])
        if tuple(names) == own:
            return values
        place = {name: at for at, name in enumerate(own)}
        at = np.array([place.get(name, -1) for name in names], int)
        chosen = np.full((len(values), len(names)), np.nan)
        chosen[:, at >= 0] = values[:, at[at >= 0]]
        return chosen


def _names_in(model: Problem) -> dict[str, tuple[str, ...]]:
    (rows, columns), count = model._names, len(model._later)
    later = tuple(map(str, range(2, 2 + count)))
    return {_LATER: later, "": columns, DUAL: rows, REDUCED_COST: columns}


class Layout:
    """The columns of the results, for all models together."""

    def __init__(self, jobs: Sequence[Scenarios], duals: bool, only: Sequence[str] | None) -> None:
        # With one model, or with no scenarios, the id tells the rows apart.
        self.has_model = len(jobs) > 1 and not all(job.is_bare for job in jobs)
        own = [_names_in(job.model) for job in jobs]
        every: Names = {k: [*dict.fromkeys(chain(*(names[k] for names in own)))] for k in VECTORS}
        self.names = {k: v for k, v in every.items() if not k or (v if k == _LATER else duals)}
        if only is not None:
            self.names = _chosen(every, only, duals, [*LEADING, *jobs[0].inputs])
        taken, self.inputs = {*self._vector_titles(), *_KEYS}, list[str]()
        for name in jobs[0].inputs:
            while name in taken or name in self.inputs:
                name = f"input:{name}"
            self.inputs.append(name)

    @property
    def outputs(self) -> list[str]:
        """List the fields of a `Result` that these columns need."""
        return ["objective", *(VECTORS[prefix] for prefix in self.names if prefix != _LATER)]

    @property
    def titles(self) -> list[str]:
        return self.leading_titles + self._vector_titles()

    @property
    def leading_titles(self) -> list[str]:
        return [*self.label_titles, *self.inputs, "status", "objective"]

    @property
    def label_titles(self) -> list[str]:
        return ["id", "model"][: 1 + self.has_model]

    def _vector_titles(self) -> list[str]:
        return [title(prefix, name) for prefix, names in self.names.items() for name in names]

    def labels(self, answers: Answers) -> list[Column]:
        ids = answers.chunk.ids
        return [ids, np.full(len(ids), answers.model, object)] if self.has_model else [ids]

    def leading(self, answers: Answers) -> list[Column]:
        status, objective = STATUSES[answers.result.status], answers.result.objective
        return [*self.labels(answers), *answers.chunk.inputs, status, objective]

    def own_names(self, model: Problem) -> Names:
        """Return the chosen names that this model has, by prefix and in the model's order."""
        own = _names_in(model)
        return {k: [*filter({*names}.__contains__, own[k])] for k, names in self.names.items()}


def _chosen(every: Names, wanted: Sequence[str], duals: bool, others: list[str]) -> Names:
    """Return the names that `--only` selects, by prefix.

    They are selected by their titles, in which * stands for any text. A row's name stands for its
    dual.
    """
    known = {name: (DUAL, name) for name in every[DUAL]} | {name: ("", name) for name in every[""]}
    known = {text: place for text, place in known.items() if text not in others}
    known |= {title(k, name): (k, name) for k, names in every.items() for name in names}
    chosen: dict[tuple[str, str], None] = {}
    for text in (text for text in wanted if text in known or text not in others):
        pattern = re.compile(".*".join(map(re.escape, folded(text).split("*"))))
        found = [text] if text in known else [k for k in known if pattern.fullmatch(folded(k))]
        if "*" in text and not text.startswith((DUAL, REDUCED_COST)):
            found = [k for k in found if not known[k][0]] or found
        if not found:
            raise ValueError(
                f"--only: there is no column {text!r}{nearest(text, [*known, *others])}"
            )
        chosen |= dict.fromkeys(map(known.__getitem__, found))
    chosen |= {(REDUCED_COST, name): None for prefix, name in chosen if duals and not prefix}
    by_prefix = {k: [name for prefix, name in chosen if prefix == k] for k in every}
    return {prefix: names for prefix, names in by_prefix.items() if names}
