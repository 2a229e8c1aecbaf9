"""Constants such as a norm or a root of numbers, for which CVXPY would make cones."""

from typing import Any

import cvxpy as cp


def folded(problem: Any) -> Any:
    """An equal problem with their values in place, and the same variables and constraints' ids."""
    done: dict[int, Any] = {}

    def fold(node: Any) -> Any:
        if id(node) not in done:
            if isinstance(node, cp.atoms.atom.Atom) and node.is_constant() and _is_curved(node):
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


def _is_curved(atom: Any) -> bool:
    """Neither affine nor piecewise linear."""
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
