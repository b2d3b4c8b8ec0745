import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from modiag.errors import ModiagError
from modiag.workers import cluster as on_dask
from modiag.workers.jobs import run_jobs
from tests.workers.jobs import behave, wait_once


def check_failures_stay_apart(**where):
    found = dict(run_jobs(behave, [4, "crash", "refuse", 0, "warn", 2], **where))
    assert [found[k].value for k in range(6)] == [0.25, None, None, None, "warn", 0.5]
    assert "status 7" in found[1].error
    assert found[2].error == "no good\nMend it."
    assert "ZeroDivisionError" in found[3].error
    assert found[4].warnings == ("mind this",) and not found[4].error
    ((_, hung),) = run_jobs(behave, ["hang"], time_limit=0.2, **where)
    assert hung.timed_out and "0.2 s" in hung.error


def test_local_processes():
    check_failures_stay_apart(processes=2)


def test_a_cluster_gives_the_same_and_survives_a_killed_worker(cluster, tmp_path):
    check_failures_stay_apart(scheduler=cluster.address)
    note = tmp_path / "worker"
    arguments = ["", str(note), "", ""]
    with ThreadPoolExecutor(1) as thread:
        found = thread.submit(lambda: dict(run_jobs(wait_once, arguments, scheduler=cluster.address)))
        while not note.exists() and not found.done():
            time.sleep(0.05)
        (busy,) = [worker for worker in cluster.workers if str(worker.pid) in note.read_text().split()]
        busy.kill()
        assert [found.result()[k].value for k in range(4)] == arguments


def test_an_absent_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(on_dask, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ModiagError, match="no Dask scheduler answers"):
            list(run_jobs(behave, [1], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))


@pytest.mark.parametrize("options", [{"processes": 0}, {"time_limit": 0}, {"time_limit": float("nan")}])
def test_bad_options_are_refused(options):
    with pytest.raises(ModiagError):
        run_jobs(behave, [1], **options)
