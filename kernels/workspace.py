"""Everything that the solve of one LP can see, as the fields of one object, `lp`.

The LP is  min cost·z  subject to  y = A x,  lower <= z <= upper,  with z = (x, y).
A basis is held as a dictionary: z[basic] = M z[nonbasic], M being the m×n *tableau*.

Each variable sits in a *slot*. Slots 0..n-1 hold the nonbasic variables and slots
`first_basic`..`first_basic`+m-1 the basic ones, so every loop of a pivot is over contiguous
memory. Variables are numbered by their slots in the slack basis. The slots that pad each part
to whole SIMD packs hold inert variables, fixed at zero.

Compiled targets derive their memory layout from the annotations below.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.int8]


class Job:
    """One launch: read-only, and the same for all of its LPs."""

    m: int
    n: int
    first_basic: int  # n, padded
    slots: int  # first_basic + m, padded
    n_stride: int  # distance between matrix rows of length n
    m_stride: int
    k_stride: int
    eta_capacity: int
    vector_bytes: int  # the size of one team's `Vectors`
    matrix_bytes: int  # and of its `Matrices`

    sense: float  # -1 to maximise
    tolerance: float
    max_iterations: int
    algorithm: int
    start: int
    pricing: int
    lexicographic: int
    as_given: int  # no scaling or perturbation, for a textbook's pivots
    auxiliary_limit: int  # 0 for none
    has_basis: int
    trace_capacity: int  # records per LP; 0 for no trace

    control: Longs
    pivots_per_launch: int
    resume: int

    axes: int  # of the batch, last axis first
    extents: Longs  # [axis]
    steps: Longs  # [axis, input]: distance between members; 0 where shared
    in_c: Floats
    in_A: Floats
    in_row_lower: Floats
    in_row_upper: Floats
    in_lower: Floats
    in_upper: Floats
    in_offset: Floats
    in_basis: Bytes

    out_status: Bytes
    out_objective: Floats
    out_iterations: Longs
    out_x: Floats
    out_row_duals: Floats
    out_reduced_costs: Floats
    out_farkas: Floats
    out_ray: Floats
    out_basis: Bytes
    out_trace: Floats
    out_trace_basis: Bytes

    # The artificial bases of a batch that shares A; see shared.py.
    publishing: int  # this launch makes them
    shared_count: int  # this launch chooses among so many
    shared_scale: Floats  # [variable], and then `dust`
    shared_A: Floats  # scaled
    shared_At: Floats  # unscaled, transposed
    shared_T: Floats  # [basis, m, n]
    shared_Tt: Floats  # [basis, n, m]
    shared_variable: Ints  # [basis, slot]
    shared_side: Floats  # [basis, slot]
    feature_count: int
    feature_place: Ints  # [feature]: an index into costs_and_bounds
    feature_centre: Floats  # [feature]
    merit: Floats  # [feature, candidate], then one row for the centre itself
    candidates: Ints  # the bases that differ


class Vectors:
    """One LP's vectors. layout.py gives their lengths, and lets a few share storage."""

    # By variable, scaled.
    cost: Floats
    true_lower: Floats
    true_upper: Floats
    costs_and_bounds: Floats  # those three, end to end
    own_scale: Floats
    penalty: Floats  # phase 1 cost: -1 or +1 while the variable stands in for an artificial
    lean: Floats  # the sign of the variable's lexicographic perturbation

    # By slot. These move with their variable.
    variable: Ints
    home: Ints  # the variable's slot in the artificial basis
    value: Floats
    lower: Floats  # true_lower, unless perturbed or replaced for a phase 1
    upper: Floats
    d: Floats  # reduced cost; 0 if basic
    weight: Floats  # squared length of the edge, for pricing

    # By slot, valid within one step.
    row: Floats  # M[leaving, :], in the nonbasic slots
    column: Floats  # M[:, entering], in the basic slots
    score: Floats  # what a choice among slots is made by
    move: Floats  # the argument of a product with M
    product: Floats  # and its result
    spare: Floats  # for use inside a product
    proof: Floats  # a Farkas identity or a ray; on the way, breakpoints or reduced penalties

    # By variable, unscaled: the answer under test.
    primal: Floats
    dual: Floats

    # The auxiliary basis Q = T[R, S].
    R: Ints
    S: Ints
    pair: Ints  # [slot]: t if the slot is S[t] or first_basic + R[t], else NONE
    rho: Floats  # the pivot row's part in the inverse
    w: Floats  # the pivot column's part in the inverse
    rhs: Floats  # scratch of the same length
    solution: Floats
    merits: Floats  # [shared basis]


class Matrices:
    """One LP's matrices. Each representation of the inverse has only those that it needs."""

    own_A: Floats  # scaled
    own_T: Floats  # the LP's own artificial basis
    spare_rows: Floats
    W: Floats  # Q⁻¹, B⁻¹ or M
    C: Floats  # C[t] = T[:, S[t]]
    etas: Floats
    eta_pivot: Ints
    eta_scratch: Floats
    row_place: Ints  # where a row of the inverse lies in its product form or its storage
    column_place: Ints
    saved_state: Longs  # `State`, while paused


class State:
    """One LP's scalars. Every lane has its own copy."""

    index: int  # in the batch
    given_c: Floats  # this LP's member of in_c
    given_A: Floats
    given_row_lower: Floats
    given_row_upper: Floats
    given_lower: Floats
    given_upper: Floats
    given_offset: float
    given_basis: Bytes

    scale: Floats  # [variable]: unscaled value = scale × scaled value; powers of two
    dust: float  # an entry of the given A below this is taken for rounding error
    A: Floats  # scaled
    T: Floats  # the tableau of the artificial basis
    Tt: Floats  # its transpose, if has_transpose
    has_transpose: int
    rebased: int  # T is not A

    k: int  # the order of Q
    eta_count: int
    eta_order: int
    updates: int  # pivots since the last reinversion

    primal_unit: float  # min(1, the largest finite bound), scaled
    dual_unit: float
    primal_tolerance: float
    dual_tolerance: float
    pivot_tolerance: float
    proof_dust: float  # entries of a scaled proof this far below its largest are dropped

    attempt: int
    stage: int
    last_stage: int
    rounds: int  # choices of algorithm in this attempt
    warm: int  # the basis may well be primal feasible
    usual_rule: int  # the pricing rule of this attempt
    rule: int  # the pricing rule in force
    stalled: int  # degenerate pivots in a row
    perturbations: int
    costs_shifted: int  # for the sake of dual feasibility
    costs_altered: int  # by that or by perturbation
    bounds_altered: int
    values_current: int
    artificials: int
    iterations: int
    give_up_at: int  # the iteration by which the attempt must have bettered one of the next two
    least_infeasibility: float
    least_cost: float
    pause_at: int
    pivot_weight: float  # of the edge that the current pivot creates
    objective: float


class LP(Job, Vectors, Matrices, State):
    """All of the above."""
