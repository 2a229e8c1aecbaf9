"""The inputs from which a batch's representation and start are chosen."""

import math
from typing import NamedTuple

from .._backends.interface import Backend
from .._core.call import costs
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array
from .._core.data.size import MAX_DENSE_ENTRIES
from .._core.forcing import takes
from .pattern import PatternOf, seems_sparse


class Request(NamedTuple):
    batch: Batch
    pending: int  # of its members
    backend: Backend
    monitor: Monitor
    pattern: PatternOf
    last_bases: Array = None  # a Solver's
    share: float = 1.0  # of the pending members, those that are expected to need pivots

    @property
    def is_few(self) -> bool:
        return self.pending < costs.LEAST_FOR_MANY_BASES

    @property
    def seed_basis(self) -> Array:
        """Return the previous basis from which to solve the typical LP, or None for a cold start.

        Only a few members get a previous basis. For many, a cold start in a degenerate model gives
        a basis that suits more of them.
        """
        return first_of(self.last_bases) if self.is_few else None

    def suits_factors(self) -> bool:
        """Return whether A is large and sparse enough for LU factors, if the options allow."""
        batch, options = self.batch, self.monitor.options
        entries, is_many = batch.size[0] * batch.size[1], batch.count >= costs.LEAST_FOR_MANY_BASES
        least = self.backend.least_factored_entries / (costs.FACTORED_IN_BATCH if is_many else 1)
        if options.inverse != "auto" or not takes("factors", entries >= least):
            return options.inverse == "lu"
        if options.needs_all_methods or options.pricing != "auto":
            return entries > MAX_DENSE_ENTRIES and options.auxiliary_limit is None
        return takes("factors", seems_sparse(batch.fields["A"]) and self.pattern().is_sparse)


def first_of(bases: Array) -> Array:
    return None if bases is None else bases[(0,) * (bases.ndim - 1)]


def is_for_factors(batch: Batch, backend: Backend) -> bool:
    """Return whether A is large and seems sparse enough for that backend's LU factors."""
    is_large = math.prod(batch.size) >= backend.least_factored_entries
    return takes("factors", is_large) and seems_sparse(batch.fields["A"])
