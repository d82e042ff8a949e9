"""Does the step that `propagate` picks hold the tolerance? Prints the worst error as a share of it.

The truth is heyoka at rounding level for zonal fields, and diffrax's Dopri8 at its tightest for the 12x12 field.
"""

import itertools
import sys

import diffrax
import numpy as np

import jaxorb as jo
from benchmarks.peers import Heyoka, equations, position_error, zonal_acceleration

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


def main():
    worst = 0.0
    for name, gravity in {"J2": jo.ZonalGravity(2), "J2-J12": jo.ZonalGravity(12), "J2-J40": jo.ZonalGravity(40),
                          "12x12": jo.HarmonicGravity(12)}.items():  # fmt: skip
        dynamics = jo.Dynamics([gravity], epoch="2023-01-01", span=30 * DAY)
        peer = Heyoka(
            equations(zonal_acceleration(gravity.zonals.tolist())), 1e-18, 8, high_accuracy=True, compact_mode=True
        )
        shares = {}
        for orbit, (tolerance, duration) in itertools.product(ORBITS, CASES if name != "12x12" else CASES[:2]):
            states, times = random_orbits(*orbit), np.linspace(0, duration, 25)
            flight = jo.propagate(dynamics, states, times, tolerance=tolerance)
            if name == "12x12":
                truth = np.asarray(
                    jo.propagate(dynamics, states, times, tolerance=1e-5, solver=diffrax.Dopri8()).states
                )
            else:
                truth = peer(states, times)
            ok = np.asarray(flight.ok)
            shares[orbit, tolerance, duration / DAY] = position_error(flight.states[ok], truth[ok]) / (
                tolerance * max(duration / DAY, 1)
            )
        for key in sorted(shares, key=shares.get)[-4:]:
            print(f"{name:7} (perigee, e), tolerance, days = {key}: {shares[key]:.2f}", flush=True)
        print(f"{name:7} median of {len(shares)} cases: {np.median(list(shares.values())):.2f}")
        worst = max(worst, *shares.values())
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
