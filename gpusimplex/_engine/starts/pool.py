"""The bases that bunching tries, and the table by which a member chooses among them.

Every datum is taken as an affine function of the *features*, the data that vary. So is the bound
that each basis gives on a member's objective; see kernels/bunching/pool.py.
"""

from typing import Any

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.bunching.block import BASES_IN_PACK

from ..._backends.blocks import BlockJob
from ..._core.data.fields import as_bounds


class Pool:
    """A set of optimal bases to try on each member. A subclass says how one gives an answer."""

    needs: tuple[str, ...]  # the outputs from which it adds a basis
    first_sample: int | None = None  # the most members that are solved before it may be given up
    most_sampled: float  # the share of the batch on which it may be learnt

    def __init__(self, job: BlockJob, sample: np.ndarray) -> None:
        """Start an empty pool.

        A datum that is constant over the `sample` is taken to be constant.
        """
        self._job, self._costs_vary = job, not job.fields["bounds_vary"]
        self._size = m, n = job.fields["m"], job.fields["n"]
        given, sizes = (data[: job.places["primal"]] for data in job.survey(sample))
        self.features = np.flatnonzero(~np.isnan(sizes))
        self._sizes = np.append(sizes[self.features], 1.0)
        self._given = np.where(np.isnan(sizes), given, 0.0)
        self._constants = np.where(np.abs(self._given) < codes.INFINITE_BOUND, self._given, 0.0)
        self._slots = np.append(np.arange(n), job.fields["first_basic"] + np.arange(m))
        lower, upper = (job.places[f"given_{side}"] + self._slots for side in ("lower", "upper"))
        self._is_fixed = as_bounds(given[lower]) == as_bounds(given[upper])
        self.clear()

    def clear(self) -> None:
        self._parts: list[dict[str, np.ndarray]] = []
        self._known: set[bytes] = set()

    def __len__(self) -> int:
        return len(self._known)

    def keys(self, bases: np.ndarray) -> list[bytes]:
        """Return a key for each basis.

        It ignores the side of a fixed variable, which the costs decide.
        """
        if self._costs_vary and self._is_fixed.any():
            bases = np.where(self._is_fixed, bases == codes.BASIC, bases)
        return np.ascontiguousarray(bases).view(f"V{bases.shape[1]}").ravel().tolist()

    def _tables(self) -> dict[str, np.ndarray]:
        return {k: np.concatenate([part[k] for part in self._parts]) for k in self._parts[0]}

    def _for_choosing(self, bounds: np.ndarray) -> dict[str, Any]:
        """Return the fields of `Block` that hold each basis's bound on the objective.

        A bound is a row of slopes and a constant.
        """
        bounds = np.where(np.isfinite(bounds), bounds, -codes.HUGE)
        bounds = bounds[filling(len(bounds), BASES_IN_PACK)]
        return dict(
            pool_size=len(bounds),
            feature_count=len(self.features),
            feature_place=self.features.astype(np.int32),
            objective_bound=bounds.reshape(-1, BASES_IN_PACK, len(self._sizes)).mT.copy(),
        )

    def nanoseconds_per_lp(self) -> float:
        raise NotImplementedError

    def nanoseconds_per_basis(self) -> float:
        raise NotImplementedError

    def add(self, answers: dict[str, np.ndarray], members: dict[bytes, int]) -> None:
        """Add the bases of those members' optima, which have passed the check, by their keys."""
        raise NotImplementedError

    def job(self, lanes: int) -> BlockJob:
        """Return the job with the pool's tables, for packs of so many lanes."""
        raise NotImplementedError


def filling(count: int, unit: int) -> np.ndarray:
    """Return 0..count-1, with the last repeated until the length is a multiple of `unit`."""
    return np.minimum(np.arange(count + -count % unit), count - 1)
