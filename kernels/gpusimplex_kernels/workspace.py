"""Everything that the solve of one LP can see, as the fields of one object, `lp`.

The LP is  min cost·z  subject to  y = A x,  lower <= z <= upper,  with z = (x, y).
A basis is held as a dictionary: z[basic] = M z[nonbasic], M being the m×n *tableau*.

Each variable sits in a *slot*. Slots 0..n-1 hold the nonbasic variables and slots
`first_basic`..`first_basic`+m-1 the basic ones, so every loop of a pivot is over contiguous
memory. Variables are numbered by their slots in the slack basis. The slots that pad each part
to whole SIMD packs hold inert variables, fixed at zero.

A condensed model has two such objects: the *whole* LP, which is loaded and checked, and the
*condensed* LP of its *live* variables, which is pivoted on. Their jobs differ only in their sizes.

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
    """The data of one launch, which are read-only and the same for all of its LPs."""

    m: int
    n: int
    first_basic: int  # n, padded
    slots: int  # first_basic + m, padded
    n_stride: int  # distance between matrix rows of length n
    m_stride: int
    k_stride: int
    eta_capacity: int
    cached_entries: int  # a larger tableau delays its pivots

    sense: float  # -1 to maximise
    tolerance: float
    feasibility: float  # a row's bounds may be moved by this much to make the LP feasible
    in_float32: int  # the bits COST, MATRIX and ROW_LOWER (for any bound), for data given so
    max_iterations: int
    algorithm: int
    start: int
    pricing: int
    lexicographic: int
    as_given: int  # no scaling or perturbation, for a textbook's pivots
    scaling: int  # of the lean pass
    auxiliary_limit: int  # 0 for none
    crash_length: int  # the longest equality in which a crash takes a column with a cost; or 0
    suspect: int  # a basic variable whose row has proved a sparse LP like these infeasible, or NONE
    has_basis: int
    farthest_start: float  # a variable of that basis does not rest on a bound beyond this
    counts_start: int  # the exchanges that set up a given basis count as iterations
    goes_on: int  # the one LP has the A, the workspace and the basis of the last launch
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

    # Each member's own entries; see start/given.py.
    in_places: Ints  # [entry]: into own_data
    in_entries: Floats
    entry_count: int
    patched: int  # a bit for each input that has entries
    own_length: int  # of own_data
    A_length: int  # of one member of in_A

    wanted: int  # a bit for each output that exists
    has_earlier: int  # on the host: only the members whose status is RUNNING are pending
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

    # The artificial bases of a batch that shares A; see start/shared.py.
    publishing: int  # this launch makes the shared bases
    first_published: int  # the number of the first basis that it makes
    shared_noise: float  # it takes smaller entries of T for rounding error, which hides its zeros
    keeps_doubts: int  # do not retry a doubted optimum: A is a computed tableau, with noise
    shared_count: int  # the number of shared bases among which this launch chooses
    shared_scale: Floats  # [variable]
    shared_A: Floats  # scaled
    shared_At: Floats  # unscaled, transposed
    shared_zeros_of_A: Longs  # as `team.survey` notes them
    shared_zeros_of_At: Longs
    shared_T: Floats  # [basis, m, n]
    shared_Tt: Floats  # [basis, n, m]
    shared_variable: Ints  # [basis, slot]
    shared_side: Floats  # [basis, slot]
    shared_weight: Floats  # [basis, slot]
    shared_d: Floats  # [basis, slot]; of use if shares_costs
    shared_value: Floats  # [basis, slot]; this and the next two, if shares_bounds
    shared_lower: Floats
    shared_upper: Floats
    shares_costs: int
    shares_bounds: int
    keepable: int  # the bits COST, MATRIX, LOWER, ROW_LOWER and BASIS, for what all members share
    feature_count: int
    feature_place: Ints  # [feature, padded]: an index into costs_and_bounds
    feature_centre: Floats  # [feature]
    objective_bound: Floats  # [feature, candidate], then one row for the centre itself
    candidates: Ints  # the bases that differ

    # A sparse A. in_A then holds the values of its entries, by rows.
    nonzeros: int
    row_start: Ints
    entry_column: Ints
    column_start: Ints  # where a column's entries begin in the next two
    column_row: Ints
    column_term: Ints  # its place in in_A
    factor_capacity: int  # entries, of each of the four parts of factor_index

    # What start/listing.py writes, in a launch that only factors the given bases.
    listed_room: int  # the most terms of one basis
    listed_count: Longs  # [member]: its terms, or NONE
    listed_factor: Floats  # [member, term]
    listed_variable: Ints  # [member, term, 2]: the target and the source

    # A condensed LP; see start/condensed.py. The whole's A is then sparse.
    model_scale: Floats  # [variable of the whole]
    first_slot: Ints  # [variable of the whole]: its slot in the first basis
    first_slot_variable: Ints  # and the other way round
    is_held: Floats  # [variable of the whole]: fixed, and nonbasic in the first basis
    held_variable: Ints  # those, listed
    held_count: int
    whole_variable: Ints  # for each live variable, its number in the whole
    live_variable: Ints  # and in the condensed LP
    live_slot: Ints  # and its slot in the first basis
    live_columns: int  # so many of those, the first, are columns of the whole
    shared_cost: Floats  # [live variable], if shares_costs
    has_offsets: int  # some held variable is not zero
    has_dead_columns: int  # some column is basic and free
    shared_factor_marks: Ints  # this and the next four: the factors of the first basis
    shared_factor_rows: Ints
    shared_factor_columns: Ints
    shared_factor_index: Ints
    shared_factor_value: Floats
    condensed_At: Floats  # what start/condensing.py writes: the matrix, transposed
    condensed_vectors: Floats  # [member]: its costs_and_bounds

    # Integer columns; see tree/.
    integer_count: int
    integers: Ints
    integer_place: Ints  # [column]: its place among those, or NONE
    term_start: Ints  # this and the next four: as for a sparse A, but with the costs as row m
    term_column: Ints
    use_start: Ints
    use_row: Ints
    use_term: Ints
    gap: float
    node_limit: int
    cell_length: int
    cell_count: int  # of each tree
    tree_length: int  # of own_tree, in which a search begins; 0 in a launch that resumes them
    out_search: Floats  # [member, word]
    out_trees: Floats

    # The careful pass. Its outputs begin as the lean pass left them, and it rewrites in_basis.
    units: Floats  # [member, n + m]: the natural scale of each variable
    dust: Floats  # [member, entry]: |A| where that is taken for rounding error, else 0
    began_warm: int  # the lean pass started from a shared or given basis


class Vectors:
    """One LP's vectors, under the folders that write them. layout.py gives their lengths."""

    # start/ alone. By variable, scaled.
    cost: Floats
    true_lower: Floats
    true_upper: Floats
    costs_and_bounds: Floats  # those three, end to end
    own_scale: Floats
    shift: Floats  # of a condensed LP: what the held variables add to each variable
    states: Bytes  # of a condensed LP: its basis array

    # start/ sets these, simplex/ keeps them, and inverse/ moves them with their variable. By slot.
    variable: Ints
    home: Ints  # the variable's slot in the artificial basis
    value: Floats
    lower: Floats  # true_lower, unless perturbed or replaced for a phase 1
    upper: Floats
    d: Floats  # reduced cost; 0 if basic
    weight: Floats  # squared length of the edge, for pricing

    # inverse/. The auxiliary basis is Q = T[R, S].
    row: Floats  # M[leaving, :], in the nonbasic slots
    column: Floats  # M[:, entering], in the basic slots
    busy: Ints  # of a sparse model: the packs of that row, and of that column, that are not zero
    spare: Floats  # for use inside a product
    R: Ints
    S: Ints
    pair: Ints  # [slot]: t if the slot is S[t] or first_basic + R[t], else NONE
    rho: Floats  # the pivot row's part in the inverse
    w: Floats  # the pivot column's part in the inverse
    rhs: Floats  # scratch of the same length
    solution: Floats

    # simplex/ and textbook/, on ending. By slot.
    proof: Floats  # a Farkas identity or a ray

    # textbook/. By variable.
    penalty: Floats  # phase 1 cost: -1 or +1 while the variable stands in for an artificial
    tilt: Floats  # the sign of the variable's lexicographic perturbation

    # proof/. The answer under test: by variable, unscaled.
    primal: Floats
    dual: Floats


