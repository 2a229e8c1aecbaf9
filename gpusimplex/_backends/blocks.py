"""A batch as bunching and lockstep read it: all of `Block` except a pool and the outputs."""

import math
from collections.abc import Iterable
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
from .._core.data.fields import BOUNDS, CORE_AXES, Field, dense
from .._core.data.sparse import Sparse
from .._core.options import OUTPUTS, Options
from .lengths import check_block

BUNCHING, FACTORED, LOCKSTEP = (Variant(entry=k) for k in ("bunching", "factored", "lockstep"))
LANES = 8  # members in a block, and so the fewest in a job that has no order
_MOST_ENTRIES = 1 << 24  # of A, which the stages that use blocks hold dense
_MOST_BLOCKS = 32  # in a stretch of an ordered job
_BY_SLOT = "number", "variable", "value", "lower", "upper", "d", "line", "weight", "shifted_d"
_OF_BASIS = "priced", "held_count", "pulled", "value_size", "multiplier_size"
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
    order: np.ndarray | None = None  # the member at each position, on shared factors
    terms: tuple[Array, ...] = ()  # those factors, for each basis

    @property
    def length(self) -> int:
        """The number of positions that the kernel goes through."""
        return math.prod(self.batch_shape) if self.order is None else len(self.order)

    def in_order(self, members: np.ndarray, bases: np.ndarray, lanes: int) -> "BlockJob":
        """Return the job in which each of those members tries that basis, or none for NONE.

        The members of a basis are neighbours, and its last is repeated to fill a block.
        """
        counts = np.bincount(bases + 1, minlength=len(self.terms) + 1)
        narrow = bases.astype(np.int16 if len(counts) < 1 << 15 else np.int32)  # sorts by radix
        ends, lengths = np.cumsum(counts)[1:], (counts + -counts % lanes)[1:]
        basis_at = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
        at = np.arange(len(basis_at)) + (ends - counts[1:] - np.cumsum(lengths) + lengths)[basis_at]
        order = members[np.argsort(narrow, stable=True)[np.minimum(at, ends[basis_at] - 1)]]
        # So that no answer depends on the threads, the stretches do not.
        blocks = min(1 + math.isqrt(len(order) // lanes), _MOST_BLOCKS if lanes > 1 else 1)
        rows = np.array([self._rows_of(values, order) for values, _ in self.sources], np.int64)
        fields = dict(member_at=order, basis_at=basis_at, source_row=rows, positions=len(order))
        fields |= dict(stretch=lanes * blocks)
        sources = tuple((contiguous(values), place) for values, place in self.sources)
        return replace(self, order=order, sources=sources, fields=self.fields | fields)

    def _rows_of(self, values: Array, members: np.ndarray) -> np.ndarray:
        if (axes := values.shape[:-1]) == self.batch_shape:
            return members
        rows = np.arange(math.prod(axes)).reshape(axes)
        return np.broadcast_to(take_members(rows, 0, self.batch_shape, members), members.shape)

    def with_source(self, values: np.ndarray, places: np.ndarray | None) -> "BlockJob":
        """Return the job with one more array from which each member reads its own data.

        Its entries are read to the end of the data, and then moved to `places`, if any are given.
        """
        fields, first = self.fields, len(self.base)
        if places is not None:
            moves = {"entry_from": first + np.arange(len(places)), "entry_place": places}
            longer = {k: np.append(fields[k], v).astype(np.int32) for k, v in moves.items()}
            fields = fields | longer | {"entry_count": len(longer["entry_place"])}
        base = np.append(self.base, np.zeros(_padded(values.shape[-1])))
        return replace(self, base=base, sources=(*self.sources, (values, first)), fields=fields)

    def workspace(self) -> tuple[np.ndarray, dict[str, int]]:
        """Return a lane's initial workspace, and where each field of `Block` begins in it."""
        slots = self.fields["first_basic"] + self.fields["m"]
        lengths = {"data": len(self.base), "product": slots, "size": slots, "used": slots // 16 + 1}
        lengths |= dict.fromkeys(("objective", "first", "chosen", "used_count"), 2)
        lengths["features"] = self.fields.get("feature_count", 0)
        if self.variant == FACTORED:
            lengths |= dict.fromkeys(("held", "turned"), slots // 2 + 1)  # on a GPU, two in a word
            lengths |= dict.fromkeys(_OF_BASIS, 2)
            lengths["pull"] = slots if "later_costs" in self.fields else 0
        if self.variant == LOCKSTEP:
            lengths |= dict.fromkeys((*_BY_SLOT, "state"), slots) | dict.fromkeys(_BY_LANE, 1)
            lengths["tableau"] = self.fields["m"] * self.fields["n"]
        *starts, size = accumulate(lengths.values(), initial=0)
        places, lane = dict(zip(lengths, starts, strict=True)) | self.places, np.zeros(size)
        lane[: len(self.base)] = self.base
        if self.variant == LOCKSTEP:
            lane[places["number"] :][:slots] = np.arange(slots)
        return lane, places

    def fields_for(self, outputs: Outputs) -> dict[str, Any]:
        """Return the fields of `Block` except the workspace, control words and source addresses."""
        written = {f"out_{k}": v for k, v in outputs.items() if f"out_{k}" in BLOCK_WORDS}
        lengths = np.array([values.shape[-1] for values, _ in self.sources], np.int64)
        places = np.array([place for _, place in self.sources], np.int64)
        of_sources = dict(source_count=len(places), source_length=lengths, source_place=places)
        check_block(self.fields | written | of_sources, math.prod(self.batch_shape), self.terms)
        of_call = dict(wanted=wanted_bits(outputs.keys() & OUTPUTS))
        if "later" in outputs:
            of_call["later_count"] = len(self.fields["later_costs"])
        return self.fields | written | of_sources | of_call

    def parts(self, first: int, last: int) -> list[Array]:
        """Return the sources' rows for members first..last-1, or all rows for an ordered job."""
        if self.order is not None:
            return [values for values, _ in self.sources]
        shape = self.batch_shape
        return [contiguous(member_range(a, 1, shape, first, last)) for a, _ in self.sources]

    def starts(self, addresses: Iterable[int], first: int) -> list[int]:
        """Return where member 0 of each source would be, if its `parts` from `first` lie there."""
        skipped = [8 * first * a.shape[-1] * (self.order is None) for a, _ in self.sources]
        return [address - size for address, size in zip(addresses, skipped, strict=True)]

    def subset(self, flat: np.ndarray) -> "BlockJob":
        sources = tuple((take_members(a, 1, self.batch_shape, flat), at) for a, at in self.sources)
        return replace(self, batch_shape=flat.shape, sources=sources, fields=dict(self.fields))

    def survey(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `Block.data` for the first of those members, and the size of what varies.

        A size is the mean finite magnitude over those members, or NaN for a constant datum.
        """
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
    """Return whether a bunching or lockstep kernel can read the batch.

    Entries need a shared base and common places, and for bunching the rest of A must be shared.

    On shared factors, any other entries are written out, if that takes little memory.
    """
    irregular = [given for given in batch.fields.values() if _is_irregular(given)]
    if variant == FACTORED:
        return sum(math.prod(given.shape) for given in irregular) <= _MOST_ENTRIES
    has_own_A = batch.varies("A") and not isinstance(batch.fields["A"], Patched)
    if irregular or (has_own_A and variant == BUNCHING):
        return False
    return batch.count >= LANES and math.prod(batch.size) <= _MOST_ENTRIES


def _is_irregular(given: Field) -> bool:
    return isinstance(given, Patched) and (given.base.ndim > given.core or given.index.ndim > 1)


def block_job(batch: Batch, options: Options, variant: Variant = BUNCHING) -> BlockJob:
    """Lay out a batch for a bunching or lockstep kernel. Lockstep reads A like any vector."""
    (m, n), names = batch.size, [k for k in CORE_AXES if k != "A" or variant == LOCKSTEP]
    first_basic, slots = _padded(n), _padded(n) + _padded(m)
    places = {"given_c": 0, "given_offset": first_basic + 4 * slots}
    for at, name in enumerate(("given_lower", "given_upper", "primal", "dual")):
        places[name] = first_basic + at * slots
    places |= {f"given_row_{s}": places[f"given_{s}"] + first_basic for s in ("lower", "upper")}
    places["given_A"] = places["given_offset"] + LANES
    base, sources = np.zeros(places["given_A"] + _padded(m * n) * ("A" in names)), []
    given = {k: dense(v) if _is_irregular(v) else v for k, v in batch.fields.items()}
    patched = {k: v for k, v in given.items() if isinstance(v, Patched)}
    for name in names:
        array: Array = dense(base_of(given[name]))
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
    fields["costs_vary"] = int(batch.varies("c"))
    if batch.later is not None and variant == FACTORED:
        fields["later_costs"] = batch.later
    nanoseconds = costs.in_lockstep(batch.size)
    if variant == BUNCHING:
        fields |= lines_of(Sparse.of(shared_part(batch)))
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
    """Return A, with zeros where the members have entries of their own."""
    given = batch.fields["A"]
    if not isinstance(given, Patched):
        return to_host(dense(given)).reshape(batch.size)
    A = to_host(dense(given.base)).copy()
    A.flat[to_host(given.index)] = 0.0
    return A


def lines_of(A: Sparse) -> dict[str, Any]:
    """Return the fields of `Block` that list A along its longer side."""
    are_rows = A.shape[0] > A.shape[1]
    lines = A if are_rows else A.transposed()
    return {
        "lines_are_rows": int(are_rows),
        "line_start": np.searchsorted(lines.rows, np.arange(lines.shape[0] + 1)).astype(np.int32),
        "term_source": lines.columns.astype(np.int32),
        "term_value": np.ascontiguousarray(lines.values),
    }


def _padded(length: int) -> int:
    return math.ceil(length / LANES) * LANES
