import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpusimplex as gs

from ..certificates import is_proven

WIDTHS, ROLL = np.array([45, 36, 31, 14]), 100
PATTERNS = np.array(
    [p for p in itertools.product(range(8), repeat=4) if WIDTHS @ p <= ROLL], float
).T
DEMAND = np.random.default_rng(0).integers(1, 600, (2, 3, 4))


def best_pattern(duals):
    return PATTERNS.T[np.argmax(duals @ PATTERNS, axis=-1)], 1.0


@pytest.mark.parametrize(
    "first_columns",
    [np.eye(4), np.eye(4)[:, :1], np.zeros((4, 0))],
    ids=["feasible", "infeasible", "empty"],
)
def test_cutting_stock_matches_all_patterns(backend, first_columns):
    grown, result = gs.generate_columns(
        gs.Problem(1.0, first_columns, DEMAND), best_pattern, backend
    )
    assert_allclose(result.objective, gs.solve(gs.Problem(1.0, PATTERNS, DEMAND)).objective)
    assert is_proven(grown, result).all()
    assert grown.A.shape[-1] < 20


def test_one_lp_maximising_with_names_and_several_columns():
    def oracle(duals, infeasible):
        assert duals.shape == (4,)
        seen.append(bool(infeasible))
        return PATTERNS[:, np.argsort(duals @ PATTERNS)[:3]], -np.ones(3)

    seen = []
    master = gs.Problem(
        -1.0, np.eye(4)[:, :1], DEMAND[0, 0], maximize=True, column_names=["generated1"]
    )
    grown, result = gs.generate_columns(master, oracle)
    assert result.objective == pytest.approx(
        -gs.solve(gs.Problem(1.0, PATTERNS, DEMAND[0, 0])).objective
    )
    assert seen[0] and not seen[-1]
    assert grown.column_names[:2] == ("generated1", "generated2")


def test_only_unfinished_members_are_priced():
    def oracle(duals, members):
        asked.append(members.tolist())
        return best_pattern(duals)

    asked = []
    gs.generate_columns(gs.Problem(1.0, np.eye(4), [[0, 0, 0, 5], [90, 60, 30, 20]]), oracle)
    assert asked[0] == [0, 1] and asked[-1] == [1]


def test_none_and_the_round_limit():
    master = gs.Problem(1.0, np.eye(4), DEMAND[0])
    assert_allclose(
        gs.generate_columns(master, lambda duals: None)[1].objective, DEMAND[0].sum(axis=1)
    )
    grown, result = gs.generate_columns(master, best_pattern, max_rounds=1)
    assert grown.A.shape[-1] == 5
    assert (result.status == gs.Status.LIMIT).all() and np.isnan(result.objective).all()


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (np.ones((3, 4)), r"must return \(columns, costs\)"),
        ((np.ones((3, 5)), np.ones(3)), r"columns have shape \(3, 5\)"),
        ((np.ones((3, 4)), np.ones(2)), r"costs have shape \(2,\)"),
        ((np.full((3, 4), np.nan), 1), r"NaN or an infinity at \[0, 0\]"),
    ],
)
def test_malformed_columns(reply, message):
    with pytest.raises(ValueError, match=message):
        gs.generate_columns(gs.Problem(1.0, np.eye(4), DEMAND[0]), lambda duals: reply)
