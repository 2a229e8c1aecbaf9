"""`gpusimplex.jax`, against the PyTorch layer and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from jax.test_util import check_grads
from numpy.testing import assert_allclose

import gpusimplex as gs
import gpusimplex.jax as gsj

pytestmark = pytest.mark.jax

BAKERY = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)


@pytest.fixture
def doubles():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


def boxed(m, n, batch, maximize=False):
    """Every field of LPs that rest on all kinds of bound."""
    rng = np.random.default_rng(0)
    centres = dict(c=-0.15, A=-0.15, offset=0, row_lower=-0.35, row_upper=0.05, lower=-1, upper=1)
    cores = dict(A=(m, n), offset=(), row_lower=(m,), row_upper=(m,))
    fields = {k: v + 0.3 * rng.random(batch + cores.get(k, (n,))) for k, v in centres.items()}
    return gs.Problem(0.0, np.zeros((m, n)), maximize=maximize), jax.tree.map(jnp.asarray, fields)


def loss_of(solution):
    return solution.objective.sum() + (solution.x**3).sum()


@pytest.mark.torch
@pytest.mark.parametrize("transform", [lambda function: function, jax.jit])
@pytest.mark.parametrize(("m", "n", "batch"), [(3, 5, (3,)), (6, 3, ()), (4, 4, (2, 2))])
def test_gradients_by_every_field(m, n, batch, transform, doubles):
    import torch

    import gpusimplex.torch

    problem, fields = boxed(m, n, batch, maximize=m == 4)
    fields |= {"A": fields["A"][0], "upper": jnp.asarray(1.0)} if batch else {}

    def loss(own):
        return loss_of(gsj.solve(problem, **own))

    tensors = {k: torch.tensor(np.array(v), requires_grad=True) for k, v in fields.items()}
    loss_of(gpusimplex.torch.solve(problem, **tensors)).backward()
    for name, gradient in transform(jax.grad(loss))(fields).items():
        assert_allclose(gradient, tensors[name].grad, 1e-9, 1e-12)
    check_grads(jax.jit(loss), (fields,), 1, ["rev"], eps=1e-6)


@pytest.mark.parametrize("platform", ["cpu", "tpu"])  # the second has no buffers to offer
def test_jit_of_grad_of_vmap_of_scan_makes_one_batch_a_step(platform, doubles, monkeypatch):
    (problem, fields), shapes, solve = boxed(3, 5, (4,)), [], gsj.solve_batch
    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    monkeypatch.setattr(
        gsj, "solve_batch", lambda p, o: shapes.append(p.batch_shape) or solve(p, o)
    )

    def run(shared, own):
        def step(limits, _):
            out = gsj.solve(problem, **own | shared | {"row_upper": limits})
            return limits + 0.01 * out.x[:3], (loss_of(out), out)

        return jax.lax.scan(step, own["row_upper"], length=3)[1][0].sum()

    def total(shared, own):
        return jax.vmap(run, (None, 0))(shared, own).sum()

    given = {"A": fields.pop("A")[0]}, fields
    gradients = jax.block_until_ready(jax.jit(jax.grad(total, (0, 1)))(*given))
    assert shapes == [(4,)] * 3 and all(own.any() for own in jax.tree.leaves(gradients))
    check_grads(jax.jit(total), given, 1, ["rev"], eps=1e-6)


def test_vmap_goes_in_front_of_the_problem_s_own_batch():
    days = BAKERY.replace(c=[[3, 5], [3, 9], [9, 1]])
    limits = jnp.array([[14.0, 12], [7, 12]])
    found = jax.vmap(lambda own: gsj.solve(days, row_upper=own))(limits)
    assert_allclose(found.x, gs.solve(days.replace(row_upper=np.array(limits)[:, None])).x, 1e-6)
    assert found.x.dtype == jnp.float32 and found.status.dtype == jnp.int8


@pytest.mark.parametrize("A", [np.array, scipy.sparse.csr_array])
def test_a_jacobian_with_a_constant_matrix(A):
    size = 200 if A is not np.array else 2
    problem = gs.Problem(1.0, A(np.eye(size) + 0.5 * np.eye(size, k=1)), maximize=True)
    jacobian = jax.jit(jax.jacrev(lambda b: gsj.solve(problem, row_upper=b).x[-2:]))(jnp.ones(size))
    assert_allclose(jacobian[:, -2:], [[1, -0.5], [0, 1]])


def test_a_member_without_an_optimum_spoils_no_other():
    def loss(A, b):
        out = gsj.solve(BAKERY, A=A, row_upper=b)
        return jnp.nansum(out.x[:, 1]), out.status

    given = jnp.array(BAKERY.A), jnp.array([[14.0, 12], [-1, 12]])
    (of_A, of_b), status = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(*given)
    assert status.tolist() == [0, 2]
    assert_allclose(of_b, [[0.6, -0.2], [0, 0]], 1e-6)
    assert_allclose(of_A, [[-1.2, -3.6], [0.4, 1.2]], 1e-6)


def test_float32_is_known_to_its_digits():
    """In float32 the supplies and the demands of a transport problem differ in their sums."""
    A = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    rng = np.random.default_rng(0)
    masses = jnp.asarray(rng.dirichlet(np.ones(5), (50, 2)).reshape(50, 10))
    problem = gs.Problem(rng.random(25), A)
    assert not jax.jit(lambda b: gsj.solve(problem, row_lower=b, row_upper=b))(masses).status.any()


@pytest.mark.parametrize("dtype", [jnp.int32, jnp.bfloat16])
def test_other_kinds_of_number(dtype):
    out = jax.jit(lambda b: gsj.solve(BAKERY, row_upper=[b, 12]))(jnp.array(14, dtype))
    assert out.objective == 36 and jnp.issubdtype(out.x.dtype, jnp.floating)


def of_limits(output, problem=BAKERY, **options):
    return lambda b: getattr(gsj.solve(problem, row_upper=b, **options), output).sum()


@pytest.mark.parametrize(
    "function, words",
    [
        (jax.grad(of_limits("row_duals")), "row_duals has no derivative"),
        (jax.grad(of_limits("x", BAKERY.replace(integer=True))), "integer columns"),
        (jax.hessian(of_limits("objective")), "no second derivatives"),
        (jax.jacfwd(of_limits("objective")), "forward-mode"),
        (jax.jit(lambda b: of_limits("x")(jnp.tile(b, 2))), "row_upper"),
        (jax.jit(lambda b: of_limits("x")({0: b[0]})), "cannot trace row_upper"),
        (jax.jit(lambda b: of_limits("x")(gs.Entries([0, 1], b))), "cannot trace row_upper"),
        (jax.jit(lambda b: of_limits("x", basis=jnp.tile(b, 2))(b)), "cannot trace basis"),
        (of_limits("x", outputs=["x"]), "takes no `outputs`"),
        (of_limits("x", BAKERY.then([1, 0])), "gpusimplex.jax"),
    ],
)
def test_refusals_name_their_cause(function, words):
    with pytest.raises((NotImplementedError, TypeError, ValueError), match=words):
        function(jnp.array([14.0, 12.0]))