class Scratch:
    """Vectors that are valid within one step only, by slot. layout.py overlays them on a few."""

    # Any folder
    product: Floats  # the result of a product with M or A
    nodes: Floats  # [slot of the whole]: for factoring, and a condensed LP's FTRAN and BTRAN

    # start/
    row_factor: Floats  # 1 / scale
    row_size: Floats  # of a row's typical entry
    features: Floats  # the data by which a shared basis is chosen
    side: Floats  # where a nonbasic variable is to rest: -1 lower, +1 upper, 0 anywhere
    misplaced: Floats  # 1 for a variable that has yet to enter or to leave the basis
    homeward: Floats  # a vector on its way back to the artificial basis's slots
    code: Floats  # as in a basis array

    # inverse/ and simplex/
    edge: Floats  # the entering variable's, or a part of it

    # simplex/
    score: Floats  # what pricing chooses by
    room: Floats  # how far a basic variable can go along the edge
    breakpoints: Floats  # the dual step at which a reduced cost reaches zero
    reach: Floats  # and at which it passes the tolerance
    drop: Floats  # how much of the leaving row's violation a flip mends
    pivot_key: Floats  # the key of an entry's size
    tied: Floats  # positive for the slots among which a ratio test still chooses
    move: Floats  # of the nonbasic variables that flip
    residual: Floats  # of y = A x, or of c = Aᵀy + d
    by_variable: Floats  # a vector by slot, put in the variables' order
    by_slot: Floats  # and the other way round

    # textbook/
    reduced_penalty: Floats
    tied_cost: Floats  # the reduced cost, where the reduced penalties tie
    excess: Floats  # the value of a slot's artificial
    perturbation: Floats  # that of one power of ε

    # proof/
    size: Floats  # [variable]: the sum of the sizes of the terms of A x, or of Aᵀy
    leeway: Floats  # [variable]: how much of that is dust


