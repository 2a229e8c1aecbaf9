"""However the ranges fall, each member is solved once."""

import threading

import numpy as np
import pytest

from gpusimplex._backends import threads
from gpusimplex._core.call.monitor import Monitor
from gpusimplex._core.options import parse


class Counting(threads.HostWork):
    def __init__(self, count, nanoseconds_per_lp):
        super().__init__(count, nanoseconds_per_lp, 1)

    def begin(self):
        self.outputs = {"visits": np.zeros(self.count, int)}

    def solve_range(self, first, last):
        self.outputs["visits"][first:last] += 1


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("time_limit", [None, 1e6])
def test_every_member_is_in_one_range(monkeypatch, count, time_limit):
    sizes, reported = [(1000, 1e5), (0, 1.0), (1, 1e7), (300_000, 50.0), (3, 10.0)], []
    monitor = Monitor(parse(threads=count, time_limit=time_limit)).expect(0)
    monkeypatch.setattr(monitor, "advance", reported.append)
    outputs = threads.run([Counting(*size) for size in sizes], monitor, True)
    assert all((own["visits"] == 1).all() for own in outputs)
    assert sum(reported) == sum(members for members, _ in sizes)


def test_a_helper_that_fails_fails_the_call():
    has_failed, caller = threading.Event(), threading.get_ident()

    class Failing(Counting):
        def solve_range(self, first, last):
            if threading.get_ident() == caller:
                assert has_failed.wait(60)
            else:
                has_failed.set()
                raise MemoryError("no workspace")

    with pytest.raises(MemoryError, match="no workspace"):
        threads.run([Failing(1000, 1e7)], Monitor(parse(threads=2)), True)


@pytest.mark.parametrize("hardest", [1e6, 3e7, 1e9])
def test_the_caller_takes_no_range_that_could_keep_it_from_signals(hardest):
    """However quick the members so far have been, the next may start far from their optima."""
    taken = []

    class Deceptive(threads.HostWork):
        def begin(self):
            self.hardest = hardest

        def solve_range(self, first, last):
            if threading.current_thread() is threading.main_thread():
                taken.append(last - first)

    threads.run([Deceptive(5000, 100.0, 8)], Monitor(parse(threads=1)), True)
    assert max(taken, default=0) * hardest <= (2e8 if hardest < 2e7 else 0)
