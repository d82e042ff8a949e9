"""From one shape to another for the least delta-v.

Linearised about the coasting deputy by its state transition matrix (STM), this is a convex problem: least total Δv for
a given change of the final relative orbital elements (ROE). A linear program solves it, with burn directions added
where the primer vector shows that they would help (Lawden 1963, "Optimal trajectories for space navigation"). The
burns are then corrected by flying them through the full dynamics.
"""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import linprog

from jaxorb.arrays import Numbers, as_float, as_rows, require_positive
from jaxorb.control.upkeep import with_idle_chief
from jaxorb.design.first_guess import first_guess
from jaxorb.design.formation import Formation
from jaxorb.design.shapes.interface import Shape
from jaxorb.errors import ComputationError, InputError
from jaxorb.geometry.elements import orbital_period
from jaxorb.geometry.offsets import offsets_of, orbit_of
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, require_complete
from jaxorb.propagation.propagate import propagate

_CHANCES_PER_REVOLUTION = 120
_MAX_CHANCES = 4000
_BURNS = 8  # the linear program needs six at most; two more give the correction room to work
_CORRECTIONS = 12
_ARRIVED = 0.01  # metres

Effects = Float[np.ndarray, "time 6 3"]


@dataclass(frozen=True)
class Reconfiguration:
    """`burns` are in GCRF for all satellites, chief first; `flight` flies them; `formation` holds at its end.

    `miss` [m] is the length of each deputy's remaining error in ROE, times the semi-major axis.
    """

    burns: Burns
    flight: Flight
    formation: Formation
    total_delta_v: Float[Array, " deputy"]
    miss: Float[Array, " deputy"]
    converged: bool


def reconfigure(
    dynamics: Dynamics, states: Numbers, shape: Shape, duration: float, *, method: str = "auto"
) -> Reconfiguration:
    """Plan impulses that take each deputy from `states` (chief first) to its place in `shape` after `duration` [s].

    `method` is that of `first_guess`, except that round shapes default to "drift-free". The plan does not avoid
    collisions: check its flight with `closest_approach`.
    """
    states, mu = as_rows(states, "states"), dynamics.gravity.mu
    require_positive(duration, "duration")
    if states.shape != (shape.deputies + 1, 6):
        raise InputError(f"The new shape has {shape.deputies} deputies, but states has shape {states.shape}.")
    revolutions = duration / float(orbital_period(states[0], mu=mu))
    times = np.linspace(0, duration, min(max(math.ceil(revolutions * _CHANCES_PER_REVOLUTION), 24), _MAX_CHANCES) + 1)

    def coast(shift: Array) -> tuple[Array, Flight]:
        flight = propagate(dynamics, states + shift, times)
        return flight.states[1:], flight

    transitions, free = jax.jacfwd(coast, has_aux=True)(jnp.zeros(6))
    final = require_complete(free).states[:, -1]
    method = shape.usual_guess if method == "auto" else method
    formation = first_guess(dynamics, final[0], shape, method=method)
    goal, (coasted, partials) = _final_offsets(formation.states, mu)[0], _final_offsets(final, mu)
    transitions = np.asarray(transitions)
    effects = (np.asarray(partials) @ transitions[:, -1])[:, None] @ np.linalg.inv(transitions)[..., 3:]

    plans = [_least_delta_v(own, gap) for own, gap in zip(effects, np.asarray(goal - coasted), strict=True)]
    chances, delta_v = (np.array(part) for part in zip(*plans, strict=True))
    effects = np.take_along_axis(effects, chances[:, :, None, None], axis=1)
    for _ in range(_CORRECTIONS):
        burns = with_idle_chief(as_float(times[chances]), as_float(delta_v))
        flight = require_complete(propagate(dynamics, states, times, burns=burns))
        gaps = np.asarray(goal - _final_offsets(flight.states[:, -1], mu)[0])
        miss, cost = np.linalg.norm(gaps, axis=1), np.linalg.norm(delta_v, axis=-1).sum(axis=1)
        if miss.max() < _ARRIVED:
            break
        delta_v = np.array([_corrected(*own) for own in zip(effects, delta_v, gaps, strict=True)])
    return Reconfiguration(burns, flight, formation, as_float(cost), as_float(miss), bool(miss.max() < _ARRIVED))


@jax.jit
def _final_offsets(states: Float[Array, "satellite 6"], mu: Array) -> tuple[Array, Array]:
    """Each deputy's ROE in metres, and their partial derivatives in its state."""
    chief = orbit_of(states[0], mu)

    def metres(deputy: Array) -> Array:
        return chief.a * offsets_of(chief, deputy, mu)

    return metres(states[1:]), jax.vmap(jax.jacfwd(metres))(states[1:])


def _least_delta_v(effects: Effects, gap: Float[np.ndarray, "6"]) -> tuple[np.ndarray, Float[np.ndarray, "burn 3"]]:
    """At which of the candidate times to burn, and how."""
    seeds = np.linspace(0, len(effects) - 1, 12).astype(int)
    when, directions = np.repeat(seeds, 6), np.tile(np.vstack([np.eye(3), -np.eye(3)]), (len(seeds), 1))
    scale = np.abs(effects).max(axis=(0, 2))
    effects, size = effects / scale[:, None], np.linalg.norm(gap / scale) or 1.0
    for _ in range(100):
        impulses = np.einsum("kij,kj->ik", effects[when], directions)
        solved = linprog(np.ones(len(when)), A_eq=impulses, b_eq=gap / scale / size)
        if not solved.success:
            raise ComputationError("No burns reach the new shape in this time. Allow a longer duration.")
        primer = solved.eqlin.marginals @ effects
        lengths = np.linalg.norm(primer, axis=1)
        if lengths.max() < 1 + 1e-4:  # by duality, the cost is now within this factor of the least
            break
        padded = np.pad(lengths, 1)
        peaks = np.flatnonzero((lengths > 1) & (lengths >= padded[:-2]) & (lengths >= padded[2:]))
        when, directions = np.append(when, peaks), np.vstack([directions, primer[peaks] / lengths[peaks, None]])

    delta_v, used = np.zeros((len(effects), 3)), len(solved.x)
    np.add.at(delta_v, when[:used], size * solved.x[:, None] * directions[:used])
    rank = np.linalg.norm(delta_v, axis=1)
    rank[seeds] += 1e-15 * (1 + np.abs(np.arange(len(seeds)) % 5 - 2))  # spare places, spread over the flight
    chances = np.sort(np.argsort(-rank)[:_BURNS])
    return chances, delta_v[chances]


def _corrected(effects: Effects, delta_v: Float[np.ndarray, "burn 3"], gap: Float[np.ndarray, "6"]) -> np.ndarray:
    """The least change that closes the gap, leaning on burns that are large already."""
    sizes = np.linalg.norm(delta_v, axis=1)
    weights = np.sqrt(sizes + 1e-3 * sizes.max() + 1e-12)[:, None]
    change = np.linalg.lstsq(np.hstack(list(effects * weights[:, None])), gap)[0]
    return delta_v + weights * change.reshape(-1, 3)
