"""The yardsticks: loops over HiGHS, GLPK, DAQP and SciPy, each driven as an expert would.

A peer solves some members of a batch in turn: the first so many, or those at the given places. It
returns the seconds that count against it for each, and the objectives (NaN where there is none).
A is an array or a SciPy matrix, and "entries" are its rows, columns and values that vary.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np
from scipy import optimize, sparse

from .optional import optional

daqp, highspy, glpk = map(optional, ("daqp", "highspy", "swiglpk"))

Batch = dict[str, np.ndarray]
Timing = tuple[np.ndarray, np.ndarray]
Chosen = int | np.ndarray

_time_limit = [1e5]


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """For one LP, while a way is being tried. One that runs out of it counts as endless."""
    _time_limit.append(seconds)
    try:
        yield
    finally:
        _time_limit.pop()


def _varies(name: str, value: np.ndarray) -> bool:
    return name != "entries" and np.ndim(value) > 1 + (name == "A")


def size(batch: Batch) -> int:
    own = [len(value) for name, value in batch.items() if _varies(name, value)]
    return max([1, *own, *map(len, batch.get("entries", ())[2:])])


def members(batch: Batch, chosen: Chosen) -> Iterator[Batch]:
    for i in range(chosen) if np.ndim(chosen) == 0 else chosen:
        lp = {k: v[i] if _varies(k, v) else v for k, v in batch.items() if k != "entries"}
        if "entries" in batch:
            rows, columns, values = batch["entries"]
            lp["A"] = lp["A"].copy()
            lp["A"][rows, columns] = values[i]
        yield lp


def _blank_timing(chosen: Chosen) -> Timing:
    count = chosen if np.ndim(chosen) == 0 else len(chosen)
    return np.zeros(count), np.full(count, np.nan)


def _changed_entries(old: Batch, new: Batch) -> np.ndarray:
    return np.zeros((0, 2), int) if old["A"] is new["A"] else np.argwhere(old["A"] != new["A"])


def _changes(old: Batch, new: Batch, *names: str) -> np.ndarray:
    """Where any of the named vectors differs between two members."""
    differs = np.logical_or.reduce([old[name] != new[name] for name in names])
    return np.flatnonzero(differs).astype(np.int32)


def _mostly_new(old: Batch | None, new: Batch) -> bool:
    """Whether the model is better passed anew than edited, its old basis being useless."""
    return old is None or (old["A"] is not new["A"] and np.mean(old["A"] != new["A"]) > 0.1)


def highs_model(lp: Batch) -> "highspy.HighsLp":
    model, matrix = highspy.HighsLp(), sparse.csc_array(lp["A"])
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = lp["c"], lp["lower"], lp["upper"]
    model.row_lower_, model.row_upper_ = lp["row_lower"], lp["row_upper"]
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_, model.offset_ = matrix.data, float(lp.get("offset", 0.0))
    return model


def highs_solver(dual: bool = True, presolve: bool = False) -> "highspy.Highs":
    solver = highspy.Highs()
    for option in ("output_flag", False), ("solver", "simplex"):
        solver.setOptionValue(*option)
    solver.setOptionValue("presolve", "on" if presolve else "off")
    solver.setOptionValue("simplex_strategy", 1 if dual else 4)
    return solver


def highs(
    batch: Batch,
    chosen: Chosen,
    cold: bool = False,
    dual: bool = True,
    presolve: bool = False,
    always_warm: bool = False,
) -> Timing:
    """One live model, changed only where the data differ. Only HiGHS's calls are timed.

    It presolves, if at all, where it has no basis. `always_warm` keeps that under a new A too.
    """
    solver, old = highs_solver(dual, presolve), None
    seconds, objectives = _blank_timing(chosen)
    for i, lp in enumerate(members(batch, chosen)):
        if cold or _mostly_new(old, lp):
            calls = [(solver.passModel, highs_model(lp))]
            calls += [(solver.setBasis, solver.getBasis())] if always_warm and i else []
        else:
            calls = _highs_edits(solver, old, lp)
        solver.setOptionValue("time_limit", solver.getRunTime() + _time_limit[-1])
        began = perf_counter()
        for function, *arguments in calls:
            function(*arguments)
        solver.run()
        seconds[i] += perf_counter() - began
        if solver.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            return np.full_like(seconds, np.inf), objectives
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            objectives[i] = solver.getObjectiveValue()
        old = lp
    return seconds, objectives


def _highs_edits(solver: "highspy.Highs", old: Batch, lp: Batch) -> list[tuple]:
    calls = [(solver.changeCoeff, i, j, lp["A"][i, j]) for i, j in _changed_entries(old, lp)]
    for function, names in (
        (solver.changeColsCost, ["c"]),
        (solver.changeColsBounds, ["lower", "upper"]),
        (solver.changeRowsBounds, ["row_lower", "row_upper"]),
    ):
        if len(at := _changes(old, lp, *names)):
            calls.append((function, len(at), at, *(lp[name][at] for name in names)))
    return calls


def _glpk_bounds(lower: float, upper: float) -> tuple[int, float, float]:
    if np.isinf(lower):
        return (glpk.GLP_FR if np.isinf(upper) else glpk.GLP_UP), lower, upper
    if np.isinf(upper):
        return glpk.GLP_LO, lower, upper
    return (glpk.GLP_FX if lower == upper else glpk.GLP_DB), lower, upper


def glpk_edit(model: object, old: Batch, lp: Batch) -> None:
    for j in _changes(old, lp, "c").tolist():
        glpk.glp_set_obj_coef(model, j + 1, lp["c"][j])
    for j in _changes(old, lp, "lower", "upper").tolist():
        glpk.glp_set_col_bnds(model, j + 1, *_glpk_bounds(lp["lower"][j], lp["upper"][j]))
    for i in _changes(old, lp, "row_lower", "row_upper").tolist():
        glpk.glp_set_row_bnds(model, i + 1, *_glpk_bounds(lp["row_lower"][i], lp["row_upper"][i]))
    is_new = old["A"] is None
    changed = range(len(lp["c"])) if is_new else np.unique(_changed_entries(old, lp)[:, 1]).tolist()
    A = sparse.csc_array(lp["A"]) if changed else None
    for j in changed:
        first, last = A.indptr[j : j + 2].tolist()
        indices, values = glpk.intArray(last - first + 1), glpk.doubleArray(last - first + 1)
        for at, t in enumerate(range(first, last), start=1):
            indices[at], values[at] = int(A.indices[t]) + 1, A.data[t]
        glpk.glp_set_mat_col(model, j + 1, last - first, indices, values)


def glpk_model(lp: Batch) -> object:
    glpk.glp_term_out(glpk.GLP_OFF)
    glpk.glp_add_rows(model := glpk.glp_create_prob(), lp["A"].shape[0])
    glpk.glp_add_cols(model, lp["A"].shape[1])
    glpk_edit(model, {k: None if k == "A" else np.full_like(v, np.nan) for k, v in lp.items()}, lp)
    return model


def glpk_simplex(
    batch: Batch,
    chosen: Chosen,
    dual: bool,
    cold: bool = False,
    presolve: bool = False,
    always_warm: bool = False,
) -> Timing:
    """One live model, warm-started. Only the time inside glp_simplex counts.

    It presolves, if at all, where it has no basis. `always_warm` keeps that under a new A too.
    """
    model, options = glpk_model(old := next(members(batch, 1))), glpk.glp_smcp()
    glpk.glp_init_smcp(options)
    options.msg_lev, options.tm_lim = glpk.GLP_MSG_OFF, int(1000 * _time_limit[-1])
    options.meth = glpk.GLP_DUALP if dual else glpk.GLP_PRIMAL
    seconds, objectives = _blank_timing(chosen)
    for i, lp in enumerate(members(batch, chosen)):
        glpk_edit(model, old, lp)
        if is_cold := cold or i == 0 or (_mostly_new(old, lp) and not always_warm):
            glpk.glp_std_basis(model)
        options.presolve = int(presolve and is_cold)
        for _ in range(2):  # an edit may leave the old basis singular
            began = perf_counter()
            failed = glpk.glp_simplex(model, options)
            seconds[i] += perf_counter() - began
            if failed in (0, glpk.GLP_ETMLIM, glpk.GLP_ENOPFS, glpk.GLP_ENODFS):
                break
            glpk.glp_std_basis(model)
        if failed == glpk.GLP_ETMLIM:
            seconds[:] = np.inf
            break
        if glpk.glp_get_status(model) == glpk.GLP_OPT:
            objectives[i] = glpk.glp_get_obj_val(model) + lp.get("offset", 0.0)
        old = lp
    glpk.glp_delete_prob(model)
    return seconds, objectives


def scipy_loop(batch: Batch, chosen: Chosen) -> Timing:
    seconds, objectives = _blank_timing(chosen)
    for i, lp in enumerate(members(batch, chosen)):
        A, low, high = lp["A"], lp["row_lower"], lp["row_upper"]
        equal = low == high
        above, below = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
        A_ub, b_ub = np.vstack([A[below], -A[above]]), np.hstack([high[below], -low[above]])
        bounds = np.column_stack([lp["lower"], lp["upper"]])
        began = perf_counter()
        result = optimize.linprog(lp["c"], A_ub, b_ub, A[equal], low[equal], bounds)
        seconds[i] += perf_counter() - began
        if result.success:
            objectives[i] = result.fun
    return seconds, objectives


def daqp_loop(batch: Batch, chosen: Chosen, warm: bool) -> Timing:
    """Only the solve time that DAQP itself reports counts. Warm, it gets the last solution."""
    seconds, objectives = _blank_timing(chosen)
    old, start = None, {}
    for i, lp in enumerate(members(batch, chosen)):
        lower, upper = (
            np.append(lp[side], lp[f"row_{side}"]).clip(-1e30, 1e30) for side in ("lower", "upper")
        )
        sense = np.where(lower == upper, 5, 0).astype(np.intc)
        start = start if warm and not _mostly_new(old, lp) else {}
        x, _, flag, info = daqp.solve(
            None, lp["c"].copy(), lp["A"].copy(), upper, lower, sense, **start
        )
        seconds[i], old, start = info["solve_time"], lp, {}
        if flag > 0:
            objectives[i], start = lp["c"] @ x, {"primal_start": x, "dual_start": info["lam"]}
    return seconds, objectives
