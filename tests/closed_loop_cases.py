"""One closed loop, whose numbers vary and whose shapes do not, so that the tests share its compiled code.

Its truth is SciPy's DOP853, on forces and a mass equation that share no code with jaxorb.
"""

from itertools import pairwise

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp
from truth import J2, MU, RADIUS, zonal_acceleration

import jaxorb as jo

G0 = 9.80665
MASS, AREA, ISP = np.array([100.0, 20.0, 50.0]), np.array([1.0, 2.0, 0.5]), np.array([200.0, 2.0, 70.0])
DENSITY, HEIGHT, SCALE = 3e-12, 400e3, 60e3
LOW = (6800e3, 0.001, 1.7)
TIMES = np.array([0.0, 600.0, 1234.5, 4000.0, 5580.0])


def dynamics(dry_mass=1e-3):
    drag = jo.Drag(jo.Exponential(DENSITY, HEIGHT, SCALE), rotation_rate=0.0, radius=RADIUS, flattening=0.0)
    craft = jo.Spacecraft(MASS, AREA, dry_mass=dry_mass * np.ones(3))
    return jo.Dynamics([jo.ZonalGravity(j=[J2], mu=MU, radius=RADIUS), drag], craft)


def formation(a, e, i, apart=1.0):
    chief = np.asarray(jo.elements_to_state([a, e, i, 0.3, 0.2, -0.4]))
    return chief + apart * np.array([[0, 0, 0, 0, 0, 0], [100, 50, -80, 0, 0.1, 0], [-60, 200, 30, 0.05, 0, 0]])


class Follower(eqx.Module):
    """Each satellite is drawn to the one before it, and pushed along its velocity. The last may fail at a time."""

    stiffness: float = 4e-6
    damping: float = 2e-3
    push: float = 1e-5
    fails_at: float = np.inf

    def thrust(self, states):
        gap = states[np.array([0, 0, 1])] - states
        return self.stiffness * gap[:, :3] + self.damping * gap[:, 3:] + self.push * states[:, 3:] / 7500

    def __call__(self, t, states, memory, key):
        thrust = self.thrust(states) + jnp.where((t >= self.fails_at) & (np.arange(3) == 2), jnp.nan, 0.0)[:, None]
        if memory is None:
            return thrust, None
        return thrust + memory["bias"], {"bias": 0.9 * memory["bias"], "calls": memory["calls"] + 1, "last": t}


def first_memory(bias=1e-5):
    return {"bias": bias, "calls": 0, "last": 0}


def simulate(states, times=TIMES, controller=None, period=60.0, dry_mass=1e-3, isp=ISP):
    memory = None if period is None else first_memory()
    return jo.simulate(dynamics(dry_mass), states, times, controller or Follower(), memory, period, isp)


def rates(rows, thrust, isp=ISP):
    """Of position, velocity, mass and Δv."""
    position, velocity, mass, size = rows[:, :3], rows[:, 3:6], rows[:, 6], np.linalg.norm(thrust, axis=1)
    density = DENSITY * np.exp((RADIUS + HEIGHT - np.linalg.norm(position, axis=1)) / SCALE)
    drag = -(0.5 * 2.2 * density * AREA / mass * np.linalg.norm(velocity, axis=1))[:, None] * velocity
    gravity = np.array([zonal_acceleration(own, [J2]) for own in position])
    return np.column_stack([velocity, gravity + drag + thrust, -mass * size / (G0 * isp), size])


def by_scipy(states, times=TIMES, controller=None, period=60.0, isp=ISP, event=None):
    """The rows of `rates` at the times, as (satellite, time, 8). With an event, the time of that."""
    law, samples = controller or Follower(), np.arange(0, max(times), period or np.inf) if period else [0.0]
    found = {0.0: np.column_stack([states, MASS, np.zeros(3)])}

    def flat(t, y):
        rows = y.reshape(3, 8)
        return rates(rows, held if period else law.thrust(rows[:, :6]), isp).ravel()

    for begin, end in pairwise(np.union1d(samples, times)):
        if begin in samples:
            held = law.thrust(found[begin][:, :6]) + 1e-5 * 0.9 ** list(samples).index(begin)
        first = min(end - begin, 60.0)
        part = solve_ivp(
            flat, (begin, end), found[begin].ravel(), "DOP853", rtol=3e-14, atol=1e-12, events=event, first_step=first
        )
        if event and len(part.t_events[0]):
            return part.t_events[0][0]
        found[end] = part.y[:, -1].reshape(3, 8)
    return np.stack([found[t] for t in times], axis=1)
