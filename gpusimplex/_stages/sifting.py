"""A working set for a batch of very wide or very tall LPs: the lines that some member needs.

Members are solved on those alone, and the fit pass confirms the answers on the whole LPs. The set
begins as the bases of a few whole LPs, and grows in rounds, by a sample and then by the members
that miss: each adds the line that it violates most, and goes on in the next round. Once all the
violated lines would at most double the set, they join it for a last round.
"""

from collections.abc import Callable

import numpy as np

from .._backends.blocks import LANES, FitJob, fit_job
from .._backends.interface import Backend, Fitter, Session, has_fit, open_untimed
from .._backends.launch import SELDOM_WRITTEN, Task, output_kinds
from .._call import sampling
from .._call.monitor import Monitor
from .._data.arrays import take_members
from .._model.inverses import with_inverse
from ..kernels import codes
from . import bunching as fitting
from .restriction import Restriction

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
_STARTS = 128  # the solved members among which another looks for the nearest
_ENTRIES_AT_ONCE = 1 << 24  # of the members of a slice, by the whole's lines
_KEPT = "status", "iterations", "x", "row_duals", "basis"
_WANTED = *_KEPT, "farkas", "ray"

Opener = Callable[[Task, Backend, Monitor], Session]
Answers = dict[str, np.ndarray]


def may_pay(size: tuple[int, int], count: int, A_varies: bool) -> bool:
    short, long = sorted(size)
    is_lopsided = short > 0 and long >= max(_LEAST_LINES, _LEAST_ASPECT * short)
    is_many = count >= 4 * _SAMPLE[0] and count * short * long >= _LEAST_ENTRIES[A_varies]
    return is_lopsided and is_many


def with_confirmed(task: Task, backend: Backend, monitor: Monitor, opener: Opener) -> Task:
    """The task with the confirmed answers as its earlier ones, or as it is if that cannot pay."""
    if not may_pay(task.size, task.count, task.varies("A")):
        return task
    is_unlimited = monitor.options.max_iterations is None
    if not (is_unlimited and fitting.may_fit(task, monitor) and has_fit(backend)):
        return task
    monitor.note("finding a working set")
    rounds = _Rounds(task, backend, monitor.without_progress(), opener)
    outputs = rounds.confirmed() if rounds.begin() else None
    monitor.note("")
    return task if outputs is None else fitting.settled(task, outputs, by_pivots=True)


