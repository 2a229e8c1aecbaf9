"""A batch as bunching and lockstep read it: `Block`, but for a pool and the outputs."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from gpusimplex_kernels.bunching.block import BLOCK_WORDS
from gpusimplex_kernels.codes import INFINITE_BOUND
from gpusimplex_kernels.compilers.specialise import Variant

from .._core.call import costs
from .._core.call.answers import Outputs, wanted_bits
from .._core.call.batch import Batch
from .._core.data.arrays import Array, contiguous, member_range, namespace, take_members, to_host
from .._core.data.entries import Patched, base_of
from .._core.data.fields import BOUNDS, CORE_AXES, dense
from .._core.options import Options
from .lengths import check_block

BUNCHING, LOCKSTEP = Variant(entry="bunching"), Variant(entry="lockstep")
LANES = 8  # members in a block, and so the fewest in a job
_MOST_ENTRIES = 1 << 24  # of A, which the stages that use blocks hold dense
_BY_SLOT = "number", "variable", "value", "lower", "upper", "d", "line", "weight", "shifted_d"
_BY_LANE = "verdict", "blocked", "direction", "iterations"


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
            longer = {k: np.append(fields[k], v).astype(np.int32) for k, v in moves.items()}
            fields = fields | longer | {"entry_count": len(longer["entry_place"])}
        base = np.append(self.base, np.zeros(_padded(values.shape[-1])))
        return replace(self, base=base, sources=(*self.sources, (values, first)), fields=fields)

    def workspace(self) -> tuple[np.ndarray, dict[str, int]]:
        """What each lane's holds at first, and where the fields of `Block` begin in it."""
        slots = self.fields["first_basic"] + self.fields["m"]
        lengths = {"data": len(self.base), "product": slots, "size": slots, "used": slots // 16 + 1}
        lengths |= dict.fromkeys(("objective", "first", "chosen", "used_count"), 2)
        lengths["features"] = self.fields.get("feature_count", 0)
        if self.variant == LOCKSTEP:
            lengths |= dict.fromkeys(_BY_SLOT, slots) | dict.fromkeys(_BY_LANE, 1)
            lengths["tableau"] = self.fields["m"] * self.fields["n"]
        *starts, size = accumulate(lengths.values(), initial=0)
        places, lane = dict(zip(lengths, starts, strict=True)) | self.places, np.zeros(size)
        lane[: len(self.base)] = self.base
        if self.variant == LOCKSTEP:
            lane[places["number"] :][:slots] = np.arange(slots)
        return lane, places

    def fields_for(self, outputs: Outputs) -> dict[str, Any]:
        """All but the workspace, the control words and the addresses of the sources."""
        written = {f"out_{k}": v for k, v in outputs.items() if f"out_{k}" in BLOCK_WORDS}
        lengths = np.array([values.shape[-1] for values, _ in self.sources], np.int64)
        places = np.array([place for _, place in self.sources], np.int64)
        of_sources = dict(source_count=len(places), source_length=lengths, source_place=places)
        check_block(self.fields | written, math.prod(self.batch_shape))
        return self.fields | written | of_sources | {"wanted": wanted_bits(outputs)}

    def parts(self, first: int, last: int) -> list[Array]:
        """Of the sources, with a row for each of those members."""
        shape = self.batch_shape
        return [contiguous(member_range(a, 1, shape, first, last)) for a, _ in self.sources]

    def subset(self, flat: np.ndarray) -> "BlockJob":
        sources = tuple((take_members(a, 1, self.batch_shape, flat), at) for a, at in self.sources)
        return replace(self, batch_shape=flat.shape, sources=sources, fields=dict(self.fields))

    def survey(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `Block.data` holds for the first of those members, and the mean finite size of
        what varies among them; NaN for the rest."""
        first, sizes = self.base.copy(), np.full(len(self.base), np.nan)
        for values, place in self.subset(flat).sources:
            values = np.atleast_2d(to_host(values))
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


def block_job(batch: Batch, options: Options, variant: Variant = BUNCHING) -> BlockJob:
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
            base[place : place + array.size] = to_host(array).ravel()
        else:
            sources.append((array.reshape(*axes, math.prod(array.shape[len(axes) :])), place))
    none = np.zeros(0, np.int32)
    fields: dict[str, Any] = dict(sense=batch.sense, m=m, n=n)
    fields |= dict(tolerance=float(options.tolerance), allowance=options.feasibility)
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
        targets = places[f"given_{name}"] + to_host(field.index) if name in names else None
        shape = field.values.shape[:-1] + field.index.shape
        job = job.with_source(namespace(field.values).broadcast_to(field.values, shape), targets)
    return job


def shared_part(batch: Batch) -> np.ndarray:
    """A, with zeros where the members have entries of their own."""
    given = batch.fields["A"]
    if not isinstance(given, Patched):
        return to_host(dense(given)).reshape(batch.size)
    A = to_host(dense(given.base)).copy()
    A.flat[to_host(given.index)] = 0.0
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
