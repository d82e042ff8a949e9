"""Chunks dealt out to the workers of a Dask cluster."""

import itertools
import logging
import pickle
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from jaxorb import __version__
from jaxorb.errors import ComputationError, InputError
from jaxorb.extras import require
from jaxorb.uncertainty.execution.devices import ahead, find_devices, placed, run_on
from jaxorb.uncertainty.statistics.experiment import Chunk, Experiment
from jaxorb.uncertainty.statistics.reduction import Bins
from jaxorb.user_code import drop_outdated_programs

_CONNECT_SECONDS = 5
_IDLE_SECONDS = 60  # long enough for a lost worker to start again
_MOST_WORKERS = 512
_RESUME = "With a checkpoint, finished samples are kept and the same command resumes."

_turns = itertools.count()


@contextmanager
def dask_client(workers: int | None = None, address: str | None = None) -> Iterator[Any]:
    """A client of a new cluster on the loopback address, or of the one at `address`. With neither, None."""
    if workers is None and address is None:
        yield None
        return
    distributed = _checked(workers, address)
    with ExitStack() as stack:
        # Dask logs a lost scheduler with pages of traceback, and we report it in one line.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        target = address or stack.enter_context(_local_cluster(distributed, workers))
        try:
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give the address "
                "that it prints, like tcp://node1:8786."
            ) from error
        stack.callback(client.close)
        yield client


def check_cluster(workers: int | None, address: str | None) -> None:
    """Raise what `dask_client` would, without starting workers."""
    if address is not None:
        with dask_client(workers, address):
            pass
    elif workers is not None:
        _checked(workers, address)


def _checked(workers: int | None, address: str | None) -> Any:
    if workers is not None and address is not None:
        raise InputError("Start local workers or join a cluster, not both.")
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"The number of workers must be from 1 to {_MOST_WORKERS}, not {workers}.")
    if address is not None and not address.strip():
        raise InputError("The cluster's address is empty. Give the scheduler's, like tcp://node1:8786.")
    return require("distributed", "dask", "Running on workers")


def _local_cluster(distributed: Any, workers: int | None) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status routes listen even without a dashboard
        silence_logs=logging.CRITICAL,
        memory_limit=0,
        env={"XLA_PYTHON_CLIENT_PREALLOCATE": "false"},  # or the first worker takes most of a GPU's memory
    )


def on_cluster(
    client: Any, kind: str | None, experiment: Experiment, bins: dict[str, Bins], firsts: Iterable[int]
) -> Iterator[Chunk]:
    """The scheduler flies a lost worker's chunks again elsewhere."""
    distributed = require("distributed", "dask", "Running on workers")
    # As bytes, so that a worker turns on double precision before it builds the arrays. Every task carries them: data
    # kept on one worker would draw all the tasks there, and be lost with it.
    study = require("cloudpickle", "dask", "Running on workers").dumps((experiment, bins))
    threads = _Threads(client)

    def submit(first: int) -> Any:
        return client.submit(_run_packed, study, __version__, kind, first, pure=False, priority=-first)

    try:
        for ticket in ahead(submit, firsts, lambda: 3 * max(threads.count(), 1)):
            while True:
                try:
                    chunk = ticket.result(timeout=1)
                    break
                except TimeoutError:
                    threads.count()
            yield chunk
    except distributed.KilledWorker as error:
        raise ComputationError(
            f"Several workers died on the same chunk. Give them more memory, or lower chunk_size. {_RESUME}"
        ) from error
    except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
        raise ComputationError(f"The connection to the Dask scheduler was lost. {_RESUME}") from error


class _Threads:
    """The cluster's size, asked for at most once a second, and the end of a wait for workers that do not come."""

    def __init__(self, client: Any) -> None:
        self.client, self.threads, self.asked, self.busy = client, 0, -1.0, time.monotonic()

    def count(self) -> int:
        if (now := time.monotonic()) > self.asked + 1:
            if self.client.status != "running":
                raise ConnectionError
            self.threads, self.asked = sum(self.client.nthreads().values()), now
            self.busy = now if self.threads else self.busy
        if now > self.busy + _IDLE_SECONDS + 1:
            raise ComputationError(
                f"The cluster has had no workers for {_IDLE_SECONDS} s. Start some with `dask worker`. {_RESUME}"
            )
        return self.threads


def _run_packed(study: bytes, version: str, kind: str | None, first: int) -> Chunk:
    if version != __version__:
        raise InputError(f"A worker has jaxorb {__version__}, and this process has {version}. Install the same one.")
    copies, bins = _unpacked(study, kind)
    return run_on(*copies[next(_turns) % len(copies)], first, bins)


@lru_cache(maxsize=1)
def _unpacked(study: bytes, kind: str | None) -> tuple[list[tuple[Any, Experiment]], dict[str, Bins]]:
    """Kept, because a metric that is unpacked again is a new function, and would compile again."""
    experiment, bins = pickle.loads(study)
    drop_outdated_programs(*experiment.definition)
    return [(device, placed(experiment, device)) for device in find_devices(kind)], bins
