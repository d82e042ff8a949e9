"""Chunks dealt out to the devices of one machine."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from typing import Any, TypeVar

import equinox as eqx
import jax

from jaxorb.errors import InputError
from jaxorb.propagation.engine.threads import available_cores
from jaxorb.uncertainty.statistics.experiment import Chunk, Experiment
from jaxorb.uncertainty.statistics.reduction import Bins

Ticket = TypeVar("Ticket")


def find_devices(kind: str | Sequence[Any] | None) -> list[Any]:
    """All the devices of a kind. Without one, all of JAX's default kind."""
    if kind and not isinstance(kind, str):
        return list(kind)
    if kind not in (None, "cpu", "gpu"):
        raise InputError(f'The device is "cpu" or "gpu", not {kind!r}.')
    try:
        return jax.local_devices(backend=kind)
    except RuntimeError:
        if kind != "gpu":
            raise
        raise InputError(
            'JAX finds no GPU. Check that nvidia-smi lists one, and in a clone of jaxorb run: pip install ".[cuda]". '
            'Or choose the device "cpu".'
        ) from None


def is_default(device: Any) -> bool:
    """JAX compiles again for a device that is named, even its default one. So that one is left unnamed."""
    return device == jax.local_devices()[0]


def using(device: Any) -> AbstractContextManager[Any]:
    return jax.default_device(None if is_default(device) else device)


def placed(experiment: Experiment, device: Any) -> Experiment:
    if is_default(device):
        return experiment
    return jax.tree.map(lambda x: jax.device_put(x, device) if eqx.is_array(x) else x, experiment)


def run_on(device: Any, experiment: Experiment, first: int, bins: dict[str, Bins]) -> Chunk:
    with using(device):
        return experiment.run(first, bins)


def on_devices(
    devices: list[Any], experiment: Experiment, bins: dict[str, Bins], firsts: Iterable[int]
) -> Iterator[Chunk]:
    """Each device takes whole chunks in turn. They share nothing, and a chunk's result is the same on any of them."""
    # With a second thread, one chunk's draws and sums overlap another's flight.
    threads = 2 if len(devices) == 1 and available_cores() > 1 else 1
    copies = [placed(experiment, device) for device in devices]
    with ExitStack() as stack:
        pools = [ThreadPoolExecutor(threads, thread_name_prefix="jaxorb-device") for _ in devices]
        for pool in pools:
            stack.callback(pool.shutdown, cancel_futures=True)

        def submit(first: int) -> Any:
            turn = first // experiment.chunk_size % len(devices)
            return pools[turn].submit(run_on, devices[turn], copies[turn], first, bins)

        for ticket in ahead(submit, firsts, lambda: 2 * len(devices)):
            yield ticket.result()


def ahead(submit: Callable[[int], Ticket], firsts: Iterable[int], depth: Callable[[], int]) -> Iterator[Ticket]:
    """Tickets in order, with only `depth()` more under way, which is what bounds the memory."""
    waiting: deque[Ticket] = deque()
    for first in firsts:
        waiting.append(submit(first))
        while len(waiting) > depth():
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()
