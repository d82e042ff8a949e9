"""Does the step that `propagate` picks hold the tolerance? Prints the worst error as a share of it.

    python -m validation.step_size

The exit status is 1 if an error passes its tolerance, or if a flight that stays above the atmosphere does not finish.
The truth is heyoka at rounding level for zonal fields. For the 12x12 field, and without heyoka, it is diffrax's Dopri8
at its tightest: SciPy would take hours.
"""

import sys

import diffrax
import numpy as np

import jaxorb as jo
from validation import truth

DAY = 86400.0
ORBITS = [(6.6e6, 0.001), (6.9e6, 0.001), (6.9e6, 0.03), (7e6, 0.3), (6.9e6, 0.72), (7.6e6, 0.85), (2.6e7, 0.01),
          (4.2164e7, 0.0), (7e6, 0.93)]  # fmt: skip
CASES = [(2e-3, DAY / 24), (2e-3, DAY), (2e-3, 10 * DAY), (0.1, DAY), (10.0, DAY), (0.1, 30 * DAY)]


def random_orbits(perigee, e, count=32):
    rng = np.random.default_rng(0)
    elements = np.c_[
        np.full((count, 2), [perigee / (1 - e), e]), rng.uniform(0, np.pi, count), rng.uniform(0, 6.28, (count, 3))
    ]
    elements[: count // 4, 5] = rng.normal(0, 0.2, count // 4)  # a start at perigee is the hardest
    return np.asarray(jo.elements_to_state(elements))


def true_states(dynamics, states, times):
    gravity = dynamics.gravity
    if truth.INTEGRATOR == "heyoka" and isinstance(gravity, jo.ZonalGravity):
        return truth.fly(states, times, gravity.j, float(gravity.mu), float(gravity.radius))
    return np.asarray(jo.propagate(dynamics, states, times, tolerance=1e-5, solver=diffrax.Dopri8()).states)


def error_share(flight, true, allowed):
    """The largest position error over what is allowed. Only a true fall below 120 km excuses a failed flight."""
    ok, fell = np.asarray(flight.ok), np.linalg.norm(true[..., :3], axis=-1).min(axis=-1) < truth.RADIUS + 120e3
    errors = np.linalg.norm((np.asarray(flight.states) - true)[ok, :, :3], axis=-1)
    return errors.max() / allowed if ok.any() and (ok | fell).all() and np.isfinite(errors).all() else np.inf


def shares(gravity, cases):
    dynamics = jo.Dynamics([gravity], epoch="2023-01-01", span=30 * DAY)
    grids = np.array([np.linspace(0, duration, 25) for _, duration in cases])
    every = np.unique(grids)  # one true flight serves all cases
    for orbit in ORBITS:
        states = random_orbits(*orbit)
        true = true_states(dynamics, states, every)
        for (tolerance, duration), times in zip(cases, grids, strict=True):
            flight = jo.propagate(dynamics, states, times, tolerance=tolerance)
            share = error_share(flight, true[:, every.searchsorted(times)], tolerance * max(duration / DAY, 1))
            yield (orbit, tolerance, duration / DAY), share


def main():
    fields = {name: (jo.ZonalGravity(n), CASES) for name, n in (("J2", 2), ("J2-J12", 12), ("J2-J40", 40))}
    failed = 0
    for name, (gravity, cases) in (fields | {"12x12": (jo.HarmonicGravity(12), CASES[:2])}).items():
        found = dict(shares(gravity, cases))
        over = sum(share > 1 for share in found.values())
        for key in sorted(found, key=found.get)[-max(over, 4) :]:
            print(f"{name:7} (perigee, e), tolerance, days = {key}: {found[key]:.2f}{'  FAILED' * int(found[key] > 1)}")
        print(f"{name:7} median of {len(found)} cases: {np.median(list(found.values())):.2f}", flush=True)
        failed += over
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
