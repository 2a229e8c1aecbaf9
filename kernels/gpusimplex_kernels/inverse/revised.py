"""The classical revised simplex, on the whole m×m inverse.

The constraints are y - T x = 0, so the column of y_i is e_i and that of x_j is -T[:, j].
With B the basic columns in slot order and N the others, M = -B⁻¹ N.
"""

from .. import slots
from ..targets import team
from ..workspace import LP, Floats
from . import artificial_basis, edge_weights
from . import b_matrix as b


def reset(lp: LP) -> None:
    b.reset(lp)


def is_full(lp: LP) -> bool:
    return b.is_full(lp)


def prepare_row(lp: LP, leaving: int) -> None:
    """Do nothing, as the update needs only the pivot column."""


def compute_row(lp: LP, leaving: int) -> None:
    b.row(lp, lp.rho, leaving - lp.first_basic)
    _price(lp, lp.row, lp.rho)


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    b.solve_transposed(lp, lp.solution, u[lp.first_basic :])
    _price(lp, out, lp.solution)


def _price(lp: LP, out: Floats, prices: Floats) -> None:
    """Set out = -Nᵀ prices."""
    team.combine(lp.spare, lp.T, lp.n_stride, prices, lp.m, lp.n)
    of_slacks = lp.spare[lp.first_basic :]
    for i in team.packs(0, lp.m):
        of_slacks[i] = -prices[i]
    team.sync()
    for j in team.each(0, lp.first_basic):
        out[j] = lp.spare[lp.home[j]]
    team.sync()


def compute_column(lp: LP, entering: int) -> None:
    home = lp.home[entering]
    if home < lp.first_basic:
        artificial_basis.copy_column(lp, lp.rhs, home)
    else:
        for i in team.each(0, lp.m):
            lp.rhs[i] = team.where(i == home - lp.first_basic, -1.0, 0.0)
        team.sync()
    b.solve(lp, lp.column[lp.first_basic :], lp.rhs)


def apply(lp: LP, out: Floats, v: Floats) -> None:
    slots.fill(lp.spare, 0, lp.slots, 0.0)
    for j in team.each(0, lp.n):
        lp.spare[lp.home[j]] = v[j]
    team.sync()
    artificial_basis.multiply(lp, lp.rhs, lp.spare)
    of_slacks = lp.spare[lp.first_basic :]
    for i in team.packs(0, lp.m):
        lp.rhs[i] -= of_slacks[i]
    team.sync()
    b.solve(lp, out[lp.first_basic :], lp.rhs)


def weigh_rows(lp: LP) -> None:
    slots.fill(lp.weight, lp.first_basic, lp.slots, 1.0)


def reweigh_rows(lp: LP, leaving: int) -> None:
    """Update the dual's steepest-edge weights for the coming pivot.

    The reference variables are the y, on which the rows of M are those of B⁻¹.
    """
    b.solve(lp, lp.product[lp.first_basic :], lp.rho)
    edge_weights.update_rows(lp, lp.product, leaving, edge_weights.squared_norm(lp.rho, lp.m))


def reweigh_columns(lp: LP, entering: int) -> None:
    own = edge_weights.restrict_column(lp, entering)
    apply_transposed(lp, lp.product, lp.edge)
    edge_weights.update_columns(lp, lp.product, entering, own)


def update(lp: LP, entering: int, leaving: int) -> None:
    """Pivot: B⁻¹ = E B⁻¹, where E is the identity but for column `leaving`, which is w."""
    at, column = leaving - lp.first_basic, lp.column[lp.first_basic :]
    factor = -1.0 / column[at]
    for i in team.packs(0, lp.m):
        lp.w[i] = factor * column[i]
    slots.put(lp.w, at, factor)
    if team.is_leader():
        slots.swap(lp, entering, leaving)
    b.update(lp, at)
