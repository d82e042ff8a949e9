"""What the integrators ask of a system, whether it is a `Dynamics` or is built from some."""

from collections.abc import Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.forces.interface import Force
from jaxorb.propagation.dynamics import Dynamics

State = Float[Array, " state"]
Part = TypeVar("Part")


def parts_of(tree: Any, kind: type[Part]) -> Iterator[Part]:
    """Every module of this kind, at any depth."""
    for node in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, eqx.Module)):
        if isinstance(node, kind):
            yield node
        if isinstance(node, eqx.Module):
            yield from parts_of(list(vars(node).values()), kind)


def dynamics_of(system: Any) -> Dynamics:
    """That of the satellite whose orbit is the first six states."""
    return next(parts_of(system, Dynamics))


def in_range(system: Any, tolerance: Float[Array, ""]) -> Bool[Array, ""]:
    """Whether the system's constructors would have accepted its values, which tracing or `tree_at` hid from them."""
    checks = [part._in_range() for part in parts_of(system, eqx.Module) if hasattr(part, "_in_range")]
    return jnp.stack([tolerance > 0, *checks]).all()


def step_limit(system: Any, state: State) -> Float[Array, ""]:
    limits = [force.step_limit(state[:3], state[3:6]) for force in parts_of(system, Force)]  # type: ignore[type-abstract]
    return jnp.min(jnp.array(limits, dtype=float))


def nudged(system: Any, t: Float[Array, ""], state: State, dt: Float[Array, ""]) -> State:
    """The state a moment later, by one classical Runge-Kutta step. At dt = 0, four derivatives in dt are exact."""

    def stage(carry: tuple[State, State], row: Array) -> tuple[tuple[State, State], None]:
        (last, total), (offset, weight) = carry, row
        rate = jnp.nan_to_num(system.derivative(t + offset * dt, state + offset * dt * last), posinf=0.0, neginf=0.0)
        return (rate, total + weight * rate), None

    tableau, zero = jnp.array([[0, 1 / 6], [0.5, 1 / 3], [0.5, 1 / 3], [1, 1 / 6]]), jnp.zeros_like(state)
    return state + dt * jax.lax.scan(stage, (zero, zero), tableau)[0][1]
