"""Operations on batches of polytopes {x : A x <= b}.

`A` has the shape (..., m, d) and `b` the shape (..., m), and their batch axes broadcast together.
Lists of matrices and vectors may have any sizes, and give a list with an answer for each item.
A set may be empty, unbounded or flat, and an entry of `b` may be infinite. Arrays on a GPU give
answers there. `backend` and `threads` are as in `gpusimplex.solve`.

A point that is beyond a row by under 1e-11 of the size of the row's terms counts as on it, or by
under 2e-6 if any data are in float32. So move a small set that is very far away to the origin.
Rows and axes may be in any units. An axis that has only tiny entries, even a computed sin(π), is
therefore taken to be in small units.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ._analysis.polytopes import arguments, questions, redundancy
from ._core.data.precision import is_float32
from ._core.options import BackendName, parse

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
    along = "directions"
    return _answer(questions.support, backend, threads, along, A=A, b=b, directions=directions)


def is_empty(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return whether each polytope has no point.

    Parameters
    ----------
    A, b
        The polytopes.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> polytope.is_empty([[1], [-1]], np.array([[1, -1], [1, -2]]))
    array([False,  True])
    """
    return _answer(questions.is_empty, backend, threads, A=A, b=b)


def chebyshev_ball(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return the largest ball within each polytope.

    Parameters
    ----------
    A, b
        The polytopes.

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
    return _answer(questions.chebyshev_ball, backend, threads, A=A, b=b)


def bounding_box(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return the least and the largest value of each coordinate over each polytope.

    Parameters
    ----------
    A, b
        The polytopes.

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
    return _answer(questions.bounding_box, backend, threads, A=A, b=b)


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

    Parameters
    ----------
    A, b
        The outer polytopes.
    inner_A, inner_b
        The inner ones.

    Examples
    --------
    >>> from gpusimplex import polytope
    >>> square = [[1, 0], [0, 1], [-1, 0], [0, -1]]
    >>> polytope.contains([[1, 1]], np.array([[2], [1.9]]), square, [1, 1, 1, 1])
    array([ True, False])
    """
    return _answer(questions.contains, backend, threads, A=A, b=b, inner_A=inner_A, inner_b=inner_b)


def irredundant(
    A: ArrayLike, b: ArrayLike, *, backend: BackendName = "auto", threads: int | None = None
) -> Any:
    """Return a mask of rows that give the same set, and of which none can be left out.

    A row that only touches the set goes, and of equal rows the first stays. For an empty set the
    rows that stay contradict each other.

    Parameters
    ----------
    A, b
        The polytopes.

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
    return _answer(redundancy.irredundant, backend, threads, "b", A=A, b=b)


def _answer(
    question: Callable[..., Any],
    backend: BackendName,
    threads: int | None,
    along: str | None = None,
    **given: ArrayLike,
) -> Any:
    options = parse(backend=backend, threads=threads)
    solve = questions.Solve(options, any(map(is_float32, given.values())))
    return arguments.answer(partial(question, solve), given, along)
