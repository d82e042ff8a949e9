"""Drift-free formations in closed form, after Halsall and Palmer (Celest. Mech. Dyn. Astron. 99, 2007)."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, as_float, is_traced, require_positive
from jaxorb.errors import InputError
from jaxorb.forces.interface import Gravity
from jaxorb.models.epicycle import Elements, Epicycle
from jaxorb.models.epicycle_series import series
from jaxorb.models.guiding_centre import GuidingCentre
from jaxorb.models.interface import State, as_state
from jaxorb.models.relative_epicycle import RelativeEpicycle


def epicycle_formation(
    chief_state: Numbers,
    size: Numbers,
    phases: Numbers,
    *,
    cross_track: Numbers = 1.0,
    sense: Numbers = 1.0,
    along_track: Numbers = 0.0,
    gravity: Gravity | None = None,
) -> Float[Array, "deputy 6"]:
    """Inertial states of deputies that circle a near-circular chief, with no in-track drift in a zonal field.

    With u the chief's argument of latitude and M = u - phase, a deputy starts on the path
    (R, T, N) = (-size cos M/2, along_track + size sin M, sense × cross_track × size cos M).
    The limits are those of `Epicycle`. All arguments but the chief and the field may hold a value for each deputy.

    Args:
        chief_state: The chief's inertial state.
        size: The in-track semi-axis [m]. Zero gives a string of satellites.
        phases: Each deputy's perigee [rad] relative to the chief, counted from the chief's ascending node.
        cross_track: 1 gives a circle on the sky, √3/2 a circle in space, and 0 motion in the plane.
        sense: 1 or -1, for the two ways round.
        along_track: How far [m] the middle of the path lies ahead of the chief.
        gravity: The field, by default `ZonalGravity(2)`.
    """
    chief, orbit = as_state(chief_state, "chief_state"), Epicycle(gravity)
    RelativeEpicycle.validity.check("epicycle_formation", chief, orbit.mu)
    require_positive(size, "size", or_zero=True)
    if not is_traced(sense) and (np.abs(np.asarray(sense)) != 1).any():
        raise InputError(f"sense must be 1 or -1, not {sense}.")
    values = [as_float(value) for value in (size, phases, cross_track, sense, along_track)]
    shapes = {value.shape for value in values} - {(), (1,)}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(f"Give one number, or one for each deputy. The shapes given are {sorted(shapes)}.")
    return _formation(orbit, chief, values)


@eqx.filter_jit
def _formation(orbit: Epicycle, chief_state: State, values: list[Array]) -> Float[Array, "deputy 6"]:
    chief = orbit._elements(chief_state)
    centre = GuidingCentre(chief[0], *chief[3:], gravity=orbit.gravity)

    def deputy(size: Array, phase: Array, cross_track: Array, sense: Array, along_track: Array) -> State:
        offsets = centre._circle(chief[1:3], size, phase, sense * cross_track, along_track)
        return orbit._start(_keeping_pace(orbit, chief, centre._elements(offsets)))

    states = jax.vmap(deputy)(*jnp.broadcast_arrays(*map(jnp.atleast_1d, values)))
    # The series misses the chief's own state by a little, and the deputies' by nearly the same.
    missed = chief_state - orbit._start(chief)
    return jnp.where(orbit._holds(chief_state), states + missed, jnp.nan)


def _keeping_pace(orbit: Epicycle, chief: Elements, deputy: Elements) -> Elements:
    """The deputy's elements, with the a that gives it the chief's n (1 + κ + θ cos I), for their mean I.

    Its η makes up for the difference in frozen eccentricity, which is large near the critical inclination.
    """
    cosine = jnp.cos((chief[3] + deputy[3]) / 2)

    def pace_and_frozen(elements: Elements) -> tuple[Array, Array]:
        rates = series(orbit.gravity, elements[0], elements[3]).rates(elements[1:3] @ elements[1:3], orbit.level)
        return (1 + rates.kappa + rates.theta * cosine) / elements[0] ** 1.5, rates.chi

    chief_pace, chief_frozen = pace_and_frozen(chief)

    def improve(_: int, own: Elements) -> Elements:
        pace, frozen = pace_and_frozen(own)
        return own.at[0].multiply((pace / chief_pace) ** (2 / 3)).at[2].set(deputy[2] + frozen - chief_frozen)

    return jax.lax.fori_loop(0, 4, improve, deputy)
