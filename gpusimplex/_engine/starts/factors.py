"""The LU factors of bases that members share: the host's half of kernels/factored.

They depend on A alone, so they serve under any costs and bounds. Nothing trusts them, or the keys
by which they are found: each member's answer is checked on its own data.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels.codes import BASIC, NONE

from ..._backends.blocks import LANES, BlockJob, lines_of
from ..._backends.interface import Backend
from ..._backends.launch import SPARSE, Method
from ..._core.call import costs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import Array, device_of, namespace, to_host
from ..._core.data.entries import beside
from ..pattern import Pattern

MOST_BYTES = 128 << 20  # of the factors that are kept
TERM_BYTES = 16
_LEAST_IDLE = 16  # bases that stay though no member has them now, since one may come to them
_ROOM_BYTES = 64 << 20  # for the terms of one launch; only the pages that it writes cost anything
_TERMS_PER_NONZERO = 16  # the most fill-in with which factors are of use


def keys_of(bases: Array) -> np.ndarray:
    """Return a hash of each row of basis codes, computed on the device that holds them."""
    (count, length), xp = bases.shape, namespace(bases)
    with device_of(bases):
        padded = xp.zeros((count, length + -length % 4), np.int8)
        padded[:, :length] = bases
        words = padded.view(np.int32)
        return to_host(xp.einsum("ij,j->i", words, beside(_weights(words.shape[1]), words)))


def factor_keys(bases: np.ndarray) -> list[bytes]:
    """Return a key for each basis, in which the sides of the nonbasic variables do not count."""
    return [*map(bytes, np.packbits(bases == BASIC, axis=1))]


@lru_cache(maxsize=8)
def _weights(length: int) -> np.ndarray:
    return np.random.default_rng(0).integers(1 << 62, size=length) | 1


class Factors(NamedTuple):
    """The LU factors of some bases of one A. Methods that add to them return a new value."""

    pattern: Pattern
    place: object  # the `Backend.place` where the terms are
    tables: dict[str, Any]  # the fields of `Block` that all bases have in common
    terms: dict[bytes, Array] = {}  # by key, the last used first; None if it cannot be factored
    proofs: dict[bytes, np.ndarray] = {}  # by key: a Farkas vector, with which a member ended there

    @staticmethod
    def of(pattern: Pattern, backend: Backend, earlier: "Factors | None") -> "Factors":
        """Return the earlier factors if they are of the same A and device, or else an empty set."""
        if earlier and earlier.pattern.A is pattern.A and earlier.place == backend.place:
            return earlier
        return Factors(pattern, backend.place, lines_of(pattern.A))

    @property
    def usual_terms(self) -> int:
        """Estimate the number of terms in a basis's factors, from the one that was used last."""
        known = (terms.nbytes for terms in self.terms.values() if terms is not None)
        return next(known, TERM_BYTES * self.pattern.nonzeros) // TERM_BYTES

    def including(
        self, bases: np.ndarray, backend: Backend, monitor: Monitor
    ) -> tuple["Factors", np.ndarray]:
        """Factor those of the bases that are new, and drop the least recently used.

        Also return a mask of the bases that now have factors.
        """
        keys, tables, found = factor_keys(bases), self.tables, dict[bytes, Array]()
        if new := {key: at for at, key in enumerate(keys) if key not in self.terms}:
            scale, listed = _factor(self.pattern, bases[[*new.values()]], backend.host(), monitor)
            tables = tables | dict(scale=scale, inverse_scale=1.0 / scale)
            placed = backend.placed({key: listed[at] for at, key in enumerate(new) if at in listed})
            found = placed if monitor.is_late() else dict.fromkeys(new) | placed
        known = self.terms | found
        order = dict.fromkeys([*(key for key in keys if key in known), *self.terms])
        recent = list(order)[: len(keys) + max(len(keys), _LEAST_IDLE)]
        totals = accumulate(getattr(known[key], "nbytes", 0) for key in recent)
        terms = {k: known[k] for k, size in zip(recent, totals, strict=True) if size <= MOST_BYTES}
        proofs = {key: self.proofs[key] for key in self.proofs.keys() & terms.keys()}
        has = np.array([terms.get(key) is not None for key in keys], bool)
        return Factors(self.pattern, self.place, tables, terms, proofs), has

    def with_proofs(self, bases: np.ndarray, proofs: np.ndarray) -> "Factors":
        """Add the Farkas vectors with which members have ended on those bases."""
        last = dict(zip(factor_keys(bases), proofs, strict=True))
        new = {key: y.copy() for key, y in last.items() if y.any()}
        return self._replace(proofs=self.proofs | new)

    def job(self, job: BlockJob, bases: np.ndarray) -> BlockJob:
        """Return the job with the tables of those bases, all of which must have been factored."""
        keys = factor_keys(bases)
        terms = tuple(self.terms[key] for key in keys)
        is_proof = np.array([key in self.proofs for key in keys], bool)
        fields = dict(
            states=np.ascontiguousarray(bases),
            term_count=np.array([own.nbytes // TERM_BYTES for own in terms], np.int64),
            proof_of=np.where(is_proof, np.cumsum(is_proof) - 1, NONE).astype(np.int32),
            proofs=np.array([self.proofs[key] for key in keys if key in self.proofs], float),
        )
        size, nonzeros = self.pattern.A.shape, self.pattern.nonzeros
        cost = costs.on_factors(size, nonzeros, self.usual_terms)
        fields = job.fields | self.tables | fields
        return replace(job, fields=fields, terms=terms, nanoseconds_per_lp=cost)


def _factor(
    pattern: Pattern, bases: np.ndarray, host: Backend, monitor: Monitor
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return the scale of each variable, and the terms of each basis that could be factored."""
    (m, n), listed = pattern.A.shape, dict[int, np.ndarray]()
    room = min(_TERMS_PER_NONZERO * pattern.nonzeros + m, m * (m + n)) + 1
    lp = dict(c=np.zeros(n), A=pattern.A, lower=np.zeros(n), upper=np.ones(n), offset=np.zeros(()))
    lp |= dict(row_lower=np.zeros(m), row_upper=np.ones(m))
    scale = np.ones(n + -n % LANES + m + -m % LANES)
    for first in range(0, len(bases), step := 1 + _ROOM_BYTES // (TERM_BYTES * room)):
        some = bases[first : first + step]
        counts, factors = np.full(len(some), NONE, np.int64), np.empty((len(some), room))
        variables = np.empty((len(some), room))  # two int32 in each place
        tables = dict(listed_count=counts, listed_factor=factors, model_scale=scale)
        tables |= dict(listed_variable=variables.view(np.int32))
        batch = Batch((len(some),), (m, n), lp | {"basis": some})
        launch = pattern.launch(batch, SPARSE, Method(1e-7, publishing=1), ("status",))
        host.solve(replace(launch, tables=launch.tables | tables | {"listed_room": room}), monitor)
        for at, count in enumerate(counts.tolist()):
            if 0 <= count <= room:
                listed[first + at] = np.concatenate([factors[at, :count], variables[at, :count]])
    return scale, listed
