"""Nearest bases: on sparse factors, each member starts where the most similar solved one ended.

Under new costs a solved member's vertex stays feasible, and under new bounds its multipliers do.
Either bounds every member's optimum, and the tightest bound names the nearest basis. The members
that choose one basis are made neighbours, so that it is factored once for them.
"""

from typing import NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._core.call import costs, sampling
from ..._core.call.answers import Outputs
from ..._core.call.batch import Batch
from ..._core.forcing import takes
from ..._core.options import OUTPUTS
from ..._core.result import Pass
from ..representations import Factored
from .stage import Call, Outcome, Shortcut

_SAMPLES = 16, 64  # the members that have given their bases after each of the first rounds
_OF_BASIS = "x", "row_duals", "reduced_costs", "basis"
_ENTRIES_AT_ONCE = 1 << 20  # of the members of a slice: their variables
_LEAST_SLICE = 256  # members, so that many threads have work


class _Solved(NamedTuple):
    bases: np.ndarray
    slopes: dict[str, np.ndarray]  # of each basis's bound, by field; the greatest is the tightest

    @staticmethod
    def of(batch: Batch, rounds: list[Outputs]) -> "_Solved":
        found = {k: np.concatenate([own[k] for own in rounds]) for k in ("status", *_OF_BASIS)}
        optimal = np.flatnonzero(found["status"] == codes.OPTIMAL)
        distinct = [*{found["basis"][at].tobytes(): at for at in optimal}.values()]
        x, y, d = (batch.sense * found[name][distinct] for name in _OF_BASIS[:3])
        slopes = dict(lower=d.clip(min=0.0), upper=d.clip(max=0.0))
        slopes |= dict(row_lower=y.clip(min=0.0), row_upper=y.clip(max=0.0))
        return _Solved(found["basis"][distinct], {"c": -x} if batch.varies("c") else slopes)

    @np.errstate(all="ignore")  # bad data are found when the members are solved
    def nearest_to(self, batch: Batch, members: np.ndarray) -> np.ndarray:
        bounds = np.zeros((len(members), len(self.bases)))
        for name, slopes in self.slopes.items():
            data = batch.members(name, members).clip(-codes.INFINITE_BOUND, codes.INFINITE_BOUND)
            bounds += data @ (slopes - slopes[0]).T
        return bounds.argmax(axis=1)


def estimate(call: Call) -> str | None:
    batch, pending = call.batch, call.answers.pending
    if not (batch.is_one_sided and call.request().suits_factors()):
        return "it needs LPs that share a large sparse A and differ only in costs or only in bounds"
    if call.backend.host() is not call.backend or call.options.max_iterations is not None:
        return "it runs only on the CPU, and only without max_iterations"
    if pending <= _SAMPLES[0] or not takes("nearest", pending >= 2 * _SAMPLES[0]):
        return "there are too few LPs for it to save time"
    form, start, *_ = call.chain()
    if not (isinstance(form, Factored) and start.kind == "shared"):
        return "the LPs do not start from the LU factors of one shared basis"
    pays = costs.repays_nearest(batch.size, form.pattern.nonzeros, start.pivots)
    return None if takes("nearest", pays) else "one shared basis is a good enough start"


def run(call: Call) -> Outcome:
    batch, answers = call.batch, call.answers
    answers.allocate()
    typical = batch.derived(1, sampling.representatives(batch, 1) | {"A": batch.shared_A()})
    status, rounds = answers.flat()["status"], [_solve(call, typical, _OF_BASIS)]
    status[...], is_left = codes.RUNNING, np.ones(batch.count, bool)
    solved = _Solved.of(batch, rounds)  # the seed's basis, which is often the nearest of all
    for count in _SAMPLES:
        sample = np.unique(sampling.spread_over(batch, 0, count))
        if len(sample := sample[is_left[sample]]):
            rounds.append(_settle(call, sample, solved, _OF_BASIS))
            is_left[sample], solved = False, _Solved.of(batch, rounds)
    rest, step = np.flatnonzero(is_left), max(_ENTRIES_AT_ONCE // sum(batch.size), _LEAST_SLICE)
    for first in range(0, len(rest), step):
        if call.monitor.is_late():
            break
        call.monitor.note(f"{len(rest) - first:,} to go")
        _settle(call, rest[first : first + step], solved)
    call.monitor.note("")
    answers.settle_all_but(is_pending := status == codes.RUNNING, Pass.LEAN)
    pivots = int(answers.flat()["iterations"][~is_pending].sum())
    note = f"Each LP started from the nearest known optimal basis, out of {len(solved.bases)}."
    return Outcome(note, pivots)


def _settle(
    call: Call, members: np.ndarray, solved: _Solved, further: tuple[str, ...] = ()
) -> Outputs:
    """Solve those members from their nearest known bases, and return their outputs in some order.

    Any trouble is left to the simplex stage.
    """
    given = {}
    if len(solved.bases) > 1:
        choices = solved.nearest_to(call.batch, members)
        order = np.argsort(choices, stable=True)
        members, given["basis"] = members[order], solved.bases[choices[order]]
    outputs = _solve(call, call.batch.subset(members).with_fields(**given), further)
    if (is_settled := outputs["status"] < codes.NUMERICAL).all():
        call.answers.fill(members, outputs)
    else:
        call.answers.fill(members[is_settled], {k: a[is_settled] for k, a in outputs.items()})
    return outputs


def _solve(call: Call, batch: Batch, further: tuple[str, ...]) -> Outputs:
    """Solve the batch from its own bases if it has any, and otherwise from the typical LP's."""
    wanted = tuple(name for name in OUTPUTS if name in (*call.answers.wanted, *further))
    return call.backend.solve(call.launch(batch, wanted), call.monitor.without_progress())


NEAREST = Shortcut("nearest", estimate, run)
