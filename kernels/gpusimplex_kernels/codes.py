"""The integer codes and numeric limits that the kernel and the host agree on."""

import math

INF = math.inf
NAN = math.nan
HUGE = 1e300
NONE = -1  # no such slot

# Verdicts. The first six are `gpusimplex.Status`.
OPTIMAL, LIMIT, INFEASIBLE, UNBOUNDED, NUMERICAL, INVALID = range(6)
STALE = 6  # the inverse has drifted: reinvert and choose the algorithm again
PAUSED = 7  # the launch has had its share of pivots; the next one resumes
FULL = 8  # the eta file has no room: reinvert and go on
RUNNING = 9
IN_DOUBT = 16  # times its grade, this is added to a verdict that may yet be wrong

# What the check makes of an answer; the worst of its parts counts.
SURE = 0
FRAGILE = 1  # sound, but rounding blurs its objective: more pivots in doubles are of no use
DOUBTED = 2  # it meets only the absolute tolerances
REFUTED = 3

# The scalings that a solve can start on.
NATURAL, EQUILIBRATED, UNSCALED = range(3)

# The entries of a basis array, in HiGHS's order.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)

# Method choices, and the stages of a solve.
AUTO, PRIMAL, DUAL, DUAL_PHASE_ONE, UNLOADED, REINVERTING, CHOOSING = range(7)
TWO_PHASE, BIG_M = 1, 2
STEEPEST_EDGE, DANTZIG, BLAND = 0, 1, 2

# The inputs that may vary over a batch, in the order of `Job.steps`.
INPUTS = 10
COST, MATRIX, ROW_LOWER, ROW_UPPER, LOWER, UPPER, OFFSET = range(7)
BASIS, PLACES, ENTRIES = range(7, INPUTS)

# The bits of `Job.wanted`, in the order of the outputs.
(
    WANTS_STATUS,
    WANTS_OBJECTIVE,
    WANTS_ITERATIONS,
    WANTS_X,
    WANTS_ROW_DUALS,
    WANTS_REDUCED_COSTS,
    WANTS_FARKAS,
    WANTS_RAY,
    WANTS_BASIS,
) = (1 << bit for bit in range(9))

# The words of `Job.control`.
STOP, NEXT_LP, INVALID_COUNT, UNSETTLED_COUNT, IS_PAUSED = range(5)
CONTROL_WORDS = 5

CACHED_ENTRIES, DELAYED_PIVOTS = 5000, 4  # see inverse/delayed.py
TRACE_WORDS = 4  # phase, entering, leaving, objective

INFINITE_BOUND = 1e20  # a bound of this magnitude is no bound
# Sparse factors are made afresh once Q's order squared, times the length of its cached columns, is
# so many times their size; but not below that order.
FACTORING_WORK, LEAST_ORDER = 400, 48
FAR_BOUND = 1e7  # resting on a scaled bound beyond this would swamp the other values
ALIKE = 100.0  # as a ratio of two bounds
ROUNDING = 1e-14  # a sum this small relative to the sum of its terms' sizes has no reliable sign
TIED = 1e-10  # a multiplier below this part of the sizes of its terms holds no variable for `then`
SINGLE = 1e-6  # data that were given in float32 are known to this part of themselves
DUST = 1e-14  # a number below this, such as cos(π/2), may be rounding error in place of zero

# What a build contains. `compilers.specialise` sets them, and the code behind a False is left out.
ALL_METHODS = True  # the textbook's methods and traces
CAREFUL = False  # natural units, refinement from the first pivot on, and cold starts
REINVERTS = True  # further attempts, with reinversion and smaller pivots
CONDENSED = False  # pivoting on the condensed LP of a condensed model
SPARSE = False  # A is sparse, and the artificial basis is its LU factors
SPARSE_VECTORS = False  # skipping the packs of the pivot row and column that are zero
ON_HOST = True  # where a workspace outlasts a launch, and code that seldom runs costs nothing

# The words of `lp.search`, which is a member's record of its branch and bound; see tree/.
NODES, PIVOTS, WAITING, CELLS = range(4)  # so many cells have been in use
BEST, BOUND = 4, 5  # the incumbent's value, and the least of the nodes that were left unsearched
CEILING, CUTOFF = 6, 7  # from which a point cannot beat the incumbent; or not by more than the gap
STEP, GAINS, SAMPLES, CREDIT = range(8, 12)  # the objective's values are a STEP apart, if not 0
IS_FRESH, TROUBLES = 12, 13  # the node has had a second start; the nodes that were NUMERICAL
HOST_STATUS, HOST_VALUE, IS_UNWRITTEN = range(14, 17)  # the host's answer, and whether it is kept
PLACE, SEARCH_WORDS = 17, 18  # of its tree in out_trees
BLUR = 2.0  # by so many tolerances a checked objective may be wrong, relatively
