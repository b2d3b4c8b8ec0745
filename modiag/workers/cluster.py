"""Jobs on an existing Dask cluster. A worker hands each to a process of its own, which it can stop."""

from __future__ import annotations

import functools
import uuid
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from modiag.errors import ModiagError, ModiagWarning
from modiag.workers.process import Outcome, Pool

_CONNECT_SECONDS = 10


def on_cluster(
    jobs: list[bytes], address: str, time_limit: float | None
) -> Iterator[tuple[int, Outcome[Any]]]:
    """Dask gives the jobs of a worker that dies to another."""
    try:
        import distributed
    except ImportError:
        raise ModiagError("--scheduler needs Dask", "Install it: pip install distributed") from None
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise ModiagError("the scheduler's address is empty", remedy)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ModiagError(f"no Dask scheduler answers at {address}: {error}", remedy) from None
    try:
        if jobs and not client.nthreads():
            warnings.warn(ModiagWarning(f"{address} has no workers yet: waiting for one"), stacklevel=2)
        run, own = uuid.uuid4().hex, version("modiag")
        places = {
            client.submit(_on_worker, job, time_limit, own, key=f"modiag-{run}-{k}", priority=-k): k
            for k, job in enumerate(jobs)
        }
        for future in distributed.as_completed(places, loop=client.loop, raise_errors=False):
            try:
                outcome = future.result()
            except Exception as error:  # its workers died, lack modiag, or the scheduler is gone
                outcome = Outcome(error=f"the cluster could not run it: {type(error).__name__}: {error}")
            yield places.pop(future), outcome
            future.release()  # or a worker's death would have it done again
    finally:
        client.close()


@functools.cache
def _pool() -> Pool:
    """Its processes end with the worker."""
    return Pool()


def _on_worker(job: bytes, time_limit: float | None, wanted: str) -> Outcome[Any]:
    if (own := version("modiag")) != wanted:
        return Outcome(error=f"a worker has modiag {own}, not {wanted}\nInstall one version everywhere.")
    return _pool().do(job, time_limit)
