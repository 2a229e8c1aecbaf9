"""Detecting that the members of a batch have copies of one A, so that they can share it."""

import math

import numpy as np

from .._core.call.costs import LEAST_SHARING_BATCH
from .._core.data.arrays import Array, device_of, is_on_device, to_host
from .._core.data.entries import Patched, beside
from .._core.data.fields import Field
from .._core.forcing import takes
from .._core.options import Options
from .stages import sifting

_SAMPLE = 5
_ENTRIES_AT_ONCE = 1 << 18


def shared_form(A: Field, shape: tuple[int, ...], options: Options) -> Field:
    """Return the one A that all members have; or if there is none, A as it is.

    Where sifting may pay, they may differ in a few lines that join its set, which become entries.
    """
    if isinstance(A, Patched) or A.ndim == 2 or not (options.may_share and takes("equal_matrices")):
        return A
    (m, n), count = A.shape[-2:], math.prod(shape)
    if count < LEAST_SHARING_BATCH or not (A.size and hasattr(A, "flags") and A.flags.c_contiguous):
        return A
    may_sift = sifting.may_pay((m, n), count, A_varies=True) and options.has_default_methods
    return without_repeats(A, min(m, n) * may_sift)


def without_repeats(A: Array, most_lines: int) -> Field:
    """Return the matrix of which all members have a copy, or A itself if they differ too much.

    The copies may differ in `most_lines` columns if A is wide, and otherwise in that many rows.
    Those differences become entries.
    """
    m, n = A.shape[-2:]
    flat = A.reshape(-1, m * n)
    first = to_host(flat[0])
    step = len(flat) if is_on_device(A) else 1 + _ENTRIES_AT_ONCE // (m * n)
    parts = (flat[at : at + step] for at in range(0, len(flat), step))
    varies = np.zeros(m * n, bool)
    with device_of(A):
        shared = beside(first.copy(), A)
        for part in flat[:: -(-len(flat) // _SAMPLE)], *parts:  # a sample refuses most batches
            varies |= to_host((part != shared).any(axis=0))
            if varies.reshape(m, n).any(axis=int(m > n)).sum() > most_lines:
                return A
        if not np.isfinite(first).all():
            return A
        if not len(index := np.flatnonzero(varies)):
            return shared.reshape(m, n)
        return Patched(shared.reshape(m, n), 2, index, flat[:, index].reshape(*A.shape[:-2], -1))
