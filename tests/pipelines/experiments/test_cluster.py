import os
import shutil
import socket
import threading
from datetime import date, timedelta

import psutil
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

from models.core.errors import FlexdeskError
from pipelines.experiments import executors
from pipelines.scheduling.serving.service import LOOPBACK, Service, claim_port
from pipelines.workspace import Workspace
from tests.support.desks import SITE, boiler_workspace, flexdesk
from tests.support.serving import wait_for

pytestmark = pytest.mark.slow
DAY = date(2025, 10, 26)
SWEEP = ("sweep", SITE, "--from", DAY, "--to", DAY, "--vary", "units.tank.capacity_mwh=40,60,90")
# Dask's side servers would otherwise listen on every interface.
QUIET = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")


@pytest.fixture
def scheduler(tmp_path):
    port, file = claim_port(), tmp_path / "scheduler.json"
    arguments = ["-m", "dask", "scheduler", *QUIET, "--port", str(port)]
    service = Service("scheduler", [*arguments, "--scheduler-file", str(file)], tmp_path, {})
    try:
        wait_for(lambda: service.check() or file.exists())
        yield f"tcp://{LOOPBACK}:{port}"
    finally:
        service.stop()


@pytest.fixture
def cluster(scheduler, tmp_path):
    """Two workers with no nanny, so that a killed one stays dead."""
    arguments = ["-m", "dask", "worker", scheduler, *QUIET, "--nthreads", "1", "--no-nanny"]
    workers = [Service(f"worker-{number}", arguments, tmp_path, {}) for number in (1, 2)]
    try:
        with Client(scheduler, set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=240)
            yield client
    finally:
        for worker in workers:
            worker.stop()


def assert_same_results(ours, theirs, figures="sweep_results"):
    for table in (figures, "bids", "dispatch", "ledger"):
        frames = [each.warehouse.query(f"FROM {table} ORDER BY ALL") for each in (ours, theirs)]
        assert len(frames[0]) > 0
        assert_frame_equal(*frames, check_exact=True)


def kill_a_busy_worker(client, killed):
    pids = client.run(os.getpid)
    busy = wait_for(
        lambda: [worker for worker, tasks in client.processing().items() if tasks], pause=0.02
    )
    psutil.Process(pids[busy[0]]).kill()
    killed.append(busy[0])


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(cluster, tmp_path):
    local = boiler_workspace(tmp_path / "local", DAY, DAY)
    whole, wounded = (Workspace(shutil.copytree(local.home, tmp_path / name)) for name in "ab")
    address, killed = cluster.scheduler.address, []
    assert flexdesk(*SWEEP, "--workers", 2, "--home", local.home) == 0

    assert flexdesk(*SWEEP, "--cluster", address, "--home", whole.home) == 0
    assert_same_results(local, whole)

    killer = threading.Thread(target=kill_a_busy_worker, args=(cluster, killed))
    killer.start()
    assert flexdesk(*SWEEP, "--cluster", address, "--home", wounded.home) == 0
    killer.join()
    assert len(cluster.nthreads()) == len(killed) == 1
    assert_same_results(local, wounded)


def test_a_backtest_in_parts_is_the_same_on_a_cluster_as_on_local_workers(cluster, tmp_path):
    last = DAY + timedelta(3)
    local = boiler_workspace(tmp_path / "local", DAY, last)
    remote = Workspace(shutil.copytree(local.home, tmp_path / "remote"))
    backtest = ("backtest", SITE, "--from", DAY, "--to", last, "--workers", 2)
    assert flexdesk(*backtest, "--home", local.home) == 0
    assert flexdesk(*backtest, "--cluster", cluster.scheduler.address, "--home", remote.home) == 0
    assert_same_results(local, remote, "backtest_savings")
    labels = remote.warehouse.labels(f"{SITE}-co-optimised", SITE)
    assert any("split into 2 parts" in label for label in labels)


def test_a_scheduler_without_workers_is_explained(scheduler, monkeypatch):
    monkeypatch.setattr(executors, "WORKERS_TIMEOUT_S", 0.5)
    with pytest.raises(FlexdeskError, match="has no workers"), executors.open_executor(scheduler):
        pass


def test_an_address_where_nothing_answers_is_explained(monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(FlexdeskError, match="No Dask sched"), executors.open_executor(address):
            pass
