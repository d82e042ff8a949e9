"""What the tables of the three papers on analytic models share: constants, orbits, and a row of a table."""

import sys
from typing import NamedTuple

import numpy as np

import jaxorb as jo
from validation.truth import INTEGRATOR, J2, MU, RADIUS
from validation.truth import fly as truth

ZONALS = (J2, -2.53265649e-6, -1.61962159e-6, -2.27296083e-7, 5.40681239e-7)
CONSTANTS = {"mu": MU, "j2": J2, "radius": RADIUS}
DAY = 86400.0


def field(zonals=(J2,)):
    return jo.ZonalGravity(j=zonals, mu=MU, radius=RADIUS)


def period(a):
    return 2 * np.pi * np.sqrt(a**3 / MU)


def revolutions(a, count, samples=100):
    return np.linspace(0, count * period(a), count * samples + 1)


def state(a, e, i, raan, argp, *, mean=None, true=None):
    """From classical elements in degrees."""
    anomaly = np.radians(true) if mean is None else jo.mean_to_true_anomaly(np.radians(mean), e)
    return np.asarray(jo.elements_to_state([a, e, *np.radians([i, raan, argp]), float(anomaly)], mu=MU))


def relative_truth(chief, relative, times, zonals=(J2,), roll=False):
    """The deputy's true states in the chief's frame. With `roll`, velocities allow for the frame's roll under J2."""
    flown = truth(chief, times, zonals)
    pull = _polar_pull(flown, zonals[0]) if roll else None
    deputy = jo.from_rtn(chief, relative, acceleration=pull[0] if roll else None)
    return np.asarray(jo.to_rtn(flown, truth(deputy, times, zonals), acceleration=pull))


def _polar_pull(states, j2):
    """The part of J2's acceleration that is not along the radius."""
    r = np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    return -3 * MU * j2 * RADIUS**2 / r**5 * states[:, :3] * [0, 0, 1]


def worst(errors):
    """The largest size of each component over time."""
    return np.abs(np.asarray(errors)).max(axis=-2)


class Row(NamedTuple):
    name: str
    measured: np.ndarray
    wanted: str
    holds: bool

    def __str__(self):
        return f"{'ok  ' if self.holds else 'FAIL'} {self.name}: {_listed(self.measured)} (wanted {self.wanted})"


def near(name, measured, expected, *, share=0.0, within=0.0):
    """Within a share of the expected value or within a distance of it, whichever is wider."""
    measured, allowed = np.asarray(measured), np.maximum(share * np.abs(expected), within)
    holds = (np.abs(measured - expected) <= allowed).all()
    return Row(name, measured, f"{_listed(expected)} ± {_listed(allowed, 2)}", bool(holds))


def below(name, measured, bound, factor=1.0):
    measured, bound = np.asarray(measured), factor * np.asarray(bound)
    return Row(name, measured, f"below {_listed(bound)}", bool((measured < bound).all()))


def above(name, measured, bound):
    return Row(name, np.asarray(measured), f"above {_listed(bound)}", bool((np.asarray(measured) > bound).all()))


def _listed(values, digits=7):
    return " / ".join(f"{value:.{digits}g}" for value in np.ravel(values))


def run(groups):
    """Print the rows of each group, or of those named on the command line, and fail if any does not hold."""
    rows, names = [], [group.__name__ for group in groups]
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"There is no group {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")
    for group in groups:
        if len(sys.argv) == 1 or group.__name__ in sys.argv:
            for row in group():
                rows.append(row)
                print(row, flush=True)
    failed = sum(not row.holds for row in rows)
    print(f"{len(rows) - failed} of {len(rows)} rows hold. Numerical truth: {INTEGRATOR}.")
    sys.exit(failed > 0 or not rows)
