"""The optimiser's inner problem: the flight is linearised, and the objective is minimised on that cheap model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
import optimistix
from jaxtyping import Array, Bool, Float

from jaxorb.design.optimisation.objectives import Objective
from jaxorb.design.optimisation.separation_limits import SeparationLimits
from jaxorb.design.shapes.interface import Offsets
from jaxorb.geometry.offsets import Orbit

_ANCHOR = 1e-4  # a faint pull to the first guess, which settles directions that the objective does not see
_INNER_STEPS = {"gauss-newton": 40, "l-bfgs": 200}

Point = Float[Array, " variable"]  # six numbers for each deputy, then the change of the shape's phase
Features = Float[Array, "sample satellite time feature"]


class LinearisedDesigns(NamedTuple):
    point: Point
    features: Features
    partials: Float[Array, "sample deputy time feature 6"]
    ok: Bool[Array, ""]


class Merit(eqx.Module):
    """The objective and the penalties, over variables in which a unit step moves a deputy by the formation's size."""

    objective: Objective
    limits: SeparationLimits
    chief: Orbit
    first_offsets: Offsets
    basis: Float[Array, "deputy 6 6"]
    scale: Float[Array, ""]
    penalty: Float[Array, ""]
    tilt_stiffness: Float[Array, ""] | None = None

    def shape_at(self, point: Point) -> Any:
        shape: Any = self.objective.shape
        if not (self.objective.turns_phase and hasattr(shape, "phase")):
            return shape
        return eqx.tree_at(lambda turned: turned.phase, shape, shape.phase + point[-1])

    def offsets(self, point: Point) -> Offsets:
        mu, shape = self.objective.field.mu, self.objective.shape
        turned = self.shape_at(point)
        change = 0.0 if turned is shape else turned.offsets(self.chief, mu) - shape.offsets(self.chief, mu)
        return self.first_offsets + change + jnp.einsum("dij,dj->di", self.basis, point[:-1].reshape(-1, 6))

    def predict(self, known: LinearisedDesigns, point: Point) -> Features:
        step = self.offsets(point) - self.offsets(known.point)
        moved = known.features[:, 1:] + jnp.einsum("mdtfk,dk->mdtf", known.partials, step)
        return jnp.concatenate([known.features[:, :1], moved], axis=1)

    def mean_cost(self, features: Features) -> Float[Array, ""]:
        return jnp.mean(jax.vmap(self.objective.cost)(features))

    def extra_residuals(self, features: Features, point: Point) -> Float[Array, " residual"]:
        anchor = _ANCHOR * point
        if self.tilt_stiffness is not None:
            anchor = jnp.append(anchor, self.tilt_stiffness * jnp.vecdot(self.basis[:, 4], point[:-1].reshape(-1, 6)))
        if self.limits.least is None and self.limits.greatest is None:
            return anchor
        times, mu = self.objective.times, self.objective.field.mu
        penalties = jax.vmap(lambda one: self.limits.penalties(times, one[..., :6], mu))(features)
        return jnp.append(jnp.sqrt(self.penalty) * penalties, anchor)

    def __call__(self, features: Features, point: Point) -> Float[Array, ""]:
        return self.mean_cost(features) / self.scale + jnp.sum(self.extra_residuals(features, point) ** 2)


@eqx.filter_jit
def propose(merit: Merit, known: LinearisedDesigns, damping: Array, method: str) -> tuple[Array, Array]:
    """For each start, the best point of its damped linear model, and the merit that the model promises there."""

    def one(known: LinearisedDesigns, damping: Float[Array, ""]) -> tuple[Point, Array]:
        def residuals(point: Point, _: None) -> Array:
            features = merit.predict(known, point)
            own = jax.vmap(merit.objective)(features).ravel() / jnp.sqrt(merit.scale * len(features))
            return jnp.concatenate(
                [own, merit.extra_residuals(features, point), jnp.sqrt(damping) * (point - known.point)]
            )

        def loss(point: Point) -> Array:
            return merit(merit.predict(known, point), point) + damping * jnp.sum((point - known.point) ** 2)

        steps = _INNER_STEPS[method]
        if method == "l-bfgs":
            return _l_bfgs(loss, known.point, steps)
        solver: Any = optimistix.LevenbergMarquardt(rtol=1e-6, atol=1e-6)
        solved: Any = optimistix.least_squares(residuals, solver, known.point, max_steps=steps, throw=False)
        return solved.value, jnp.sum(solved.state.f_info.residual**2)

    return jax.lax.map(lambda both: one(*both), (known, damping))


def _l_bfgs(loss: Callable[[Point], Array], start: Point, steps: int) -> tuple[Point, Array]:
    """Sums of norms have corners, where a step may fail and the next succeed: so keep the best, and be patient."""
    solver, value_and_gradient = optax.lbfgs(), optax.value_and_grad_from_state(loss)

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, best, least, idle = carry
        value, gradient = value_and_gradient(point, state=state)
        updates, state = solver.update(gradient, state, point, value=value, grad=gradient, value_fn=loss)
        idle = jnp.where(value < least - 1e-8 * jnp.abs(value), 0, idle + 1)
        return point + updates, state, jnp.where(value < least, point, best), jnp.fmin(value, least), idle

    def unfinished(carry: tuple[Any, ...]) -> Array:
        return (optax.tree.get(carry[1], "count") < steps) & (carry[4] < 6)

    return jax.lax.while_loop(unfinished, step, (start, solver.init(start), start, jnp.array(jnp.inf), 0))[2:4]
