"""The check's products with each lane's own dense A. It stands in for start/given.py."""

from collections.abc import Iterable

from ..bunching.block import Block, Packs
from ..bunching.given import unit
from ..start.given import bound, dust_in
from ..targets import inlined
from ..targets import lanes as team

__all__ = ["bound", "dust_in", "unit"]


def used_columns(lp: Block) -> Iterable[int]:
    return team.packs(0, lp.n)


def used_rows(lp: Block) -> Iterable[int]:
    return team.packs(0, lp.m)


def multiply(lp: Block) -> None:
    for i in range(lp.m):
        _sum(lp, lp.first_basic + i, lp.given_A[i * lp.n :], 1, lp.primal, lp.n)


def multiply_transposed(lp: Block) -> None:
    for j in range(lp.n):
        _sum(lp, j, lp.given_A[j:], lp.n, lp.dual[lp.first_basic :], lp.m)


@inlined
def _sum(lp: Block, at: int, entries: Packs, stride: int, vector: Packs, count: int) -> None:
    total = size = team.spread(0.0)
    for t in range(count):
        term = entries[t * stride] * vector[t]
        total, size = total + term, size + abs(term)
    lp.product[at], lp.size[at] = total, size
