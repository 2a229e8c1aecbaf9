"""The steps that remove rows and columns. Each gives None unless it removes enough to pay."""

import numpy as np

from ..._data.sparse import Sparse, sums
from ...kernels.codes import AT_LOWER, AT_UPPER, BASIC
from .lps import LPs, Reduction, side_by_side, widened

_LEAST_SHARE = 0.15  # of the rows, or of the columns
_LEAST_PIVOT = 1e-3  # of a doubleton, beside its other entry
_CANCELLED = 1e-13  # of a sum, beside its terms


def _pays(is_removed: np.ndarray) -> bool:
    return int(np.count_nonzero(is_removed)) > _LEAST_SHARE * len(is_removed)


def _shifted(lps: LPs, x: np.ndarray) -> LPs:
    """With A x taken from the rows' bounds."""
    if not x.any():
        return lps
    shift = lps.times(x)
    shift = side_by_side(np.zeros((1, x.shape[1])), shift)
    return lps._replace(lower=lps.lower - shift, upper=lps.upper - shift)


def without_fixed_columns(lps: LPs) -> Reduction | None:
    m, n = lps.A.shape
    is_fixed = (lps.lower[:, :n] == lps.upper[:, :n]).all(axis=0)
    if not _pays(is_fixed):
        return None
    is_kept = np.append(~is_fixed, np.ones(m, bool))
    rest = _shifted(lps, np.where(is_fixed, lps.lower[:, :n], 0.0)).restricted(is_kept)
    return Reduction(rest, lambda bases: widened(bases, is_kept, AT_LOWER))


def without_singleton_rows(lps: LPs) -> Reduction | None:
    """Each becomes bounds of its column. Rows that are empty or free go too."""
    A, (m, n) = lps.A, lps.A.shape
    lengths = np.bincount(A.rows, minlength=m)
    is_idle = np.isinf(lps.lower[:, n:]).all(axis=0) & np.isinf(lps.upper[:, n:]).all(axis=0)
    if not _pays(is_idle | (lengths <= 1)):
        return None
    entries = np.flatnonzero((lengths[A.rows] == 1) & lps.values.all(axis=0))
    is_kept = np.append(np.ones(n, bool), ~is_idle & (lengths > 0))
    is_kept[n + A.rows[entries]] = False
    if is_kept.all():
        return None
    rows, factors = n + A.rows[entries], lps.values[:, entries]
    bounds = _Bounds(lps, A.columns[entries], rows, factors, np.zeros((1, 1)))
    return Reduction(
        bounds.lps.restricted(is_kept), lambda bases: bounds.undo(widened(bases, is_kept, BASIC))
    )


def without_doubletons(lps: LPs) -> Reduction | None:
    """An equality of two entries gives one column as constant + slope × the other."""
    A, (m, n) = lps.A, lps.A.shape
    is_equality = (lps.lower[:, n:] == lps.upper[:, n:]).all(axis=0)
    is_pair = is_equality & (np.bincount(A.rows, minlength=m) == 2)
    if len(lps.values) > 1 or not _pays(is_pair):
        return None
    goes, stays = _independent_pairs(A, lps.values[0], np.flatnonzero(is_pair[A.rows]))
    if not len(goes):
        return None
    gone, other, rows = A.columns[goes], A.columns[stays], n + A.rows[goes]
    slopes = -lps.values[:, stays] / lps.values[:, goes]
    constants = lps.lower[:, rows] / lps.values[:, goes]
    bounds = _Bounds(lps, other, gone, slopes, constants)
    rest = _shifted(bounds.lps, sums(gone, constants, n))
    rest = _merged(
        rest._replace(c=lps.c + sums(other, lps.c[:, gone] * slopes, n)), gone, other, slopes[0]
    )
    is_kept = np.ones(n + m, bool)
    is_kept[gone] = is_kept[rows] = False

    def undo(bases: np.ndarray) -> np.ndarray:
        whole = widened(bases, is_kept, BASIC)
        whole[:, rows] = AT_LOWER
        return bounds.undo(whole)

    return Reduction(rest.restricted(is_kept), undo)


