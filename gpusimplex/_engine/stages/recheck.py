"""The recheck: a Solver's members whose last basis still stands are settled without the simplex.

It is bunching on sparse factors, with each member's own last basis as the one that it tries. The
members that have one basis share its factors, which the Solver keeps. So it does a proof of
infeasibility, with the basis on which that was found.
"""

import math

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.blocks import FACTORED, BlockJob, block_job, is_readable
from ..._core.call import costs, sampling
from ..._core.call.answers import Outputs
from ..._core.data.arrays import Array, take_members, to_host
from ..._core.forcing import takes
from ..._core.result import Pass
from ..representations import Factored
from ..request import is_for_factors
from ..starts.factors import MOST_BYTES, TERM_BYTES, Factors, factor_keys, keys_of
from .stage import Call, Outcome, Rechecked, Shortcut

_LONGEST_STAY = 4.0  # calls, over which new factors may repay themselves
_MOST_NEW_PROOFS = 64  # in a call, beyond one for each basis that has factors
_PROOF = "basis", "farkas"
_TOO_MANY_BASES = "too few LPs have the same basis, or keep it between calls"


def estimate(call: Call) -> str | None:
    return "no earlier call has left a basis" if call.last_bases is None else _objection(call)


def _objection(call: Call) -> str | None:
    """Return why the recheck cannot pay, or None if it may.

    This goes by the sizes alone, as if all members had one basis.
    """
    batch = call.batch
    if batch.varies("A") or not all(batch.size) or not batch.count:
        return "it needs LPs that share A"
    if not (cores := _cores(call)):
        return "it needs the cpu backend, or on a GPU a sparse A or data that are already there"
    saved = batch.count * call.learnt.steady_share * _by_simplex(call)
    if not takes("recheck", saved > cores * costs.RECHECK):
        return "there are too few LPs, or too few keep their bases between calls"
    if call.learnt.pool and not takes("recheck", sum(batch.size) >= costs.LEAST_SORTED_VARIABLES):
        return "it is quicker to test the bases that bunching has collected"
    return (
        None
        if is_readable(batch, FACTORED)
        else "the LPs change too many entries, or entries in different places"
    )


def _cores(call: Call) -> float:
    """Return how many CPU cores the backend's simplex kernel is worth.

    A GPU's has little to gain on sparse LPs.
    """
    backend = call.backend
    if backend.host() is not backend and is_for_factors(call.batch, backend.host()):
        return 1.0
    return backend.cores_for_bunching()


def _by_simplex(call: Call) -> float:
    """Estimate the nanoseconds that the simplex stage takes for a member that needs no pivot."""
    chain, size = call.learnt.chain, call.batch.size
    is_factored = chain is not None and isinstance(chain.representation, Factored)
    if is_factored or (call.backend.host() is not call.backend and _cores(call) == 1.0):
        return costs.listed(size, call.pattern().nonzeros)
    return costs.without_pivots(size)


