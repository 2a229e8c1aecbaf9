"""`Result.plan`: where a call ran, by which stages, and why."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    """One stage of a call. A figure that was not taken is None."""

    stage: str
    note: str  # what it did, or why it did not run
    settled: int | None = None  # members; None if it did not run, or only prepared the model
    pivots: int | None = None  # of those members
    seconds: float | None = None


@dataclass(frozen=True, repr=False)
class Plan:
    """It prints as a table. Stages and notes are for people, and may change between releases."""

    backend: str
    reason: str  # for that backend
    steps: tuple[Step, ...]

    def __repr__(self) -> str:
        lines = [f"On {self.backend}: {self.reason}", _line("stage", *Step._fields[2:], "")]
        for stage, note, settled, pivots, seconds in self.steps:
            counts = ("" if count is None else f"{count:,}" for count in (settled, pivots))
            lines.append(_line(stage, *counts, "" if seconds is None else f"{seconds:.4f}", note))
        return "\n".join(lines)


def _line(*cells: str) -> str:
    return "{:<10}{:>10}{:>12}{:>9}  {}".format(*cells).rstrip()


def with_pivots(plan: Plan, iterations: Any) -> Plan:
    """For a plan of one step. Iterations that are on a device are not fetched."""
    pivots = int(iterations.sum()) if isinstance(iterations, np.ndarray) else None
    return replace(plan, steps=(plan.steps[0]._replace(pivots=pivots),))


def summed(steps: Iterable[Step]) -> tuple[Step, ...]:
    """Each stage's sums, and the last note of a step in which it ran."""
    totals = dict[str, Step]()
    for step in steps:
        old = totals.get(step.stage, Step(step.stage, step.note))
        pairs = zip(old[2:], step[2:], strict=True)
        sums: list[Any] = [None if a is b is None else (a or 0) + (b or 0) for a, b in pairs]
        has_run = step.settled is not None or step.seconds is not None
        totals[step.stage] = Step(step.stage, step.note if has_run else old.note, *sums)
    return tuple(totals.values())


def merged(plans: Iterable[Plan | None]) -> Plan:
    """One plan for several calls."""
    known = [plan for plan in plans if plan]
    backend = "+".join(sorted({plan.backend for plan in known}))
    reason = "; ".join(dict.fromkeys(plan.reason for plan in known))
    steps = summed(step for plan in known for step in plan.steps)
    return Plan(backend, f"{reason} ({len(known):,} calls)" if known[1:] else reason, steps)