class _Rounds:
    def __init__(self, task: Task, backend: Fitter, monitor: Monitor, opener: Opener) -> None:
        self._task, self._backend, self._monitor, self._open = task, backend, monitor, opener
        self._part = Restriction(task)
        self._solved, self._bases = np.zeros(0, int), np.zeros(0, np.int8)  # on all lines

    def begin(self) -> bool:
        """From a few whole LPs, and then a sample. False if the set will not stay small."""
        task, part, (m, n) = self._task, self._part, self._task.size
        sample = sampling.spread_over(task, 1, 1 + int(np.clip(task.count // 8, *_SAMPLE)))
        self._solved = sample[: len(sample) // _WHOLE]
        few = task.subset(self._solved).but(wanted=("status", "basis"))
        few = with_inverse(few, (m, n), False, self._backend, self._monitor.options)
        session = open_untimed(self._backend, few, self._monitor)
        self._bases = self._backend.run([session], self._monitor)[0]["basis"]
        is_used = self._bases != part.resting_basis
        uses = (is_used[:, :n] if part.is_wide else is_used[:, n:]).sum(axis=0)
        part.add(np.flatnonzero(uses))
        likely = sampling.likely_kinds(uses, uses.sum(), _UNSEEN_PAIRS)
        share = _SAMPLE_SHARE[task.varies("A")]
        if not 0 < max(len(part.lines), likely) <= share * max(m, n):
            return False
        stragglers = len(sample) // _STRAGGLERS
        answers = self._in_rounds(sample, self._solve(sample), share, stragglers)
        self._solved = sample[:_STARTS]
        self._bases = np.tile(part.resting_basis, (len(self._solved), 1))
        self._bases[:, part.variables()] = answers["basis"][:_STARTS]
        return bool(np.mean(answers["status"] == codes.OPTIMAL) > _LEAST_OPTIMAL)

    def confirmed(self) -> Answers:
        task, job = self._task, fit_job(self._task)
        outputs = task.allocate_outputs()
        flat = {k: v for k, v in task.flattened(outputs).items() if k not in SELDOM_WRITTEN}
        slices = -(-task.count * max(task.size) // _ENTRIES_AT_ONCE)
        for members in np.array_split(np.arange(task.count), min(slices, task.count // _SAMPLE[0])):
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
        return outputs

    def _confirm(self, job: FitJob, answers: Answers, outputs: Answers) -> None:
        n, variables = self._task.size[1], self._part.variables()
        job.fields.update(points_vary=1, states=self._part.resting_basis)
        job = job.with_source(answers["x"], job.places["primal"] + variables[variables < n])
        first_row = job.places["dual"] + job.fields["first_basic"] - n
        job = job.with_source(answers["row_duals"], first_row + variables[variables >= n])
        self._backend.fit(job, outputs, self._monitor)
        if "iterations" in outputs:
            outputs["iterations"][...] = answers["iterations"]
        if "basis" in outputs:
            outputs["basis"][:, variables] = answers["basis"]

    def _solve(self, members: np.ndarray, basis: np.ndarray | None = None) -> Answers:
        """On the set as it is. Where A is shared, they find shared bases of their own."""
        if basis is None and self._task.varies("A"):
            basis = self._bases[:, self._part.variables()][self._nearest_solved(members)]
        task = self._part.task(members, basis).but(wanted=_WANTED)
        session = self._open(task, self._backend, self._monitor)
        (answers,) = self._backend.run([session], self._monitor)
        answers["status"] %= codes.IN_DOUBT
        return answers

    def _nearest_solved(self, members: np.ndarray) -> np.ndarray:
        """By their own entries of A, each in units of its spread."""
        entries, shape = self._task.given("A").values, self._task.batch_shape
        own, known = (take_members(entries, 1, shape, flat) for flat in (members, self._solved))
        with np.errstate(all="ignore"):  # any start will do for a member with a NaN
            centre, spread = known.mean(axis=0), np.ptp(known, axis=0)
            own, known = ((a - centre) / np.where(spread > 0.0, spread, 1.0) for a in (own, known))
            halves = 0.5 * np.square(known).sum(axis=1)
            parts = np.array_split(own, 1 + len(own) // _STARTS)  # too small to wake BLAS's threads
            return np.concatenate([(part @ known.T - halves).argmax(axis=1) for part in parts])

    def _in_rounds(
        self, members: np.ndarray, answers: Answers, most_share: float, stragglers: int
    ) -> Answers:
        """From those, to answers on the set as it ends. RUNNING if known to violate a line."""
        part, left = self._part, np.arange(len(members))
        rounds, is_last = [(left, answers)], False
        while not is_last:
            worst, every = part.violations(members[left], answers)
            answers["status"][is_violating := worst >= 0] = codes.RUNNING
            room = most_share * max(self._task.size) - len(part.lines)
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
        """For the lines that have joined since it was found."""
        variables, m = self._part.variables(), self._task.size[0]
        padded = np.tile(self._part.resting_basis[variables], (len(basis), 1))
        split = basis.shape[1] - m * self._part.is_wide
        padded[:, :split] = basis[:, :split]
        padded[:, padded.shape[1] - m * self._part.is_wide :] = basis[:, split:]
        return padded

    def _merged(self, rounds: list[tuple[np.ndarray, Answers]]) -> Answers:
        count, (m, n) = len(rounds[0][0]), self._part.size
        kinds = output_kinds(m, n, _KEPT)
        merged: Answers = {
            name: np.zeros((count, *core), kind) for name, (core, kind) in kinds.items()
        }
        for members, answers in rounds:
            merged["status"][members] = answers["status"]
            merged["iterations"][members] += answers["iterations"]
            merged["basis"][members] = self._padded_basis(answers["basis"])
            for name in "x", "row_duals":
                merged[name][members, : answers[name].shape[1]] = answers[name]
        return merged
