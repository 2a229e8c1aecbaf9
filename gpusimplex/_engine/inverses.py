"""The choice that inverse="auto" makes."""

import math

import numpy as np

from gpusimplex_kernels.compilers.specialise import Variant

from .._backends.interface import Backend
from .._core.call.batch import Batch
from .._core.call.costs import LEAST_SHARING_BATCH, SMALL_BATCH_ENTRIES, Size
from .._core.data.fields import BOUNDS, CORE_AXES, as_bounds
from .._core.options import Options

_TABLEAU_SIDE = 100  # with so many rows, the tableau is the faster at any shape
_SHARED_TABLEAU_ENTRIES = 2000  # beyond this, copying a shared tableau costs more than it saves
_FEW_ENTRIES = 400  # with no more, the tableau serves the primal simplex as well


def variant_for(
    batch: Batch, is_shared: bool, backend: Backend, options: Options, size: Size | None = None
) -> Variant:
    """Choose the kernel for a batch, or for its representatives' condensed LPs of the given `size`.

    The two inverses that "auto" chooses from also have a build for the default methods alone.
    """
    if options.inverse != "auto" or options.needs_all_methods:
        inverse = "auxiliary" if options.inverse == "auto" else options.inverse
        is_lean = inverse in ("auxiliary", "tableau", "lu") and not options.needs_all_methods
        return Variant(inverse, all_methods=not is_lean)
    m, n = size or batch.size  # by bench/representations.py
    if is_shared:
        suits_tableau = m <= 3 * n and n <= 4 * m and m * n <= _SHARED_TABLEAU_ENTRIES
    else:
        suits_tableau = n <= 6 * m or m >= _TABLEAU_SIDE
    if suits_tableau and m * n > _FEW_ENTRIES and backend.host() is backend and size is None:
        suits_tableau = not _is_for_the_primal(batch, is_shared)
    return backend.variant_for(m, n, suits_tableau)


def _is_for_the_primal(batch: Batch, is_shared: bool) -> bool:
    """Return whether the first member would need the primal simplex, which is slow on a tableau.

    It runs from a feasible basis that flipping bounds does not make dual feasible.
    """
    # A small batch's choice stays for later calls, so it must not go by the data.
    is_large = batch.count * math.prod(batch.size) > SMALL_BATCH_ENTRIES
    if batch.count < LEAST_SHARING_BATCH or not is_large or "basis" in batch.fields:
        return False
    lp = {name: batch.members(name, np.zeros(1, int)) for name in CORE_AXES}
    row_lower, row_upper, lower, upper = (as_bounds(lp[name]).ravel() for name in BOUNDS)
    if is_shared:  # each member starts on another's optimum
        has_new_costs = batch.varies("c") and not any(map(batch.varies, BOUNDS))
        return has_new_costs and bool((np.isinf(lower) | np.isinf(upper)).any())
    c = batch.sense * lp["c"].ravel()
    cannot_flip = ((c < 0.0) & np.isinf(upper)) | ((c > 0.0) & np.isinf(lower))
    start = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    with np.errstate(all="ignore"):
        rows = (lp["A"] * start).sum(axis=-1)
    return bool(cannot_flip.any() and ((row_lower <= rows) & (rows <= row_upper)).all())
