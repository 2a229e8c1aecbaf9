"""The team on a CPU: one thread, whose packs are SIMD registers. team.py defines the names."""

from .arithmetic import (
    floor,
    larger,
    peak,
    place_of,
    power_of_two,
    reciprocal,
    smaller,
    sqrt,
    tally,
    where,
)
from .cpu_loops import (
    across,
    anywhere,
    arg_largest,
    count,
    each,
    end_of_pack,
    inverse,
    keep_larger,
    lines,
    list_nonzero_packs,
    listed_packs,
    packs,
    prefetch,
    row_largest,
    row_total,
    rows,
    total_of_few,
    whole_packs,
)
from .cpu_matrices import (
    add_four_terms,
    add_multiples,
    combine,
    copy,
    dots,
    eliminate,
    global_dots,
    rank_one,
    sized_combine,
    sized_dots,
    subtract_rows,
    survey,
    surveyed_combine,
    sweep,
    sweep_back,
    transpose,
)
from .fields import condensed_lp, whole_of
from .memory import chain, increment
from .simd import (
    gather,
    key,
    largest,
    padded,
    position,
    rough_inverse,
    scatter,
    smallest,
    spread,
    strided,
    total,
)
from .team import is_for_small_lps, is_leader, is_needed, rejoin, set_once, sync
