"""Copying chunks to and from pinned memory, where one thread would be far slower than the bus."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

import numpy as np

from ..threads import available_cores

_LEAST_PIECE_BYTES = 1 << 20
_MOST_THREADS = 8  # beyond so many, memory is the limit


def _thread_count() -> int:
    return min(available_cores(), _MOST_THREADS)


@cache
def _pool() -> ThreadPoolExecutor:
    """Return the pool of copying threads, which lasts as long as the process.

    A fork would lose it, but could not use CUDA either.
    """
    return ThreadPoolExecutor(_thread_count(), "gpusimplex staging")


def copy_all(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
    """Copy the source of each (target, source). No thread is still writing when this ends."""
    size = max(_LEAST_PIECE_BYTES, sum(source.nbytes for _, source in pairs) // _thread_count())
    started, small = [], []
    try:
        for target, source in pairs:
            if source.nbytes < _LEAST_PIECE_BYTES:
                small.append((target, source))
                continue
            step = -(-len(source) // -(-source.nbytes // size))
            for at in range(0, len(source), step):
                started.append(_pool().submit(np.copyto, target[at:][:step], source[at:][:step]))
        for target, source in small:
            np.copyto(target, source)
    finally:
        wait(started)
    for copy in started:
        copy.result()
