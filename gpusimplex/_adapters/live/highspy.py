"""A highspy `Highs`, or its `HighsLp`."""

from typing import Any

import numpy as np

from .parts import Parts, refusal, variable


def read(highs: Any) -> Parts:
    if highs.getHessianNumNz():
        raise refusal("a quadratic objective")
    if getattr(highs, "getNumLinearObjectives", int)():
        raise ValueError("the model has objectives from addLinearObjective: add those by `then`")
    return read_lp(highs.getLp())


def read_lp(lp: Any) -> Parts:
    parts = Parts(maximize=lp.sense_.name == "kMaximize")
    parts.costs, parts.offset = list(enumerate(lp.col_cost_)), lp.offset_
    kinds = [kind.name for kind in lp.integrality_] or ["kContinuous"] * lp.num_col_
    names = _names(lp.col_names_, lp.num_col_, "x")
    columns = zip(names, lp.col_lower_, lp.col_upper_, kinds, strict=True)
    for j, (name, lower, upper, kind) in enumerate(columns):
        if kind.startswith("kSemi"):
            raise refusal(f"the semi-continuous variable {name!r}")
        parts.columns[j] = variable(name, lower, upper, kind == "kInteger")
    names = _names(lp.row_names_, lp.num_row_, "r")
    for row in zip(names, lp.row_lower_, lp.row_upper_, strict=True):
        parts.add_row(*row)
    A = lp.a_matrix_
    outer = np.repeat(np.arange(len(A.start_) - 1), np.diff(A.start_)).tolist()
    places = (A.index_, outer) if A.format_.name == "kColwise" else (outer, A.index_)
    parts.entries = list(zip(*places, A.value_, strict=False))  # the arrays may have spare room
    return parts


def _names(given: list[str], count: int, letter: str) -> list[str]:
    """Return a name for every row or column, making up those that HiGHS lacks."""
    names, taken = [*given, *[""] * (count - len(given))], set(given) | {""}
    for at in [at for at, name in enumerate(names) if not name]:
        names[at] = f"{letter}{at}"
        while names[at] in taken:
            names[at] += "_"
    return names
