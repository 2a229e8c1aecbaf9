"""Where each array of the workspace lies, given the LP's size and the method."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import get_args

import numpy as np

from .workspace import Job, Matrices, Scratch, State, Vectors

INVERSES = ("auxiliary", "auxiliary-eta", "explicit", "eta", "tableau")

_ETAS_BETWEEN_REINVERSIONS = 64

# Arrays that begin where another does: parts of one whole, or never needed at once.
_OVERLAYS = {
    "cost": "costs_and_bounds",
    "row": "column primal",
    "weight": "dual",
    "spare": "size",
    "proof": "breakpoints reduced_penalty",
    "score": "row_size side misplaced code tied by_variable by_slot",
    "move": "row_factor features homeward edge room residual tied_cost excess perturbation "
    "multiplier leeway",
}
STORAGE = {name: host for host, names in _OVERLAYS.items() for name in names.split()}

VECTORS = Vectors.__annotations__ | Scratch.__annotations__
MATRICES = Matrices.__annotations__

# Compiled kernels read a job as 8-byte words: its fields, then each array's byte offset.
JOB_WORDS = {
    name: word
    for word, name in enumerate(
        name for name in Job.__annotations__ | VECTORS | MATRICES if name not in STORAGE
    )
}


@dataclass(frozen=True)
class Layout:
    """The sizes that a `Job` states, and each array's (byte offset, length)."""

    sizes: dict[str, int]
    places: dict[str, tuple[int, int]]

    @property
    def bytes(self) -> int:
        return self.sizes["vector_bytes"] + self.sizes["matrix_bytes"]


@cache
def element_type(annotation: object) -> np.dtype:
    """The dtype of `Floats`, `Ints` and their like."""
    return np.dtype(get_args(get_args(annotation)[1])[0])


@lru_cache(maxsize=256)
def plan(
    m: int,
    n: int,
    *,
    pack: int,
    inverse: str = "auxiliary",
    all_methods: bool = False,
    auxiliary_limit: int = 0,
    shared_count: int = 0,
) -> Layout:
    """Lay out the workspace for a target that handles `pack` numbers at once."""

    def padded(length: int) -> int:
        return -(-length // pack) * pack

    def stride(length: int) -> int:
        # Without SIMD an odd stride spreads a column over all banks of shared memory.
        return padded(length) if pack > 1 else length | 1

    slots = padded(n) + padded(m)
    k = min(m, n, auxiliary_limit or n) + 1  # one more, for the entering column
    short = padded(k if inverse.startswith("auxiliary") else max(m, n))
    vectors = dict.fromkeys(VECTORS, slots)
    vectors |= dict.fromkeys(("R", "S", "rho", "w", "rhs", "solution"), short)
    vectors |= {"merits": padded(shared_count), "own_scale": 0 if shared_count else slots}
    vectors["costs_and_bounds"] = 3 * slots
    if not all_methods:
        vectors |= {"penalty": 0, "tilt": 0}

    matrices = dict.fromkeys(MATRICES, 0)
    matrices["saved_state"] = len(State.__annotations__)
    matrices["own_A"] = 0 if shared_count else m * stride(n)
    if auxiliary_limit:
        matrices |= {"own_T": m * stride(n), "spare_rows": k * stride(n)}
    # A pivot adds one eta to B⁻¹ and up to two to Q⁻¹, whose order may grow with each.
    pivots = k + _ETAS_BETWEEN_REINVERSIONS
    etas = {"eta": pivots, "auxiliary-eta": 2 * pivots}.get(inverse, 0)
    k_stride = stride(pivots if inverse == "auxiliary-eta" else k)
    matrices |= {
        "auxiliary": {"W": k * k_stride, "C": k * stride(m)},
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
        "tableau": {"W": m * stride(n)},
    }[inverse]

    vector_places, vector_bytes = _place(VECTORS, vectors, 8 * pack)
    matrix_places, matrix_bytes = _place(MATRICES, matrices, 8 * pack)
    sizes = {
        "m": m,
        "n": n,
        "first_basic": padded(n),
        "slots": slots,
        "n_stride": stride(n),
        "m_stride": stride(m),
        "k_stride": k_stride,
        "eta_capacity": etas,
        "vector_bytes": vector_bytes,
        "matrix_bytes": matrix_bytes,
    }
    return Layout(sizes, vector_places | matrix_places)


def _place(
    group: dict[str, object], lengths: dict[str, int], alignment: int
) -> tuple[dict[str, tuple[int, int]], int]:
    offsets, end = {}, 0
    for name, annotation in group.items():
        if name not in STORAGE:
            offsets[name] = end
            end += -(-lengths[name] * element_type(annotation).itemsize // alignment) * alignment
    return {name: (offsets[STORAGE.get(name, name)], lengths[name]) for name in group}, end
