"""`Result.plan`: where a call ran, by which stages, and why."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    """What one stage of a solve did, as an item of `Plan.steps`.

    Attributes
    ----------
    stage : str
        The name of the stage.
    note : str
        What the stage did, or why it did not run.
    settled : int or None
        The number of members, that is of LPs of the batch, that the stage finished. It is None if
        the stage did not run, or only prepared the model.
    pivots : int or None
        The pivots of those members. It is None if they were not counted, as for results that stay
        on a GPU.
    seconds : float or None
        The time that the stage took, including any compiling. It is None if the stage was not
        timed, as in a small call that reuses the buffers of an earlier one.

    Examples
    --------
    >>> result = gs.solve(gs.Problem([1], [[1]], row_lower=[[1], [2], [3]]))
    >>> sum(step.settled or 0 for step in result.plan.steps)
    3
    """

    stage: str
    note: str
    settled: int | None = None
    pivots: int | None = None
    seconds: float | None = None


@dataclass(frozen=True, repr=False)
class Plan:
    """Where a solve ran and which stages it went through, as `Result.plan` holds it.

    Print it to see where the time went. The print gives the backend with the reason for it, and
    then a line for each stage: the members (the LPs of the batch) that it finished, their pivots
    and the seconds, or else why it did not run.

    Attributes
    ----------
    backend : str
        Where the solve ran.
    reason : str
        Why it ran there.
    steps : tuple of Step
        The stages, in order.

    Notes
    -----
    The stages and their notes are for people to read, and may change between releases. A member of
    a batch or of a list has the plan of the whole batch in which it was solved. With Dask and in
    column generation, the plan adds up those of all the calls.

    Examples
    --------
    >>> result = gs.solve(gs.Problem([1], [[1]], row_lower=[[1], [2], [3]]), backend="numpy")
    >>> result.plan.backend
    'numpy'
    >>> print(result.plan)
    On numpy: ...
    stage         solved      pivots  seconds
    ...
    """

    backend: str
    reason: str
    steps: tuple[Step, ...]

    def __repr__(self) -> str:
        lines = [
            f"On {self.backend}: {self.reason}",
            _line("stage", "solved", "pivots", "seconds", ""),
        ]
        for stage, note, settled, pivots, seconds in self.steps:
            counts = ("" if count is None else f"{count:,}" for count in (settled, pivots))
            lines.append(_line(stage, *counts, "" if seconds is None else f"{seconds:.4f}", note))
        return "\n".join(lines)


def _line(*cells: str) -> str:
    return "{:<10}{:>10}{:>12}{:>9}  {}".format(*cells).rstrip()


def with_pivots(plan: Plan, iterations: Any) -> Plan:
    """Return a plan of one step with its pivots counted, unless they are on a device."""
    pivots = int(iterations.sum()) if isinstance(iterations, np.ndarray) else None
    return replace(plan, steps=(plan.steps[0]._replace(pivots=pivots),))


def summed(steps: Iterable[Step]) -> tuple[Step, ...]:
    """Add up the steps of each stage, keeping the note of the last step in which it ran."""
    totals = dict[str, Step]()
    for step in steps:
        old = totals.get(step.stage, Step(step.stage, step.note))
        pairs = zip(old[2:], step[2:], strict=True)
        sums: list[Any] = [None if a is b is None else (a or 0) + (b or 0) for a, b in pairs]
        has_run = step.settled is not None or step.seconds is not None
        totals[step.stage] = Step(step.stage, step.note if has_run else old.note, *sums)
    return tuple(totals.values())


def merged(plans: Iterable[Plan | None]) -> Plan:
    """Combine the plans of several calls into one."""
    known = [plan for plan in plans if plan]
    backend = "+".join(sorted({plan.backend for plan in known}))
    reason = " ".join(dict.fromkeys(plan.reason for plan in known))
    steps = summed(step for plan in known for step in plan.steps)
    reason += f" This adds up {len(known):,} calls." if known[1:] else ""
    return Plan(backend, reason, steps)
