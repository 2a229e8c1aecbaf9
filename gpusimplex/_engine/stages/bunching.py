"""Bunching: members for which a basis of the pool is optimal are settled without a pivot.

It serves a shared A under new costs or under new bounds. The pool is learnt first, in rounds that
depend on the batch alone: each tries it on a larger sample, and adds the bases that the simplex
finds for the members that miss. A Solver begins with the pool of its last call.

If few data vary, a basis gives its answers by dense tables. Otherwise it does by its sparse
factors, for which the members are first sorted by the bases that they choose.
"""

from collections import Counter

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import Variant

from ..._backends.blocks import BUNCHING as AFFINE
from ..._backends.blocks import FACTORED, LANES, BlockJob, block_job, is_readable, shared_part
from ..._core.call import costs
from ..._core.call.batch import Batch
from ..._core.call.sampling import VECTORS, likely_kinds, spread_over
from ..._core.data.arrays import to_host
from ..._core.forcing import takes
from ..._core.result import Pass
from ..starts.affine_pool import AffinePool
from ..starts.factored_pool import FactoredPool
from ..starts.pool import Pool
from ..starts.shared_bases import SharedBases
from .stage import Call, Outcome, Shortcut

_FIRST_SAMPLE = 64, 256  # a hundredth of the batch, within these limits
_GROWTH = 4  # of the sample, from round to round
_LEAST_FOR_FACTORS = 1500  # members, beside which a first sample that comes to nothing is small
_MEMBERS_PER_BASIS = 8  # with fewer, a pool does not repay the solves that find it
_LEAST_GAIN = 2.5  # the simplex kernel must cost so many times as much, even without pivots
_TOO_MANY_FEATURES = "too many coefficients differ between the LPs"
_TOO_MANY_BASES = "too few LPs have the same optimal basis"


def estimate(call: Call) -> str | None:
    batch, pending = call.batch, call.answers.pending
    lean, cores = costs.without_pivots(batch.size), call.backend.cores_for_bunching()
    pays = pending * lean > 10 * costs.LAUNCH * max(cores, 1)
    if pending < LANES or not takes("bunching", pays):
        return "there are too few LPs for it to save time"
    if not (batch.is_one_sided and is_readable(batch, FACTORED)):
        return "it needs LPs that share A and differ only in costs or only in bounds"
    if not cores:
        return "it needs the cpu backend, or data that are already on a GPU"
    if (kernel := _kernel_for(call)) is None:
        return _TOO_MANY_FEATURES
    call.backend.expect(lambda: kernel)
    if kernel == FACTORED:  # the chain can wait until it is known how many members need one
        return None
    if not isinstance(bases := call.chain().start.offer, SharedBases):
        return "no basis was found that the LPs could share"
    are_distinct = bases.distinct == bases.seed_count > 1
    if are_distinct and bases.seed_count**2 * _MEMBERS_PER_BASIS > pending:  # see `likely_kinds`
        return _TOO_MANY_BASES
    return None


def _kernel_for(call: Call) -> Variant | None:
    """Return the kernel for dense tables if they pay, else for LU factors if those do, or None."""
    batch, sample = call.batch, _first_sample(call.batch)
    most = costs.without_pivots(batch.size) / _LEAST_GAIN
    own = (batch.members(name, sample) for name in VECTORS if batch.varies(name))
    features = sum(int((members != members[0]).any(axis=0).sum()) for members in own)
    is_affine = costs.proposed(batch.size, batch.varies("c"), features) < most
    if is_affine and is_readable(batch) and not takes("pooled_factors", False):
        return AFFINE
    are_many = call.answers.pending >= _LEAST_FOR_FACTORS
    if not (all(batch.size) and takes("pooled_factors", are_many)):
        return None
    nonzeros = call.pattern().nonzeros
    on_factors = costs.on_factors(batch.size, nonzeros, nonzeros) + costs.chosen(features, 0)
    return FACTORED if takes("pooled_factors", on_factors < most) else None


def run(call: Call) -> Outcome:
    if (kernel := _kernel_for(call)) is None:  # the pending members may be unlike the whole
        return Outcome(f"It was abandoned, since {_TOO_MANY_FEATURES}.")
    call.monitor.note("learning the pool of bases")
    call.batch = call.batch.on_host() if call.backend.has_blocks else call.batch
    job = _learn(call, pool := _new_pool(call, kernel))
    call.monitor.note("")
    if isinstance(pool, FactoredPool):
        call.learnt = call.learnt._replace(factors=pool.factors)
    elif isinstance(pool, AffinePool):
        call.learnt = call.learnt._replace(pool=None if isinstance(job, str) else pool)
    if isinstance(job, str):
        return Outcome(f"It was abandoned, since {job}.")
    call.settle_in_blocks(_with_choices(call, job), Pass.FIT)
    bases = f"{len(pool):,} known optimal {'basis' if len(pool) == 1 else 'bases'}"
    return Outcome(
        f"Each LP was tested against {bases}{', using LU factors' * bool(job.terms)}.", 0
    )


