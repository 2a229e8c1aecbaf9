"""Taking a batch whose members have copies of one A for a batch that shares it."""

import math
from functools import partial

from .._backends.differences import differences
from .._core.call.batch import Field
from .._core.call.costs import LEAST_SHARING_BATCH
from .._core.data.entries import Patched
from .._core.data.repeats import without_repeats
from .._core.forcing import takes
from .._core.options import Options
from .reductions.condensed.matrix import most_extra_columns
from .stages import sifting


def shared_form(A: Field, shape: tuple[int, ...], options: Options) -> Field:
    """An A that is shared, or shared but for some entries, if its copies allow that; or else A."""
    if isinstance(A, Patched) or A.ndim == 2 or not (options.may_share and takes("equal_matrices")):
        return A
    (m, n), count = A.shape[-2:], math.prod(shape)
    if count < LEAST_SHARING_BATCH or not (A.size and hasattr(A, "flags") and A.flags.c_contiguous):
        return A
    most_rows, most_columns = 0, most_extra_columns((m, n), count, options)
    if sifting.may_pay((m, n), count, A_varies=True) and options.has_default_methods:
        most_rows, most_columns = (n, most_columns) if m > n else (0, m)  # lines that join the set
    return without_repeats(A, most_columns, most_rows, partial(differences, options))
