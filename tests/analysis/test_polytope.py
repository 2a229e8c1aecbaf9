"""`gpusimplex.polytope`, against exact arithmetic and Qhull."""

from fractions import Fraction
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bench import polytopes
from gpusimplex import polytope

from ..emulator import emulated_cuda

SQUARE = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


def largest_last(rows):
    """The supremum of the last variable under rows (a..., b), by Fourier-Motzkin elimination."""
    rows = {tuple(map(Fraction, row)) for row in rows}
    while rows and len(next(iter(rows))) > 2:
        scaled = {tuple(v / (abs(row[0]) or 1) for v in row) for row in rows}
        ups, downs = ([row[1:] for row in scaled if row[0] == sign] for sign in (1, -1))
        rows = {tuple(map(sum, zip(u, d, strict=True))) for u in ups for d in downs}
        rows |= {row[1:] for row in scaled if row[0] == 0}
    most = min((b / a for a, b in rows if a > 0), default=inf)
    is_empty = any(b < 0 if a == 0 else a < 0 and b / a > most for a, b in rows)
    return -inf if is_empty else most


def exact_support(A, b, u):
    return largest_last([*np.c_[A, 0 * b, b].tolist(), [*(-u).tolist(), 1, 0]])


def implies(A, b, rows, limits):
    return all(
        exact_support(A, b, u) <= limit for u, limit in zip(rows, limits.tolist(), strict=True)
    )


def whole_polytope(rng, d):
    """Its rows are near a common point, so that many touch, repeat or oppose each other."""
    m = rng.integers(0, 9)
    A = rng.integers(-2, 3, (m, d)) * (rng.random((m, 1)) < 0.93)
    for row in np.flatnonzero(rng.random(m) < 0.25):
        A[row] = A[rng.integers(m)] * rng.choice([1, 1, 3, -1])
    b = A @ rng.integers(-2, 3, d) + rng.choice([-1, 0, 1, 2], m, p=[0.1, 0.35, 0.4, 0.15])
    return A * 1.0, b * 1.0


def check_mask(A, b, mask):
    assert implies(A[mask], b[mask], A[~mask], b[~mask])
    for row in np.flatnonzero(mask):
        others = mask & (np.arange(len(b)) != row)
        assert not implies(A[others], b[others], A[[row]], b[[row]])
        assert not ((A[:row] == A[row]).all(axis=1) & (b[:row] == b[row])).any()


@pytest.mark.parametrize(("seed", "decades"), [(0, 0), (1, 0), (2, 0), (3, 4), (4, 8), (5, 8)])
def test_every_function_agrees_with_exact_arithmetic(seed, decades):
    """Each row and each axis gets a unit of its own within so many decades, and x a common one."""
    rng, count, d = np.random.default_rng(seed), 300, 1 + (seed + 1) % 3
    sets, inner = ([whole_polytope(rng, d) for _ in range(count)] for _ in range(2))
    inner = [
        (np.vstack([A[1:], C]), np.append(b[1:], e))
        for (A, b), (C, e) in zip(sets, inner, strict=True)
    ]
    inner = [(A[:8], b[:8]) for A, b in inner]
    directions = rng.integers(-2, 3, (count, 3, d)) * 1.0
    units = 10 ** (decades * (rng.uniform(-1, 1, (count, d)) + rng.uniform(-3, 3, (count, 1))))

    def in_units(pairs):
        scales = [10 ** rng.uniform(-3 * decades, 3 * decades, len(b)) for _, b in pairs]
        given = list(zip(pairs, scales, units, strict=True))
        return [A * s[:, None] * u for (A, _), s, u in given], [b * s for (_, b), s, _ in given]

    given = in_units(sets)
    supports = polytope.support(*given, directions * units[:, None])
    is_empty, boxes = polytope.is_empty(*given), polytope.bounding_box(*given)
    holds, masks = polytope.contains(*given, *in_units(inner)), polytope.irredundant(*given)
    balls, kinds = polytope.chebyshev_ball(*zip(*sets, strict=True)), set()
    for at, (A, b) in enumerate(sets):
        axes = np.vstack([directions[at], -np.eye(d), np.eye(d)])
        found = np.r_[supports[at], -boxes[at][0] * units[at], boxes[at][1] * units[at]]
        expected = [float(exact_support(A, b, u)) for u in axes]
        assert_allclose(found, expected, 1e-9, 1e-9)
        assert is_empty[at] == (expected[0] == -inf)
        assert holds[at] == implies(*inner[at], A, b)
        check_mask(A, b, masks[at])
        norms, (centre, radius) = np.linalg.norm(A, axis=1), balls[at]
        assert_allclose(
            radius, float(largest_last([*np.c_[A, norms, b], [0] * d + [-1, 0]])), 0, 1e-9
        )
        assert not np.isfinite(radius) or (A @ centre + norms * radius <= b + 1e-9).all()
        kinds |= {radius if radius in (-inf, 0, inf) else 1, f"contains: {holds[at]}"}
    assert len(kinds) == 6


