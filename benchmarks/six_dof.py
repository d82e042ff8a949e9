"""Coupled orbit and attitude (J2, gravity gradient, a full inertia matrix, one orbit), beside heyoka's batch mode.

    python benchmarks/six_dof.py

For each of heyoka's tolerances, its faster batch width is timed. jaxorb then takes the loosest tolerances at which its
worst errors in attitude and in position are no greater. Both use every core. Exits with 1 if jaxorb is slower.
"""

import argparse
import sys
from functools import partial

import heyoka as hy
import numpy as np
import peers
import timing

import jaxorb as jo
from jaxorb.constants import EARTH_J2, EARTH_MU

INERTIA = np.array([[4.0, 0.1, 0.2], [0.1, 5.0, 0.3], [0.2, 0.3, 6.0]])
TIMES = np.array([0.0, 5800.0])
RATES = {"tumbling at 1 deg/s": np.radians(1.0), "drifting at 0.06 deg/s": np.radians(0.06)}
# heyoka measures the error of all states by one norm. In SI the position would drown the attitude.
UNITS = np.repeat([7e6, 7e3, 1.0, 0.01], [3, 3, 4, 3])
ROUNDING = 2e-6  # m; position errors below this are the reference's own


def heyoka_system():
    def cross(a, b):
        return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]

    def times(matrix, vector):
        return [hy.sum([float(entry) * x for entry, x in zip(row, vector, strict=True)]) for row in matrix]

    (s, *axis), rate, r = hy.make_vars("s", "i", "j", "k"), hy.make_vars("p", "q", "r"), peers.POSITION
    doubled = [2.0 * x for x in cross(axis, r)]
    in_body = [x - s * y + z for x, y, z in zip(r, doubled, cross(axis, doubled), strict=True)]
    scale = 3 * EARTH_MU * hy.sum([x**2 for x in r]) ** -2.5
    torques = zip(cross(in_body, times(INERTIA, in_body)), cross(rate, times(INERTIA, rate)), strict=True)
    spin_up = times(np.linalg.inv(INERTIA), [scale * gradient - gyroscopic for gradient, gyroscopic in torques])
    turning = [-0.5 * hy.sum([a * w for a, w in zip(axis, rate, strict=True)])]
    turning += [0.5 * (s * w + x) for w, x in zip(rate, cross(axis, rate), strict=True)]
    system = peers.equations(peers.zonal_acceleration([EARTH_J2]))
    names, sides = zip(*system, *zip([s, *axis, *rate], turning + spin_up, strict=True), strict=True)
    sides = hy.subs(list(sides), {name: float(unit) * name for name, unit in zip(names, UNITS, strict=True)})
    return [(name, side * float(1 / unit)) for name, side, unit in zip(names, sides, UNITS, strict=True)]


def random_states(count, rate):
    random = np.random.default_rng(0)
    elements = random.uniform([6.85e6, 0, 0, 0, 0, 0], [7.05e6, 0.005, np.pi, *[2 * np.pi] * 3], (count, 6))
    q, axis = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (random.normal(size=(count, n)) for n in (4, 3)))
    return np.c_[jo.elements_to_state(elements), q, rate * axis]


def errors(states, truth):
    q = states[..., 6:10] / np.linalg.norm(states[..., 6:10], axis=-1, keepdims=True)
    angle = 2 * np.linalg.norm(q - truth[..., 6:10], axis=-1).max()
    return np.array([angle, max(peers.position_error(states, truth), ROUNDING)])


def loosest_tolerances(fly, truth, allowed):
    """Tighten whichever of the two tolerances has too large an error, until neither has."""
    radians, metres = allowed * 1e5
    while (excess := errors(fly(metres, radians), truth) / allowed).max() > 1:
        if radians < 1e-14 or metres < 1e-8:
            sys.exit(f"jaxorb does not reach errors of {allowed}.")
        radians, metres = np.array([radians, metres]) / np.where(excess > 1, np.clip(excess**0.5, 1.1, 3), 1)
    return metres, radians


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1024, help="a multiple of 8")
    parser.add_argument("--tolerances", type=float, nargs="+", default=[1e-7, 1e-9, 1e-11], help="heyoka's")
    options = parser.parse_args()
    hy.llvm_state.set_diskcache_enabled(False)  # or its compilation would seem free
    dynamics, body, system = jo.Dynamics([jo.ZonalGravity(2)]), jo.RigidBody(inertia=INERTIA), heyoka_system()

    def ours(states, metres, radians):
        settings = {"torques": [jo.GravityGradient()], "tolerance": metres, "attitude_tolerance": radians}
        return np.asarray(jo.propagate_six_dof(dynamics, body, states, TIMES, **settings).states)

    def theirs(integrator, states):
        return integrator(states / UNITS, TIMES) * UNITS

    reference = peers.Heyoka(system, 1e-18, 8, 13, compact_mode=True, high_accuracy=True)
    rivals = [[peers.Heyoka(system, tol, width, 13, fast_math=True) for width in (4, 8)] for tol in options.tolerances]
    first_call, _ = timing.timed(partial(ours, random_states(options.runs, 0.0), 1.0, 1e-6))
    print(f"{options.runs} runs on {timing.hardware()}")
    print(f"Compilation: jaxorb {first_call:.1f} s, heyoka {rivals[-1][-1].compile_time:.1f} s\n")
    print("| Case | heyoka | Its error [rad, m] | Its time [ms] | Our error | Our time [ms] | Speed-up |")
    print("|---" * 7 + "|")
    ratios = []
    for case, rate in RATES.items():
        states = random_states(options.runs, rate)
        truth = theirs(reference, states)
        for widths in rivals:
            k = timing.best_times([partial(theirs, own, states) for own in widths], 15).argmin()
            allowed = errors(theirs(widths[k], states), truth)
            tolerances = loosest_tolerances(partial(ours, states), truth, allowed)
            sides = partial(ours, states, *tolerances), partial(theirs, widths[k], states)
            our_time, their_time = timing.best_times(sides, 50)
            ratios.append(their_time / our_time)
            shown = ("{:.1e}, {:.1e}".format(*found) for found in (allowed, errors(ours(states, *tolerances), truth)))
            cells = (f"{error} | {time * 1e3:.1f}" for error, time in zip(shown, (their_time, our_time), strict=True))
            print(f"| {case} | {widths[k].label} | {' | '.join(cells)} | {ratios[-1]:.2f} |", flush=True)
    return int(min(ratios) < 1)


if __name__ == "__main__":
    sys.exit(main())
