"""Sifting, for a batch of very wide or very tall LPs: the members are solved on a few *lines*.

Those are the columns, or the rows, that some member needs. The bunching kernel then checks each
answer on the whole LP. The set begins as the bases of a few whole LPs, and grows in rounds, by a
sample and then by the members that fail: each adds the line that it violates most, and goes on in
the next round. Once all the violated lines would at most double the set, they join it for a last
round. A Solver begins with the set of its last call.
"""

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.blocks import LANES, BlockJob, block_job, is_readable
from ..._backends.launch import Launch, Method
from ..._core.call import sampling
from ..._core.call.answers import SELDOM_WRITTEN, output_kinds
from ..._core.data.arrays import take_members, to_host
from ..._core.forcing import takes
from ..._core.result import Pass
from ..inverses import variant_for
from . import bunching
from .restriction import Restriction
from .stage import Call, Outcome, Shortcut

_LEAST_LINES, _LEAST_ASPECT = 256, 16
# By whether A varies; if it does not, the whole LPs have shared bases, and are harder to beat.
_LEAST_ENTRIES = {False: 1 << 21, True: 1 << 20}  # of all the members' A
_SAMPLE_SHARE = {False: 0.15, True: 0.25}  # of the lines: if the sample needs more, no set pays
_MOST_SHARE = 0.4  # to which the set may grow after that
_SAMPLE = 32, 512  # an eighth of the batch, within these limits
_WHOLE = 16  # one in so many of the sample is solved on all lines
_UNSEEN_PAIRS = 4  # of uses of one line, which so few LPs may lack by chance
_STRAGGLERS = 8  # the sample takes no further round for one in so many
_LEAST_OPTIMAL = 2 / 3  # of the sample
_MOST_ROUNDS = 12
_ENTRIES_AT_ONCE = 1 << 24  # of the members of a slice, by the whole's lines
_KEPT = "status", "iterations", "x", "row_duals", "basis"
_WANTED = *_KEPT, "farkas", "ray"

Answers = dict[str, np.ndarray]


def may_pay(size: tuple[int, int], count: int, A_varies: bool) -> bool:
    short, long = sorted(size)
    is_lopsided = short > 0 and long >= max(_LEAST_LINES, _LEAST_ASPECT * short)
    is_large = count * short * long >= _LEAST_ENTRIES[A_varies]
    return is_lopsided and count >= 4 * _SAMPLE[0] and takes("sifting", is_large)


def estimate(call: Call) -> str | None:
    batch = call.batch
    if not may_pay(batch.size, call.answers.pending, batch.varies("A")):
        return "it needs many LPs that are very wide or very tall"
    if not is_readable(batch):
        return "the LPs change entries in different places, or too much of A"
    if call.options.max_iterations is not None:
        return "max_iterations is set"
    return None if call.backend.host().has_blocks else "it needs the compiled CPU kernels"


def run(call: Call) -> Outcome:
    call.monitor.note("sifting")
    answers, rounds = call.answers, _Rounds(call)
    if stays_small := rounds.begin():
        rounds.settle()
    call.monitor.note("")
    call.learnt = call.learnt._replace(sifted=rounds.part.lines[: None if stays_small else 0])
    lines = "columns" if rounds.part.is_wide else "rows"
    if not stays_small:
        return Outcome(f"It was abandoned, since the LPs need too many of the {lines}.")
    flat = answers.flat()
    answers.settle_all_but(is_pending := flat["status"] == codes.RUNNING, Pass.LEAN)
    pivots = int(flat["iterations"][~is_pending].sum())
    answers.arrays = {name: call.backend.delivered(array) for name, array in answers.arrays.items()}
    used = f"{len(rounds.part.lines):,} of their {max(call.batch.size):,} {lines}"
    return Outcome(f"The LPs were solved on {used}, and checked on all.", pivots)


