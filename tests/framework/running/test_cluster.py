"""Each test's cluster runs on this machine's loopback interface, with no dashboard."""

import os
import signal
import socket
import tracemalloc
from contextlib import contextmanager
from decimal import Decimal
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pointsmith as ps
from pointsmith._cluster import connection, remote, tasks
from pointsmith._cluster.remote import _RemoteScan
from pointsmith._meter import TimeUp
from support import MATERN, SQUARE, cloud

JOBS = {
    "p-greedy": {"kernel": MATERN, "selector": "greedy", "existing": cloud(3, seed=1)},
    "series": {"kernel": "gaussian(0.3)", "selector": "greedy"},
    "farthest": {"selector": "greedy"},
    "maximin": {"criterion": "maximin", "selector": "greedy"},
    "auto": {"effort": 0.1},
    "auto-model": {"model": "polynomial(3)", "effort": 0.05},
}


def cluster():
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with cluster() as local, Client(local, set_as_default=False) as connected:
        yield connected


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    np.save(path := tmp_path_factory.mktemp("sites") / "sites.npy", cloud(60_000))
    return path


@contextmanager
def working(client):
    """Fails unless the workers run a task: one process would agree with itself."""

    def tasks():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks()
    yield
    assert tasks() > before


def test_workers_that_keep_only_bounds_choose_the_same_points(client, sites):
    job = {"domain": sites, **JOBS["p-greedy"]}
    alone = ps.select(700, **job)
    with working(client):
        shared = ps.select(700, scheduler=client, **job)
    assert shared.indices.tolist() == alone.indices.tolist()
    assert shared.value == pytest.approx(alone.value, rel=1e-6)


@pytest.mark.parametrize("job", JOBS)
def test_two_workers_choose_the_same_points(job, client, sites):
    alone = ps.select(30, domain=sites, **JOBS[job])
    with working(client):
        shared = ps.select(30, domain=sites, scheduler=client, **JOBS[job])
    assert shared.indices.tolist() == alone.indices.tolist()
    assert np.array_equal(shared.points, alone.points)
    assert shared.value == pytest.approx(alone.value, rel=1e-6)
    if job == "maximin":  # its bound from the convex hull needs all the candidates at once
        assert shared.bound >= alone.bound
    else:
        assert shared.bound == pytest.approx(alone.bound, rel=1e-6)


@pytest.mark.parametrize("criterion", ["dispersion(nodes=300)", "energy", "simplex-volume", "ivar"])
def test_a_criterion_with_no_sweep_is_judged_as_in_one_process(
    criterion, client, sites, monkeypatch
):
    monkeypatch.setattr("pointsmith_plugins.search.sample._MOST_SITES", 5000)
    request = {"domain": sites, "criterion": criterion, "kernel": MATERN}
    design = ps.select(7, effort=0.02, scheduler=client, **request)
    assert design.value == pytest.approx(ps.evaluate(design.points, **request))
    assert "greedy ran on a sample" in design.status


@pytest.mark.parametrize("more", [{}, {"kernel": MATERN}])
def test_a_working_set_grows_as_in_one_process(more, client, sites, monkeypatch):
    monkeypatch.setattr("pointsmith_plugins.search.sample._MOST_SITES", 5000)
    request = {"domain": sites, "effort": 0.1, **more}
    alone = ps.select(7, **request)
    with working(client):
        shared = ps.select(7, scheduler=client, **request)
    assert shared.indices.tolist() == alone.indices.tolist()
    assert alone.value < ps.select(7, **request | {"effort": 0}).value


def test_the_relaxation_is_the_same(client, sites):
    alone = ps.relax(15, domain=sites, model="polynomial(4)")
    with working(client):
        shared = ps.relax(15, domain=sites, model="polynomial(4)", scheduler=client)
    assert shared.weights == pytest.approx(alone.weights[shared.indices], abs=1e-6)
    assert shared.value == pytest.approx(alone.value)


def test_restarts_are_the_same_on_a_continuous_domain(client):
    alone = ps.select(9, domain=SQUARE, effort=0.3)
    with working(client):
        shared = ps.select(9, domain=SQUARE, effort=0.3, scheduler=client.scheduler.address)
    assert np.array_equal(shared.points, alone.points)


def test_parquet_rows_keep_their_columns(client, tmp_path):
    frame = pd.DataFrame(cloud(5000) * 60, columns=["lon", "lat"])
    frame["id"] = [f"{i:05d}" for i in range(5000)]
    frame.to_parquet(path := tmp_path / "sites.parquet", row_group_size=700)
    alone, shared = (
        ps.select(20, domain=path, selector="greedy", scheduler=s) for s in (None, client)
    )
    assert shared._sheet().csv() == alone._sheet().csv()
    assert shared.value == alone.value
    with pytest.raises(ps.CapabilityError, match="one process"):
        ps.select(5, domain=path, min_distance=1, scheduler=client)


def test_the_client_never_holds_all_the_candidates(client, tmp_path):
    np.save(path := tmp_path / "many.npy", cloud(3_000_000, 3))
    tracemalloc.start()
    try:
        ps.select(50, domain=path, selector="greedy", scheduler=client)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 3


