"""Clearing residues ahead of a solve, for questions that go on to change the columns' bounds.

The kernel knows a residue by what its row can hold, which is nothing once a branch has fixed the
row's columns at zero. So its test is run here, by Python, on the data as they were given.
"""

from functools import cache
from typing import Any

import numpy as np

from gpusimplex_kernels.compilers.plain import make_workspace
from gpusimplex_kernels.compilers.specialise import specialise
from gpusimplex_kernels.proof import residues

from ..._backends.host import host_fields
from ..._backends.launch import SPARSE, Method
from ..._backends.numpy import NumpyBackend
from ..._core.call.batch import Batch
from ..._core.data.fields import BOUNDS, dense
from ..._core.options import Options
from ..pattern import Pattern


@cache
def kernel() -> Any:
    return specialise(residues, SPARSE)


def cleared_bounds(batch: Batch, options: Options) -> dict[str, np.ndarray]:
    """Return the four bounds of a batch of one axis on the host; or none, if none has changed."""
    bounds, is_suspect = {name: dense(batch.fields[name]) for name in BOUNDS}, np.zeros(1, bool)
    for kind in "row_", "":
        lower, upper = bounds[f"{kind}lower"], bounds[f"{kind}upper"]
        excess = np.maximum(lower, -upper)
        is_slight = (excess > 0.0) & (excess < options.tolerance)
        is_suspect = is_suspect | (is_slight | (lower > upper)).any(axis=-1)
    if not is_suspect.any():
        return {}
    bounds = {k: np.broadcast_to(a, (batch.count, a.shape[-1])).copy() for k, a in bounds.items()}
    pattern = Pattern(batch.fields["A"])
    launch = pattern.launch(batch, SPARSE, Method.of(options))
    launch.tables |= NumpyBackend().index_of(pattern.A)
    lp = make_workspace(launch.layout(1), host_fields(launch))
    for member in np.flatnonzero(np.broadcast_to(is_suspect, batch.count)).tolist():
        kernel().given.locate(lp, member)
        lp.nudges = 0
        with np.errstate(all="ignore"):
            if kernel().clear(lp):
                for name, array in bounds.items():
                    array[member] = getattr(lp, f"given_{name}")[: array.shape[1]]
    return bounds
