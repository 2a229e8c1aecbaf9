import gc
import weakref

import numpy as np
import pytest
import scipy.sparse
import torch

import gpusimplex as gs
import gpusimplex.torch as gst
from bench import workloads

pytestmark = pytest.mark.torch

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


def test_repeated_calls_keep_nothing_alive():
    batch = workloads.paths(np.random.default_rng(0), 12, 600)
    grid, tolls = gs.Problem(**batch | {"c": 1.0}), batch["c"].reshape(3, 200, -1)
    found = [gst.solve(grid, c=torch.tensor(c)).objective for c in tolls]
    np.testing.assert_allclose(torch.stack(found), gs.solve(grid.replace(c=tolls)).objective)
    reference = weakref.ref(grid)
    del grid
    gc.collect()
    assert reference() is None


def test_solve_says_that_it_cuts_the_graph():
    with pytest.warns(UserWarning, match="no gradient will reach c: use gpusimplex.torch"):
        assert gs.solve(SIMPLEX.replace(c=torch.ones(3, requires_grad=True))).objective == 1


PICK = gs.Problem([0, 0], [[1, 1]], row_upper=1, upper=1, maximize=True)


@pytest.mark.parametrize("kind", [torch.tensor, np.array, lambda rows: {0: np.ravel(rows)}])
def test_losses_keep_the_batch_axes_of_other_fields(kind):
    c, limits = torch.tensor([2.0, 1.0]), kind([[0.1], [0.5]])
    loss = gst.spo_plus(PICK, c.flip(0), c, row_upper=limits)
    assert loss.tolist() == pytest.approx([0.3, 1.5])
    mean = gst.perturbed(PICK, c, 1e-3, 2, row_upper=limits)
    assert mean[:, 0].tolist() == pytest.approx([0.1, 0.5])


def test_a_narrow_dtype_rounds_only_the_result():
    assert gst.spo_plus(PICK, torch.tensor([1, 2]), [2.9, 1.1]) == pytest.approx(3.8)
    c, generator = torch.full((2,), 100.0, dtype=torch.bfloat16), torch.Generator().manual_seed(0)
    mean = gst.perturbed(PICK, c, 0.05, 2000, generator=generator)
    assert mean.dtype == torch.bfloat16 and 0.45 < mean[0] < 0.55


def test_tensors_in_float32_are_known_to_its_digits():
    problem = gs.Problem([1], [[1], [1]])
    for dtype, status in (torch.float32, 0), (torch.float64, 2):
        b = torch.tensor([1000, 1000.0001], dtype=dtype)
        assert gst.solve(problem, row_lower=b, row_upper=b).status == status


@pytest.mark.parametrize("batch", [(), (8,), (300,)])
def test_a_tie_is_broken_alike_after_any_earlier_call(batch):
    answers = []
    for earlier in [2.0, 1.0], [1.0, 2.0]:
        problem = PICK.replace()
        gst.solve(problem, c=torch.tensor(earlier).repeat(*batch, 1))
        answers.append(gst.solve(problem, c=torch.ones(*batch, 2)).x.tolist())
    assert answers[0] == answers[1]


def test_other_derivatives_are_right_or_refused():
    bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    fields = {name: torch.tensor(getattr(bakery, name)) for name in ("c", "A", "row_upper")}

    def hessian(*names):
        def objective(*tensors):
            return gst.solve(bakery, **dict(zip(names, tensors, strict=True))).objective

        return torch.autograd.functional.hessian(objective, tuple(map(fields.get, names)))

    assert not hessian("c")[0][0].any() and not hessian("row_upper")[0][0].any()
    for names in ["A"], ["c", "row_upper"]:
        with pytest.raises(NotImplementedError, match="no second derivatives"):
            hessian(*names)
    with (
        torch.autograd.forward_ad.dual_level(),
        pytest.raises(NotImplementedError, match="forward"),
    ):
        c = torch.autograd.forward_ad.make_dual(fields["c"], fields["c"])
        gst.solve(bakery, c=c)


def test_the_second_derivative_of_the_perturbed_optimum():
    """x is 1 if its cost is positive, so its mean is the normal distribution function of that."""
    coin, generator = (
        gs.Problem([0], [[1]], upper=1, maximize=True),
        torch.Generator().manual_seed(0),
    )

    def mean(c):
        return gst.perturbed(coin, c, 1.0, 40_000, generator=generator).sum()

    found = torch.autograd.functional.hessian(mean, torch.ones(1, dtype=torch.float64))
    assert found.item() == pytest.approx(-np.exp(-0.5) / np.sqrt(2 * np.pi), abs=0.02)


def test_integers_train_through_the_losses_but_have_no_derivative_of_x():
    knapsack = gs.Problem([0, 0], [[2, 3]], row_upper=4, upper=1, maximize=True, integer=True)
    predicted = torch.tensor([3.0, 1.0], requires_grad=True)
    loss = gst.spo_plus(knapsack, predicted, [1.0, 2.0])
    assert loss.item() == 5 and torch.autograd.grad(loss, predicted)[0].tolist() == [2, -2]
    assert gst.perturbed(knapsack, predicted, 0.01).tolist() == [1, 0]
    solution = gst.solve(knapsack, c=predicted)
    assert torch.autograd.grad(solution.objective, predicted, retain_graph=True)[0].tolist() == [
        1,
        0,
    ]
    with pytest.raises(NotImplementedError, match="integer columns"):
        solution.x.sum().backward()


