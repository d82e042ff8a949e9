"""Missions for the Monte Carlo tests. Worker processes import them from here."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxorb as jo
from jaxorb.constants import EARTH_MU

RADIUS = 7000e3
RATE = np.sqrt(EARTH_MU / RADIUS**3)
CHIEF = np.array([RADIUS, 0, 0, 0, RADIUS * RATE, 0])  # here RTN is x, y, z
TIMES = np.linspace(0, 4 * np.pi / RATE, 41)
CHUNK = 128
EPOCH = "2020-01-01T00:00:00Z"


class Coast(jo.Mission):
    """Straight lines, so that every statistic has a closed form. A start above `ceiling` counts as a failure."""

    states: jax.Array = eqx.field(default_factory=lambda: jnp.asarray(CHIEF[None]))
    times: jax.Array = eqx.field(default_factory=lambda: jnp.array([0.0, 10.0, 20.0]))
    ceiling: jax.Array = eqx.field(default=np.inf, converter=np.float64)

    def fly(self, key):
        states = self.states[:, None] + self.times[:, None] * jnp.pad(
            self.states[:, None, 3:], ((0, 0), (0, 0), (0, 3))
        )
        status = jnp.where(self.states[:, 2] > self.ceiling, jo.Status.REENTRY, jo.Status.OK)
        return jo.Flight(self.times, states, status, self.times[-1:], jnp.ones(states.shape[:2], dtype=bool))

    def measure(self, flight, nominal):
        return {"z": flight.states[0, -1, 2], "start": flight.states[0, 0] - nominal[0, 0]}


def coast(samples=1000, mission=None, **options):
    """The final z is normal with a standard deviation of 5 m: 3 m from the position, and 20 s times 0.2 m/s."""
    errors = jo.StateDispersion(position=[1, 2, 3], velocity=[0, 0.1, 0.2])
    defaults = {"events": {"high": "z > 10"}, "chunk_size": CHUNK, "linear": False, "ranking": False}
    return jo.monte_carlo(Coast() if mission is None else mission, errors, samples, **(defaults | options))


def pair(ahead, j2=1.08e-3):
    """A deputy on the chief's circle, tilted so that it swings 300 m across the track and through the plane."""
    angle, tilt = ahead / RADIUS, 300 / RADIUS
    radial, along = np.array([np.cos(angle), np.sin(angle), 0]), np.array([-np.sin(angle), np.cos(angle), 0])
    deputy = np.concatenate([RADIUS * (radial * np.cos(tilt) + [0, 0, np.sin(tilt)]), RADIUS * RATE * along])
    # With an epoch and a value for each satellite, as a scenario has, so that both share their compilation.
    craft = jo.Spacecraft(*np.ones((5, 2)))
    dynamics = jo.Dynamics([jo.ZonalGravity(j=[j2])], craft, epoch=EPOCH, span=(0.0, TIMES[-1]))
    return jo.FreeFlight(dynamics, [CHIEF, deputy], TIMES)


def orbits(samples=12 * CHUNK - 20, scale=1.0, **options):
    errors = jo.StateDispersion(position=scale, velocity=1e-3 * scale)
    defaults = {"events": {"near": "closest_approach < 50"}, "chunk_size": CHUNK, "linear": False, "ranking": False}
    return jo.monte_carlo(pair(100.0), errors, samples, seed=7, **(defaults | options))


def one_orbit(**options):
    """The least that uses the real solver, since every process must compile it."""
    mission = jo.FreeFlight(jo.Dynamics([jo.PointMassGravity()]), CHIEF, TIMES[::20])
    return coast(12 * CHUNK - 20, mission, events={"astray": "final_position_error > 5000"}, **options)


def assert_same(result, expected):
    assert (result.samples, result.failed) == (expected.samples, expected.failed)
    assert result.probabilities == expected.probabilities
    np.testing.assert_allclose(result.mean - result.nominal, expected.mean - expected.nominal, rtol=1e-9)
    np.testing.assert_allclose(result.covariance, expected.covariance, rtol=1e-9)
    for name, metric in expected.metrics.items():
        own = result.metrics[name]
        assert (list(own.lowest), list(own.highest)) == (list(metric.lowest), list(metric.highest))
        np.testing.assert_allclose([own.mean, own.std], [metric.mean, metric.std], rtol=1e-9)
        np.testing.assert_allclose(own.percentile([0, 5, 50, 99]), metric.percentile([0, 5, 50, 99]), rtol=1e-9)
