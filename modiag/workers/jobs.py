"""One function over many arguments, each in a process that can fail without harm to the rest."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from modiag.errors import ModiagError
from modiag.workers.process import Outcome, Pool

A = TypeVar("A")
T = TypeVar("T")


def run_jobs(
    function: Callable[[A], T],
    arguments: Sequence[A],
    *,
    processes: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> Iterator[tuple[int, Outcome[T]]]:
    """Give each argument's position and outcome as its job ends. Jobs start in the order given.

    `function` stands at the top level of a module, and arguments and results can be pickled. On a
    cluster a job may run twice, and in another folder. `time_limit` is in seconds for each job.
    """
    if processes is not None and processes < 1:
        raise ModiagError(f"{processes} jobs at once are too few", "Ask for 1 or more.")
    if time_limit is not None and not time_limit > 0:
        raise ModiagError(f"the time limit cannot be {time_limit:g}", "Give a positive number of seconds.")
    if processes is not None and scheduler is not None:
        raise ModiagError("a cluster decides how many jobs run at once", "Leave out --jobs or --scheduler.")
    jobs = [pickle.dumps((function, argument)) for argument in arguments]
    if scheduler is None:
        return _locally(jobs, processes or _processors(), time_limit)
    from modiag.workers.cluster import on_cluster

    return on_cluster(jobs, scheduler, time_limit)


def _processors() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _locally(jobs: list[bytes], count: int, time_limit: float | None) -> Iterator[tuple[int, Outcome[Any]]]:
    pool, threads = Pool(), ThreadPoolExecutor(count)
    try:
        places = {threads.submit(pool.do, job, time_limit): k for k, job in enumerate(jobs)}
        for future in as_completed(places):
            yield places.pop(future), future.result()
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)
