"""Bunching: members for which a basis of the pool is optimal are settled without a pivot.

It serves a shared A under new costs or under new bounds. The pool is learnt first, in rounds that
depend on the batch alone: each tries it on a larger sample, and adds the bases that the simplex
finds for the members that miss. A Solver begins with the pool of its last call.
"""

from collections import Counter

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.blocks import BUNCHING as KERNEL
from ..._backends.blocks import BlockJob, block_job, is_readable, shared_part
from ..._core.call import costs
from ..._core.call.batch import Batch
from ..._core.call.sampling import VECTORS, likely_kinds, spread_over
from ..._core.data.arrays import to_host
from ..._core.forcing import takes
from ..._core.result import Pass
from ..starts.affine_pool import Pool
from ..starts.shared_bases import SharedBases
from .stage import Call, Outcome, Shortcut

_FIRST_SAMPLE = 64, 256  # a hundredth of the batch, within these limits
_GROWTH = 4  # of the sample, from round to round, up to a quarter of the batch
_MEMBERS_PER_BASIS = 8  # with fewer, a pool does not repay the solves that find it
_LEAST_GAIN = 2.5  # the simplex kernel must cost so many times as much, even without pivots
_TOO_MANY_FEATURES = "too many data vary"
_TOO_MANY_BASES = "too few members have the same optimal basis"


def estimate(call: Call) -> str | None:
    batch, pending = call.batch, call.answers.pending
    lean, cores = costs.without_pivots(batch.size), call.backend.cores_for_bunching()
    if not takes("bunching", pending * lean > 10 * costs.LAUNCH * max(cores, 1)):
        return "too few members"
    if not (batch.is_one_sided and is_readable(batch)):
        return "it needs a shared A, under either new costs or new bounds in the same places"
    if not cores:
        return "it needs the CPU, or data that are on a GPU"
    sample = _first_sample(batch)
    own = (batch.members(name, sample) for name in VECTORS if batch.varies(name))
    features = sum(int((members != members[0]).any(axis=0).sum()) for members in own)
    if _LEAST_GAIN * costs.proposed(batch.size, batch.varies("c"), features) > lean:
        return _TOO_MANY_FEATURES
    call.backend.expect(lambda: KERNEL)
    if not isinstance(bases := call.chain().start.offer, SharedBases):
        return "no shared basis was found"
    are_distinct = bases.distinct == bases.seed_count > 1
    if are_distinct and bases.seed_count**2 * _MEMBERS_PER_BASIS > pending:  # see `likely_kinds`
        return _TOO_MANY_BASES
    return None


def run(call: Call) -> Outcome:
    call.monitor.note("learning the pool of bases")
    call.batch = call.batch.on_host() if call.backend.has_blocks else call.batch
    job = _learn(call)
    call.monitor.note("")
    if isinstance(job, str):
        call.learnt = call.learnt._replace(pool=None)
        return Outcome(job)
    call.settle_in_blocks(job, Pass.FIT)
    return Outcome(f"a pool of {len(call.learnt.pool or ()):,} bases", pivots=0)


def _learn(call: Call) -> BlockJob | str:
    """The job with its pool, or why no pool pays."""
    batch, lean = call.batch, costs.without_pivots(call.batch.size)
    first = len(missed := _first_sample(batch))
    pool = Pool(block_job(batch, call.options), shared_part(batch), missed)
    if _LEAST_GAIN * pool.nanoseconds_per_lp() > lean:
        return _TOO_MANY_FEATURES
    if call.learnt.pool:
        pool.inherit(call.learnt.pool)
    unserved = _missed(call, pool.job(call.backend.pack), missed) if len(pool) else missed
    if 2 * len(unserved) < first:
        missed = unserved
    else:
        pool.clear()
    call.learnt, taken = call.learnt._replace(pool=pool), first
    while True:
        answers, counts, bases = _solve(call, missed, pool)
        kinds = likely_kinds(np.fromiter(counts.values(), int), taken)
        if not len(pool) and kinds * _MEMBERS_PER_BASIS > batch.count:
            return _TOO_MANY_BASES
        # A basis must save the members that it stands for the time that it takes to add.
        least = pool.nanoseconds_per_basis() / lean * taken / batch.count
        pool.add(answers, {key: bases[key] for key, count in counts.items() if count > least})
        if not len(pool) or call.monitor.is_late():
            return "no basis repays its tables"
        job = pool.job(call.backend.pack)
        if taken > first and _GROWTH * taken > batch.count / 4:
            return job
        sample = spread_over(batch, taken, taken := _GROWTH * taken)
        share = len(missed := _missed(call, job, sample)) / len(sample)
        if share * batch.count * lean < 2 * costs.LAUNCH:
            return job
        if (1.0 - share) * lean < job.nanoseconds_per_lp:
            return _TOO_MANY_BASES


def _first_sample(batch: Batch) -> np.ndarray:
    return spread_over(batch, 0, min(max(batch.count // 100, _FIRST_SAMPLE[0]), _FIRST_SAMPLE[1]))


def _missed(call: Call, job: BlockJob, sample: np.ndarray) -> np.ndarray:
    outputs = {"status": call.backend.zeros(len(sample), np.int8)}
    call.backend.run_blocks(job.subset(sample), outputs, call.monitor.without_progress())
    return sample[to_host(outputs["status"]) != codes.OPTIMAL]


def _solve(
    call: Call, members: np.ndarray, pool: Pool
) -> tuple[dict[str, np.ndarray], Counter[bytes], dict[bytes, int]]:
    """Returns their answers, how many have each optimal basis, and one member that has it."""
    answers = call.backend.solve(call.launch(call.batch.subset(members), pool.needs), call.monitor)
    answers = {name: to_host(array) for name, array in answers.items()}
    optimal = np.flatnonzero(answers["status"] == codes.OPTIMAL)
    keys = pool.keys(answers["basis"][optimal])
    return answers, Counter(keys), dict(zip(keys, optimal.tolist(), strict=True))


BUNCHING = Shortcut("bunching", estimate, run)
