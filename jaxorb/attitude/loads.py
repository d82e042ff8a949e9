"""What acts on a rigid body besides the forces of its `Dynamics`."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, Vector, as_float, is_traced
from jaxorb.attitude.directions import as_vector
from jaxorb.attitude.rigid_body import Symmetric
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Gravity
from jaxorb.geometry import quaternions
from jaxorb.geometry.components import Components

State = Float[Array, "13"]


class BodyContext(NamedTuple):
    """All that a load may depend on, apart from time and state. `at(t)` is what a `Force` is given."""

    inertia: Symmetric
    gravity: Gravity
    at: Callable[[Float[Array, ""]], Context]


class Load(eqx.Module):
    """Subclass this and write `force_and_torque` for one satellite. Float fields become differentiable parameters."""

    @abc.abstractmethod
    def force_and_torque(
        self, t: Float[Array, ""], state: State, context: BodyContext
    ) -> tuple[Components | None, Components | None]:
        """The force [N] in GCRF, and the torque [N m] about the centre of mass in body axes. None stands for zero."""

    def longest_step(self, context: BodyContext) -> Scalar:
        """A limit [s] on the default solver's step, for what its error estimate cannot see, such as a short pulse."""
        return jnp.inf


class BodyThrust(Load):
    """A thruster fixed in the body, at `position` [m] from the centre of mass. The mass does not change.

    `force` [N] is in body axes: three numbers, or a function of time and the 13 states.
    """

    force: Callable[..., Vector]
    position: Vector

    def __init__(self, force: Numbers | Callable[..., Numbers], position: Numbers = (0.0, 0.0, 0.0)) -> None:
        self.force, self.position = as_law(force, "force", 13), as_vector(position, "position")

    def force_and_torque(self, t: Float[Array, ""], state: State, context: BodyContext) -> tuple[Vector, Vector]:
        force = self.force(t, state)
        return quaternions.to_reference(state[6:10], force), jnp.cross(self.position, force)


class GivenTorque(Load):
    law: Callable[..., Vector]

    def force_and_torque(self, t: Float[Array, ""], state: State, context: BodyContext) -> tuple[None, Vector]:
        return None, self.law(t, state)


class GivenForce(Load):
    law: Callable[..., Vector]

    def force_and_torque(self, t: Float[Array, ""], state: State, context: BodyContext) -> tuple[Vector, None]:
        return self.law(t, state), None


def as_loads(given: Any, name: str, wrapper: type[GivenTorque] | type[GivenForce]) -> tuple[Load, ...]:
    """Loads, from a list of loads, functions and constant vectors."""
    items = given if isinstance(given, tuple | list) else [given]
    return tuple(
        item if isinstance(item, Load) else wrapper(as_law(item, f"{name}[{k}]", 13)) for k, item in enumerate(items)
    )


def as_law(given: Any, name: str, *widths: int) -> Callable[..., Vector]:
    """A constant vector, or a function of time and of arrays of these widths, as a pytree that can be called."""
    if isinstance(given, type):
        raise InputError(f"{name} is the class {given.__name__}. Pass an instance, such as GravityGradient().")
    if not callable(given):
        if isinstance(given, str | eqx.Module | None):
            raise InputError(f"{name} must be a load, a function of time and state, or three numbers: {given!r}.")
        return _Constant(as_vector(given, name))
    law = _Function(given)
    traced = eqx.filter_closure_convert(law, *(jax.ShapeDtypeStruct(s, float) for s in [(), *((w,) for w in widths)]))
    shape = eqx.filter_eval_shape(traced, *(jnp.zeros(s) for s in [(), *((w,) for w in widths)])).shape
    if shape != (3,):
        raise InputError(f"{name} must return three numbers, but returned shape {shape}.")
    # Values that the function closes over become leaves if they are being traced, so that gradients reach them.
    # Otherwise the function itself is kept, and a second call with it compiles nothing.
    return _Function(traced) if is_traced(traced) else law


class _Constant(eqx.Module):
    value: Vector

    def __call__(self, *_: Array) -> Vector:
        return self.value


class _Function(eqx.Module):
    function: Callable[..., Numbers]

    def __call__(self, *arguments: Array) -> Vector:
        return as_float(self.function(*(jax.lax.convert_element_type(x, jnp.float64) for x in arguments)))