def _new_pool(call: Call, kernel: Variant) -> Pool:
    batch, sample = call.batch, _first_sample(call.batch)
    job = block_job(batch, call.options, kernel)
    if kernel == FACTORED:
        return FactoredPool(job, sample, call.factors(), call.backend, call.monitor)
    pool = AffinePool(job, sample, shared_part(batch))
    if call.learnt.pool:
        pool.inherit(call.learnt.pool)
    return pool


def _learn(call: Call, pool: Pool) -> BlockJob | str:
    """Fill the pool with the optimal bases of growing samples, and return the job that tries them.

    If no pool pays, return the reason instead.
    """
    batch, lean = call.batch, costs.without_pivots(call.batch.size)
    first = taken = len(missed := _first_sample(batch)[: pool.first_sample])
    is_forced = takes("pooled_factors", False)
    if _LEAST_GAIN * pool.nanoseconds_per_lp() > lean and not is_forced:
        return _TOO_MANY_FEATURES
    unserved = _missed(call, pool.job(call.backend.pack), missed) if len(pool) else missed
    if 2 * len(unserved) < first:
        missed = unserved
    else:
        pool.clear()
    while True:
        answers, counts, bases = _solve(call, missed, pool)
        kinds = likely_kinds(np.fromiter(counts.values(), int), taken)
        if not (len(pool) or is_forced) and kinds * _MEMBERS_PER_BASIS > batch.count:
            return _TOO_MANY_BASES
        # A basis must save the members that it stands for the time that it takes to add.
        least = 0.0 if is_forced else pool.nanoseconds_per_basis() / lean * taken / batch.count
        pool.add(answers, {key: bases[key] for key, count in counts.items() if count > least})
        if not len(pool) or call.monitor.is_late():
            return "no basis would save the time that it takes to prepare"
        job = pool.job(call.backend.pack)
        if is_forced or (taken > first and _GROWTH * taken > pool.most_sampled * batch.count):
            return job
        sample = spread_over(batch, taken, taken := _GROWTH * taken)
        share = len(missed := _missed(call, job, sample)) / len(sample)
        if share * batch.count * lean < 2 * costs.LAUNCH:
            return job
        if (1.0 - share) * lean < job.nanoseconds_per_lp:
            return _TOO_MANY_BASES


def _with_choices(call: Call, job: BlockJob) -> BlockJob:
    """Return the job with a basis chosen for each member, which on LU factors takes a launch."""
    if job.variant != FACTORED:
        return job
    zeros, count = call.backend.zeros, job.length
    outputs = {"status": zeros(count, np.int8), "choice": zeros(count, np.int32)}
    call.backend.run_blocks(job, outputs, call.monitor.without_progress())
    choices = np.minimum(to_host(outputs["choice"]), len(job.terms) - 1)  # the others pad a pack
    return job.in_order(np.arange(count), choices, call.backend.pack)


def _first_sample(batch: Batch) -> np.ndarray:
    return spread_over(batch, 0, min(max(batch.count // 100, _FIRST_SAMPLE[0]), _FIRST_SAMPLE[1]))


def _missed(call: Call, job: BlockJob, sample: np.ndarray) -> np.ndarray:
    outputs = {"status": call.backend.zeros(len(sample), np.int8)}
    own = _with_choices(call, job.subset(sample))
    call.backend.run_blocks(own, outputs, call.monitor.without_progress())
    return sample[to_host(outputs["status"]) != codes.OPTIMAL]


def _solve(
    call: Call, members: np.ndarray, pool: Pool
) -> tuple[dict[str, np.ndarray], Counter[bytes], dict[bytes, int]]:
    """Solve those members by the simplex method.

    Return their answers, how many have each optimal basis, and one member that has it.

    For a pool of factors they get a chain that suits so few, which later ones may go on with.
    """
    batch, monitor = call.batch.subset(members), call.monitor.without_progress()
    chain = None if isinstance(pool, FactoredPool) else call.chain()
    sample = Call(batch, pool.needs, call.backend, monitor, call.learnt, chain=chain)
    answers, call.learnt = sample.lean_pass(), sample.learnt
    answers = {name: to_host(array) for name, array in answers.items()}
    optimal = np.flatnonzero(answers["status"] == codes.OPTIMAL)
    keys = pool.keys(answers["basis"][optimal])
    return answers, Counter(keys), dict(zip(keys, optimal.tolist(), strict=True))


BUNCHING = Shortcut("bunching", estimate, run)
