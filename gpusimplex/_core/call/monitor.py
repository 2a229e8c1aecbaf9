"""The clock and the progress bar of one call."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import monotonic
from typing import Any

from ..options import Options

_UNTIMED = nullcontext()


class Monitor:
    def __init__(self, options: Options) -> None:
        self.options, self.deadline = options, math.inf
        self._bar: Any = None

    def expect(self, total: int) -> "Monitor":
        """Start the clock, and a bar for so many LPs."""
        if self.options.time_limit is not None:
            self.deadline = monotonic() + self.options.time_limit
        if self.options.progress and total > 0:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, unit=" LPs", unit_scale=total >= 10_000)
        return self

    def is_late(self) -> bool:
        return monotonic() >= self.deadline

    def seconds_left(self) -> float | None:
        return None if self.deadline == math.inf else max(self.deadline - monotonic(), 0.0)

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count)

    def note(self, text: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(text)

    def clock_stopped(self) -> AbstractContextManager[None]:
        return _UNTIMED if self.deadline == math.inf else self._paused()

    @contextmanager
    def _paused(self) -> Iterator[None]:
        began = monotonic()
        yield
        self.deadline += monotonic() - began

    def without_progress(self) -> "Monitor":
        """Return a monitor for preparatory work, with the same deadline and no progress bar."""
        quiet = Monitor(self.options)
        quiet.deadline = self.deadline
        return quiet

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