@pytest.mark.parametrize(
    ("m", "d", "count"), [(20, 2, 300), (60, 3, 300), (60, 6, 9), (3000, 3, 1)]
)
def test_irredundant_agrees_with_qhull(m, d, count):
    A, b, inside = polytopes.polytopes(np.random.default_rng(0), count, m, d)
    assert_array_equal(polytope.irredundant(A, b), polytopes.qhull(A, b, inside)[1])


def test_batch_axes_broadcast_and_infinite_bounds_hold(backend):
    b = np.array([[1, 2, 3, 4], [1, inf, 3, 4], [1, -inf, 3, 4]])[:, None] * [[1], [2]]
    on = {"backend": backend}
    assert_array_equal(polytope.support(SQUARE, b, [[0, 1]], **on)[..., 0], b[..., 1])
    assert polytope.is_empty(SQUARE, b, **on).tolist() == [[0, 0], [0, 0], [1, 1]]
    masks = polytope.irredundant(SQUARE, b, **on)[:, 1]
    assert masks.tolist() == [[1, 1, 1, 1], [1, 0, 1, 1], [0, 1, 0, 0]]
    assert polytope.contains(SQUARE, b[:, :1], SQUARE, b[0], **on).tolist() == [
        [1, 0],
        [1, 0],
        [0, 0],
    ]
    assert polytope.chebyshev_ball(SQUARE, b[0, 0], **on)[1] == 2


def test_float32_is_known_to_its_digits():
    """Each is a line away from the origin, whose two rows rounding has pulled apart."""
    rng = np.random.default_rng(0)
    A = rng.integers(1, 9, (200, 1, 2)) * rng.integers(1, 9, (200, 2, 1)) * [[0.1], [-0.1]]
    A, b = A.astype(np.float32), (A @ [10.0, 7.0]).astype(np.float32)
    assert not polytope.is_empty(A, b).any() and polytope.contains(A, b, A, b).all()


def test_lists_mix_with_arrays_and_have_any_dimensions():
    masks = polytope.irredundant([SQUARE, [[1], [2]], np.zeros((0, 3))], [np.ones(4), [1, 1], []])
    assert [mask.tolist() for mask in masks] == [[1, 1, 1, 1], [0, 1], []]
    assert polytope.contains([SQUARE, SQUARE[:1]], [[1] * 4, [0]], SQUARE, np.ones(4)) == [1, 0]
    assert polytope.is_empty(SQUARE, [[1, 1, 1, 1], [1, 1, -2, 1]]) == [False, True]
    values = polytope.support([SQUARE] * 2, np.ones(4), [[[1, 1]], [[1, 0], [3, 0]]])
    assert [own.tolist() for own in values] == [[2], [1, 3]]
    assert polytope.irredundant([], []) == []
    assert polytope.irredundant(np.zeros((0, 4, 2)), np.ones(4)).shape == (0, 4)


@pytest.mark.emulated
def test_device_arrays_stay_on_the_device():
    rng = np.random.default_rng(0)
    sets = [own for _ in range(60) if len((own := whole_polytope(rng, 2))[1]) > 5]
    A, b = (np.array([own[part][:6] for own in sets]) for part in (0, 1))
    calls = [(name, ()) for name in ("is_empty", "bounding_box", "irredundant")]
    calls += [("support", (SQUARE,)), ("contains", (SQUARE, np.ones(4)))]
    with emulated_cuda():
        import cupy

        for name, further in calls:
            found = getattr(polytope, name)(cupy.asarray(A), b, *further, backend="cuda")
            found = [part.get() for part in found] if isinstance(found, tuple) else found.get()
            assert_allclose(found, getattr(polytope, name)(A, b, *further, backend="cpu"), 0, 1e-9)
        balls = polytope.chebyshev_ball([cupy.asarray(SQUARE), SQUARE[:3]], [[1] * 4, [2] * 3])
        assert [radius.get() for _, radius in balls] == [1, 2]


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: polytope.is_empty([1, 2], [1]), r"A must have the shape .* not \(2,\)"),
        (lambda: polytope.is_empty(SQUARE, [1, 2]), r"b has shape \(2,\), but A has 4 rows"),
        (lambda: polytope.is_empty(SQUARE, [1, 1, np.nan, 1]), r"b\[2\] is nan"),
        (lambda: polytope.is_empty([[1, inf]], [1]), r"A\[0, 1\] is inf"),
        (lambda: polytope.is_empty([["a"]], [1]), "A must hold real numbers"),
        (lambda: polytope.support(SQUARE, np.ones(4), [[1, 2, 3]]), "directions has 3 columns"),
        (lambda: polytope.contains(SQUARE, np.ones(4), SQUARE, [1]), "inner_b has shape"),
        (lambda: polytope.is_empty(np.ones((3, 4, 2)), np.ones((2, 4))), "do not broadcast"),
        (lambda: polytope.is_empty([SQUARE] * 2, [[1] * 4]), "A has 2, b has 1"),
        (lambda: polytope.is_empty([SQUARE] * 2, [[1] * 4, [1]]), "item 1 .* b has 1 entries"),
        (lambda: polytope.is_empty([SQUARE, [[np.nan]]], [[1] * 4, [1]]), r"A\[1\]\[0, 0\] is nan"),
        (lambda: polytope.is_empty(SQUARE, np.ones(4), backend="tpu"), "backend"),
    ],
)
def test_refusals_name_the_argument(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
