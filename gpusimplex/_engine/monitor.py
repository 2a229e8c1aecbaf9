"""The clock and the progress bar of one call."""

import math
from time import monotonic
from typing import Any

from .._options import Options


class Monitor:
    def __init__(self, options: Options, total: int) -> None:
        self.options = options
        self.deadline = math.inf if options.time_limit is None else monotonic() + options.time_limit
        self._bar: Any = None
        if options.progress and total > 0:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, unit=" LPs", unit_scale=total >= 10_000)

    def is_late(self) -> bool:
        return monotonic() >= self.deadline

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count)

    def without_progress(self) -> "Monitor":
        """For preparatory work, which runs against the same clock."""
        quiet = Monitor(self.options, 0)
        quiet.deadline = self.deadline
        return quiet

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