class Matrices:
    """One LP's matrices. Each representation of the inverse has only those that it needs."""

    # start/
    own_A: Floats  # scaled
    starts: Longs  # [input]: of this member
    own_data: Floats  # the inputs that have entries, end to end
    objective_bounds: Floats  # [shared basis]

    # inverse/
    own_T: Floats  # the LP's own artificial basis
    spare_rows: Floats
    W: Floats  # Q⁻¹, B⁻¹ or M
    Wt: Floats  # of a condensed LP: Q⁻¹ transposed
    C: Floats  # C[t] = T[:, S[t]]
    delayed_rows: Floats  # [pivot, n]
    delayed_columns: Floats  # [pivot, m]
    etas: Floats
    eta_pivot: Ints
    eta_scratch: Floats
    row_place: Ints  # where a row of the inverse lies in its product form or its storage
    column_place: Ints

    # proof/rounded.py
    # By variable: the costs with the rows' lower bounds, and with their upper bounds; their moves.
    nudged: Floats  # Then the lower and the upper bounds: the columns' own, the rows' at first.

    # tree/
    own_tree: Floats
    node_lower: Floats  # the columns' bounds, as the current node's LP has them
    node_upper: Floats
    implied_lower: Floats  # and as propagation has
    implied_upper: Floats
    coefficient: Floats  # [term]
    row_error: Floats  # the part of a row's size to which it is known; 0 if it is whole
    limit: Floats  # [side]
    margin: Floats  # by how much its slack may shrink before it implies anything

    # start/kept.py
    kept_inverse: Longs  # whether there is one, and three fields of its `State`

    # compilers/
    saved_state: Longs  # `State`, while paused or between ranges, and whether it is there

    # inverse/ on sparse factors. Vectors with marks, as targets/team.py explains those.
    marks: Bytes  # of lp.row and lp.column; also where a variable is to be priced again
    C_marks: Bytes
    sums: Floats  # by slot: what the solves of a pivot work on
    sums_marks: Bytes
    visited: Ints  # some marked packs, listed
    best_keys: Floats  # [pack]: what pricing has found there

    # sparse/. By variable, a row going by its slack's number.
    order: Ints
    degree: Ints  # its number of active entries
    new_slot: Ints
    first_variable: Ints  # this and the next three: by slot, in the first basis
    first_side: Floats
    first_value: Floats
    first_d: Floats
    span_first: Ints
    span_end: Ints
    span_limit: Ints
    last_row: Ints  # the last in which a column was seen
    next_line: Ints  # of the same degree; and then the heads of those lists
    previous_line: Ints
    pivot_row: Ints  # [pivot]
    pivot_value: Floats
    own_factor_marks: Ints
    own_factor_rows: Ints
    own_factor_columns: Ints
    own_factor_index: Ints  # this and the next need not begin as zeros
    own_factor_value: Floats


