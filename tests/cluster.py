"""A real Dask scheduler with two worker processes."""

import os
import subprocess
import sys
from dataclasses import dataclass

import pytest


@dataclass
class Cluster:
    address: str
    workers: list[subprocess.Popen]


@pytest.fixture
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, protocol="tcp://", **local) as head:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", head.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command += ["--nthreads", "1", "--no-nanny"]
        folder = tmp_path_factory.mktemp("workers")
        workers = [subprocess.Popen(command, env=environment, cwd=folder) for _ in range(2)]
        try:
            with distributed.Client(head, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=300)
            yield Cluster(head.scheduler_address, workers)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
