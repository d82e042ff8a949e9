"""One chunk of a Monte Carlo, from the numbers of its samples to their sums. This is all that a worker runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxorb import limits
from jaxorb.errors import InputError
from jaxorb.propagation.engine.chunk import on_cpu
from jaxorb.propagation.flight import Status
from jaxorb.uncertainty.dispersions.draws import Draws
from jaxorb.uncertainty.dispersions.inputs import Dispersion, Errors
from jaxorb.uncertainty.missions.interface import Changes, Metrics, Mission, flight_in
from jaxorb.uncertainty.missions.metrics import Metric, measure, status_of, tracks_of, warn_if_sparse
from jaxorb.uncertainty.statistics.importance import Proposal
from jaxorb.uncertainty.statistics.reduction import Bins, reduce_metric, reduce_track
from jaxorb.user_code import drop_outdated_programs

_CHUNK_BYTES = 2**24
# On a CPU, long flights are measured one by one and summed in spans of time, which keeps the work in the cache.
_LONG_FLIGHT_BYTES, _TIMES_AT_ONCE = 2**16, 128
_FEWEST_LANES, _MOST_LANES = 256, 8192
_CHUNKS = 16  # enough to share among workers and to show progress

Normals = Float[Any, "sample draw"]
Sums = dict[str, dict[str, Any]]  # by the name of a metric or a track, then by the kind of sum


class Flown(NamedTuple):
    """A chunk before it is reduced."""

    normals: Normals
    states: Float[Array, "sample satellite time state"]
    metrics: Metrics
    status: Int[Array, " sample"]

    @property
    def good(self) -> np.ndarray:
        return np.asarray(self.status) == Status.OK

    def rows(self, used: int) -> dict[str, np.ndarray]:
        """Each sample's scalar metrics, which are NaN if it failed, and its status."""
        scalars = {name: np.where(self.good, x, np.nan)[:used] for name, x in self.metrics.items() if x.ndim == 1}
        return scalars | {"status": np.array(self.status)[:used]}


class Chunk(NamedTuple):
    """A chunk after it is reduced."""

    first: int
    rows: dict[str, np.ndarray]
    sums: Sums


class Experiment(eqx.Module):
    """Everything that decides a sample's outcome. All chunks have one size, so the same program flies them all."""

    mission: Mission
    errors: Errors
    draws: Draws
    metric: Metric | None
    samples: int = eqx.field(static=True)
    chunk_size: int = eqx.field(static=True)
    proposal: Proposal | None = None
    nominal: Float[Array, "satellite time state"] | None = None

    @classmethod
    def of(
        cls,
        mission: Mission,
        dispersions: Dispersion | Sequence[Dispersion],
        samples: int,
        seed: int,
        sampler: str,
        metric: Metric | None,
        chunk_size: int | None,
    ) -> "Experiment":
        errors = Errors.of(mission, dispersions)
        for name, value in (("samples", samples), ("chunk_size", 2 if chunk_size is None else chunk_size)):
            if not isinstance(value, int | np.integer) or value < 2:
                raise InputError(f"{name} must be a whole number, 2 or more, not {value!r}.")
        limits.require_at_most(samples, limits.SAMPLES, "The number of samples")
        if (np.diff(mission.times) <= 0).any():
            raise InputError("The output times of a Monte Carlo must rise. Sort them, and drop repeated ones.")
        size = int(chunk_size or _default_chunk_size(mission, samples))
        states = size * len(mission.states) * len(mission.times)
        limits.require_at_most(states, limits.OUTPUT_STATES, "The number of states in a chunk", "Lower chunk_size.")
        drop_outdated_programs(mission, errors, metric)
        return cls(mission, errors, Draws.of(errors.size, seed, sampler), metric, int(samples), size)

    @property
    def definition(self) -> tuple[Any, ...]:
        """The parts that may hold the user's own code."""
        return self.mission, self.errors, self.metric

    def draw(self, numbers: Int[np.ndarray, " sample"]) -> tuple[Normals, PRNGKeyArray]:
        return _draw(self.draws, self.proposal, numbers)

    def fly(self, normals: Normals, keys: PRNGKeyArray) -> Flown:
        flight = self.mission.fly_batch(_disperse(self.errors, self.mission, normals), keys)
        measured = _measure(self.mission, self.metric, self.nominal, self.proposal, normals, flight)
        return Flown(jnp.asarray(normals), flight_in(flight).states, *measured)

    def fly_chunk(self, first: int) -> Flown:
        return self.fly(*self.draw(first + np.arange(self.chunk_size)))

    def sums(self, flown: Flown, bins: dict[str, Bins], used: int) -> Sums:
        return _reduce(self.nominal, flown, bins, used)

    def reduced(self, first: int, flown: Flown, bins: dict[str, Bins]) -> Chunk:
        used = min(self.chunk_size, self.samples - first)
        return Chunk(first, flown.rows(used), jax.device_get(self.sums(flown, bins, used)))

    def run(self, first: int, bins: dict[str, Bins]) -> Chunk:
        return self.reduced(first, self.fly_chunk(first), bins)

    def rehearse(self) -> None:
        """Compile what follows the flight. On another thread, this overlaps the flight's own compilation."""
        if (flight := self.mission.blank_batch(self.chunk_size)) is not None:
            normals, nominal = np.zeros((self.chunk_size, self.errors.size)), np.zeros(flight.states.shape[1:])
            metrics, status = _measure(self.mission, self.metric, nominal, self.proposal, normals, flight)
            bins = {name: Bins(np.zeros(x.shape[1:]), np.ones(x.shape[1:])) for name, x in metrics.items()}
            _reduce(nominal, Flown(jnp.asarray(normals), flight.states, metrics, status), bins, 0)

    def fly_alone(self, number: int) -> Any:
        normals, keys = self.draw(np.array([number]))
        flight = self.mission.fly_batch(_disperse(self.errors, self.mission, normals), keys)
        return jax.tree.map(lambda x: x[0] if eqx.is_array(x) else x, flight)

    def with_nominal(self) -> "Experiment":
        """Fly the mission without errors, as a whole chunk: that is cheaper than compiling another program."""
        normals, keys = self.draw(np.arange(self.chunk_size))
        changes = _disperse(self.errors, self.mission, np.zeros(normals.shape))
        flight = self.mission.without_noise().fly_batch(changes, keys)
        nominal = np.asarray(flight_in(flight).states)[0].copy()
        warn_if_sparse(np.asarray(self.mission.times), nominal)
        return replace(self, nominal=jax.device_put(nominal))

    def nominal_tracks(self) -> dict[str, np.ndarray]:
        return jax.device_get(_tracks(self.nominal))


