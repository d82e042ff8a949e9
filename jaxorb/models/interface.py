"""What all models share: the call, its checks, and the state transition matrix (STM) of the linear ones."""

import abc
import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, is_traced, require_positive
from jaxorb.errors import InputError
from jaxorb.models.validity import Validity

State = Float[Array, "6"]
Times = Float[Array, " time"]
States = Float[Array, "time 6"]
Transitions = Float[Array, "time 6 6"]


class Model(eqx.Module):
    """A map from a state at t = 0 to the states at other times."""

    def __call__(self, initial: Numbers, times: Numbers) -> Float[Array, "*batch time 6"]:
        """States [m, m/s] of shape (..., T, 6), for initial states (..., 6) and times (T,) in seconds.

        An orbit outside the model's range raises an error that names a model that fits. Under a JAX transformation,
        where values cannot be read, it gives NaN.
        """
        initial = as_rows(initial, "initial")
        times = as_times(times, math.prod(initial.shape[:-1]))
        self.check(initial)
        return _evaluate(self, initial, times)

    def check(self, initial: Float[Array, "*batch 6"]) -> None:
        """Raise `InputError` if the model cannot start from these states."""
        if not is_traced(initial) and not np.isfinite(initial).all():
            raise InputError("initial must be finite, but it holds NaN or infinity.")

    @abc.abstractmethod
    def _holds(self, initial: State) -> Bool[Array, ""]: ...

    @abc.abstractmethod
    def _advance(self, initial: State, times: Times) -> States: ...


class AbsoluteModel(Model):
    """One satellite's inertial motion, in closed form."""

    mu: eqx.AbstractVar[Float[Array, ""]]
    validity: ClassVar[Validity]

    def __check_init__(self) -> None:
        require_positive(self.mu, "mu")

    def check(self, initial: Float[Array, "*batch 6"]) -> None:
        self.validity.check(type(self).__name__, as_rows(initial, "initial"), self.mu)

    def _holds(self, initial: State) -> Bool[Array, ""]:
        return self.validity.holds(initial, self.mu)


class RelativeModel(Model):
    """A deputy's motion in the RTN frame of a chief (also called RIC, Hill or LVLH)."""

    chief: eqx.AbstractVar[State]
    mu: eqx.AbstractVar[Float[Array, ""]]
    validity: ClassVar[Validity] = Validity()

    def __check_init__(self) -> None:
        require_positive(self.mu, "mu")
        self._check_chief()

    def _check_chief(self) -> None:
        self.validity.check(type(self).__name__, self.chief, self.mu)

    def check(self, initial: Float[Array, "*batch 6"]) -> None:
        super().check(as_rows(initial, "initial"))
        if not is_traced((initial, self.chief)):
            distance = np.linalg.norm(np.asarray(initial)[..., :3], axis=-1).max(initial=0.0)
            if distance > 0.9 * np.linalg.norm(np.asarray(self.chief)[:3]):
                raise InputError(
                    f"{type(self).__name__} starts from a relative state, but this one is {distance:g} m from the "
                    "chief. If it is inertial, pass to_rtn(chief, deputy)."
                )

    def _holds(self, initial: State) -> Bool[Array, ""]:
        return self.validity.holds(self.chief, self.mu)


class LinearModel(RelativeModel):
    """A relative model that is linear in the initial state."""

    def transition(self, times: Numbers) -> Transitions:
        """The state transition matrices (T, 6, 6), which carry a relative state from t = 0 to each time [s]."""
        return _transition(self, as_times(times, 6))

    def _transition(self, times: Times) -> Transitions:
        return jax.vmap(self._advance, (0, None), -1)(jnp.eye(6), times)


def as_state(values: Numbers, name: str = "chief") -> State:
    state = as_float(values)
    if state.shape != (6,):
        raise InputError(f"{name} must be one inertial state of 6 numbers, not shape {state.shape}. For many use vmap.")
    return state


def as_times(values: Numbers, trajectories: int = 1) -> Times:
    times = as_float(values)
    if times.ndim != 1:
        raise InputError(f"times must be a list, like [0, 3600], but its shape is {times.shape}.")
    limits.require_at_most(trajectories * len(times), limits.OUTPUT_STATES, "States times output times")
    if not is_traced(times) and not np.isfinite(times).all():
        raise InputError("times must all be finite.")
    return times


def as_radius(value: Scalar, name: str = "reference_radius") -> Float[Array, ""]:
    require_positive(value, name)
    return as_float(value)


@eqx.filter_jit
def _evaluate(model: Model, initial: Float[Array, "*batch 6"], times: Times) -> Float[Array, "*batch time 6"]:
    def one(state: State) -> States:
        return jnp.where(model._holds(state), model._advance(state, times), jnp.nan)

    return jnp.vectorize(one, signature="(s)->(t,s)")(initial)


@eqx.filter_jit
def _transition(model: LinearModel, times: Times) -> Transitions:
    return jnp.where(model._holds(jnp.zeros(6)), model._transition(times), jnp.nan)
