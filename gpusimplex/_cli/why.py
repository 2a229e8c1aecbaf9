"""`--why`: the conflicts of the infeasible scenarios, grouped by the bounds that they have."""

from collections import Counter
from typing import Any

import numpy as np

from .._analysis.conflict import conflict
from .._core.result import Status
from .._io.results.layout import Answers
from .._io.table import as_labels
from .summary import LINES_SHOWN, printable


class Conflicts:
    def __init__(self, options: dict[str, Any]) -> None:
        taken = "backend", "threads", "tolerance", "feasibility_tolerance"
        self._options = {k: options[k] for k in taken if k in options}
        self._counts = Counter[bytes]()
        self._firsts: dict[bytes, tuple[str, list[str]]] = {}  # an id, and its conflict's lines

    def add(self, answers: Answers) -> None:
        _, chunk, result = answers
        if not len(members := np.flatnonzero(result.status == Status.INFEASIBLE)):
            return
        relaxed = chunk.problem._with(_later=()).replace(integer=None)
        found = conflict(relaxed[members], **self._options)
        for at, codes in enumerate(np.hstack([found.rows, found.columns])):
            self._counts[key := codes.tobytes()] += 1
            if key not in self._firsts:
                lines = str(found[at]).split("\n  ")[1:]
                if not lines and chunk.problem.integer is not None:
                    lines = ["the bounds, and that some columns are integers"]
                self._firsts[key] = as_labels(chunk.ids[members[at] :][:1])[0], lines

    def show(self) -> None:
        if not self._counts:
            print("Nothing is infeasible.")
        for key, count in (shown := self._counts.most_common(LINES_SHOWN)):
            name, lines = self._firsts[key]
            which = f"{count:,} scenarios, such as" if count > 1 else "1 scenario,"
            print(
                f"In {which} {name!r}, these cannot all hold:", *map(printable, lines), sep="\n  "
            )
        if others := len(self._counts) - len(shown):
            count = self._counts.total() - sum(count for _, count in shown)
            print(f"... and {others:,} rarer conflicts, in {count:,} scenarios")
