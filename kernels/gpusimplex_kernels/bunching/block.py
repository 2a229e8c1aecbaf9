"""Everything that bunching and lockstep can see of a block of members, as the fields of one object.

Each lane of a pack belongs to another member, so a vector is an array of packs. The names that
proof/ uses mean what they do in workspace.py. Nothing is scaled.
"""

from typing import Annotated, Any, TypeAlias

from ..workspace import Bytes, Floats, Ints, Longs

Packs: TypeAlias = Annotated[Any, "a pack for each place"]
OnePack: TypeAlias = Annotated[Any, "one pack"]

BASES_IN_PACK = 8  # of the pool's table of bounds, on any target


class Block:
    """The data and workspace of a block of members.

    Compiled targets derive its layout from these annotations: a word for each.
    """

    m: int
    n: int
    first_basic: int  # where the rows begin in a vector by variable
    sense: float
    tolerance: float
    allowance: float
    primal_unit: float  # both 0: an objective has no size but its own
    dual_unit: float
    grain: float  # 0
    has_answer: int  # 0
    is_cleared: int  # 0
    in_float32: int
    control: Longs

    # The members' own data, which are read into `data`.
    source_count: int
    source_address: Longs  # [source]: of its member 0
    source_length: Longs
    source_place: Longs
    entry_count: int
    entry_from: Ints  # [entry]: where in `data` it has been read to
    entry_place: Ints  # and where it belongs
    bounds_vary: int
    costs_vary: int
    points_vary: int  # or else each point has passed the check already

    # A, in lines along its longer side. It has zeros where the members have entries of their own.
    lines_are_rows: int
    line_start: Ints
    term_source: Ints
    term_value: Floats
    own_count: int
    own_row: Ints
    own_column: Ints
    own_value: Packs

    # The pool. An affine function has a slope for each feature, and then its constant.
    pool_size: int  # padded to whole packs; 0 if the answers are among the data
    feature_count: int
    feature_place: Ints  # into `data`
    objective_bound: Floats  # [pack of bases, term, basis]
    steady_count: int  # an answer's entries that are the same wherever it fits, in whole packs
    steady: Floats  # [basis, steady_count]
    steady_place: Ints  # likewise: into one lane of `data`, times the team's WIDTH
    moving_count: int  # its other entries that are not zero
    moving: Floats  # [term, basis, moving_count]
    moving_place: Ints  # [basis, moving_count]
    moving_noise: Floats  # likewise: below this it is zero
    moving_sign: Floats  # that a multiplier must have, or 0
    states: Bytes  # [basis]: its basis array
    fixed_count: int
    fixed: Ints  # the variables whose state goes by the sign of their multiplier

    # Shared factors. The members come in the order of their bases, and fill whole blocks.
    positions: int
    member_at: Longs  # [position]: whose outputs it writes
    source_row: Longs  # [source, position]: where its data are
    basis_at: Ints  # [position]: into `states` and the next three
    stretch: int  # positions that one thread takes in turn, and that may share their multipliers
    term_count: Longs
    term_address: Longs  # of its factors, which its variables follow; see factored/solves.py
    proof_of: Ints  # a row of the next, or NONE
    proofs: Floats  # [proof, m]: Farkas vectors
    scale: Floats  # [variable]: as the simplex would scale it, to tell what is noise
    inverse_scale: Floats
    later_count: int  # the objectives of `Problem.then`
    later_costs: Floats  # [objective, n], to be minimised
    out_later: Floats  # [member, objective]
    out_choice: Ints  # [member]: the pool's basis that it is to try

    start_states: Bytes  # [member]: the basis array from which lockstep starts
    has_start: int

    wanted: int
    out_status: Bytes
    out_objective: Floats
    out_iterations: Longs
    out_x: Floats
    out_row_duals: Floats
    out_reduced_costs: Floats
    out_farkas: Floats
    out_ray: Floats
    out_basis: Bytes

    # One thread's workspace.
    data: Packs  # all of the next nine, and the entries
    given_c: Packs
    given_A: Packs  # for lockstep, by rows
    given_lower: Packs
    given_upper: Packs
    given_row_lower: Packs
    given_row_upper: Packs
    given_offset: OnePack
    primal: Packs
    dual: Packs
    features: Packs
    first: Longs  # [0]: the member in lane 0
    chosen: Longs  # [lane]: its basis in the pool
    product: Packs
    size: Packs
    leeway: Packs  # never read
    used: Ints  # the columns where some x is not zero, and from `first_basic` on the rows, for y
    used_count: Longs  # of each
    objective: OnePack

    # Shared factors.
    priced: Longs  # [0]: one more than the basis whose multipliers are in `dual`, or 0
    held: Ints  # the columns where those are not zero
    turned: Ints  # and the variables where one pushes against the other bound than the basis's
    held_count: Longs  # of each
    pull: Packs  # [variable]; see factored/stages.py
    pulled: Longs  # as `priced`
    value_size: OnePack
    multiplier_size: OnePack

    # Lockstep. The slots are as in workspace.py, without padding: n nonbasic, and then m basic.
    tableau: Packs  # by rows
    number: Packs  # [slot]: the slot itself
    variable: Packs
    value: Packs
    lower: Packs
    upper: Packs
    d: Packs
    line: Packs  # the pivot's row in the nonbasic slots, and its column in the basic ones
    weight: Packs  # of a row; for a column, 0 if it is the pivot's and otherwise 1
    state: Packs  # [variable, without padding]: in the basis that it starts from
    shifted_d: Packs  # that the dual simplex keeps feasible
    verdict: OnePack
    blocked: OnePack  # the slot whose row or column proves it
    direction: OnePack  # in which its variable would have to move
    iterations: OnePack


BLOCK_WORDS = {name: word for word, name in enumerate(Block.__annotations__)}
