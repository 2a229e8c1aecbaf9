import os
import warnings

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
import gpusimplex.dask as adapter
from gpusimplex._core.data import ragged

from .. import ill_scaled
from ..core.test_ragged import sweep
from ..emulator import emulated_cuda
from ..generators import dense, small_integers


@pytest.fixture(scope="module")
def client():
    options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_matches_a_local_run(client):
    problem = small_integers(np.random.default_rng(0), 500, 4, 5).replace(offset=[[0], [1]])
    local, remote = gs.solve(problem), adapter.solve(problem, client, chunk_size=250)
    for name in "status", "objective", "x", "farkas", "ray", "basis":
        assert_array_equal(getattr(remote, name), getattr(local, name))
    again = adapter.solve(problem, client, basis=local.basis, chunk_size=77)
    assert not again.iterations[local.status == 0].any()
    assert sum(step.settled or 0 for step in again.plan.steps) == 1000
    assert adapter.solve(problem[0, 0], client).status is local[0, 0].status
    assert adapter.solve(problem[:, :0], client).x.shape == (2, 0, 5)


@pytest.mark.parametrize("gather", [True, False])
def test_workers_run_the_later_passes(client, gather):
    problem = ill_scaled.wide_range_with_signs(np.random.default_rng(0), 100)
    local, remote = gs.solve(problem), adapter.solve(problem, client, gather=gather)
    objective = remote.objective if gather else client.compute(remote.objective).result()
    assert_array_equal(objective, local.objective)
    assert remote.passes == local.passes and local.passes["exact"]


@pytest.mark.parametrize("gather", [True, False])
def test_entries_and_outputs(client, gather):
    rng = np.random.default_rng(5)
    model, index, values = dense(rng, 4, 5), rng.integers(5, size=(90, 2)), rng.random(90)
    problem = model.replace(upper=gs.Entries(index, 0.5), A={(0, 1): values})
    lazy = model.replace(upper=gs.Entries(index, 0.5), A={(0, 1): da.from_array(values, chunks=40)})
    for form in problem, lazy:
        result = adapter.solve(form, client, gather=gather, outputs=iter(["objective"]))
        objective = result.objective if gather else client.compute(result.objective).result()
        assert_allclose(objective, gs.solve(problem).objective)
        assert result.x is None and result.batch_shape == (90,)


def test_shared_data_is_one_task():
    pieces = adapter._split(np.ones((3, 4)), 2, (100,), 0, (50, 30, 20))
    assert len(pieces) == 3 and len({piece.key for piece in pieces}) == 1


def test_lazy_fields_never_reach_the_client(client):
    lp, home = dense(np.random.default_rng(1), 4, 5), os.getpid()
    costs = np.random.default_rng(2).normal(size=(300, 5))

    def elsewhere(block):
        assert os.getpid() != home
        return block

    lazy = da.from_array(costs, chunks=(70, 2)).map_blocks(elsewhere, meta=np.empty((0, 0)))
    result = adapter.solve(
        lp.replace(c=lazy, A=da.from_array(lp.A, chunks=2)), client, gather=False
    )
    assert isinstance(result.x, da.Array)
    assert_allclose(
        client.compute(result.objective).result(), gs.solve(lp.replace(c=costs)).objective
    )
    with pytest.raises(TypeError, match="gpusimplex.dask.solve"):
        gs.solve(lp.replace(c=lazy))


def test_survives_the_loss_of_a_worker(client, tmp_path):
    lp, costs = (
        dense(np.random.default_rng(3), 4, 5),
        np.random.default_rng(4).normal(size=(400, 5)),
    )
    grave = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id[0] == 5 and not grave.exists():
            grave.touch()
            os._exit(1)
        return block

    lazy = da.from_array(costs, chunks=(40, 5)).map_blocks(die_once, meta=np.empty((0, 0)))
    result = adapter.solve(lp.replace(c=lazy), client)
    assert grave.exists()
    assert_allclose(result.objective, gs.solve(lp.replace(c=costs)).objective)


def test_one_warning_for_invalid_lps(client):
    costs = np.ones((9, 1))
    costs[[0, 8]] = np.nan
    with pytest.warns(RuntimeWarning, match="2 of 9 LPs"):
        result = adapter.solve(gs.Problem(costs, [[1]]), client, chunk_size=4)
    assert result.status.tolist() == [5] + [0] * 7 + [5]


@pytest.mark.emulated
def test_a_worker_with_a_gpu_uses_it():
    arrays = {"c": np.ones((2, 1)), "A": np.ones((1, 1)), "offset": np.zeros(())}
    with emulated_cuda():
        assert (
            adapter._solve_chunk(
                arrays, (2,), False, frozenset(), [], {"backend": "auto"}, None
            ).backend
            == "cuda"
        )


def test_float32_is_known_on_the_workers_whose_warning_filters_are_left_alone(monkeypatch):
    b = np.tile(np.float32([1000, 1000.0001]), (8, 1))
    problem = gs.Problem([1], [[1], [1]], da.from_array(b, (2, 2)), b)
    with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as near:
        monkeypatch.setattr(warnings, "filterwarnings", None)  # it is not safe among threads
        assert not adapter.solve(problem, near).status.any()
        monkeypatch.undo()


@pytest.mark.parametrize("gather", [True, False])
def test_further_objectives(client, gather):
    base = gs.Problem([1, 1], [[1, 1]], row_upper=4, upper=3, maximize=True)
    for problem in base.then({0: np.linspace(-1, 1, 30)}).then([0, 1]), base.then([1, 0]):
        remote = adapter.solve(problem, client, chunk_size=7, gather=gather)
        found = remote.objectives if gather else client.compute(remote.objectives).result()
        assert_array_equal(found, gs.solve(problem).objectives)


def test_integers(client):
    rng = np.random.default_rng(0)
    problem = small_integers(rng, 40, 3, 3).replace(lower=-3.5, upper=3.5, integer=[1, 0, 1])
    local, remote = gs.solve(problem), adapter.solve(problem, client, chunk_size=9)
    for name in "status", "objective", "bound":
        np.testing.assert_allclose(getattr(remote, name), getattr(local, name), 1e-6, 1e-9)
    assert remote.nodes.max() > 1


def test_ragged_entries(client, monkeypatch):
    monkeypatch.setattr(ragged, "_FREE_PADDING", 0)
    remote = adapter.solve(problem := sweep(), client, chunk_size=15)
    assert_allclose(remote.objective, gs.solve(problem).objective)