def _default_chunk_size(mission: Mission, samples: int) -> int:
    """It depends on neither devices nor workers: the solver shares steps within a chunk, and so would the results."""
    satellites = len(mission.states)
    lanes = min(max(samples * satellites / _CHUNKS, _FEWEST_LANES), _MOST_LANES)
    size = min(lanes / satellites, _CHUNK_BYTES / (mission.states.nbytes * len(mission.times)))
    return 2 ** min(max(math.floor(math.log2(size)), 1), math.ceil(math.log2(samples)))


@jax.jit
def _draw(draws: Draws, proposal: Proposal | None, numbers: Int[Array, " sample"]) -> tuple[Normals, PRNGKeyArray]:
    normals = jax.vmap(draws.normals)(numbers)
    if proposal is not None:
        normals = jax.vmap(proposal.bend)(normals, jax.vmap(draws.spare_key)(numbers))
    return normals, jax.vmap(draws.noise_key)(numbers)


@eqx.filter_jit
def _disperse(errors: Errors, mission: Mission, normals: Normals) -> Changes:
    return jax.vmap(lambda own: errors.apply(mission, own))(normals)


@eqx.filter_jit
def _measure(
    mission: Mission, metric: Metric | None, nominal: Any, proposal: Proposal | None, normals: Normals, flight: Any
) -> tuple[Metrics, Int[Array, " sample"]]:
    def one(own_normals: Float[Array, " draw"], own_flight: Any) -> tuple[Metrics, Int[Array, ""]]:
        metrics = measure(mission, metric, nominal, own_flight)
        if proposal is not None:
            metrics |= proposal.weigh(own_normals, metrics["closest_approach"])
        return metrics, status_of(flight_in(own_flight), metrics)

    if not on_cpu() or flight_in(flight).states[0].nbytes < _LONG_FLIGHT_BYTES:
        return eqx.filter_vmap(one)(normals, flight)
    arrays, rest = eqx.partition(flight, eqx.is_array)
    return jax.lax.map(lambda own: one(own[0], eqx.combine(own[1], rest)), (normals, arrays))


@jax.jit
def _reduce(nominal: Array, flown: Flown, bins: dict[str, Bins], used: int) -> Sums:
    good = (flown.status == Status.OK) & (jnp.arange(len(flown.status)) < used)
    count = nominal.shape[1]
    size = min(count, _TIMES_AT_ONCE) if on_cpu() else count

    def track_sums(first: Int[Array, ""]) -> Sums:
        states, wanted = (jax.lax.dynamic_slice_in_dim(x, first, size, x.ndim - 2) for x in (flown.states, nominal))
        tracks, planned = jax.vmap(tracks_of)(states), tracks_of(wanted)
        return {name: reduce_track(track - planned[name], good) for name, track in tracks.items()}

    firsts, blocks = np.minimum(np.arange(0, count, size), count - size), np.arange(count) // size
    places = np.arange(count) - firsts[blocks]
    tracks = jax.tree.map(lambda x: x[blocks, :, places].swapaxes(0, 1), jax.lax.map(track_sums, firsts))
    return {name: reduce_metric(values, good, bins[name]) for name, values in flown.metrics.items()} | tracks


_tracks = jax.jit(tracks_of)
