"""The members that stand for a batch."""

import math

import numpy as np

from gpusimplex_kernels import codes

from ..data.arrays import median
from ..data.fields import BOUNDS
from .batch import Batch

VECTORS = ("c", *BOUNDS)
_PAIRS = BOUNDS[:2], BOUNDS[2:]
SAMPLE = 65
_TRIAL_SHARE, _MOST_ON_TRIAL = 32, 16  # one member in so many is tried, up to that number


def sample_of(batch: Batch, least: int = 0) -> np.ndarray:
    return spread_over(batch, 0, max(SAMPLE, least))


def spread_over(batch: Batch, first: int, last: int) -> np.ndarray:
    """Return the terms first..last-1 of a sequence of flat positions that covers the batch.

    They come from multiples of the golden ratio, which spread evenly and do not coincide with any
    period of the batch.
    """
    return (np.arange(first, last) * 0.6180339887498949 % 1.0 * batch.count).astype(np.int64)


def trial_members(batch: Batch) -> Batch:
    """Return a few members, other than those that give the seeds."""
    count = min(max(batch.count // _TRIAL_SHARE, 1), _MOST_ON_TRIAL)
    return batch.subset(spread_over(batch, 2 * SAMPLE, 2 * SAMPLE + count))


def likely_kinds(counts: np.ndarray, sampled: int, unseen_pairs: int = 0) -> float:
    """Estimate how many kinds of member a batch has, from a sample's count of each kind.

    The estimate goes by the number of pairs in the sample that are alike.
    """
    pairs = int(counts @ (counts - 1)) + unseen_pairs
    return sampled**2 / pairs if pairs else math.inf


def typical(name: str, sample: np.ndarray) -> np.ndarray:
    """Return the median along the first axis, or the mean for a bound in which most LPs differ.

    The mean of feasible right-hand sides is feasible, which their median need not be.
    """
    middle = median(sample)
    if name not in BOUNDS or (is_usual := 2 * (sample == middle).sum(axis=0) > len(sample)).all():
        return middle
    is_near = np.abs(sample) < codes.FAR_BOUND
    mean = np.where(is_near, sample, 0.0).mean(axis=0)
    return np.where(is_usual | ~is_near.all(axis=0), middle, mean)


def representatives(batch: Batch, count: int) -> dict[str, np.ndarray]:
    """Return the costs and bounds of the typical member, followed by count - 1 real members.

    Vectors that all members share stay shared.
    """
    chosen = np.arange(batch.count) if batch.count <= SAMPLE else sample_of(batch, count)
    members, varying = {}, [name for name in VECTORS if batch.varies(name)]
    for name in VECTORS:
        members[name] = sample = batch.members(name, chosen)
        if name in varying:
            sample = np.where(np.isfinite(sample) if name == "c" else sample == sample, sample, 0.0)
            members[name] = np.roll(sample, 1, 0)[:count] if count > 1 else sample[:1]
            members[name][0] = typical(name, sample)
    for low, high in _PAIRS:
        if low in varying or high in varying:  # crossed bounds give no basis
            lower, upper = members[low], members[high]
            is_empty = (lower >= codes.INFINITE_BOUND) | (upper <= -codes.INFINITE_BOUND)
            if (is_empty := is_empty | (lower > upper)).any():
                members[low], members[high] = (np.where(is_empty, 0.0, a) for a in (lower, upper))
    return members