class _Rounds:
    def __init__(self, call: Call) -> None:
        self._call, self._batch = call, call.batch.on_host()
        self._monitor, self.part = call.monitor.without_progress(), Restriction(self._batch)

    def begin(self) -> bool:
        """Build the working set from a few whole LPs, and then from a sample.

        Return False if it will not stay small.
        """
        call, batch, part, (m, n) = self._call, self._batch, self.part, self._batch.size
        sample = sampling.spread_over(batch, 1, 1 + int(np.clip(batch.count // 8, *_SAMPLE)))
        few = batch.subset(sample[: len(sample) // _WHOLE])
        variant = variant_for(few, False, call.backend, call.options)
        launch = Launch(few, variant, Method.of(call.options), ("status", "basis"))
        bases = to_host(call.backend.solve(launch, self._monitor)["basis"])
        is_used = bases != part.resting_basis
        uses = (is_used[:, :n] if part.is_wide else is_used[:, n:]).sum(axis=0)
        part.add(np.flatnonzero(uses))
        likely = sampling.likely_kinds(uses, uses.sum(), _UNSEEN_PAIRS)
        share = _SAMPLE_SHARE[batch.varies("A")]
        if not 0 < max(len(part.lines), likely) <= share * max(m, n):
            return False
        kept = call.learnt.sifted[call.learnt.sifted < max(m, n)]
        part.add(kept[: None if len(np.union1d(kept, part.lines)) <= share * max(m, n) else 0])
        stragglers = len(sample) // _STRAGGLERS
        answers = self._in_rounds(sample, self._solve(sample), share, stragglers)
        return bool(np.mean(answers["status"] == codes.OPTIMAL) > _LEAST_OPTIMAL)

    def settle(self) -> None:
        batch, job = self._batch, block_job(self._batch, self._call.options)
        self._call.answers.allocate()
        flat = {k: v for k, v in self._call.answers.flat().items() if k not in SELDOM_WRITTEN}
        slices = -(-batch.count * max(batch.size) // _ENTRIES_AT_ONCE)
        slices = min(slices, batch.count // _SAMPLE[0])
        for members in np.array_split(np.arange(batch.count), slices):
            own = {name: array[members[0] : members[-1] + 1] for name, array in flat.items()}
            self._confirm(job.subset(members), answers := self._solve(members), own)
            if len(missed := np.flatnonzero(own["status"] != codes.OPTIMAL)):
                missed = np.resize(missed, max(len(missed), LANES))
                answers = {name: array[missed] for name, array in answers.items()}
                answers = self._in_rounds(members[missed], answers, _MOST_SHARE, 0)
                again = {name: np.empty_like(array[: len(missed)]) for name, array in own.items()}
                self._confirm(job.subset(members[missed]), answers, again)
                for name, array in again.items():
                    own[name][missed] = array

    def _confirm(self, job: BlockJob, answers: Answers, outputs: Answers) -> None:
        n, variables = self._batch.size[1], self.part.variables()
        job.fields.update(points_vary=1, states=self.part.resting_basis)
        job = job.with_source(answers["x"], job.places["primal"] + variables[variables < n])
        first_row = job.places["dual"] + job.fields["first_basic"] - n
        job = job.with_source(answers["row_duals"], first_row + variables[variables >= n])
        self._call.backend.host().run_blocks(job, outputs, self._monitor)
        outputs["iterations"][...] = answers["iterations"]
        if "basis" in outputs:
            outputs["basis"][:, variables] = answers["basis"]

    def _solve(self, members: np.ndarray, basis: np.ndarray | None = None) -> Answers:
        """Solve those members on the current working set, with a chain of their own."""
        outer, batch, variables = self._call, self.part.batch(members), self.part.variables()
        call = Call(batch, _WANTED, outer.backend, self._monitor)
        if basis is None and outer.last_bases is not None:
            last = to_host(take_members(outer.last_bases, 1, self._batch.shape, members))
            call.last_bases = last[..., variables]
        if basis is not None:
            call.batch = batch.with_fields(basis=basis)
        elif bunching.estimate(call) is None:
            bunching.run(call)
        answers = {name: to_host(array) for name, array in call.lean_pass().items()}
        answers["status"] %= codes.IN_DOUBT
        return answers

    def _in_rounds(
        self, members: np.ndarray, answers: Answers, most_share: float, stragglers: int
    ) -> Answers:
        """Add violated rows or columns to the working set and solve again, in rounds.

        Return the new answers, in which RUNNING marks a member that still violates one.
        """
        part, left = self.part, np.arange(len(members))
        rounds, is_last = [(left, answers)], False
        while not is_last:
            worst, every = part.violations(members[left], answers)
            answers["status"][is_violating := worst >= 0] = codes.RUNNING
            room = most_share * max(self._batch.size) - len(part.lines)
            is_last = len(every) <= min(room, len(part.lines))  # few would miss again after that
            lines, left = every if is_last else worst[is_violating], left[is_violating]
            if has_room := len(set(lines.tolist())) <= room:
                part.add(lines)
            is_over = len(rounds) == _MOST_ROUNDS or self._monitor.is_late()
            if is_over or not has_room or len(left) <= stragglers:
                break
            answers = self._solve(members[left], self._padded_basis(answers["basis"][is_violating]))
            rounds.append((left, answers))
        return self._merged(rounds)

    def _padded_basis(self, basis: np.ndarray) -> np.ndarray:
        """Extend bases by the rows or columns that have joined the working set since."""
        variables, m = self.part.variables(), self._batch.size[0]
        padded = np.tile(self.part.resting_basis[variables], (len(basis), 1))
        split = basis.shape[1] - m * self.part.is_wide
        padded[:, :split] = basis[:, :split]
        padded[:, padded.shape[1] - m * self.part.is_wide :] = basis[:, split:]
        return padded

    def _merged(self, rounds: list[tuple[np.ndarray, Answers]]) -> Answers:
        count, (m, n) = len(rounds[0][0]), self.part.size
        kinds = output_kinds(m, n, _KEPT)
        merged: Answers = {k: np.zeros((count, *core), kind) for k, (core, kind) in kinds.items()}
        for members, answers in rounds:
            merged["status"][members] = answers["status"]
            merged["iterations"][members] += answers["iterations"]
            merged["basis"][members] = self._padded_basis(answers["basis"])
            for name in "x", "row_duals":
                merged[name][members, : answers[name].shape[1]] = answers[name]
        return merged


SIFTING = Shortcut("sifting", estimate, run)
