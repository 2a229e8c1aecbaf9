"""A few LPs with known answers, by which a backend is tried before it is trusted."""

import dataclasses
import warnings
from functools import cache

import numpy as np

from .._data.arrays import to_host
from .._engine.interface import Backend
from .._engine.monitor import Monitor
from .._engine.task import make_task
from .._options import Options
from .._problem import Problem
from .._result import Status
from ..kernels.compilers.specialise import Variant
from ..kernels.targets.cuda_teams import Team
from .cuda import CudaBackend
from .cuda.device import Gpu

_KNOWN = (  # c, A, row_lower, row_upper, status, objective
    ([-7, -6], [[2, 1], [1, 4]], [-np.inf] * 2, [3, 4], Status.OPTIMAL, -86 / 7),
    ([2, 3], [[4, 2], [1, 4]], [12, 6], [np.inf] * 2, Status.OPTIMAL, 54 / 7),
    ([-3, -5], [[1, 1], [5, 3]], [-np.inf, 8], [4, np.inf], Status.OPTIMAL, -20),
    ([1, 1], [[1, 1], [1, 1]], [3, -np.inf], [np.inf, 2], Status.INFEASIBLE, np.nan),
    ([-1, 0], [[1, -1], [0, 1]], [0, 1], [0, np.inf], Status.UNBOUNDED, np.nan),
)


def check(backend: Backend, variant: Variant, team: Team | None = None) -> None:
    """Raise unless the backend gets every known LP right."""
    c, A, row_lower, row_upper, status, objective = map(np.array, zip(*_KNOWN, strict=True))
    options = Options()
    task = make_task(Problem(c, A, row_lower, row_upper), options, None)
    task = dataclasses.replace(task, variant=variant, team=team)
    (outputs,) = backend.run([backend.open(task)], Monitor(options))
    found = to_host(outputs["status"]), to_host(outputs["objective"])
    if (found[0] != status).any() or not np.allclose(found[1], objective, 1e-9, equal_nan=True):
        raise RuntimeError(f"known LPs came out as {found}, not {(status, objective)}")


@cache
def is_sound(gpu: Gpu, variant: Variant, team: Team) -> bool:
    try:
        check(CudaBackend([gpu.number], on_device=False, keep=False), variant, team)
    except Exception as error:  # whatever went wrong, the CPU can still answer
        warnings.warn(
            f"GPU {gpu.number} failed its self-test ({type(error).__name__}: {error}), so the CPU "
            "is used. `gpusimplex doctor` gives a report.",
            RuntimeWarning,
            stacklevel=2,
        )
        return False
    return True
