"""`jo.simulate` against the same closed loop in plain diffrax: `python benchmarks/closed_loop.py`.

Three deputies hold their places about a chief for a day in low orbit, under J2 to J12, with a PD law that is sampled
every 60 s. Both sides call the same force code and the same controller. diffrax gets one solve for each period, inside
a `scan`, and the quickest of several settings that is as accurate as jaxorb's default tolerance promises.
"""

import argparse
import time
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from timing import hardware

import jaxorb as jo

jax.config.update("jax_enable_compilation_cache", False)  # or compiling would not be timed

PERIOD, PERIODS, TOLERANCE = 60.0, 1440, 2e-3
TIMES = PERIOD * np.arange(1, PERIODS + 1)
DYNAMICS = jo.Dynamics([jo.ZonalGravity(12)])
CHIEF = jo.elements_to_state([6878e3, 0.001, 1.7, 0.3, 0.2, 0.1])
SLOTS = np.array([[0.0, along, 0, 0, 0, 0] for along in (0, 300, -300, 600)])
STATES = jo.from_rtn(CHIEF, SLOTS + np.outer([0, 1, -1, 2], [10, 20, 15, 0, 0, 0]))
GAINS = jnp.array([2e-5, 8e-3])

ONE_STEP = {"solver": diffrax.Dopri8(), "dt0": PERIOD, "max_steps": 1}
SETTINGS = {
    "Dopri8, one step a period": ONE_STEP,
    "Tsit5, two steps a period": {"solver": diffrax.Tsit5(), "dt0": PERIOD / 2, "max_steps": 2},
    "Dopri8, PID controller": ONE_STEP | {"stepsize_controller": diffrax.PIDController(1e-13, 1e-9), "max_steps": 16},
}


def controller(gains, t, states, memory, key):
    error = jo.to_rtn(states[0], states) - SLOTS
    return -(gains[0] * error[:, :3] + gains[1] * error[:, 3:]) @ jo.rtn_axes(states[0]), memory


def with_jaxorb(gains):
    return jo.simulate(DYNAMICS, STATES, TIMES, partial(controller, gains), period=PERIOD).states


def with_diffrax(settings, gains):
    def rates(t, states, thrust):
        return jax.vmap(DYNAMICS.derivative, (None, 0))(t, states).at[:, 3:].add(thrust)

    def period(states, end):
        thrust, _ = controller(gains, end - PERIOD, states, None, None)
        term = diffrax.ODETerm(rates)
        states = diffrax.diffeqsolve(term, t0=end - PERIOD, t1=end, y0=states, args=thrust, throw=False, **settings).ys[
            0
        ]
        return states, states

    return jnp.swapaxes(jax.lax.scan(period, STATES, TIMES)[1], 0, 1)


def loss(fly, gains):
    states = fly(gains)
    return jnp.mean((jo.to_rtn(states[0], states) - SLOTS[:, None])[..., :3] ** 2)


def measured(function, clock):
    """The result, the time to compile [s], and the best of five runs [ms]."""
    start = clock()
    compiled = jax.jit(function).lower(GAINS).compile()
    marks = [clock()]
    for _ in range(5):
        result = jax.block_until_ready(compiled(GAINS))
        marks.append(clock())
    return np.asarray(result), marks[0] - start, 1e3 * np.diff(marks).min()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="use the process's CPU time, for a busy machine")
    clock = time.process_time if parser.parse_args().cpu_time else time.perf_counter
    print(hardware())
    truth = jax.jit(partial(with_diffrax, ONE_STEP | {"dt0": PERIOD / 4, "max_steps": 4}))(GAINS)
    flights = {"jo.simulate": with_jaxorb} | {
        f"diffrax: {name}": partial(with_diffrax, x) for name, x in SETTINGS.items()
    }

    print(f"{'Forward':36} {'ms':>8} {'compile s':>10} {'error mm':>10}")
    good = {}
    for name, fly in flights.items():
        states, compiling, running = measured(fly, clock)
        error = np.linalg.norm((states - truth)[..., :3], axis=-1).max()
        print(f"{name:36} {running:8.1f} {compiling:10.1f} {error * 1e3:10.3f}")
        if error <= TOLERANCE and name != "jo.simulate":
            good[name] = running

    print(f"{'Gradient in the gains':36} {'ms':>8} {'compile s':>10} {'differs by':>10}")
    gradients = []
    for name in ("jo.simulate", min(good, key=good.get)):
        gradient, compiling, running = measured(jax.grad(partial(loss, flights[name])), clock)
        gradients.append(gradient)
        print(f"{name:36} {running:8.1f} {compiling:10.1f} {np.abs(gradient / gradients[0] - 1).max():10.1e}")


if __name__ == "__main__":
    main()
