"""The same results on a real Dask cluster: two worker processes on the loopback interface."""

import os
import shutil

import pandas as pd
import pytest

from hindvol import InputError
from hindvol._core import parallel
from hindvol._core.parallel import parallel_map
from hindvol.backtest import Market, sweep
from hindvol.data import Store, simulate_market
from hindvol.estimators import realized_ssr
from hindvol.strategies import ShortSkew
from hindvol.surface import load_chains

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


class Witness(distributed.WorkerPlugin):
    """Notes each finished task. If armed, kills the first worker that is about to report one."""

    name = "witness"

    def __init__(self, folder, is_armed):
        self.folder, self.is_armed = folder, is_armed

    def transition(self, key, start, finish, **_):
        if (start, finish) != ("executing", "memory") or "unwrap_and_run" not in key:
            return
        (self.folder / f"ran-{key}").touch()
        if self.is_armed:
            try:
                (self.folder / "killed").mkdir()
            except FileExistsError:
                return
            psutil.Process().kill()


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def market():
    return simulate_market(2, seed=3, quote_noise=0.002)


def build_surfaces(market, folder, scheduler):
    store = Store(folder / "store")
    store.write(market.batches(["quotes"], strikes=60, end="2006-02-15"))
    shutil.rmtree(store.cache_dir, ignore_errors=True)
    return load_chains(store, "SIM", scheduler=scheduler).slices


def bootstrap(market, folder, scheduler):
    return realized_ssr(market.spot, market.atm_vol, market.skew, scheduler=scheduler).summary()


def sweep_settings(market, folder, scheduler):
    histories = Market(market.spot[:120], atm_vol=market.atm_vol[:120], skew=market.skew[:120])
    grid = {"holding_days": [1, 5], "put_strike": [0.9, 0.95]}
    return sweep(ShortSkew(), histories, grid, scheduler=scheduler).summary()


@pytest.mark.parametrize("job", [build_surfaces, bootstrap, sweep_settings])
@pytest.mark.parametrize("kill", [False, True], ids=["two workers", "one killed"])
def test_the_cluster_gives_the_local_result(client, market, tmp_path, job, kill):
    expected = job(market, tmp_path, None)
    client.wait_for_workers(2, timeout=120)
    client.register_plugin(Witness(tmp_path, kill))
    try:
        result = job(market, tmp_path, client.scheduler.address)
    finally:
        client.wait_for_workers(2, timeout=120)
        client.unregister_worker_plugin(Witness.name)
    pd.testing.assert_frame_equal(result, expected, check_exact=True)
    assert list(tmp_path.glob("ran-*"))
    assert (tmp_path / "killed").exists() == kill


def test_items_reach_other_processes_as_they_are_and_errors_come_back(client):
    address = client.scheduler.address
    items = [(len, "abc"), {"key": [1]}]
    assert list(parallel_map(lambda item: item, items, scheduler=address)) == items
    assert os.getpid() not in parallel_map(lambda _: os.getpid(), range(2), scheduler=address)
    with pytest.raises(InputError, match="years"):
        list(parallel_map(simulate_market, [-1], scheduler=address))


def test_a_cluster_without_workers_or_gone_is_reported(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 1)
    with local_cluster(0) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(InputError, match="has no workers"):
            list(parallel_map(abs, [1], scheduler=address))
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        list(parallel_map(abs, [1], scheduler=address))