def _independent_pairs(A: Sparse, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Of some of those doubletons: the entry whose column goes, and the one whose column stays."""
    pairs, lengths = entries.reshape(-1, 2).T, np.bincount(A.columns)
    sizes, counts = np.abs(values[pairs]), lengths[A.columns[pairs]]
    first_goes = (counts[0] <= counts[1]) & (sizes[0] > _LEAST_PIVOT * sizes[1])
    pairs = np.where(first_goes | (sizes[1] <= _LEAST_PIVOT * sizes[0]), pairs, pairs[::-1])
    # A pair is taken if it ranks above all that would remove either of its columns, or keep the one
    # that it removes. Ranks that look random take a third of a chain.
    (gone, other), rank = A.columns[pairs], 1.0 + np.arange(pairs.shape[1]) * 0.6180339887 % 1.0
    removing, keeping = np.zeros((2, A.shape[1]))
    np.maximum.at(removing, gone, rank)
    np.maximum.at(keeping, other, rank)
    is_taken = (removing[gone] == rank) & (keeping[gone] < rank) & (removing[other] < rank)
    return pairs[:, is_taken & sizes.all(axis=0)]


def _merged(lps: LPs, gone: np.ndarray, other: np.ndarray, slopes: np.ndarray) -> LPs:
    """With slope × each column that is gone added to the other."""
    A, n = lps.A, lps.A.shape[1]
    target, factor = np.arange(n), np.ones(n)
    target[gone], factor[gone] = other, slopes
    places, terms = n * A.rows + target[A.columns], lps.values[0] * factor[A.columns]
    order = np.argsort(places, stable=True)
    firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
    values, sizes = (np.add.reduceat(part[order], firsts) for part in (terms, np.abs(terms)))
    A = Sparse(A.shape, places[order[firsts]], values).where(np.abs(values) > _CANCELLED * sizes)
    return lps._replace(A=A, values=A.values[None])


class _Bounds:
    """Columns take on the bounds of other variables, each of which is constant + slope × column."""

    def __init__(
        self,
        lps: LPs,
        columns: np.ndarray,
        others: np.ndarray,
        slopes: np.ndarray,
        constants: np.ndarray,
    ) -> None:
        ends = [(side[:, others] - constants) / slopes for side in (lps.lower, lps.upper)]
        implied = np.where(slopes > 0.0, *ends), np.where(slopes > 0.0, *ends[::-1])
        count = max(len(implied[0]), len(lps.lower))
        lower, upper = (a.repeat(count // len(a), axis=0) for a in (lps.lower, lps.upper))
        places = (columns + lower.shape[1] * np.arange(count)[:, None]).ravel()
        np.maximum.at(lower.reshape(-1), places, implied[0].ravel())
        np.minimum.at(upper.reshape(-1), places, implied[1].ravel())
        self._binds = [
            own[:, columns] == new for own, new in zip((lower, upper), implied, strict=True)
        ]
        self._columns, self._others, self._rises = columns, others, slopes > 0.0
        # Bounds that cross would leave no basis from which to prove that.
        self.lps = lps._replace(lower=lower, upper=np.maximum(lower, upper))

    def undo(self, bases: np.ndarray) -> np.ndarray:
        """The others are basic; but one takes the place of a column that rests on its bound."""
        states = bases[:, self._columns]
        is_up = states == AT_UPPER
        members, at = np.nonzero(self._binds[0] & (states == AT_LOWER) | self._binds[1] & is_up)
        chosen = np.empty(bases.shape, np.int32)
        chosen[members, self._columns[at]] = at
        is_chosen = chosen[members, self._columns[at]] == at
        members, at = members[is_chosen], at[is_chosen]
        bases[members, self._columns[at]] = BASIC
        bases[members, self._others[at]] = np.where(
            (is_up == self._rises)[members, at], AT_UPPER, AT_LOWER
        )
        return bases
