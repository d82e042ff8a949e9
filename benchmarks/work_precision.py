"""Time against error on one core for low orbits under J2-J12, a day with hourly output: writes docs/work_precision.png.

    python benchmarks/work_precision.py

It needs the benchmarks extra. Slow peers fly fewer orbits; times are for one orbit, without compilation.
"""

from pathlib import Path

import astrojax
import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from astrojax.integrators import AdaptiveConfig, rkn1210_step
from peers import Heyoka, position_error
from propagation import TIMES, ZONALS, low_orbits, zonal_system
from scipy.integrate import solve_ivp
from timing import best_time, hardware, on_one_core

import jaxorb as jo
from jaxorb.constants import EARTH_MU, EARTH_RADIUS
from jaxorb.forces.zonal_gravity import legendre_derivatives
from jaxorb.study.figures import add_legend, new_plot

DYNAMICS, J = jo.Dynamics([ZONALS]), ZONALS.j.tolist()


def ours(tolerance):
    return lambda states: np.asarray(jo.propagate(DYNAMICS, states, TIMES, tolerance=tolerance).states)


def heyoka(tolerance):
    peer = Heyoka(zonal_system(), tolerance, 8, fast_math=True)
    return lambda states: peer(states, TIMES)


def vmapped(fly):
    compiled = jax.jit(jax.vmap(fly, (0, None)))
    return lambda tolerance: lambda states: np.asarray(compiled(states, tolerance))


@vmapped
def dopri8(state, tolerance):
    control = diffrax.ClipStepSizeController(diffrax.PIDController(tolerance, tolerance * 1e3), step_ts=TIMES)
    term, saveat = diffrax.ODETerm(lambda t, y, _: DYNAMICS.derivative(t, y)), diffrax.SaveAt(ts=TIMES)
    return diffrax.diffeqsolve(
        term, diffrax.Dopri8(), 0, TIMES[-1], 60.0, state, saveat=saveat, stepsize_controller=control
    ).ys


@vmapped
def astrojax_rkn(state, tolerance):
    """Its highest-order integrator, given jaxorb's zonal force, which is cheaper than its own general field."""
    config = AdaptiveConfig(abs_tol=tolerance * 1e3, rel_tol=tolerance, max_step=3600.0)

    def hour(carry, end):
        def step(carry):
            t, y, h = carry
            done = rkn1210_step(DYNAMICS.derivative, t, y, jnp.minimum(h, end - t), config)
            return t + done.dt_used, done.state, jnp.where(end - t < h, h, done.dt_next)

        carry = jax.lax.while_loop(lambda carry: carry[0] < end - 1e-9, step, carry)
        return carry, carry[1]

    return jax.lax.scan(hour, (jnp.zeros(()), state, jnp.array(300.0)), TIMES)[1]


def scipy(tolerance):
    def rate(t, state):
        x, y, z, *velocity = state.tolist()  # plain floats are faster than small arrays
        r = (x * x + y * y + z * z) ** 0.5
        derivatives, terms = (
            legendre_derivatives(z / r, 13),
            [(n, j * (EARTH_RADIUS / r) ** n) for n, j in enumerate(J, 2)],
        )
        outward = EARTH_MU / r**3 * (sum(term * derivatives[n + 1] for n, term in terms) - 1)
        return [
            *velocity,
            x * outward,
            y * outward,
            z * outward - EARTH_MU / r**2 * sum(term * derivatives[n] for n, term in terms),
        ]

    options = {"t_eval": TIMES, "rtol": tolerance, "atol": tolerance * 1e3}
    return lambda states: np.array([solve_ivp(rate, (0, TIMES[-1]), y, "DOP853", **options).y.T for y in states])


def main():
    astrojax.set_dtype(jnp.float64)
    states = low_orbits(4096)
    truth = Heyoka(zonal_system(), 1e-16, 8)(states, TIMES)
    plot, axes = new_plot(
        "A day of a low orbit, J2-J12, one core", "Largest position error [m]", "Time for one orbit [µs]"
    )
    contenders = {
        "jaxorb": (ours, 4096, [1.0, 0.1, 0.01, 2e-3, 2e-4]),
        "heyoka": (heyoka, 1024, [1e-10, 1e-11, 1e-12, 1e-13, 1e-14]),
        "astrojax RKN1210": (astrojax_rkn, 128, 10.0 ** -np.arange(9, 16)),
        "diffrax Dopri8, vmap": (dopri8, 128, 10.0 ** -np.arange(10, 15)),
        "SciPy DOP853": (scipy, 3, [1e-9, 1e-10, 1e-11, 1e-12, 1e-13]),
    }
    print(hardware())
    for name, (make, count, tolerances) in contenders.items():
        points = []
        for fly in map(make, tolerances):
            error = position_error(fly(states[:count]), truth[:count])
            with on_one_core():
                points.append((error, best_time(lambda fly=fly, count=count: fly(states[:count]), 2) / count * 1e6))
        met = [(time, error) for error, time in points if error <= 2e-3]
        print(f"{name}: " + ("{:.1f} µs at {:.1e} m".format(*min(met)) if met else f"never 2 mm: {points}"), flush=True)
        axes.loglog(*np.transpose(points), "o-", markersize=4, label=name)
    add_legend(plot, 2)
    (Path(__file__).parents[1] / "docs" / "work_precision.png").write_bytes(plot.png())


if __name__ == "__main__":
    main()