def test_spo_plus_takes_stored_optima():
    rng = torch.Generator().manual_seed(0)
    predicted, true = torch.randn(2, 5, 3, generator=rng, dtype=torch.float64)
    optima = gst.solve(SIMPLEX, c=true).x.numpy()
    loss = torch.func.grad_and_value(lambda *given: gst.spo_plus(SIMPLEX, *given).sum())
    found, expected = loss(predicted, true, optima), loss(predicted, true)
    torch.testing.assert_close(found, expected)
    assert found[1] > 0 and gst.spo_plus(SIMPLEX, true, true, optima[::-1].copy()).sum() > 0
    with pytest.raises(ValueError, match=r"optima has shape \(4, 3\)"):
        gst.spo_plus(SIMPLEX, predicted, true, optima[:4])


def loss_of(problem, names):
    def loss(*tensors):
        out = gst.solve(problem, **dict(zip(names, tensors, strict=True)))
        return out.objective.sum() + out.x.sin().sum()

    return loss


@pytest.mark.parametrize("batch", [(), (2,)])
def test_func_grad_and_vmap(batch):
    problem, fields = boxed(3, 5, (4,), False)
    problem = problem.replace(offset=np.zeros(batch))
    fields = {k: v for k, v in fields.items() if k != "offset"} | {
        "upper": torch.rand(4).double() + 1
    }
    fields["c"] = fields["c"].T
    fields["row_lower"] = fields["row_lower"][0]
    axes = tuple({"c": 1, "row_lower": None}.get(name, 0) for name in fields)
    loss, tensors = loss_of(problem, fields), [tensor.detach() for tensor in fields.values()]
    every = torch.func.grad_and_value(loss, tuple(range(len(axes))))
    gradients, values = torch.func.vmap(every, axes)(*tensors)
    for member in range(4):
        own = [
            t if at is None else t.select(at, member) for t, at in zip(tensors, axes, strict=True)
        ]
        own = [tensor.clone().requires_grad_() for tensor in own]
        torch.testing.assert_close(values[member], loss(*own).detach())
        torch.testing.assert_close(
            [g[member] for g in gradients], [*torch.autograd.grad(loss(*own), own)]
        )
    outer = torch.func.grad(lambda *t: torch.func.vmap(loss, axes)(*t).sum(), 1)(*tensors)
    torch.testing.assert_close(outer, gradients[1])


@pytest.mark.parametrize("size", [3, 120])
def test_the_jacobian_of_x_with_a_dense_or_a_sparse_matrix(size):
    A = scipy.sparse.eye_array(size) + 0.5 * scipy.sparse.eye_array(size, k=1)
    problem = gs.Problem(0.0, A, lower=-np.inf)
    jacobian = torch.func.jacrev(lambda b: gst.solve(problem, row_lower=b, row_upper=b).x)
    found = torch.func.vmap(jacobian)(torch.rand(2, size).double())
    np.testing.assert_allclose(found, [np.linalg.inv(A.toarray())] * 2, atol=1e-12)


def test_nested_func_gradients_are_right_or_refused():
    bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], maximize=True)
    c, b, grad = torch.tensor([3.0, 5]), torch.tensor([14.0, 12]), torch.func.grad
    by_b = grad(lambda c, b: gst.solve(bakery, c=c, row_upper=b).objective, 1)
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        grad(lambda c: by_b(c, b).sum())(c)
    hessian = torch.func.jacrev(grad(lambda b: gst.solve(bakery, row_upper=b).x[1] ** 2))(b)
    np.testing.assert_allclose(hessian, 2 * np.outer([0.6, -0.2], [0.6, -0.2]), 1e-6)


def test_the_losses_under_vmap():
    predicted, true = torch.rand(2, 4, 3, generator=torch.Generator().manual_seed(0))
    found = torch.func.vmap(lambda *costs: gst.spo_plus(SIMPLEX, *costs))(predicted, true)
    torch.testing.assert_close(found, gst.spo_plus(SIMPLEX, predicted, true))
    mean = torch.func.vmap(lambda c: gst.perturbed(SIMPLEX, c, 1e-6), randomness="different")
    torch.testing.assert_close(mean(true), gst.solve(SIMPLEX, c=true).x)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::torch")
def test_under_torch_compile():
    problem, fields = boxed(3, 5, (4,), False)

    def step(c, b):
        loss = loss_of(fixed, ["c", "row_upper"])
        total = loss(c.tanh(), 2 * b) + gst.spo_plus(SIMPLEX, c[:, :3], b).sum()
        total = total + gst.perturbed(SIMPLEX, 1e3 * b, 1e-9).sum()
        return total, torch.autograd.grad(total, (c, b))

    fixed = problem.replace(A=fields["A"].detach(), lower=-1, upper=1)
    compiled = torch.compile(step, backend="aot_eager")
    for _ in range(2):
        inputs = [torch.rand(4, k, dtype=torch.float64, requires_grad=True) for k in (5, 3)]
        torch.testing.assert_close(compiled(*inputs), step(*inputs))
