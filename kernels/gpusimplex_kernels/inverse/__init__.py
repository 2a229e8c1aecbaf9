"""The representations of the inverse: interchangeable ways to multiply by the tableau M.

Each offers these functions, all in terms of slots:

| function | does |
| --- | --- |
| reset(lp) | represent the artificial basis, whose tableau is lp.T |
| compute_row(lp, leaving) | lp.row = M[leaving, :] |
| prepare_row(lp, leaving) | only as much of that as `update` needs |
| compute_column(lp, entering) | lp.column = M[:, entering] |
| apply(lp, out, v) | out[basic] = M v[nonbasic] |
| apply_transposed(lp, out, u) | out[nonbasic] = Mᵀ u[basic] |
| weigh_rows(lp) | the dual's first weights: 1, unless better ones are cheap |
| reweigh_rows(lp, leaving) | the dual's steepest-edge weights after the coming pivot |
| reweigh_columns(lp, entering) | the primal's |
| update(lp, entering, leaving) | pivot, and move the two variables to their new slots |
| is_full(lp) | whether a reinversion must come before the next pivot |

The products leave lp.row, lp.column and all `Scratch` alone, and whatever `update` needs.
"""

from . import auxiliary as representation

__all__ = ["representation"]
