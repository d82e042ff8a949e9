"""Fly many candidate designs at once, with the derivative of every feature in each deputy's initial offsets."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar
from jaxorb.design.optimisation.local_model import LinearisedDesigns, Merit
from jaxorb.design.optimisation.objectives import Objective
from jaxorb.geometry.offsets import offset_orbit
from jaxorb.geometry.rtn import from_rtn
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import propagate

Points = Float[Array, "start variable"]


class Flyer(eqx.Module):
    dynamics: Dynamics
    chief: Float[Array, "6"]
    dispersions: Float[Array, "sample satellite 6"]
    tolerance: Scalar | None

    def linearise(self, merit: Merit, points: Points) -> tuple[LinearisedDesigns, Flight]:
        # A deputy's features depend on no other deputy, so six directions shared by all give every derivative.
        def features(shift: Float[Array, "6"]) -> tuple[Array, tuple[Array, Flight]]:
            states = _dispersed(merit, points, shift, self.chief, self.dispersions)
            flight = propagate(self.dynamics, states, merit.objective.times, tolerance=self.tolerance)
            values = _features(merit.objective, flight.states)
            return values, (values, flight)

        # Outside jit, so that the chunks use every core and the adaptive solver is compiled only if it is needed.
        partials, (values, flight) = jax.jacfwd(features, has_aux=True)(jnp.zeros(6))
        return LinearisedDesigns(
            points, values, partials[:, :, 1:], jnp.asarray(np.all(flight.ok, axis=(1, 2)))
        ), flight


@eqx.filter_jit
def nominal_states(
    merit: Merit, point: Array, chief: Array, shift: Scalar | Array = 0.0
) -> Float[Array, "satellite 6"]:
    deputies = offset_orbit(merit.chief, merit.offsets(point) + shift).state(merit.objective.field.mu)
    return jnp.concatenate([chief[None], deputies])


@eqx.filter_jit
def _dispersed(merit: Merit, points: Points, shift: Array, chief: Array, dispersions: Array) -> Array:
    return jax.vmap(lambda point: from_rtn(nominal_states(merit, point, chief, shift), dispersions))(points)


@eqx.filter_jit
def _features(objective: Objective, states: Float[Array, "start sample satellite time 6"]) -> Array:
    return jax.vmap(jax.vmap(objective.features))(states)


def unit_basis(
    partials: Float[Array, "deputy time feature 6"], free: np.ndarray, size: float
) -> Float[Array, "deputy 6 6"]:
    """Combinations of the free offsets that each move a deputy by `size` RMS, and independently of each other."""
    moves = np.asarray(partials)[:, :, :3][..., free].reshape(len(partials), -1, free.sum()) / np.sqrt(
        partials.shape[1]
    )
    _, singular_values, directions = np.linalg.svd(moves, full_matrices=False)
    basis = np.zeros((len(partials), 6, 6))
    basis[:, free, : singular_values.shape[1]] = (
        size * directions.mT / np.maximum(singular_values, 1e-6 * singular_values[:, :1])[:, None]
    )
    return jnp.asarray(basis)
