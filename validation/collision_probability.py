"""Collision probabilities against closed forms, and importance sampling against plain sampling where there is none.

    python -m validation.collision_probability

In the closed forms a deputy on the chief's circle swings 300 m across the track, and passes through the chief's plane
at 0.3 m/s. With an uncertain place on the circle, it collides at every conjunction or at none, and the probability is a
difference of two values of the normal distribution. With an error in the plane and one short encounter, it is the
non-central chi-square distribution's. The errors are small, because they lie along the circle's tangent: the closed
forms leave out the drift that this gives, which is of second order.
"""

import numpy as np
from scipy.stats import ncx2, norm

import jaxorb as jo
from jaxorb.constants import EARTH_MU

RADIUS, SWING, DISTANCE, SIGMA = 7000e3, 300.0, 1.0, 2.0
RATE = np.sqrt(EARTH_MU / RADIUS**3)
CHIEF = np.array([RADIUS, 0, 0, 0, RADIUS * RATE, 0])
TWO_BODY, ORBITS = jo.Dynamics([jo.ZonalGravity(j=[0.0])]), np.linspace(0, 4 * np.pi / RATE, 41)
CHUNK = 1024


def swinging(ahead, times=ORBITS, dynamics=TWO_BODY, lead=np.pi / 2):
    """The deputy crosses the plane when the chief has flown `lead` radians."""
    deputy = jo.elements_to_state([RADIUS, 0, SWING / RADIUS, ahead / RADIUS + lead, 0, -lead])
    return jo.FreeFlight(dynamics, [CHIEF, deputy], times)


def estimate(mission, errors, samples, distance=DISTANCE, **options):
    return jo.collision_probability(mission, errors, samples, distance=distance, chunk_size=CHUNK, **options)


def report(name, found, expected, margin=0.0):
    error = (found.high - found.low) / 2
    print(f"{name:52} {found.samples:9,} {expected:10.4g} {found.value:10.4g} ± {error:.2g}", flush=True)
    assert abs(found.value - expected) < 1.6 * np.hypot(error, margin)  # about three standard errors


def main():
    print(f"{'Case':52} {'Samples':>9} {'Expected':>10} {'Found':>10} (95 %)")
    along = SIGMA * np.array([0, 1, 0, -RATE, 0, 0])
    on_circle = jo.StateDispersion(covariance=np.outer(along, along), satellites=[1])

    def exact(ahead, distance=DISTANCE):
        return norm.cdf((distance - ahead) / SIGMA) - norm.cdf((-distance - ahead) / SIGMA)

    report("Four conjunctions, plain", estimate(swinging(5.6), on_circle, 100_000, importance=False), exact(5.6))
    report("Four conjunctions, importance", estimate(swinging(10.5), on_circle, 20_000), exact(10.5))
    report("Four conjunctions, importance", estimate(swinging(17.0), on_circle, 20_000), exact(17.0))
    wide = estimate(swinging(209.5), on_circle, 20_000, 200.0)
    report("The same with a 200 m sphere, importance", wide, exact(209.5, 200.0))

    in_plane = jo.StateDispersion(position=[SIGMA, SIGMA, 0], satellites=[1])
    short = swinging(10.0, np.linspace(0, 2, 41), lead=RATE)
    expected = ncx2.cdf((DISTANCE / SIGMA) ** 2, 2, (10 / SIGMA) ** 2)
    report("One conjunction, two axes, importance", estimate(short, in_plane, 20_000), expected)

    drifting = swinging(130.0, dynamics=jo.Dynamics([jo.ZonalGravity(2)]))
    insertion = jo.StateDispersion(position=1.0, velocity=1e-3)
    plain = estimate(drifting, insertion, 100_000, 10.0, importance=False)
    margin = (plain.high - plain.low) / 2
    report(
        "Drift under J2, importance against 100,000 plain",
        estimate(drifting, insertion, 20_000, 10.0),
        plain.value,
        margin,
    )

    runs = [estimate(swinging(10.5), on_circle, CHUNK, seed=seed) for seed in range(40)]
    covered = sum(run.low < exact(10.5) < run.high for run in runs)
    print(f"The 95 % interval held the exact value for {covered} of {len(runs)} seeds.")
    assert covered >= 34


if __name__ == "__main__":
    main()
