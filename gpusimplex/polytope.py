"""Operations on batches of polytopes {x : A x <= b}.

`A` has the shape (..., m, d) and `b` the shape (..., m), and their batch axes broadcast together.
Lists of matrices and vectors may have any sizes, and give a list with an answer for each item.
A set may be empty, unbounded or flat, and an entry of `b` may be infinite. Arrays on a GPU give
answers there. `backend` and `threads` are as in `gpusimplex.solve`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ._analysis.polytopes import arguments, questions, redundancy
from ._core.options import BackendName
from ._core.problem import Problem
from ._core.result import Result, Status
from ._engine.solve import solve

__all__ = ["bounding_box", "chebyshev_ball", "contains", "irredundant", "is_empty", "support"]


def support(
    A: ArrayLike,
    b: ArrayLike,
    directions: ArrayLike,
    *,
    backend: BackendName = "auto",
    threads: int | None = None,
) -> Any:
    """Return the largest value of u·x over each polytope, for each direction u.

    Parameters
    ----------
    A, b
        The polytopes.
    directions
        The k directions, as the rows of an array of shape (..., k, d).

    Returns
    -------
    array
        The values, of shape (..., k). One is +inf where the set is unbounded in that direction,
        and -inf where the set is empty.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> polytope.support([[1, 0], [0, 1]], [2, 3], [[1, 1], [-1, 0]])
    array([ 5., inf])
    """
    given = dict(A=A, b=b, directions=directions)
    return arguments.answer(_on(questions.support, backend, threads), given, along="directions")


def is_empty(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return whether each polytope has no point.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> polytope.is_empty([[1], [-1]], np.array([[1, -1], [1, -2]]))
    array([False,  True])
    """
    return arguments.answer(_on(questions.is_empty, backend, threads), dict(A=A, b=b))


def chebyshev_ball(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return the largest ball within each polytope.

    Returns
    -------
    centre : array
        Its shape is (..., d). It is NaN where the radius is not finite.
    radius : array
        It is 0 for a flat set, +inf where balls of any size fit, and -inf for an empty set.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> centre, radius = polytope.chebyshev_ball([[-1, 0], [0, -1], [3, 4]], [0, 0, 12])
    >>> print(centre, radius)
    [1. 1.] 1.0
    """
    return arguments.answer(_on(questions.chebyshev_ball, backend, threads), dict(A=A, b=b))


def bounding_box(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return the least and the largest value of each coordinate over each polytope.

    Returns
    -------
    lower, upper : array
        Their shape is (..., d). An empty set has +inf for `lower` and -inf for `upper`.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> polytope.bounding_box([[-1, 0], [0, -1], [3, 4]], [0, 0, 12])
    (array([0., 0.]), array([4., 3.]))
    """
    return arguments.answer(_on(questions.bounding_box, backend, threads), dict(A=A, b=b))


def contains(
    A: ArrayLike,
    b: ArrayLike,
    inner_A: ArrayLike,
    inner_b: ArrayLike,
    *,
    backend: BackendName = "auto",
    threads: int | None = None,
) -> Any:
    """Return whether {x : A x <= b} contains {x : inner_A x <= inner_b}.

    The inner set may touch the outer one's boundary, and an empty set is contained in any.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> square = [[1, 0], [0, 1], [-1, 0], [0, -1]]
    >>> polytope.contains([[1, 1]], np.array([[2], [1.9]]), square, [1, 1, 1, 1])
    array([ True, False])
    """
    given = dict(A=A, b=b, inner_A=inner_A, inner_b=inner_b)
    return arguments.answer(_on(questions.contains, backend, threads), given)


def irredundant(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return a mask of rows that give the same set, and of which none can be left out.

    A row that only touches the set goes, and of equal rows the first stays. For an empty set the
    rows that stay contradict each other.

    Returns
    -------
    array
        Truth values, of shape (..., m).

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> polytope.irredundant([[1, 0], [0, 1], [1, 1], [2, 0]], [1, 1, 2, 2])
    array([ True,  True, False, False])
    """
    question = _on(redundancy.irredundant, backend, threads)
    return arguments.answer(question, dict(A=A, b=b), along="b")


def _on(question: Callable[..., Any], backend: BackendName, threads: int | None) -> Any:
    """Return the question with its means of solving LPs."""

    def settled(lps: Problem, outputs: Any) -> Result:
        result = solve(lps, backend, threads=threads, outputs=outputs)
        if bool((result.status == Status.NUMERICAL).any()):
            raise ArithmeticError("a polytope is too near to degenerate for double precision")
        return result

    return partial(question, settled)