class State:
    """One LP's scalars, under the folders that write them. Every lane has its own copy."""

    # compilers/
    peers: int  # on a GPU, a bit for each lane of this warp that has an LP

    # driver.py and retries.py
    attempt: int
    has_answer: int  # the outputs hold one, in doubt
    pause_at: int

    # start/ alone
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
    A: Floats  # scaled
    loaded: int  # the bits of `keepable` whose inputs are loaded; the entry point clears it
    largest_cost: float
    largest_bound: float
    largest_row_bound: float
    primal_unit: float  # min(1, the largest finite bound), scaled
    dual_unit: float

    # start/ sets these, and inverse/ keeps them
    T: Floats  # the tableau of the artificial basis
    Tt: Floats  # its transpose, if has_transpose
    T_variable: Ints  # [slot], for a shared T
    T_weight: Floats  # [slot]: 1 + |row|², for a shared T
    has_transpose: int
    rebased: int  # T is not A
    movable_end: int  # the nonbasic slots from here on hold fixed variables, and always will

    # inverse/
    k: int  # the order of Q; for the whole tableau, its pivots since it was T
    is_borrowed: int  # W is still to be copied from Tt
    delayed: int  # pivots that W does not have yet
    busy_in_row: int  # how many packs `busy` lists for the pivot row
    busy_in_column: int
    eta_count: int
    eta_order: int
    pivot_weight: float  # of the edge that the current pivot creates

    # sparse/: the LP's own factors, or the shared ones
    factor_marks: Ints
    factor_rows: Ints  # where each begins in the last two
    factor_columns: Ints
    factor_index: Ints
    factor_value: Floats

    # sparse/, in the leader alone
    pivot_count: int
    longest_crashed: int  # as crash_length, for this LP
    pool_end: int

    # simplex/limits.py, for each attempt
    primal_tolerance: float
    dual_tolerance: float
    pivot_tolerance: float
    free_until: int  # the iteration before which no limit need be looked at
    give_up_at: int  # the iteration by which the attempt must have bettered one of the next two

    # simplex/, from the values that driver.py and start/ begin them with
    least_infeasibility: float
    least_cost: float
    iterations: int
    updates: int  # pivots since the last reinversion
    stage: int
    last_stage: int
    rounds: int  # choices of algorithm in this attempt
    warm: int  # the basis may well be primal feasible
    has_flipped_many: int  # the violations are then local, and exact weights save no pivots
    rule: int  # the pricing rule in force
    stalled: int  # degenerate pivots in a row
    perturbations: int
    costs_shifted: int  # for the sake of dual feasibility
    costs_altered: int  # by that or by perturbation
    bounds_altered: int
    values_current: int

    # textbook/
    artificials: int

    # tree/
    search: Floats  # this member's words of out_search
    tree: Floats  # own_tree, or its part of out_trees
    has_narrowed: int
    cutoff: float  # the dual simplex may stop above this objective
    next_look: int  # the iteration at which it next compares its objective with the cutoff
    is_cut_off: int  # it has stopped: the answer is a bound, and its point is not feasible

    # proof/
    objective: float
    nudges: int  # of the member's data, so far
    is_cleared: int  # the member's data have been cleared of rounding residues
    allowance: float  # a proof of infeasibility is in doubt unless it holds with rows this far out
    grain: float  # a row may miss its bound by this much
    value_size: float  # what the noise in a scaled value is relative to
    multiplier_size: float


class LP(Job, Vectors, Scratch, Matrices, State):
    """The whole workspace of one LP: its job, vectors, scratch vectors, matrices and scalars."""

    other: "LP"  # on the NumPy target: the whole of a condensed LP, and the other way round
