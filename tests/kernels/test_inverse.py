"""After every pivot, each representation agrees with a freshly inverted basis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpusimplex as gs
from gpusimplex._backends.numpy import kernel
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.layout import INVERSES

from ..generators import dense


def fresh_tableau(lp):
    A = lp.A[: lp.m * lp.n_stride].reshape(lp.m, -1)[:, : lp.n]
    equations = np.hstack([A, -np.eye(lp.m)])
    return -np.linalg.solve(equations[:, lp.variable[lp.n :]], equations[:, lp.variable[: lp.n]])


def check_products(inverse, lp, rng):
    n, M = lp.n, fresh_tableau(lp)
    for i in range(lp.m):
        inverse.compute_row(lp, n + i)
        assert_allclose(lp.row[:n], M[i], atol=1e-8)
    for j in range(n):
        inverse.compute_column(lp, j)
        assert_allclose(lp.column[n:], M[:, j], atol=1e-8)
    v, out = rng.normal(size=lp.slots), np.zeros(lp.slots)
    inverse.apply(lp, out, v)
    inverse.apply_transposed(lp, out, v)
    assert_allclose(out, np.append(v[n:] @ M, M @ v[:n]), atol=1e-8)
    return M


@pytest.mark.parametrize("algorithm", ["primal", "dual"])
@pytest.mark.parametrize(
    ("name", "limit"),
    [(name, None) for name in INVERSES] + [("auxiliary", 4), ("auxiliary-eta", 4)],
)
def test_every_pivot(monkeypatch, name, limit, algorithm):
    inverse = kernel(Variant(name, all_methods=True)).phases.dual.inverse
    update, rng, cases = inverse.update, np.random.default_rng(0), set()

    def checked_update(lp, entering, leaving):
        cases.add((lp.home[entering] < lp.n, lp.home[leaving] < lp.n))
        update(lp, entering, leaving)
        M = check_products(inverse, lp, rng)
        is_x = lp.home < lp.n
        if limit is None and algorithm == "dual":  # the steepest-edge weights stay exact
            in_frame = np.ones(lp.slots, bool) if name == "tableau" else ~is_x
            assert_allclose(
                lp.weight[lp.n :], M**2 @ in_frame[: lp.n] + in_frame[lp.n :], rtol=1e-6, atol=1e-4
            )
        elif limit is None:
            assert_allclose(
                lp.weight[: lp.n], is_x[lp.n :] @ M**2 + is_x[: lp.n], rtol=1e-6, atol=1e-4
            )

    problem = dense(rng, 13, 15, 16).replace(upper=1e3)
    monkeypatch.setattr(inverse, "update", checked_update)
    result = gs.solve(problem, "numpy", inverse=name, algorithm=algorithm, auxiliary_limit=limit)
    assert (result.status == 0).all()
    assert len(cases) == 4, "an x or a y enters, and an x or a y leaves"
