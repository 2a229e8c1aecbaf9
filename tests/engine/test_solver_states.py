"""A Solver under any sequence of calls, beside plain arrays that are solved afresh at each step.

For a longer search: `python -m tests.engine.test_solver_states STEPS SEED`.
"""

import copy
import pickle
import sys
from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.forcing import forcing

from ..certificates import is_right

CORE_AXES = dict(c=1, A=2, row_lower=1, row_upper=1, lower=1, upper=1, offset=0)
# The values of each field: most LPs then have an optimum, and many are degenerate.
VALUES = {
    "c": [-2, -1, 0, 1, 2, 3],
    "A": [-1, 1, 1, 2, 3],
    "row_lower": [-np.inf, -np.inf, -1, 0, 0, 1, 2],
    "row_upper": [np.inf, 2, 4, 6, 9],
    "lower": [0, 0, 0, -1],
    "upper": [3, 3, 5, 8, np.inf],
    "offset": [0, 1],
}
# A is kept sparse from 10,000 entries, and factored from 30,000.
SIZES = (1, 1), (2, 3), (5, 4), (9, 12), (100, 110), (170, 190)
FORMS = "shared", "own", "scalar", "list", "float32", "dict", "entries", "sparse"
# The batches are too small for these to pay. They are forced on the Solver, and not on its judge.
FORCED = {}, {}, dict(recheck=True), dict(bunching=True, pooled_factors=True, lockstep=True)
STEPS_PER_RUN = 25

names, shapes = st.sampled_from([*CORE_AXES]), st.sampled_from([(), (4,), (1,), (9,), (0,), (210,)])
steps = Counter()


class Interrupter:
    """Raises KeyboardInterrupt as the given call of one of the package's functions begins."""

    def __init__(self, calls):
        self._left = calls

    def __call__(self, frame, event, _):
        is_own = frame.f_globals["__name__"].startswith("gpusimplex")
        # The test's own `forcing` resumes after the solver has returned.
        if event == "call" and is_own and frame.f_code.co_name != "forcing":
            self._left -= 1
            if self._left == 0:
                raise KeyboardInterrupt


