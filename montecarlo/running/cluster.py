"""Reaching a Dask scheduler, and saying quickly what is wrong if it cannot do the work."""

import asyncio
import importlib.metadata
import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from bounds.errors import InputError

CONNECT_SECONDS = 5.0  # to wait for the scheduler,
WORKER_SECONDS = 5.0  # and then for its first worker

_ADDRESS = re.compile(r"(\w+://)?(\[[\w:.%]+\]|[\w.-]+):(?P<port>[0-9]{1,5})|inproc://\S+")


class ClusterError(InputError):
    """The cluster cannot do the work, whatever the experiment."""


def connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`, which has workers that can run trials."""
    address = address.strip().rstrip("/")
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match["port"] or 1) < 2**16:
        raise ClusterError(f"'{address}' is not a scheduler's address, such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            '--scheduler needs Dask. In the source folder, run: pip install ".[cluster]"'
        ) from None
    try:
        with ThreadPoolExecutor(1) as thread:  # The caller's may have an event loop: a notebook.
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address), CONNECT_SECONDS)).result()
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as cause:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address}: {_reason(cause)}. "
            "Check the address, and that `dask scheduler` is running there."
        ) from None
    try:
        wait_for_a_worker(client, WORKER_SECONDS)
        _check_installed(client)
    except BaseException:
        client.close()
        raise
    return client


def wait_for_a_worker(client: Any, seconds: float) -> None:
    """Return once the cluster has a worker. Zero `seconds` leaves the waiting to the tasks."""
    if not seconds or thread_count(client):
        return
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        address = client.scheduler.address
        raise ClusterError(
            f"The Dask scheduler at {address} has no workers after {seconds:g} seconds. "
            f"Start some with: dask worker {address} --nthreads 1"
        ) from None


def thread_count(client: Any) -> int:
    """Return the number of threads on the cluster's workers."""
    if client.status != "running":
        raise scheduler_lost()
    try:
        return sum(client.nthreads().values())
    except OSError:
        raise scheduler_lost() from None


def scheduler_lost() -> ClusterError:
    """Return the error for a scheduler that went away during a run."""
    return ClusterError(
        "The connection to the Dask scheduler was lost. "
        "With --store, the same command resumes from the trials finished so far."
    )


async def _greet(address: str) -> None:
    """Shake hands once. A Client would wait for ever at a port that accepts but never answers."""
    from distributed import Security, comm

    connection = await comm.connect(address, **Security().get_connection_args("client"))
    await connection.close()


def _check_installed(client: Any) -> None:
    """Refuse workers whose code would give other results under this version's keys."""
    try:
        ours = importlib.metadata.version("sme-bounds")
    except importlib.metadata.PackageNotFoundError:
        return
    answers = client.run(importlib.metadata.version, "sme-bounds", on_error="return")
    for worker, theirs in answers.items():
        if theirs != ours and not isinstance(theirs, OSError):  # OSError: it has just left.
            found = f"version {theirs}" if isinstance(theirs, str) else "no installation"
            raise ClusterError(
                f"The Dask worker {worker} has {found} of sme-bounds, and this is version {ours}. "
                "Install the same version on every worker."
            )


def _reason(cause: Exception) -> str:
    if isinstance(cause, TimeoutError):
        return f"no answer within {CONNECT_SECONDS:g} seconds"
    return str(cause).rstrip(".") or type(cause).__name__
