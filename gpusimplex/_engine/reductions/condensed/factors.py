"""Sparse products and triangular solves as tables for kernels/factors.py.

A *line* is z[target] += Σ value × z[source]. The lines of one *level* do not depend on each other.
A *slice* is as many lines as the target has places in a pack, with their terms interleaved.
"""

from typing import NamedTuple

import numpy as np

from .elimination import Edges

_CANCELLED = 1e-13  # of a sum, beside the sum of its terms' sizes
_SHORTEST_PIECE, _LONGEST_PIECE = 3, 64  # of a line that is cut up to fill a slice


class Step(NamedTuple):
    """Lines whose targets are the rows. Each entry has the level of its line."""

    edges: Edges
    levels: np.ndarray


def product(edges: Edges) -> Step:
    return Step(edges, np.zeros(len(edges.rows), int))


def substitution(edges: Edges, order: np.ndarray, count: int) -> Step:
    """A triangular solve whose unknowns come in this order."""
    rank, depths = np.zeros(count, int), [0] * count
    rank[order] = np.arange(len(order))
    ordered = edges.where(np.argsort(rank[edges.rows], stable=True))
    for target, source in zip(ordered.rows.tolist(), ordered.columns.tolist(), strict=True):
        depths[target] = max(depths[target], depths[source] + 1)
    return Step(edges, np.array(depths)[edges.rows] - 1)


def tabulate(steps: list[Step], pack: int) -> tuple[dict[str, np.ndarray], list[int], np.ndarray]:
    """The tables; each step's first level, and the end; and which term each entry has become."""
    firsts = np.cumsum([0, *(step.levels.max(initial=0) + 1 for step in steps)])
    rows, columns, values = map(np.concatenate, zip(*(step.edges for step in steps), strict=True))
    levels = np.concatenate([step.levels + at for step, at in zip(steps, firsts, strict=False)])
    order = np.lexsort((rows, levels))
    rows, levels = rows[order], levels[order]
    place = _places(np.diff(rows, prepend=-1) | np.diff(levels, prepend=0))
    if pack > 1:  # one thread can add up the pieces of a line, where several would race
        place %= (-(-np.bincount(levels) // pack)).clip(_SHORTEST_PIECE, _LONGEST_PIECE)[levels]
    starts, line = np.flatnonzero(place == 0), np.cumsum(place == 0) - 1
    lengths = np.diff(starts, append=len(place))

    # Lines of like length waste little of a slice, and keep a GPU's lanes in step.
    ranked = np.lexsort((-lengths, levels[starts]))
    lane = _places(np.diff(levels[starts][ranked], prepend=-1)) % pack
    seat = np.empty(len(starts), int)
    seat[ranked] = (np.cumsum(lane == 0) - 1) * pack + lane
    leaders = ranked[lane == 0]
    slice_start = np.append(0, np.cumsum(lengths[leaders] * pack))
    terms = np.empty(len(order), int)
    terms[order] = slice_start[seat[line] // pack] + place * pack + seat[line] % pack

    # What is left of a slice adds zero to some variable.
    targets = np.arange(len(leaders) * pack) % pack
    targets[seat] = rows[starts]
    sources = np.repeat(columns[order][starts[leaders]], np.diff(slice_start))
    factors = np.zeros(slice_start[-1])
    sources[terms], factors[terms] = columns, values
    level_start = np.searchsorted(levels[starts[leaders]], np.arange(firsts[-1] + 1))
    tables = dict(level_start=level_start, slice_start=slice_start)
    tables |= dict(line_target=targets, term_source=sources)
    tables = {name: table.astype(np.int32) for name, table in tables.items()}
    return tables | {"term_value": factors}, firsts.tolist(), terms


def _places(is_first: np.ndarray) -> np.ndarray:
    """Each element's place within its run."""
    everything = np.arange(len(is_first))
    return everything - np.maximum.accumulate(np.where(is_first, everything, 0))


def sweep_block(step: Step, Z: np.ndarray) -> None:
    """Take the step on every column of Z at once. What cancels becomes an exact zero."""
    lengths = np.bincount(step.edges.rows)[step.edges.rows]
    order = np.lexsort((step.edges.rows, lengths, step.levels))
    rows, columns, values = step.edges.where(order)
    lengths, levels = lengths[order], step.levels[order]
    starts = np.flatnonzero(np.diff(lengths, prepend=0) | np.diff(levels, prepend=0)).tolist()
    for first, last in zip(starts, [*starts[1:], len(rows)], strict=False):
        length = lengths[first]
        targets, factors = rows[first:last:length], values[first:last].reshape(-1, length)
        total, sources = Z[targets], Z[columns[first:last].reshape(-1, length)]
        size = np.abs(total)
        total += np.einsum("lt,ltz->lz", factors, sources)
        size += np.einsum("lt,ltz->lz", np.abs(factors), np.abs(sources, out=sources))
        Z[targets] = np.where(np.abs(total) > _CANCELLED * size, total, 0.0)
