"""Which analytic model is good enough for a formation?"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import jax
import numpy as np

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, as_rows, require_positive
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.fitting.comparison.candidates import Builder, Choice, chosen
from jaxorb.fitting.comparison.model_errors import ModelErrors, Truth, measure
from jaxorb.geometry.rtn import to_rtn
from jaxorb.models.interface import AbsoluteModel, State, as_times
from jaxorb.models.numerical import Numerical
from jaxorb.propagation.dynamics import Dynamics

_MAX_SAMPLES = 500_000  # deputies times output times: each holds a 6 by 6 Jacobian in several copies

# Costs that differ by less than this factor are a tie, which the simpler model wins. Timing is no more exact.
_TIE = 1.5


@dataclass(frozen=True)
class Comparison:
    """`errors` holds each model's `ModelErrors` by name, and `skipped` the reason why a model does not apply."""

    errors: Mapping[str, ModelErrors]
    skipped: Mapping[str, str] = field(default_factory=dict)

    def cheapest(self, limit: float, *, fitted: bool = True, relative: bool = True) -> str | None:
        """The cheapest model whose error stays within `limit` [m] on each axis, in every case, or None.

        With `relative=False` the choice is among the models of the chief's own orbit.
        """
        require_positive(limit, "limit")
        costs = {
            name: errors.cost
            for name, errors in self.errors.items()
            if errors.relative == relative and (errors.largest(fitted=fitted) <= limit).all()
        }
        return next((name for name, cost in costs.items() if cost <= _TIE * min(costs.values())), None)


def compare_models(
    dynamics: Dynamics,
    states: Numbers,
    times: Numbers,
    *,
    models: Choice = None,
    fit_span: float | None = None,
    tolerance: Scalar | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Comparison:
    """Fly a formation numerically, and measure each model against that flight, unfitted and fitted.

    Relative models have one case for each deputy, and absolute ones a single case, the chief. Each model compiles for
    some seconds. This call cannot be traced by JAX.

    Args:
        dynamics: The forces of the truth. Its spacecraft may hold a value for each satellite.
        states: Inertial states (n, 6) at t = 0, chief first.
        times: Increasing times [s], from 0.
        models: Names from `jaxorb.models`, by default all that model a formation or its chief. For models of your
            own, give a dictionary of names and functions that build the model from (chief, dynamics).
        fit_span: Fit only this many seconds, and predict the rest. By default the whole flight is fitted.
        tolerance: That of `propagate`, for the truth.
        progress: Called with a task's name, the number of models done, and their total.
    """
    builders, states, known = chosen(models), as_rows(states, "states"), np.asarray(as_times(times))
    if states.ndim != 2 or len(states) < 2:
        raise InputError(f"states must hold a chief and at least one deputy, in shape (n, 6), not {states.shape}.")
    if len(known) < 2 or known[0] != 0 or (np.diff(known) <= 0).any():
        raise InputError("times must start at 0 and increase, like numpy.linspace(0, 86400, 300).")
    require_few_samples(len(states) - 1, len(known))
    fit_samples = samples_within(known, fit_span)

    flown = np.asarray(Numerical(dynamics, tolerance=tolerance)(states, known))
    relative = np.asarray(to_rtn(flown[0], flown[1:]))
    truth = Truth(np.broadcast_to(known, relative.shape[:2]), np.broadcast_to(flown[0], relative.shape), relative)
    own, errors, skipped = chief_dynamics(dynamics), {}, {}
    for done, (name, build) in enumerate(builders.items()):
        if progress:
            progress("Fitting models", done, len(builders))
        if reason := _objection(build, states[0], own):
            skipped[name] = reason
        else:
            errors[name] = measure(build, own, truth, fit_samples)
    return Comparison(errors, skipped)


def require_few_samples(cases: int, times: float) -> None:
    limits.require_at_most(cases * times, _MAX_SAMPLES, "Cases times samples", "Use fewer samples, or a shorter span.")


def samples_within(times: np.ndarray, span: float | None) -> int:
    if span is None:
        return len(times)
    require_positive(span, "fit_span")
    if span < times[1]:
        raise InputError(f"fit_span = {span:g} s holds only the first sample. The second is at {times[1]:g} s.")
    return int(np.sum(times <= span * (1 + 1e-12)))


def chief_dynamics(dynamics: Dynamics) -> Dynamics:
    return dynamics.with_spacecraft(jax.tree.map(lambda values: values.ravel()[0], dynamics.spacecraft))


def _objection(build: Builder, chief: State, dynamics: Dynamics) -> str | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # how poor the model is will be measured
            model = build(chief, dynamics)
            if isinstance(model, AbsoluteModel):
                model.check(chief)
    except InputError as error:
        return str(error)
    return None
