"""Whether a Solver's one sparse LP is better solved cold than from its last basis.

A change that upsets most of a basis, as a new state does in predictive control, can take more
pivots than a crash leaves, and denser ones. The choice goes by the pivots of earlier calls.
"""

from ..._core.call import costs

_WEIGHT = 0.25  # of the latest call in a running mean, so that one large change decides nothing
_MOST_COLD_CALLS = 16  # in a row, before the last basis is tried again


class Starts:
    def __init__(self, cold_pivots: int) -> None:
        self._cold, self._warm = float(cold_pivots), 0.0
        self._cold_calls = 1  # that follow the next warm one, if it is found wanting
        self.cold_calls_left = 0

    def note_cold(self, pivots: int) -> None:
        self._cold += _WEIGHT * (pivots - self._cold)
        self.cold_calls_left -= 1

    def note_warm(self, pivots: int) -> None:
        self._warm += _WEIGHT * (pivots - self._warm)
        if costs.WARM_PIVOT * min(self._warm, pivots) > self._cold + costs.PIVOTS_OF_PRESOLVE:
            self.cold_calls_left = self._cold_calls
            self._cold_calls = min(2 * self._cold_calls, _MOST_COLD_CALLS)
        else:
            self.cold_calls_left, self._cold_calls = 0, max(self._cold_calls // 2, 1)
