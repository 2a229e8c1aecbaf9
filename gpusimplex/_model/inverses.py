"""The choice that inverse="auto" makes."""

import math

import numpy as np

from .._backends.interface import Backend
from .._backends.launch import LEAST_SHARING_BATCH, SMALL_BATCH_ENTRIES, Task
from .._data.fields import BOUNDS, CORE_AXES, as_bounds
from .._options import Options

_TABLEAU_SIDE = 100  # with so many rows, the tableau is the faster at any shape
_SHARED_TABLEAU_ENTRIES = 2000  # beyond this, copying a shared tableau costs more than it saves
_FEW_ENTRIES = 400  # with no more, the tableau serves the primal simplex as well


def with_inverse(
    task: Task, size: tuple[int, int], is_shared: bool, backend: Backend, options: Options
) -> Task:
    """The task with the inverse that suits its backend, if the caller has left that open."""
    if options.inverse != "auto" or task.variant.all_methods:
        return task
    m, n = size  # by the table in docs/methods.md
    if is_shared:
        suits_tableau = m <= 3 * n and n <= 4 * m and m * n <= _SHARED_TABLEAU_ENTRIES
    else:
        suits_tableau = n <= 6 * m or m >= _TABLEAU_SIDE
    if suits_tableau and m * n > _FEW_ENTRIES and backend.host() is backend:
        suits_tableau = not _is_for_the_primal(task, is_shared)
    return task.but(variant=backend.variant_for(m, n, suits_tableau))


def _is_for_the_primal(task: Task, is_shared: bool) -> bool:
    """By a batch's first member. The primal takes two passes over a tableau for each pivot.

    It runs from a feasible basis that flipping bounds does not make dual feasible.
    """
    # A small batch's choice stays for later calls, so it must not go by the data.
    is_large = task.count * math.prod(task.size) > SMALL_BATCH_ENTRIES
    is_ordinary = "basis" not in task.inputs and "publishing" not in task.settings
    if task.count < LEAST_SHARING_BATCH or not (is_large and is_ordinary):
        return False
    lp = {name: task.members(name, np.zeros(1, int)) for name in CORE_AXES}
    row_lower, row_upper, lower, upper = (as_bounds(lp[name]).ravel() for name in BOUNDS)
    if is_shared:  # each member starts on another's optimum
        has_new_costs = task.varies("c") and not any(map(task.varies, BOUNDS))
        return has_new_costs and bool((np.isinf(lower) | np.isinf(upper)).any())
    c = task.settings["sense"] * lp["c"].ravel()
    cannot_flip = ((c < 0.0) & np.isinf(upper)) | ((c > 0.0) & np.isinf(lower))
    start = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    with np.errstate(all="ignore"):
        rows = (lp["A"] * start).sum(axis=-1)
    return bool(cannot_flip.any() and ((row_lower <= rows) & (rows <= row_upper)).all())
