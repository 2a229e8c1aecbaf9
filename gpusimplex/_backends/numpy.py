"""The kernel's source as it stands, run by Python. It needs no compiler."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusimplex_kernels import driver
from gpusimplex_kernels.compilers.plain import make_workspace, set_fields
from gpusimplex_kernels.compilers.specialise import Variant, specialise
from gpusimplex_kernels.presolve import driver as presolve
from gpusimplex_kernels.presolve.state import PRESOLVE_WORDS, Presolve

from .._core.data.arrays import contiguous
from .host import HostBackend, HostSession
from .launch import Launch


@cache
def kernel(variant: Variant) -> Any:
    return specialise(driver, variant)


class NumpySession(HostSession):
    def __init__(self, launch: Launch, backend: HostBackend) -> None:
        launch.inputs.update({name: contiguous(array) for name, array in launch.inputs.items()})
        super().__init__(launch, backend)

    def solve_range(self, first: int, last: int) -> None:
        lp = self.take_workspace(lambda: make_workspace(self.layout, {}))
        for part in (lp, lp.other) if self.layout.live else (lp,):
            set_fields(part, self.fields | {"loaded": 0})
        with np.errstate(all="ignore"):  # both sides of a `where` are computed
            for index in range(first, last):
                kernel(self.launch.variant).solve(lp, index)
        self.idle_workspaces.append(lp)


class NumpyBackend(HostBackend):
    name, pack, is_parallel, has_blocks = "numpy", 1, False, False
    least_factored_entries = 5_000_000  # its loops over single entries are Python's

    def presolver(self, fields: dict[str, Any]) -> Callable[..., None]:
        p = Presolve()
        vars(p).update(dict.fromkeys(PRESOLVE_WORDS, 0))

        def take(given: dict[str, Any]) -> None:
            """Set the fields, with arrays as memoryviews.

            Those give Python's own numbers, which are quicker than NumPy's.
            """
            for name, value in given.items():
                setattr(p, name, value if type(value) is int else value.reshape(-1).data)

        def run(task: int, **further: Any) -> None:
            take(further)
            presolve.run(p, task)

        take(fields)
        return run

    def open(self, launch: Launch) -> NumpySession:
        return NumpySession(launch, self)