def _groups(bases: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a row that has each distinct basis, each row's number among those, and the counts."""
    ordered = np.sort(keys := keys_of(bases))
    numbers = ordered[np.append(True, ordered[1:] != ordered[:-1])].searchsorted(keys)
    some = np.empty(len(counts := np.bincount(numbers)), int)
    some[numbers] = np.arange(len(numbers))
    return some, numbers, counts


def _worthwhile(
    call: Call, bases: Array, share: float, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct bases that are worth factoring, best first, and each row's place in them.

    A row whose basis is not among them gets NONE. `share` is the fraction of the members that are
    expected to pass. No bases are returned unless together they save `least` nanoseconds.
    """
    size, factors, lanes = call.batch.size, call.factors(), call.backend.pack
    firsts, basis_of, counts = _groups(bases)
    nonzeros, terms = factors.pattern.nonzeros, factors.usual_terms
    in_blocks = -(-counts // lanes) * lanes * costs.on_factors(size, nonzeros, terms)
    saved = counts * share * _by_simplex(call) - in_blocks - costs.KEPT_BASIS
    saved = np.full(len(counts), math.inf) if takes("recheck", False) else saved
    room = MOST_BYTES // (TERM_BYTES * terms + sum(size))
    best = np.argsort(-saved, stable=True)[: min(np.count_nonzero(saved > 0.0), room)]
    distinct = to_host(take_members(bases, 1, bases.shape[:1], firsts[best]))
    is_new = np.array([key not in factors.terms for key in factor_keys(distinct)], bool)
    calls = 1.0 / max(1.0 - share, 1.0 / _LONGEST_STAY)
    saved = saved[best] - is_new * (costs.listed(size, nonzeros) + costs.NEW_BASIS) / calls
    pays = (saved > 0.0) & (saved[saved > 0.0].sum() > _cores(call) * least)
    places = np.full(len(counts), codes.NONE)
    places[best[pays]] = np.arange(np.count_nonzero(pays))
    return distinct[pays], places[basis_of]


def _job(call: Call, bases: Array, members: np.ndarray, *outlook: float) -> BlockJob | None:
    """Return the job in which those members try those bases, as far as that pays."""
    distinct, places = _worthwhile(call, bases, *outlook)
    if not len(distinct):
        return None
    factors, has = call.factors().including(distinct, call.backend, call.monitor)
    call.learnt = call.learnt._replace(factors=factors)
    if not has.any():
        return None
    places = np.append(np.where(has, np.cumsum(has) - 1, codes.NONE), codes.NONE)[places]
    batch = call.batch.on_host() if call.backend.has_blocks else call.batch
    job = factors.job(block_job(batch, call.options, FACTORED), distinct[has])
    return job.in_order(members, places, call.backend.pack)


def run(call: Call) -> Outcome:
    batch, answers = call.batch, call.answers
    outlook = call.learnt.steady_share, costs.RECHECK
    job = _job(call, call.flat_last_bases(), np.arange(batch.count), *outlook)
    if job is None:
        return Outcome(f"It was abandoned, since {_TOO_MANY_BASES}.")
    call.settle_in_blocks(job, Pass.FIT, _later_outputs(call))
    assert job.order is not None and answers.is_pending is not None
    tried = job.order[np.append(True, job.order[1:] != job.order[:-1])]
    is_untried = answers.is_pending.copy()
    is_untried[tried], missed = False, tried[answers.is_pending[tried]]
    order, share = np.append(missed, np.flatnonzero(is_untried)), 1.0 - len(missed) / len(tried)
    is_for_host = call.backend.host() is not call.backend and _cores(call) == 1.0
    call.rechecked = Rechecked(share, order, is_for_host)
    count = len(job.terms)
    return Outcome(f"The LPs were tested against their previous bases ({count:,} distinct).", 0)


def _later_outputs(call: Call) -> Outputs:
    """Return the array for the further objectives, if there are any. NaN stands for unproven."""
    if (later := call.batch.later) is None:
        return {}
    if call.answers.later is None:
        blank = np.full((call.batch.count, len(later)), np.nan)
        call.answers.later = call.backend.placed({0: blank})[0]
    return {"later": call.answers.later}


def check_later(call: Call) -> None:
    """Try the further objectives on the bases that the other stages have found for the first."""
    batch, answers = call.batch, call.answers
    if batch.later is None or not call.options.has_default_methods or call.has_given_bases:
        return
    if batch.varies("A") or not (all(batch.size) and _cores(call) and is_readable(batch, FACTORED)):
        return
    is_open = to_host(answers.flat()["status"]) == codes.OPTIMAL
    if answers.left_at.ndim:
        is_open &= answers.left_at <= Pass.LEAN
    if answers.later is not None:
        is_open &= np.isnan(to_host(answers.later)[:, 0])
    if not len(members := np.flatnonzero(is_open)) or not takes("recheck"):
        return
    bases = take_members(answers.flat()["basis"], 1, (batch.count,), members)
    # Each objective would take a pass of the simplex, the host as long again, and a launch.
    if (job := _job(call, bases, members, 2.0 * len(batch.later), 0.0)) is not None:
        outputs = {"status": call.backend.zeros(batch.count, np.int8)} | _later_outputs(call)
        call.backend.run_blocks(job, outputs, call.monitor.without_progress())
        note = (
            f"All objectives were tested at once on the bases found ({len(job.terms):,} distinct)."
        )
        call.record("then", note, pivots=0)


def remember(call: Call) -> None:
    """Note how many members have kept their bases, and any new proofs of infeasibility."""
    if call.last_bases is None or not call.batch.count or call.batch.varies("A"):
        return
    share = call.rechecked.share if call.rechecked else _sampled_share(call)
    if (factors := call.learnt.factors) and call.rechecked and call.last_part:
        factors = _with_new_proofs(factors, call.last_part.answers.flat())
    call.learnt = call.learnt._replace(factors=factors, steady_share=share)


def _sampled_share(call: Call) -> float:
    shape, sample = call.batch.shape, sampling.sample_of(call.batch)
    bases = call.answers.arrays["basis"], call.last_bases
    now, before = (to_host(take_members(own, 1, shape, sample)) == codes.BASIC for own in bases)
    return float((now == before).all(axis=-1).mean())


def _with_new_proofs(factors: Factors, found: Outputs) -> Factors:
    members = np.flatnonzero(to_host(found["status"]) == codes.INFEASIBLE)
    if not len(members):
        return factors
    members = members[:: 1 + len(members) // (len(factors.terms) + _MOST_NEW_PROOFS)]
    shape = found["status"].shape
    return factors.with_proofs(
        *(to_host(take_members(found[k], 1, shape, members)) for k in _PROOF)
    )


def would_pay(call: Call) -> bool:
    """Return whether rechecking this call's bases is expected to speed up the next call."""
    if not call.options.has_default_methods or _objection(call):
        return False
    outlook = call.learnt.steady_share, costs.RECHECK
    return len(_worthwhile(call, call.answers.flat()["basis"], *outlook)[0]) > 0


RECHECK = Shortcut("recheck", estimate, run)
