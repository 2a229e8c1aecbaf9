import gc
import weakref

import numpy as np
import pytest
import torch

import gpusimplex as gs
import gpusimplex.torch as gst
from bench import workloads
from gpusimplex._engine import passes

SIMPLEX = gs.Problem(0.0, np.ones((1, 3)), 1.0, 1.0)


def boxed(m, n, batch, maximize, seed=0):
    """Tensors for every field of LPs that rest on all kinds of bound."""
    rng = np.random.default_rng(seed)

    def near(centre, *shape):
        return torch.tensor(centre + 0.3 * rng.random((*batch, *shape)), requires_grad=True)

    fields = dict(c=near(-0.15, n), A=near(-0.15, m, n), offset=near(0))
    fields |= dict(row_lower=near(-0.35, m), row_upper=near(0.05, m))
    fields |= dict(lower=near(-1, n), upper=near(1, n))
    return gs.Problem(0.0, np.zeros((m, n)), maximize=maximize), fields


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("m", "n", "batch"), [(3, 5, (3,)), (6, 3, ()), (4, 4, (2, 2))])
def test_gradcheck_for_every_field(m, n, batch, maximize):
    problem, fields = boxed(m, n, batch, maximize)

    def solve(*tensors):
        out = gst.solve(problem, **dict(zip(fields, tensors, strict=True)))
        assert not out.status.any()
        return out.objective, out.x

    assert torch.autograd.gradcheck(solve, tuple(fields.values()))


def test_gradcheck_for_shared_and_scalar_fields_and_equalities():
    problem, fields = boxed(3, 6, (), False)
    costs = torch.tensor(np.random.default_rng(1).standard_normal((5, 6)))

    def solve(A, b, upper):
        return gst.solve(problem, c=costs, A=A, row_lower=b, row_upper=b, upper=upper)[1:3]

    b = (fields["A"] @ torch.full((6,), 0.5).double()).detach().requires_grad_()
    assert torch.autograd.gradcheck(
        solve, (fields["A"], b, torch.tensor(1.0).double().requires_grad_())
    )
    fixed = problem.replace(A=fields["A"].detach(), upper=1.0)
    assert torch.autograd.gradcheck(
        lambda b: gst.solve(fixed, c=costs, row_lower=b, row_upper=b).x, b
    )


def test_a_member_without_an_optimum_spoils_no_other():
    c = torch.tensor([[1.0, 2, 3], [1, 2, 3], [1, torch.nan, 3]], requires_grad=True)
    A, b = (
        torch.ones(1, 3, requires_grad=True),
        torch.tensor([[2.0], [-1], [2]], requires_grad=True),
    )
    with pytest.warns(RuntimeWarning, match="INVALID"):
        out = gst.solve(SIMPLEX, c=c, A=A, row_lower=b, row_upper=b)
    assert out.status.tolist() == [0, 2, 5] and out.x[1:].isnan().all()
    assert out.x.dtype == out.objective.dtype == out.row_duals.dtype == torch.float32
    (out.objective.sum() + out.x.square().sum()).backward()
    assert c.grad.tolist() == [[2, 0, 0], [0, 0, 0], [0, 0, 0]]
    assert (b.grad.ravel().tolist(), A.grad.tolist()) == ([5, 0, 0], [[-10, 0, 0]])


@pytest.mark.parametrize("sense", [1, -1])
def test_spo_plus(sense):
    problem, true = SIMPLEX.replace(maximize=sense < 0), sense * torch.tensor([1.0, 2, 4])
    predicted = (
        torch.tensor([[1.0, 2, 4], [3, 1, 4], [torch.nan, 0, 0]]).mul(sense).requires_grad_()
    )
    with pytest.warns(RuntimeWarning, match="INVALID"):
        loss = gst.spo_plus(problem, predicted, true)
    assert loss[:2].tolist() == [0, 5] and loss[2].isnan()
    loss.sum().backward()
    assert (sense * predicted.grad).tolist() == [[0, 0, 0], [2, -2, 0], [0, 0, 0]]


def test_perturbed_has_the_mean_and_the_gradient_of_a_probit():
    c = torch.tensor([0.3, 0.0], dtype=torch.float64, requires_grad=True)
    choice, generator = gs.Problem(0.0, [[1, 1]], 1, 1), torch.Generator().manual_seed(0)
    x = gst.perturbed(choice, c, 0.5, 40_000, generator=generator)
    x[1].backward()
    spread = torch.distributions.Normal(0.0, 0.5 * 2**0.5)
    slope = spread.log_prob(torch.tensor(0.3)).exp().item()
    assert x[1].item() == pytest.approx(spread.cdf(torch.tensor(0.3)).item(), abs=0.01)
    assert c.grad.tolist() == pytest.approx([slope, -slope], abs=0.02)
    by_member = choice.replace(upper=[[1, 1], [1, 0], [0, 0]])
    assert gst.perturbed(by_member, c, 0.5, 3)[1:].nan_to_num(7).tolist() == [[1, 0], [7, 7]]


def test_repeated_calls_prepare_once_and_keep_nothing_alive(monkeypatch):
    prepare, prepared = passes.prepare, []
    monkeypatch.setattr(passes, "prepare", lambda *given: prepared.append(1) or prepare(*given))
    batch = workloads.paths(np.random.default_rng(0), 12, 600)
    grid, tolls = gs.Problem(**batch | {"c": 1.0}), batch["c"].reshape(3, 200, -1)
    found = [gst.solve(grid, c=torch.tensor(c)).objective for c in tolls]
    assert len(prepared) == 1
    np.testing.assert_allclose(torch.stack(found), gs.solve(grid.replace(c=tolls)).objective)
    reference = weakref.ref(grid)
    del grid
    gc.collect()
    assert reference() is None


def test_solve_says_that_it_cuts_the_graph():
    with pytest.warns(UserWarning, match="no gradient will reach c: use gpusimplex.torch"):
        assert gs.solve(SIMPLEX.replace(c=torch.ones(3, requires_grad=True))).objective == 1
