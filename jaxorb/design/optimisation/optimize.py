"""Find initial states by gradient, through the full dynamics.

Each iteration flies the candidates with their Jacobians, and minimises the objective on the linearised flight. In
orbital offsets a formation is nearly linear, so a few flights are enough, however hard the inner problem is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, require_positive
from jaxorb.control.choice import choose_law
from jaxorb.control.law import Law
from jaxorb.design.formation import Formation
from jaxorb.design.optimisation import objectives
from jaxorb.design.optimisation.linearisation import Flyer, nominal_states, unit_basis
from jaxorb.design.optimisation.local_model import LinearisedDesigns, Merit, propose
from jaxorb.design.optimisation.separation_limits import SeparationLimits
from jaxorb.design.shapes.interface import Shape
from jaxorb.errors import ComputationError, InputError
from jaxorb.geometry.offsets import Orbit, offsets_of, orbit_of
from jaxorb.geometry.regimes import ECCENTRIC, ramp
from jaxorb.models.mean_state import mean_offsets, mean_orbit, zonal_part
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import require_complete

_SMALL_GAIN = 1e-4  # of the merit
_PENALTIES = (1e1, 1e3, 1e5, 1e7)
_TILT_ANCHOR = 0.01  # holds δix back, ever less firmly as the chief becomes eccentric
_START_SPREAD = 0.3  # of the formation's size
_DENSE_JACOBIAN = 20_000_000  # entries, above which Gauss-Newton gives way to L-BFGS


@dataclass(frozen=True)
class Design:
    """An optimised formation, and how the search ended.

    Attributes:
        objective: Its name. `value` and `first_value` are in `unit`, and are means over any dispersed samples.
        converged: Whether the last step promised to gain less than 0.01 %.
        unmet: One sentence for each constraint that the result breaks.
        start_values: The value that each start reached.
    """

    formation: Formation
    objective: str
    unit: str
    value: float
    first_value: float
    converged: bool
    iterations: int
    unmet: tuple[str, ...]
    start_values: tuple[float, ...]

    @property
    def states(self) -> Float[Array, "satellite 6"]:
        return self.formation.states


def optimize(
    dynamics: Dynamics,
    formation: Formation,
    times: Numbers,
    *,
    objective: str | Callable[[Array, Array], Any] = "shape",
    min_separation: float | None = None,
    max_separation: float | None = None,
    starts: int = 1,
    dispersions: Numbers | None = None,
    law: str | Law = "auto",
    max_iterations: int = 30,
    seed: int = 0,
    tolerance: Scalar | None = None,
    progress: Callable[[int], None] | None = None,
) -> Design:
    """Improve a formation's initial states. Without constraints the result is never worse than the start.

    Args:
        formation: The first guess. The chief is not moved.
        times: Rising times [s] from 0, at which the flight is judged.
        objective: "shape" for the shape error. "drift" or "delta-v", which keep the size: they vary δa, a wheel's
            inclination and, for "delta-v", the phase. "quality" for a tetrahedron. Or your own function of
            (times, inertial states of shape (satellite, time, 6)), which returns one number to minimise with L-BFGS,
            or an array of residuals for Gauss-Newton.
        min_separation: The least distance [m] between any two satellites, between the samples too.
        max_separation: The greatest.
        starts: How many searches to run in one batch. All but the first begin at random.
        dispersions: RTN errors of the initial states, of shape (sample, satellite, 6). The mean objective over them
            is minimised, and the constraints hold for each.
        law: The station-keeping law that "delta-v" prices.
        progress: Called with the number of iterations done.
    """
    times, field, chief = as_float(times), zonal_part(dynamics.gravity), formation.states[0]
    errors = as_rows(np.zeros((1, *formation.states.shape)) if dispersions is None else dispersions, "dispersions")
    _check(formation, times, errors, starts)
    orbit, offsets = _osculating(formation.states, field.mu)
    goal = _objective(objective, formation, times, field, law)
    bounds, flyer = _limits(min_separation, max_separation), Flyer(dynamics, chief, errors, tolerance)

    count = offsets.size + 1
    merit = Merit(goal, bounds, orbit, offsets, jnp.zeros((len(offsets), 6, 6)), jnp.ones(()), as_float(_PENALTIES[0]))
    known, flight = flyer.linearise(merit, jnp.zeros((starts, count)))
    require_complete(flight)
    first_cost = float(_assess(merit, known)[1][0])
    if not np.isfinite(first_cost):
        raise ComputationError(f"The objective is {first_cost} at the first guess, so there is nothing to improve.")
    merit = _scaled(merit, known, first_cost)
    if starts > 1:
        spread = np.append(np.full(count - 1, _START_SPREAD), np.pi / 2)
        points = np.random.default_rng(seed).normal(size=(starts, count)) * spread * (np.arange(starts) > 0)[:, None]
        known = flyer.linearise(merit, as_float(points))[0]

    merit, known, done, iterations = _search(flyer, merit, known, max_iterations, progress)
    merits, costs, overshoots = jax.tree.map(np.asarray, _assess(merit, known))
    best = int(np.lexsort((merits, ~_feasible(overshoots, merits)))[0])
    values = [float(goal.reported(cost)) for cost in np.append(costs, first_cost)]
    return Design(
        _formation(formation, merit, known.point[best]),
        goal.name,
        goal.unit,
        values[best],
        values[-1],
        bool(done[best]),
        iterations,
        tuple(_complaint(name, bounds, share[best]) for name, share in overshoots.items() if share[best] > 0),
        tuple(values[:-1]),
    )


def _search(
    flyer: Flyer, merit: Merit, known: LinearisedDesigns, max_iterations: int, progress: Callable[[int], None] | None
) -> tuple[Merit, LinearisedDesigns, np.ndarray, int]:
    """Damped steps until no start expects a gain; then stiffer penalties, if none has met the constraints yet."""
    output = eqx.filter_eval_shape(merit.objective, known.features[0, 0])
    dense = known.features[0, ..., 0].size * 3 * known.point.shape[1] <= _DENSE_JACOBIAN
    method = "gauss-newton" if output.ndim and dense else "l-bfgs"
    damping, penalties, iteration = np.zeros(len(known.point)), list(_PENALTIES[1:]), 0
    while True:
        merits, _, overshoots = jax.tree.map(np.asarray, _assess(merit, known))
        points, promised = propose(merit, known, jnp.asarray(damping), method)
        done = ~np.isfinite(merits) | (merits - np.asarray(promised) <= _SMALL_GAIN * np.abs(merits) + 1e-12)
        if done.all() and penalties and not _feasible(overshoots, merits).any():
            merit, damping = eqx.tree_at(lambda m: m.penalty, merit, as_float(penalties.pop(0))), 0 * damping
            continue
        if done.all() or iteration == max_iterations:
            return merit, known, done, iteration
        trial = flyer.linearise(merit, points)[0]
        better = np.asarray(_assess(merit, trial)[0]) < merits
        known = _choose(better, trial, known)
        damping = np.where(better, damping / 10, np.maximum(10 * damping, 1e-2 * np.abs(np.nan_to_num(merits))))
        iteration += 1
        if progress:
            progress(iteration)


@eqx.filter_jit
def _assess(merit: Merit, known: LinearisedDesigns) -> tuple[Array, Array, dict[str, Array]]:
    """Each start's merit, mean cost, and worst overshoot of each limit."""

    def one(known: LinearisedDesigns) -> tuple[Array, Array, dict[str, Array]]:
        value, times, mu = merit(known.features, known.point), merit.objective.times, merit.objective.field.mu
        overshoots = jax.vmap(lambda sample: merit.limits.overshoots(times, sample[..., :6], mu))(known.features)
        usable = known.ok & jnp.isfinite(value)
        return jnp.where(usable, value, jnp.inf), merit.mean_cost(known.features), jax.tree.map(jnp.max, overshoots)

    return jax.lax.map(one, known)


