"""Where each array of the workspace lies, given the LP's size and the method."""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate

import numpy as np

from .codes import CACHED_ENTRIES, DELAYED_PIVOTS, INPUTS
from .workspace import Bytes, Floats, Ints, Job, Longs, Matrices, Scratch, State, Vectors

INVERSES = ("auxiliary", "auxiliary-eta", "explicit", "eta", "tableau", "lu")

_ELEMENT_TYPES: dict[object, type] = {
    Floats: np.float64,
    Ints: np.int32,
    Longs: np.int64,
    Bytes: np.int8,
}
_ETAS_BETWEEN_REINVERSIONS = 64
HAS_SAVED = 2 * len(State.__annotations__)  # of saved_state: the flag after the two LPs' words
SAVED_WORDS = HAS_SAVED + 1

# Arrays that begin where another does: parts of one whole, or never needed at once.
_OVERLAYS = {
    "cost": "costs_and_bounds",
    "row": "column primal",
    "weight": "dual",
    "proof": "breakpoints reduced_penalty",
    "product": "reach",
    "score": "row_size side misplaced code pivot_key tied by_variable by_slot size",
    "move": "row_factor features homeward edge room drop residual tied_cost excess "
    "perturbation leeway",
}
STORAGE = {name: host for host, names in _OVERLAYS.items() for name in names.split()}

_FOR_CHECKING = "cost", "true_lower", "true_upper", "primal", "dual", "product", "size", "nodes"

VECTORS = Vectors.__annotations__ | Scratch.__annotations__
MATRICES = Matrices.__annotations__
_NO_MATRICES = dict.fromkeys(MATRICES, 0)

# The workspace has three tiers, end to end. A GPU keeps the first one or two in shared memory.
HOT, WARM, COLD = TIERS = range(3)
_HOT = "value lower upper d row"  # each pivot passes over these several times
_FOR_FACTORS = list(MATRICES)[list(MATRICES).index("marks") :]
_COLD = (  # no pivot of the default methods reads these, but as a shared A is read
    "cost true_lower true_upper own_scale shift states penalty tilt "
    "own_A own_data starts objective_bounds own_T spare_rows kept_inverse saved_state "
    "nudged own_tree node_lower node_upper implied_lower implied_upper coefficient row_error "
    "limit margin"
)
TIER = {
    name: HOT if host in _HOT.split() else COLD if host in _COLD.split() + _FOR_FACTORS else WARM
    for name in VECTORS | MATRICES
    for host in [STORAGE.get(name, name)]
}
# In shared memory a slot's entries of these lie side by side, so that a loop needs one address for
# all. By the number of tiers there: each has an odd number of words, and so no bank conflicts.
_RECORDS = "", _HOT, f"{_HOT} weight proof product score move variable home"

# Compiled kernels read a job as 8-byte words: its fields, then each array's byte offset.
_IN_JOB = [name for name in Job.__annotations__ | VECTORS | MATRICES if name not in STORAGE]
JOB_WORDS = {name: word for word, name in enumerate(_IN_JOB)}


@dataclass(frozen=True)
class Layout:
    """The sizes that a `Job` states, and each array's (byte offset, length)."""

    sizes: dict[str, int]
    places: dict[str, tuple[int, int]]
    words: np.ndarray  # the part of a compiled kernel's jobs that this fixes; a row for `live` too
    ends: tuple[int, ...]  # of the tiers, in bytes
    live: "Layout | None" = None  # of a model's condensed LP, which comes first in each tier

    def for_size(self, m: int, n: int) -> "Layout":
        """Return this layout for an m×n LP that has the same number of packs."""
        words = self.words.copy()
        words[0, JOB_WORDS["m"]], words[0, JOB_WORDS["n"]] = m, n
        return Layout(self.sizes | {"m": m, "n": n}, self.places, words, self.ends)

    @property
    def bytes(self) -> int:
        return self.ends[COLD]


def element_type(annotation: object) -> np.dtype:
    """Return the dtype of an array annotation such as `Floats` or `Ints`."""
    return np.dtype(_ELEMENT_TYPES[annotation])


@cache
def record(tiers: int) -> tuple[dict[str, int], int]:
    """Return each array's byte offset in a slot's shared-memory record, and the record's size."""
    names = _RECORDS[tiers].split()
    ends = list(accumulate((element_type(VECTORS[name]).itemsize for name in names), initial=0))
    return dict(zip(names, ends, strict=False)), ends[-1]


