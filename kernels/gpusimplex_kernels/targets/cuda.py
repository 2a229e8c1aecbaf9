"""The team on a GPU, where a pack is one number in each lane. team.py says what each name means."""

from .arithmetic import larger, peak, place_of, power_of_two, reciprocal, smaller, tally, where
from .cuda_loops import (
    BLOCK_WORDS,
    across,
    anywhere,
    arg_largest,
    count,
    each,
    inverse,
    is_for_small_lps,
    is_leader,
    is_needed,
    keep_larger,
    largest,
    lines,
    listed_packs,
    packs,
    position,
    rejoin,
    row_largest,
    row_total,
    rows,
    set_once,
    smallest,
    spread,
    strided,
    sync,
    total,
    total_of_few,
    whole_packs,
)
from .cuda_matrices import (
    add_four_terms,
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
from .memory import increment
from .nvptx import floor, key, rough_inverse, sqrt
from .team import end_of_pack, gather, list_nonzero_packs, padded, prefetch, scatter