@jax.jit
def _choose(better: Array, new: LinearisedDesigns, old: LinearisedDesigns) -> LinearisedDesigns:
    return jax.tree.map(lambda a, b: jax.vmap(jnp.where)(better, a, b), new, old)


@jax.jit
def _osculating(states: Array, mu: Scalar) -> tuple[Orbit, Array]:
    orbit = orbit_of(states[0], mu)
    return orbit, offsets_of(orbit, states[1:], mu)


def _feasible(overshoots: dict[str, np.ndarray], merits: np.ndarray) -> np.ndarray:
    return np.all([np.isfinite(merits), *(share <= 0 for share in overshoots.values())], axis=0)


def _scaled(merit: Merit, known: LinearisedDesigns, first_cost: float) -> Merit:
    goal, free, freedom = merit.objective, np.ones(6, dtype=bool), 1.0
    # A wheel's error does not see the plane, which would then wander off for a tiny gain. Only δix has a real use.
    if goal.keeps_size or (goal.name == "shape" and goal.shape.in_plane):
        free[1:4], free[5] = not goal.keeps_size, False
        freedom = float(ramp(merit.chief.e, ECCENTRIC)) * goal.shape.free_inclination
        free[4] = freedom > 0
    size = max(float(merit.chief.a) * np.linalg.norm(merit.first_offsets, axis=1).mean(), 1.0)
    scale = size**2 if goal.unit == "m" else abs(first_cost) or 1.0
    basis = unit_basis(np.asarray(known.partials)[0, 0], free, size)
    stiffness = as_float(_TILT_ANCHOR * (1 / freedom - 1) * merit.chief.a / size) if 0 < freedom < 1 else None
    return replace(merit, basis=basis, scale=as_float(scale), tilt_stiffness=stiffness)


