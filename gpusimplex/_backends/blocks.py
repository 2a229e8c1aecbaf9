"""A batch as bunching and lockstep read it: `Block`, but for a pool and the outputs."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._call import costs
from .._call.batch import Batch
from .._data.arrays import Array, take_members
from .._data.entries import Patched, base_of
from .._data.fields import BOUNDS, CORE_AXES, dense
from ..kernels.codes import INFINITE_BOUND
from ..kernels.compilers.specialise import Variant

BUNCHING, LOCKSTEP = Variant(entry="bunching"), Variant(entry="lockstep")
LANES = 8  # members in a block, and so the fewest in a job
_MOST_ENTRIES = 1 << 24  # of A, which the stages that use blocks hold dense


@dataclass(frozen=True)
class BlockJob:
    batch_shape: tuple[int, ...]
    places: dict[str, int]  # where the vectors begin in `Block.data`
    base: np.ndarray  # what that holds before a member's own data are read
    sources: tuple[tuple[np.ndarray, int], ...]  # each with batch axes, and the place it is read to
    fields: dict[str, Any]
    nanoseconds_per_lp: float
    variant: Variant

    def with_source(self, values: np.ndarray, places: np.ndarray | None) -> "BlockJob":
        """Its entries are read to the end of the data, and then go to those places, if any."""
        fields, first = self.fields, len(self.base)
        if places is not None:
            moves = {"entry_from": first + np.arange(len(places)), "entry_place": places}
            fields = fields | {
                k: np.append(fields[k], v).astype(np.int32) for k, v in moves.items()
            }
            fields["entry_count"] = len(fields["entry_place"])
        base = np.append(self.base, np.zeros(_padded(values.shape[-1])))
        return replace(self, base=base, sources=(*self.sources, (values, first)), fields=fields)

    def subset(self, flat: np.ndarray) -> "BlockJob":
        sources = tuple((take_members(a, 1, self.batch_shape, flat), at) for a, at in self.sources)
        return replace(self, batch_shape=flat.shape, sources=sources, fields=dict(self.fields))

    def survey(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `Block.data` holds for the first of those members, and the mean finite size of
        what varies among them; NaN for the rest."""
        first, sizes = self.base.copy(), np.full(len(self.base), np.nan)
        for values, place in self.subset(flat).sources:
            values = np.atleast_2d(values)
            varying = np.flatnonzero((values != values[0]).any(axis=0))
            own = np.abs(values[:, varying])
            sizes[place + varying] = np.where(own < INFINITE_BOUND, own, 0.0).mean(axis=0)
            first[place : place + values.shape[-1]] = values[0]
        for data in first, sizes:
            data[self.fields["entry_place"]] = data[self.fields["entry_from"]]
        return first, sizes


def is_readable(batch: Batch, variant: Variant = BUNCHING) -> bool:
    """Whether entries have a shared base and common places, and bunching's A is else shared."""
    for name, given in batch.fields.items():
        if isinstance(given, Patched):
            if given.base.ndim > given.core or given.index.ndim > 1:
                return False
        elif name == "A" and batch.varies(name) and variant == BUNCHING:
            return False
    return batch.count >= LANES and math.prod(batch.size) <= _MOST_ENTRIES


def block_job(batch: Batch, tolerance: float, variant: Variant = BUNCHING) -> BlockJob:
    """Lockstep reads A like any vector."""
    (m, n), names = batch.size, [k for k in CORE_AXES if k != "A" or variant == LOCKSTEP]
    first_basic, slots = _padded(n), _padded(n) + _padded(m)
    places = {"given_c": 0, "given_offset": first_basic + 4 * slots}
    for at, name in enumerate(("given_lower", "given_upper", "primal", "dual")):
        places[name] = first_basic + at * slots
    places |= {f"given_row_{s}": places[f"given_{s}"] + first_basic for s in ("lower", "upper")}
    places["given_A"] = places["given_offset"] + LANES
    base, sources = np.zeros(places["given_A"] + _padded(m * n) * ("A" in names)), []
    patched = {k: v for k, v in batch.fields.items() if isinstance(v, Patched)}
    for name in names:
        array: Array = dense(base_of(batch.fields[name]))
        place, axes = places[f"given_{name}"], array.shape[: array.ndim - CORE_AXES[name]]
        if name in patched or not batch.varies(name):
            base[place : place + array.size] = array.ravel()
        else:
            sources.append((array.reshape(*axes, math.prod(array.shape[len(axes) :])), place))
    none = np.zeros(0, np.int32)
    fields: dict[str, Any] = dict(sense=batch.sense, tolerance=float(tolerance), m=m, n=n)
    fields |= dict(first_basic=first_basic, entry_from=none, entry_place=none)
    fields |= dict(bounds_vary=int(any(map(batch.varies, BOUNDS))), in_float32=batch.in_float32)
    nanoseconds = costs.in_lockstep(batch.size)
    if variant == BUNCHING:
        fields |= _lines(shared_part(batch))
        nanoseconds = costs.checked_in_block(batch.size, len(fields["term_value"]))
    job = BlockJob(batch.shape, places, base, tuple(sources), fields, nanoseconds, variant)
    for name, field in patched.items():
        if name not in names:
            places["own_value"] = len(job.base)
            rows, columns = np.divmod(field.index.astype(np.int32), n)
            job.fields.update(own_count=len(rows), own_row=rows, own_column=columns)
        targets = places[f"given_{name}"] + field.index if name in names else None
        values = np.broadcast_to(field.values, field.values.shape[:-1] + field.index.shape)
        job = job.with_source(values, targets)
    return job


def shared_part(batch: Batch) -> np.ndarray:
    """A, with zeros where the members have entries of their own."""
    given = batch.fields["A"]
    if not isinstance(given, Patched):
        return dense(given).reshape(batch.size)
    A = dense(given.base).copy()
    A.flat[given.index] = 0.0
    return A


def _lines(A: np.ndarray) -> dict[str, Any]:
    are_rows = A.shape[0] > A.shape[1]
    by_line = A if are_rows else A.T
    lines, sources = np.nonzero(by_line)
    return {
        "lines_are_rows": int(are_rows),
        "line_start": np.searchsorted(lines, np.arange(len(by_line) + 1)).astype(np.int32),
        "term_source": sources.astype(np.int32),
        "term_value": by_line[lines, sources],
    }


def _padded(length: int) -> int:
    return math.ceil(length / LANES) * LANES
