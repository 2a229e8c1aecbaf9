"""The outputs of a call, and which members are still pending."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..data.arrays import Array, device_of, is_on_device, to_host
from ..data.entries import beside
from ..options import OUTPUTS
from ..result import Pass, Status
from .batch import Batch
from .memory import check_fits

SELDOM_WRITTEN = ("farkas", "ray", "trace", "trace_basis")
ALL_LEAN = np.array(Pass.LEAN, np.int8)

Outputs = dict[str, Array]
Kinds = dict[str, tuple[tuple[int, ...], type]]


def output_kinds(m: int, n: int, wanted: Iterable[str] = OUTPUTS) -> Kinds:
    """Return each output's shape within one LP and its type, ordered as in `Result` and `Job`."""
    kinds: Kinds = {
        "status": ((), np.int8),
        "objective": ((), np.float64),
        "iterations": ((), np.int64),
        "x": ((n,), np.float64),
        "row_duals": ((m,), np.float64),
        "reduced_costs": ((n,), np.float64),
        "farkas": ((m,), np.float64),
        "ray": ((n,), np.float64),
        "basis": ((n + m,), np.int8),
    }
    return {name: kinds[name] for name in wanted}


def bytes_per_lp(kinds: Kinds) -> int:
    return sum(math.prod(core) * np.dtype(kind).itemsize for core, kind in kinds.values())


def wanted_bits(names: Iterable[str]) -> int:
    return sum(1 << OUTPUTS.index(name) for name in names)


def allocate(shape: tuple[int, ...], kinds: Kinds, xp: Any = np) -> Outputs:
    """Allocate the outputs for the kernels to fill.

    Those that are seldom written start as zeros, whose untouched pages cost nothing.
    """
    if xp is np and (count := math.prod(shape)) > 1:
        advice = "Solve the batch in slices, or with gpusimplex.dask."
        check_fits(count * bytes_per_lp(kinds), "the results", advice)
    makers = dict.fromkeys(SELDOM_WRITTEN, xp.zeros)
    return {k: makers.get(k, xp.empty)(shape + core, kind) for k, (core, kind) in kinds.items()}


class Answers:
    def __init__(self, batch: Batch, wanted: tuple[str, ...]) -> None:
        self._batch, self.wanted = batch, wanted
        self.arrays: Outputs = {}  # made by the first stage that settles a member
        self.pending = batch.count
        self.is_pending: np.ndarray | None = None  # by flat position, once a shortcut has run
        self.left_at = ALL_LEAN  # each member's `Pass` by flat position, or one for all
        self.pivots: Any = None  # `Result.pivots`
        self.later: Array = None  # by flat position: the values of `Batch.later`, or NaN
        self.invalid_count = self.doubted_count = 0  # as the simplex stage reports them

    @property
    def kinds(self) -> Kinds:
        return output_kinds(*self._batch.size, self.wanted)

    def allocate(self, xp: Any = np) -> None:
        self.arrays = allocate(self._batch.shape, self.kinds, xp)

    def flat(self) -> Outputs:
        """Return the outputs as views in which the batch axes are flattened into one."""
        count = self._batch.count
        return {k: self.arrays[k].reshape(count, *core) for k, (core, _) in self.kinds.items()}

    def put(self, members: np.ndarray | slice, outputs: Outputs) -> None:
        """Overwrite those members' outputs, on the host or on a device."""
        for name, array in self.flat().items():
            if (new := outputs.get(name)) is not None:
                with device_of(array):
                    array[members] = beside(new, array) if is_on_device(array) else to_host(new)

    def fill(self, members: np.ndarray, outputs: Outputs) -> None:
        """Write the outputs of members that have no answer yet, as `put` does.

        From the host, rays, Farkas certificates and traces are written only for members that are
        not optimal, so that pages of zeros stay untouched.
        """
        is_on_host = not is_on_device(outputs["status"])
        seldom = outputs.keys() & SELDOM_WRITTEN if is_on_host else set()
        self.put(members, {name: array for name, array in outputs.items() if name not in seldom})
        if seldom and len(some := np.flatnonzero(outputs["status"] != Status.OPTIMAL)):
            self.put(members[some], {name: outputs[name][some] for name in seldom})

    def settle_all_but(self, is_pending: np.ndarray, by: Pass) -> None:
        """Note what a shortcut has done. The status of a pending member must be RUNNING."""
        self.is_pending, self.pending = is_pending, int(np.count_nonzero(is_pending))
        if by == Pass.FIT:  # which is 0, and LEAN is 1
            self.left_at = is_pending.astype(np.int8)

    def mark(self, members: np.ndarray, left_at: np.ndarray | Pass) -> None:
        if self.left_at.ndim == 0:
            self.left_at = np.full(self._batch.count, self.left_at)
        self.left_at[members] = left_at

    def absorb(self, part: "Answers", members: np.ndarray) -> None:
        """Take in the answers of a batch that consists of the pending members, in that order."""
        assert self.is_pending is not None
        self.fill(members, part.arrays)
        self.mark(members, part.left_at)
        self.is_pending[members] = False if part.is_pending is None else part.is_pending
        self.pending, self.invalid_count = part.pending, part.invalid_count