class Solvers(RuleBasedStateMachine):
    @initialize(
        number=st.integers(0, 999),
        size=st.sampled_from(SIZES),
        shape=shapes,
        varying=st.sets(names.filter(lambda name: name != "A"), min_size=1, max_size=2),
        kind=st.sampled_from(["plain", "plain", "plain", "then", "then", "integer"]),
        forced=st.sampled_from(FORCED),
    )
    def begin(self, number, size, shape, varying, kind, forced):
        self.forced = forced
        self.rng, self.is_sparse = np.random.default_rng(number), size[0] > 50
        self.fields = {"A": np.zeros(size)}
        shape = self.affordable(shape)
        self.fields = {name: self.values(name, shape * (name in varying)) for name in CORE_AXES}
        self.maximize, self.later, self.integer = False, None, None
        if kind == "then":
            self.later = self.values("c", ())
        if kind == "integer" and not self.is_sparse:
            self.integer = np.arange(size[1]) < 2
        A = scipy.sparse.csr_array(self.fields["A"]) if self.is_sparse else self.fields["A"]
        self.solver = gs.Solver(self.problem(A=A), threads=1)
        self.check(self.solve())

    @property
    def shape(self):
        axes = (a.shape[: a.ndim - CORE_AXES[name]] for name, a in self.fields.items())
        return np.broadcast_shapes(*axes)

    def affordable(self, shape):
        return (12,) if self.is_sparse and shape == (210,) else shape

    def values(self, name, shape, size=None):
        m, n = size or self.fields["A"].shape[-2:]
        core = {"A": (m, n), "offset": ()}.get(name, (m,) if name.startswith("row") else (n,))
        numbers = np.array(self.rng.choice(VALUES[name], shape + core), float)
        if name == "A":
            return numbers * (self.rng.random(core) < (0.015 if self.is_sparse else 0.8))
        if self.is_sparse and name == "row_lower":  # one empty row would make all infeasible
            return np.minimum(numbers, 0.0)
        return np.minimum(numbers, 9.0) if self.is_sparse and name == "upper" else numbers

    def problem(self, **others):
        problem = gs.Problem(**self.fields | others, maximize=self.maximize, integer=self.integer)
        return problem if self.later is None else problem.then(self.later, maximize=False)

    def solve(self, **changes):
        with forcing(self.forced):
            return self.solver.solve(**changes)

    def check(self, result):
        fresh = gs.solve(problem := self.problem(), threads=1)
        assert_array_equal(result.status, fresh.status)
        assert_allclose(result.objectives, fresh.objectives, 1e-6, 1e-8)
        if self.later is None and self.integer is None:
            assert is_right(problem, result, gs.solve).all()
        steps.update(own.stage for own in result.plan.steps if own.settled)
        steps.update(gs.Status(status).name for status in np.unique(result.status))

    def change(self, name, form):
        """Return what to pass for a new value of that field, and the whole array that it means."""
        old, core = self.fields[name], CORE_AXES[name]
        is_own = form in ("own", "entries") and not (name == "A" and self.is_sparse)
        new = self.values(name, self.shape * is_own)
        if form in ("dict", "entries") and core:
            place = tuple(int(self.rng.integers(extent)) for extent in old.shape[-core:])
            values = self.rng.choice(VALUES[name], self.shape * (form == "entries"))
            axes = np.broadcast_shapes(old.shape[:-core], np.shape(values))
            whole = np.broadcast_to(old, axes + old.shape[-core:]).copy()
            whole[..., *place] = values
            return {place if core == 2 else place[0]: values}, whole
        if form == "scalar" and name != "A":
            return float(new.flat[0]), np.full(new.shape, new.flat[0])
        if name == "A" and (form == "sparse" or (self.is_sparse and form != "list")):
            return scipy.sparse.csr_array(new), new
        return {"list": new.tolist(), "float32": np.float32(new)}.get(form, new.copy()), new

    def apply(self, changes, **others):
        result = self.solve(**{name: pair[0] for name, pair in changes.items()}, **others)
        self.fields |= {name: pair[1] for name, pair in changes.items()}
        return result

    @rule(forms=st.dictionaries(names, st.sampled_from(FORMS), max_size=2))
    def change_fields(self, forms):
        self.check(self.apply({name: self.change(name, form) for name, form in forms.items()}))

    @rule(name=names, times=st.integers(2, 4))
    def change_one_field_in_a_loop(self, name, times):
        for _ in range(times):
            form = "own" if self.fields[name].ndim > CORE_AXES[name] else "shared"
            self.check(self.apply({name: self.change(name, form)}))

    @rule(name=names.filter(lambda name: name != "A"), times=st.integers(1, 3))
    def drift(self, name, times):
        for _ in range(times):
            new = self.fields[name] * self.rng.choice([1.0, 1.25], self.fields[name].shape)
            self.check(self.apply({name: (new.copy(), new)}))

    @rule(shape=shapes, name=names.filter(lambda name: name != "A"))
    def resize_the_batch(self, shape, name):
        changes = {
            k: self.change(k, "shared") for k, a in self.fields.items() if a.ndim > CORE_AXES[k]
        }
        new = self.values(name, self.affordable(shape))
        self.check(self.apply(changes | {name: (new.copy(), new)}))

    @rule()
    def turn_round(self):
        self.maximize = not self.maximize
        self.check(self.solve(maximize=self.maximize))

    @rule()
    def start_from_any_basis(self):
        basis = self.rng.integers(4, size=sum(self.fields["A"].shape[-2:]))
        self.check(self.solve(basis=basis))

    def append(self, name, new, axis):
        old, core = self.fields[name], CORE_AXES[name]
        axes = np.broadcast_shapes(old.shape[:-core], new.shape[:-core])
        parts = [np.broadcast_to(part, axes + part.shape[-core:]) for part in (old, new)]
        self.fields[name] = np.concatenate(parts, axis)

    @rule(count=st.integers(1, 3), is_own=st.booleans(), solves=st.booleans())
    def add_rows(self, count, is_own, solves):
        size = count, self.fields["A"].shape[-1]
        A, lower = (self.values(name, (), size) for name in ("A", "row_lower"))
        upper = self.values("row_upper", self.shape * is_own, size)
        self.solver.add_rows(A.copy(), lower.copy(), upper.copy())
        self.append("A", A, -2), self.append("row_lower", lower, -1)
        self.append("row_upper", upper, -1)
        if solves:
            self.check(self.solve())

    @rule(count=st.integers(1, 2), is_own=st.booleans(), solves=st.booleans())
    def add_columns(self, count, is_own, solves):
        size = self.fields["A"].shape[-2], count
        added = {name: self.values(name, (), size) for name in ("A", "lower", "upper")}
        added["c"] = self.values("c", self.shape * is_own, size)
        self.solver.add_columns(**copy.deepcopy(added))
        for name, new in added.items():
            self.append(name, new, -1)
        self.later, self.integer = (
            None if own is None else np.pad(own, (0, count)) for own in (self.later, self.integer)
        )
        if solves:
            self.check(self.solve())

    @rule(axis=st.sampled_from([-2, -1]), by_mask=st.booleans(), solves=st.booleans())
    def remove_rows_or_columns(self, axis, by_mask, solves):
        goes = self.rng.random(length := self.fields["A"].shape[axis]) < 2 / length
        goes[self.rng.integers(length)] = False
        remove = self.solver.remove_rows if axis == -2 else self.solver.remove_columns
        remove(goes if by_mask else np.flatnonzero(goes))
        self.fields["A"] = self.fields["A"].compress(~goes, axis)
        for name in ("row_lower", "row_upper") if axis == -2 else ("c", "lower", "upper"):
            self.fields[name] = self.fields[name][..., ~goes]
        if axis == -1:
            self.later, self.integer = (
                None if own is None else own[~goes] for own in (self.later, self.integer)
            )
        if solves:
            self.check(self.solve())

    @precondition(lambda self: self.shape not in ((), (0,)))
    @rule(shape=shapes, solves=st.booleans())
    def go_on_with_some_members(self, shape, solves):
        old, whole = self.solver, self.shape
        self.solver = old[index := self.rng.integers(whole[0], size=self.affordable(shape))]
        for name, array in self.fields.items():
            if array.ndim > CORE_AXES[name]:
                self.fields[name] = np.broadcast_to(array, whole + array.shape[1:])[index]
        old.solve(c=self.values("c", ()))
        if solves:
            self.check(self.solve())

    @rule(by_pickle=st.booleans())
    def go_on_with_a_copy(self, by_pickle):
        old = self.solver
        self.solver = pickle.loads(pickle.dumps(old)) if by_pickle else copy.copy(old)
        old.solve(c=self.values("c", ()))

    @precondition(lambda self: self.shape != (0,))
    @rule(name=names, fault=st.sampled_from(["nan", "shape", "row", "column", "name"]))
    def be_refused(self, name, fault):
        (m, n), changes = self.fields["A"].shape[-2:], {"c": self.change("c", "own")[0]}
        with pytest.raises(ValueError):
            if fault == "row":
                self.solver.add_rows(np.full(n, np.nan), 0, 1)
            elif fault == "column":
                self.solver.add_columns(np.ones(m), c=np.nan)
            elif fault == "name":
                self.solver.remove_columns([0, "unknown"])
            elif fault == "nan":
                self.solver.solve(**changes | {name: np.full_like(self.values(name, ()), np.nan)})
            else:
                self.solver.solve(**changes, row_upper=np.ones(m + 2))

    @rule(name=names, form=st.sampled_from(FORMS), calls=st.integers(1, 12).map(lambda k: k**3))
    def be_interrupted(self, name, form, calls):
        changes = {name: self.change(name, form)}
        sys.setprofile(Interrupter(calls))
        try:
            self.apply(changes)
        except KeyboardInterrupt:
            steps["interrupted"] += 1
        finally:
            sys.setprofile(None)

    @invariant()
    def count(self):
        steps["steps"] += 1

    @rule()
    def read_the_problem(self):
        """It is no invariant, since reading folds pending changes in, which could hide a fault."""
        problem = self.solver.problem
        assert problem.batch_shape == self.shape
        for name, array in self.fields.items():
            assert_array_equal(*np.broadcast_arrays(getattr(problem, name), array), name)


def search(count, number):
    limits = settings(
        max_examples=count // STEPS_PER_RUN,
        stateful_step_count=STEPS_PER_RUN,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(lambda: Solvers()), settings=limits)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_every_step_has_the_answers_of_a_fresh_solve():
    search(8000, 0)
    assert (
        min(steps["OPTIMAL"], steps["interrupted"], steps["recheck"]) > 50 and steps["INFEASIBLE"]
    )


if __name__ == "__main__":
    search(*map(int, sys.argv[1:]))
    print(dict(steps))
