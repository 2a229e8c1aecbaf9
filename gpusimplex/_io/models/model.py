"""A model as a reader gathers it, name by name, and its conversion to a `Problem`."""

import json
from collections import defaultdict
from contextlib import suppress
from math import inf, isfinite
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels.codes import INFINITE_BOUND

from ..._core.data.entries import Entries
from ..._core.data.fields import as_bounds
from ..._core.data.size import MAX_NONZEROS, check_size
from ..._core.data.sparse import Sparse
from ..._core.problem import Problem
from ..text import FileError, plain_number

# A comment that starts so holds what the format itself cannot say; see writers.py.
NOTE = "gpusimplex:"
OBJECTIVE = -1  # the row number of the costs; further objectives count down from it
_USUAL_ABSOLUTE_TOLERANCE = 1e-6

Place = tuple[str, int]  # a field of vectors, and a position in it


class Objective(NamedTuple):
    """The settings of one of a model's several objectives, as Gurobi has them."""

    priority: float = 0.0
    weight: float = 1.0
    abstol: float = 0.0
    reltol: float = 0.0


class Model:
    def __init__(self, path: Path) -> None:
        self.path, self.line, self._so_far = path, 0, f"{path}, as read so far,"
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[int, int], float] = {}
        self.row_bounds: list[tuple[float, float]] = []
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self.offsets, self.maximize = defaultdict[int, float](float), False
        self.objectives: dict[int, Objective] = {}  # by row number, if the file ranks or weighs any
        self.scenarios: list[tuple[str, dict[Place, float]]] = []
        self.notes: list[list[str]] = []
        self.warnings: list[str] = []

    def error(self, cause: str) -> FileError:
        return FileError(self.path, self.line, cause)

    def refusal(self, what: str) -> FileError:
        return self.error(f"{what} cannot be solved as a linear program")

    def number(self, text: str) -> float:
        if (plain := plain_number(text)) is None:
            hint = "; write decimals with a point" if plain_number(text.replace(",", ".")) else ""
            raise self.error(f"expected a number, found {text!r}{hint}")
        return float(plain)

    def add_row(self, name: str, lower: float, upper: float) -> None:
        if name in self.rows:
            raise self.error(f"row {name!r} is defined twice")
        self.rows[name] = len(self.rows)
        self.row_bounds.append((lower, upper))
        self._check_size()

    def column(self, name: str) -> int:
        if name not in self.columns:
            self.columns[name] = len(self.columns)
            self._check_size()
        return self.columns[name]

    def _check_size(self) -> None:
        check_size(len(self.rows), len(self.columns), len(self.entries), self._so_far)

    def add_entry(self, row: int, column: int, value: float) -> None:
        """Add the value to a coefficient, so that repeated entries are summed."""
        self.entries[row, column] = total = self.entries.get((row, column), 0.0) + value
        if not isfinite(total):
            raise self.error("a coefficient must be finite")
        if len(self.entries) > MAX_NONZEROS:
            self._check_size()

    def add_offset(self, row: int, value: float) -> None:
        self.offsets[row] += value
        if not isfinite(self.offsets[row]):
            raise self.error("the objective's constant must be finite")

    def add_objective(self, **texts: str) -> int:
        """Add an objective with those settings, and return its row number."""
        objective = Objective(**{name: self.number(text) for name, text in texts.items()})
        if not all(map(isfinite, objective)):
            raise self.error("an objective's priority, weight and tolerances must be finite")
        self.objectives[row := OBJECTIVE - len(self.objectives)] = objective
        return row

    def add_scenario(self, name: str, part: "Model", rows: dict[str, tuple[float, float]]) -> None:
        """Add a scenario that has the costs and column bounds of `part`, and those row bounds."""
        names, changes = list(part.columns), dict[Place, float]()

        def find(what: str, known: dict[str, int], own: str) -> int:
            if own not in known:
                raise part.error(f"scenario {name!r} has the {what} {own!r}, which the model lacks")
            return known[own]

        if any(row != OBJECTIVE for row, _ in part.entries) or any(part.offsets.values()):
            raise part.error(
                f"scenario {name!r} may change only costs, bounds and right-hand sides"
            )
        costs = {column: cost for (_, column), cost in part.entries.items()}
        for field, values in ("c", costs), ("lower", part.lower), ("upper", part.upper):
            changes |= {
                (field, find("column", self.columns, names[j])): v for j, v in values.items()
            }
        for own, (lower, upper) in rows.items():
            at = find("row", self.rows, own)
            changes |= {("row_lower", at): lower, ("row_upper", at): upper}
        self.scenarios.append((name, changes))

    def read_comment(self, text: str) -> None:
        if text.lstrip().startswith(NOTE):
            with suppress(ValueError):  # then it is only a comment
                note = json.loads(text.lstrip()[len(NOTE) :])
                if isinstance(note, list) and [type(part) for part in note] == [str] * 3:
                    self.notes.append(note)

    def to_problem(self, keeps_integers: bool) -> Problem:
        m, n = len(self.rows), len(self.columns)
        self._warn_of_choices(keeps_integers)
        at, columns = np.array(list(self.entries), int).reshape(-1, 2).T
        values = np.fromiter(self.entries.values(), float, len(self.entries))
        is_cost = at <= OBJECTIVE
        (c, offset), *later = self._blended(at[is_cost], columns[is_cost], values[is_cost])
        A = Sparse.of_entries((m, n), at[~is_cost], columns[~is_cost], values[~is_cost])
        row_lower, row_upper = np.array(self.row_bounds).reshape(m, 2).T
        lower = np.array([self.lower.get(j, 0.0) for j in range(n)])
        upper = np.array([self.upper.get(j, inf) for j in range(n)])
        for bounds in row_lower, row_upper, lower, upper:
            bounds[np.abs(bounds) >= INFINITE_BOUND] *= inf

        rows = dict(self.rows)
        for kind, first, second in self.notes:
            is_split = kind == "split" and first != second and {first, second} <= rows.keys()
            if is_split and A.row(rows[first]) == A.row(rows[second]):
                i, twin = rows[first], rows.pop(second)
                row_lower[i], row_upper[i] = row_lower[[i, twin]].max(), row_upper[[i, twin]].min()
        kept = list(rows.values())
        problem = Problem(
            c,
            A.on_rows(np.isin(np.arange(m), kept)).or_dense(str(self.path)),
            row_lower[kept],
            row_upper[kept],
            lower,
            upper,
            offset,
            self.maximize,
            self._true_names("row", list(rows)),
            self._true_names("column", list(self.columns)),
            [j in self.integers for j in range(n)] if keeps_integers else None,
        )
        if later and problem.integer is not None:
            raise FileError(
                self.path, None, "integers cannot go with objectives of several priorities"
            )
        for c, _ in later:
            problem = problem.then(c)
        return self._with_scenarios(problem, kept) if self.scenarios else problem

    def _blended(self, rows: np.ndarray, columns: np.ndarray, costs: np.ndarray) -> list[Any]:
        """Return the weighted sum of the costs and constants of each priority, highest first."""
        objectives, levels = self.objectives or {OBJECTIVE: Objective()}, []
        for priority in sorted({own.priority for own in objectives.values()}, reverse=True):
            weights = np.array(
                [own.weight * (own.priority == priority) for own in objectives.values()]
            )
            c = np.bincount(columns, weights[OBJECTIVE - rows] * costs, len(self.columns))
            levels.append((c, weights @ [self.offsets[row] for row in objectives]))
        last = priority
        if any(
            own.priority > last and (own.reltol > 0 or own.abstol > _USUAL_ABSOLUTE_TOLERANCE)
            for own in objectives.values()
        ):
            self.warnings.append("AbsTol and RelTol are ignored: each objective keeps its optimum")
        if any(offset for _, offset in levels[1:]):
            self.warnings.append(
                "the constants of the later objectives are left out of their values"
            )
        return levels

    def _with_scenarios(self, problem: Problem, kept_rows: list[int]) -> Problem:
        if len(kept_rows) < len(self.rows):
            raise FileError(self.path, None, f"scenarios cannot go with a `{NOTE}` split row")
        fields: dict[str, Any] = {}
        for field in {field for _, changes in self.scenarios for field, _ in changes}:
            own = [
                {at: v for (k, at), v in each.items() if k == field} for _, each in self.scenarios
            ]
            values = [
                as_bounds(np.array([*d.values()])) if field != "c" else [*d.values()] for d in own
            ]
            fields[field] = Entries([[*each] for each in own], values)
        batch = problem.replace(offset=np.full(len(self.scenarios), problem.offset), **fields)
        members = np.array([name for name, _ in self.scenarios], object)
        return batch._with(_remembered=batch._remembered._replace(indexes={"": members}))

    def _true_names(self, kind: str, names: list[str]) -> list[str]:
        originals = {alias: name for noted, alias, name in self.notes if noted == kind}
        restored = [originals.get(name, name) for name in names]
        return restored if len(set(restored)) == len(names) else names

    def _warn_of_choices(self, keeps_integers: bool) -> None:
        if self.integers and not keeps_integers:
            self.warnings.append(
                f"{len(self.integers)} integer columns are read as continuous: "
                "this is the LP relaxation. To keep them, give integers=True or --integers"
            )
        negative = [
            name
            for name, j in self.columns.items()
            if self.upper.get(j, inf) < 0 and j not in self.lower
        ]
        if negative:
            self.warnings.append(
                f"column {negative[0]!r} has a negative upper bound and no lower bound; that stays "
                "0, which makes the model infeasible. State a lower bound of -inf if you mean it"
            )