@lru_cache(maxsize=256)
def plan(
    m: int,
    n: int,
    pack: int,
    inverse: str = "auxiliary",
    all_methods: bool = False,
    auxiliary_limit: int = 0,
    shared_count: int = 0,
    own_data: int = 0,
    condensed_size: tuple[int, int] | None = None,
    shared_tiers: int = 0,
    cached_entries: int = CACHED_ENTRIES,
    nonzeros: int = 0,
    fill: int = 0,
    tree: tuple[int, int] | None = None,
) -> Layout:
    """Lay out the workspace for a target that handles `pack` numbers at once.

    `shared_tiers` is the number of tiers that a GPU's kernel knows to be in shared memory. For a
    sparse A, `nonzeros` counts its entries and `fill` is the room for fill-in in its factors. For
    branch and bound, `tree` holds the length of the tree and the number of terms.
    """
    if condensed_size is None and inverse != "lu" and (m % pack or n % pack):
        # A growing LP soon finds the layout of its padded size again.
        padded = m + -m % pack, n + -n % pack
        options = inverse, all_methods, auxiliary_limit, shared_count, own_data
        larger = plan(*padded, pack, *options, cached_entries=cached_entries, tree=tree)
        return larger.for_size(m, n)
    shape = _Shape(*(condensed_size or (m, n)), pack)
    lengths, sizes = _for_pivoting(shape, inverse, auxiliary_limit, cached_entries)
    lengths |= dict(objective_bounds=shape.padded(shared_count), starts=INPUTS, nodes=0)
    if shared_count:
        lengths["own_A"] = 0
    if not all_methods:
        lengths |= {"penalty": 0, "tilt": 0}
    if condensed_size is None:
        lengths |= {"shift": 0, "states": 0, "busy": 0, "own_data": own_data}
        lengths |= _for_trees(m, n, tree)
        lengths["nudged"] = 5 * shape.slots
        if inverse == "lu":
            sizes["factor_capacity"] = capacity = 3 * nonzeros + 4 * shape.slots + fill
            lengths |= _for_factoring(shape, nonzeros, capacity) | _for_marks(shape, lengths["C"])
        in_records, size = record(shared_tiers)
        lengths |= dict.fromkeys(in_records, 0)
        return _lay_out((shape, lengths, sizes), start=size * shape.slots)
    lengths |= {"Wt": lengths["W"], "busy": shape.slots if pack > 1 else 0}
    whole, checked = _Shape(m, n, pack), dict.fromkeys(TIER, 0) | {"own_data": own_data}
    for name in _FOR_CHECKING:
        checked[name] = checked[STORAGE.get(name, name)] = whole.slots
    checked |= dict(saved_state=SAVED_WORDS, starts=INPUTS, nudged=5 * whole.slots)
    checked |= _for_trees(m, n, tree)
    return _lay_out((shape, lengths, sizes), (whole, checked, {}))


