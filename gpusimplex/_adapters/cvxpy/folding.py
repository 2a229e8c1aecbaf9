"""Folding of terms without variables, which CVXPY would turn into cones or refuse."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp


def folded(problem: Any) -> Any:
    """Return an equal problem in which terms without variables are replaced by their values.

    It has the same variables, and its constraints have the same ids. A function of parameters has
    to be computed member by member, so it is replaced only where CVXPY cannot do without that.
    """
    own = _folded(problem, _is_curved)
    return own if own.is_dpp() else _folded(problem, _is_not_affine)


def _folded(problem: Any, is_folded: Callable[[Any], bool]) -> Any:
    done: dict[int, Any] = {}

    def fold(node: Any) -> Any:
        if id(node) not in done:
            if isinstance(node, cp.atoms.atom.Atom) and node.is_constant() and is_folded(node):
                done[id(node)] = _value_of(node)
            else:
                parts = [*map(fold, node.args)]
                is_same = all(new is old for new, old in zip(parts, node.args, strict=True))
                done[id(node)] = node if is_same else node.copy(parts)
        return done[id(node)]

    objective, *constraints = map(fold, olds := [problem.objective, *problem.constraints])
    if all(done[id(old)] is old for old in olds):
        return problem  # which may have kept its canonical form
    return cp.Problem(objective, constraints)


def _is_not_affine(atom: Any) -> bool:
    """Return whether the atom has no variables, and is not affine in its parameters."""
    with cp.utilities.scopes.dpp_scope():
        is_affine = atom.is_affine()
    return not atom.variables() and (not is_affine or _is_curved(atom))


def _is_curved(atom: Any) -> bool:
    """Return whether the atom has no variables, and is neither affine nor piecewise linear.

    Any atom of constants alone counts as curved unless it is affine.
    """
    if atom.is_atom_affine() or atom.variables():
        return False
    if not atom.parameters():
        return True
    return not atom.copy([cp.Variable(part.shape) for part in atom.args]).is_pwl()


def _value_of(atom: Any) -> Any:
    if not atom.parameters():
        return cp.Constant(atom.value)
    sign = {"nonneg": True} if atom.is_nonneg() else {"nonpos": atom.is_nonpos()}
    return cp.CallbackParam(lambda: atom.value, atom.shape, name=str(atom), **sign)