@pytest.mark.parametrize("job", ["p-greedy", "farthest"])
def test_a_killed_worker_does_not_change_the_points(job, sites, monkeypatch):
    expected, tell, changes = ps.select(150, domain=sites, **JOBS[job]), _RemoteScan.tell, []
    with cluster() as local, Client(local, set_as_default=False) as own:
        victim = next(iter(own.run(os.getpid).values()))

        def tell_then_kill(*arguments):
            tell(*arguments)
            changes.append(arguments)
            if len(changes) == 4:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(_RemoteScan, "tell", tell_then_kill)
        found = ps.select(150, domain=sites, scheduler=own, **JOBS[job])
    assert len(changes) > 4
    assert found.indices.tolist() == expected.indices.tolist()


def test_an_old_question_that_is_asked_again_applies_no_change_twice(monkeypatch):
    monkeypatch.setattr("distributed.get_worker", lambda: SimpleNamespace(address="here"))
    source, part = SimpleNamespace(block=lambda _: ()), SimpleNamespace(start=0)
    log = [remote._Call(list), *(remote._Call("append", (number,)) for number in range(3))]
    for length in 4, 2, 4:
        answer, _ = remote._answer("scan", source, part, remote._Call("copy"), *log[:length])
        assert answer == list(range(length - 1))
    remote._forget("scan")


@pytest.mark.parametrize("status", ["interrupted", "time limit"])
def test_a_stopped_search_frees_the_workers(client, status, monkeypatch):
    def busy():
        return any(client.run(lambda: bool(tasks._running)).values())

    have_ended, stopped = tasks._have_ended, []

    def stop_once_busy(*arguments):
        if not stopped and busy():
            stopped.append(True)
            raise KeyboardInterrupt if status == "interrupted" else TimeUp
        return have_ended(*arguments)

    monkeypatch.setattr(tasks, "_have_ended", stop_once_busy)
    workers = set(client.nthreads())
    design = ps.select(30, domain=SQUARE, model="polynomial(5)", effort=1000, scheduler=client)
    assert design.status.startswith(status)
    assert len(design.points) == 30
    assert not busy()
    assert set(client.nthreads()) == workers
    assert client.submit(sum, [1, 2]).result(timeout=30) == 3


def test_a_local_cluster_leaves_the_environment_as_it_was(monkeypatch):
    for name in ("PYTHONHASHSEED", "MALLOC_TRIM_THRESHOLD_", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(connection, "cores", lambda: 1)
    before = dict(os.environ)
    ps.select(2, domain=cloud(9), selector="greedy", scheduler="local")
    assert dict(os.environ) == before


def test_local_workers_outlive_a_terminals_ctrl_c(monkeypatch):
    monkeypatch.setattr(connection, "cores", lambda: 1)
    with connection.connect("local") as local:
        (worker,) = local.client.run(os.getpid).values()
        os.kill(worker, signal.SIGINT)
        assert local.client.submit(os.getpid).result(timeout=30) == worker


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as reserved:  # a port of our own, on which nothing listens
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ps.InputError, match="Cannot reach"):
            ps.select(3, domain=SQUARE, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize("kind", ["decimal", "indexed", "geometry", "folder"])
def test_workers_read_parquet_as_one_process_does(client, tmp_path, kind):
    frame = pd.DataFrame(cloud(300).round(4), columns=["x", "y"])
    path = tmp_path / "sites.parquet"
    if kind == "decimal":
        frame = frame.astype(str).map(Decimal)
    elif kind == "indexed":
        frame = frame.set_index("x")
    elif kind == "geometry":
        frame = gpd.GeoDataFrame(geometry=gpd.points_from_xy(frame.x, frame.y), crs=4326)
    elif kind == "folder":
        path.mkdir()
    frame.to_parquet(path / "part-0.parquet" if kind == "folder" else path)
    here = ps.select(5, domain=path, selector="greedy")
    there = ps.select(5, domain=path, selector="greedy", scheduler=client)
    assert there.points.tolist() == here.points.tolist()
    assert there.value == pytest.approx(here.value)


def test_a_map_beside_the_coordinates_reaches_the_result(client, tmp_path):
    frame = pd.DataFrame(cloud(300, 4), columns=["x", "y", "slope", "wet"])
    frame.to_parquet(tmp_path / "plots.parquet")
    request = {"domain": tmp_path / "plots.parquet", "columns": "slope,wet", "selector": "greedy"}
    design = ps.select(3, **request, scheduler=client)
    design.save(tmp_path / "plots.gpkg")
    places = gpd.read_file(tmp_path / "plots.gpkg").get_coordinates()
    assert places.to_numpy().tolist() == frame[["x", "y"]].to_numpy()[design.indices].tolist()
    more = ps.select(3, **request, existing=frame[["x", "y"]][:1], scheduler=client)
    assert more.existing.tolist() == frame[["slope", "wet"]][:1].to_numpy().tolist()


@pytest.mark.parametrize("nodes", [512, 2048], ids=["estimated", "exact"])
def test_a_coreset_is_chosen_from_rows_on_workers(client, tmp_path, nodes):
    np.save(path := tmp_path / "rows.npy", cloud(1100))
    request = {"domain": path, "kernel": MATERN, "criterion": f"mmd(nodes={nodes})"}
    with working(client):
        design = ps.select(4, scheduler=client, effort=0.02, **request)
    assert design.value == pytest.approx(ps.evaluate(design.points, **request))


def test_a_table_of_distances_travels_to_the_workers(client):
    table = pd.DataFrame(cloud(40, 40) * (1 - np.eye(40))).add_prefix("n").rename("n{}".format)
    request = {"distances": table, "existing": ["n3"], "min_distance": 0.1, "effort": 0.05}
    here, there = (ps.select(4, **request, scheduler=where) for where in (None, client))
    assert (there.indices.tolist(), there.value) == (here.indices.tolist(), here.value)