@dataclass(frozen=True)
class _Shape:
    m: int
    n: int
    pack: int

    def padded(self, length: int) -> int:
        return -(-length // self.pack) * self.pack

    def stride(self, length: int) -> int:
        # Without SIMD an odd stride spreads a column over all banks of shared memory.
        if self.pack == 1:
            return length | 1
        # Rows a multiple of 512 bytes apart would put a column in few sets of a CPU's cache.
        return self.padded(length) + self.pack * (length > 0 and self.padded(length) % 64 == 0)

    @property
    def slots(self) -> int:
        return self.padded(self.n) + self.padded(self.m)


def _for_pivoting(
    shape: _Shape, inverse: str, auxiliary_limit: int, cached_entries: int
) -> tuple[dict[str, int], dict[str, int]]:
    """Return the lengths of the arrays that pivots need, and the `Job` sizes that go with them."""
    m, n, stride = shape.m, shape.n, shape.stride
    k = min(m, n, auxiliary_limit or n) + 1  # one more, for the entering column
    short = shape.padded(k if inverse.startswith(("auxiliary", "lu")) else max(m, n))
    lengths = dict.fromkeys(VECTORS, shape.slots) | _NO_MATRICES
    lengths |= dict.fromkeys(("R", "S", "rho", "w", "rhs", "solution"), short)
    lengths |= {"costs_and_bounds": 3 * shape.slots, "kept_inverse": 4}
    lengths |= {"saved_state": SAVED_WORDS, "own_A": shape.padded(m) * stride(n)}
    if inverse == "tableau":
        lengths |= dict.fromkeys(("spare", "pair", "R", "S", "rho", "w", "rhs", "solution"), 0)
    if auxiliary_limit and inverse != "lu":
        lengths |= {"own_T": m * stride(n), "spare_rows": k * stride(n)}
    # A pivot adds one eta to B⁻¹ and up to two to Q⁻¹, whose order may grow with each.
    pivots = k + _ETAS_BETWEEN_REINVERSIONS
    etas = {"eta": pivots, "auxiliary-eta": 2 * pivots}.get(inverse, 0)
    k_stride = stride(pivots if inverse == "auxiliary-eta" else k)
    delayed = DELAYED_PIVOTS * (shape.padded(m) * shape.padded(n) > cached_entries)
    lengths |= {
        "auxiliary": {"W": k * k_stride, "C": k * stride(m)},
        "lu": {"W": k * k_stride, "Wt": k * k_stride, "C": k * stride(m)},
        "auxiliary-eta": {
            "etas": etas * k_stride,
            "eta_pivot": etas,
            "eta_scratch": k_stride,
            "row_place": k,
            "column_place": k,
            "C": k * stride(m),
        },
        "explicit": {"W": m * stride(m)},
        "eta": {"etas": etas * stride(m), "eta_pivot": etas},
        "tableau": {
            "W": shape.padded(n) * stride(m),
            "delayed_rows": delayed * stride(n),
            "delayed_columns": delayed * stride(m),
        },
    }[inverse]
    return lengths, {"k_stride": k_stride, "eta_capacity": etas, "cached_entries": cached_entries}


def _for_factoring(shape: _Shape, nonzeros: int, capacity: int) -> dict[str, int]:
    lengths = dict.fromkeys((*_FOR_FACTORS, "nodes", "busy"), shape.slots)
    rows = shape.padded(shape.m)
    lengths |= dict.fromkeys(("next_line", "previous_line"), lines := 3 * shape.slots + 16)
    lengths |= dict(own_factor_index=4 * capacity, own_factor_value=4 * capacity)
    lengths |= dict(own_factor_rows=3 * rows + 16, own_factor_columns=lines, own_factor_marks=3)
    return lengths | dict(pivot_row=rows, pivot_value=rows, own_A=shape.padded(nonzeros))


def _for_trees(m: int, n: int, tree: tuple[int, int] | None) -> dict[str, int]:
    if tree is None:
        return {}
    lengths = dict.fromkeys(("node_lower", "node_upper", "implied_lower", "implied_upper"), n)
    lengths |= dict.fromkeys(("row_error", "limit", "margin"), 2 * m + 2)
    return lengths | dict(zip(("own_tree", "coefficient"), tree, strict=True))


def _for_marks(shape: _Shape, cached: int) -> dict[str, int]:
    """Return the lengths of the arrays that hold an entry per pack, such as the marks.

    Only a target with packs keeps marks. It reads 64 of them at once.
    """
    lengths = dict.fromkeys(("marks", "sums_marks", "visited", "best_keys"), shape.slots)
    lengths["C_marks"] = cached
    return {name: (size // shape.pack + 64) * (shape.pack > 1) for name, size in lengths.items()}


@cache
def _itemsizes(tier: int) -> list[tuple[str, int]]:
    """Return the name and item size of each array that has storage of its own in the tier."""
    own = ((k, kind) for k, kind in (VECTORS | MATRICES).items() if k not in STORAGE)
    return [(name, element_type(kind).itemsize) for name, kind in own if TIER[name] == tier]


def _lay_out(*parts: tuple[_Shape, dict[str, int], dict[str, int]], start: int = 0) -> Layout:
    """Assign every array its byte offset, tier by tier.

    Each part is (shape, lengths, sizes): first the condensed LP's, if there is one, then the
    whole's.
    """
    offsets, end, ends = [dict[str, int]() for _ in parts], start, []
    for tier in TIERS:
        for own, (shape, lengths, _) in zip(offsets, parts, strict=True):
            line = 8 * shape.pack
            for name, itemsize in _itemsizes(tier):
                own[name] = end
                end -= lengths[name] * itemsize // -line * line
        ends.append(end)
    layout = None
    for own, (shape, lengths, sizes) in zip(offsets, parts, strict=True):
        sizes = sizes | {"m": shape.m, "n": shape.n, "slots": shape.slots}
        sizes["first_basic"] = shape.padded(shape.n)
        sizes["n_stride"], sizes["m_stride"] = shape.stride(shape.n), shape.stride(shape.m)
        places = {name: (own[STORAGE.get(name, name)], size) for name, size in lengths.items()}
        known = sizes | own
        words = [[known.get(name, 0) for name in JOB_WORDS], *(layout.words if layout else ())]
        layout = Layout(sizes, places, np.array(words, np.int64), tuple(ends), layout)
    assert layout is not None
    return layout