def _formation(first: Formation, merit: Merit, point: Array) -> Formation:
    """Station-keeping of a design that only sought the shape should aim at that shape. Any other is its own target."""
    states = nominal_states(merit, point, first.states[0]) if np.any(point) else first.states
    if merit.objective.name == "shape" and not jax.tree.leaves(merit.limits):
        return Formation(first.shape, states, first.target)
    target = replace(first.target, offsets=mean_offsets(states, merit.objective.field))
    return Formation(merit.shape_at(point), states, target)


def _objective(choice: Any, formation: Formation, times: Array, field: Any, law: str | Law) -> objectives.Objective:
    common = formation.shape, times, field
    if callable(choice):
        return objectives.UserObjective(*common, choice)
    if choice == "delta-v":
        chosen = choose_law(law, mean_orbit(formation.states[0], field), formation.target)
        if type(chosen).plan is Law.plan and type(chosen).steady_cost is Law.steady_cost:
            raise InputError(f'The "delta-v" objective cannot price {type(chosen).__name__}. Give it a steady_cost.')
        return objectives.DeltaV(*common, chosen)
    if choice == "quality" and type(formation.shape).quality_loss is Shape.quality_loss:
        raise InputError('The "quality" objective is for a tetrahedron. Use "shape" for this formation.')
    for kind in (objectives.ShapeError, objectives.Drift, objectives.Quality):
        if choice == kind.name:
            return kind(*common)
    raise InputError(f'The objective is "shape", "drift", "delta-v", "quality" or a function, not {choice!r}.')


def _limits(least: float | None, greatest: float | None) -> SeparationLimits:
    for name, limit in (("min_separation", least), ("max_separation", greatest)):
        require_positive(1.0 if limit is None else limit, name)
    if least is not None and greatest is not None and least >= greatest:
        raise InputError(f"min_separation ({least:g} m) must be less than max_separation ({greatest:g} m).")
    return SeparationLimits(*(None if limit is None else as_float(limit) for limit in (least, greatest)))


def _check(formation: Formation, times: Array, errors: Array, starts: int) -> None:
    if times.ndim != 1 or len(times) < 2 or times[0] != 0 or not (np.diff(times) > 0).all():
        raise InputError("times must rise from 0, like np.arange(0, 86400 + 1, 300).")
    if errors.shape[1:] != formation.states.shape:
        raise InputError(f"dispersions must have shape (sample, {len(formation.states)}, 6), not {errors.shape}.")
    require_positive(starts, "starts")
    size = starts * errors[..., 0].size * len(times)
    advice = "Use fewer of one of them: each needs a Jacobian."
    limits.require_at_most(
        size, limits.OUTPUT_STATES / 20, "Starts times samples times satellites times outputs", advice
    )


def _complaint(name: str, bounds: SeparationLimits, share: float) -> str:
    limit = float(getattr(bounds, name))
    key, reached = (
        ("max_separation", limit * (1 + share)) if name == "greatest" else ("min_separation", limit * (1 - share))
    )
    return f"{key} = {limit:g} m is not met: the best design found reaches {reached:.1f} m."
