"""jaxorb against heyoka at equal error: one day with hourly output, on one core and then on all.

    python benchmarks/propagation.py [ROW ...] [--compile-limit SECONDS]

Each side gets the loosest tolerance that meets the row's error, measured against a tighter solution. heyoka also
gets fast_math, its best batch size, and compact mode only if the other does not compile within the limit.
"""

import argparse
import multiprocessing
from dataclasses import dataclass

import heyoka as hy
import jax
import numpy as np
from peers import POSITION, VELOCITY, Heyoka, equations, position_error, zonal_acceleration
from timing import best_time, best_times, hardware, on_one_core, timed

import jaxorb as jo
from jaxorb.constants import EARTH_ROTATION_RATE, ELLIPSOID_RADIUS, MOON_MU, SUN_MU

TIMES = np.linspace(0.0, 86400.0, 25)
EPOCH = "2023-02-10T06:00:00Z"
ZONALS = jo.ZonalGravity(12)


def low_orbits(count):
    rng = np.random.default_rng(0)
    shape = np.c_[rng.uniform(6.8e6, 7.2e6, count), rng.uniform(0, 0.005, count), rng.uniform(0, np.pi, count)]
    return np.asarray(jo.elements_to_state(np.c_[shape, rng.uniform(0, 2 * np.pi, (count, 3))]))


def molniya_orbits(count):
    node, mean = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, count))
    shape = np.tile([26561e3, 0.72, np.radians(63.4)], (count, 1))
    return np.asarray(
        jo.elements_to_state(np.c_[shape, node, np.full(count, 4.712), jo.mean_to_true_anomaly(mean, 0.72)])
    )


def zonal_system():
    return equations(zonal_acceleration(ZONALS.j.tolist()))


def variational_system():
    return hy.var_ode_sys(zonal_system(), hy.var_args.vars)


def field_system():
    """The Earth turns about z alone here, which spares heyoka the precession and polar motion that jaxorb has."""
    (x, y, z), cosine, sine = POSITION, hy.cos(EARTH_ROTATION_RATE * hy.time), hy.sin(EARTH_ROTATION_RATE * hy.time)
    ax, ay, az = hy.model.egm2008_acc([cosine * x + sine * y, cosine * y - sine * x, z], 12, 12)
    return equations([cosine * ax - sine * ay, sine * ax + cosine * ay, az])


def perturbed_system():
    """heyoka gets the Sun and Moon as cubics in time and a spherical height, both cheaper than jaxorb's."""
    total, dynamics = zonal_acceleration(ZONALS.j.tolist()), jo.Dynamics([ZONALS], epoch=EPOCH)
    sky = jax.vmap(dynamics.environment.at)(TIMES)
    for mu, path in ((SUN_MU, sky.sun), (MOON_MU, sky.moon)):
        body = [((a * hy.time + b) * hy.time + c) * hy.time + d for a, b, c, d in np.polyfit(TIMES, path, 3).T.tolist()]
        line = [there - here for there, here in zip(body, POSITION, strict=True)]
        near, far = (mu * hy.sum([part**2 for part in vector]) ** -1.5 for vector in (line, body))
        total = [a + near * d - far * b for a, d, b in zip(total, line, body, strict=True)]
    (x, y, z), (vx, vy, vz) = POSITION, VELOCITY
    wind = [vx + EARTH_ROTATION_RATE * y, vy - EARTH_ROTATION_RATE * x, vz]
    density = 3.725e-12 * hy.exp((ELLIPSOID_RADIUS + 400e3 - hy.sqrt(hy.sum([x**2, y**2, z**2]))) / 58515.0)
    scale = -0.5 * 0.022 * density * hy.sqrt(hy.sum([part**2 for part in wind]))
    return equations([a + scale * w for a, w in zip(total, wind, strict=True)])


def matrix_error(matrices, truth):
    """The worst Frobenius norm of the difference, relative to the matrix's, in units where the orbit's rate is 1."""
    scale = np.repeat([1.0, 1e3], 3)
    ours, theirs = (np.asarray(x)[..., -36:].reshape(-1, 6, 6) * scale[:, None] / scale for x in (matrices, truth))
    return np.max(np.linalg.norm(ours - theirs, axis=(1, 2)) / np.linalg.norm(theirs, axis=(1, 2)))


@dataclass
class Row:
    title: str
    states: np.ndarray
    allowed: float
    goal: float
    system: object = zonal_system
    forces: tuple = (ZONALS,)
    heavy: bool = False
    jit: bool = False

    @property
    def same_model(self):
        return self.system in (zonal_system, variational_system)

    def error(self, found, truth):
        return (matrix_error if self.system is variational_system else position_error)(found, truth)

    def ours(self, tolerance):
        dynamics = jo.Dynamics(self.forces, epoch=None if self.same_model else EPOCH)
        states = self.states[0] if len(self.states) == 1 else self.states

        def fly(start):
            return jo.propagate(dynamics, start, TIMES, tolerance=tolerance).states

        def matrices():
            return jax.jacfwd(lambda shift: fly(states + shift))(np.zeros(6)).reshape(len(states), len(TIMES), 36)

        if self.system is variational_system:
            return lambda: matrices().block_until_ready()
        call = jax.jit(fly) if self.jit else fly
        return lambda: call(states).block_until_ready()


def rows():
    forces = (ZONALS, jo.Drag(jo.Exponential()), jo.ThirdBody("sun"), jo.ThirdBody("moon"))
    return {
        "low": Row("4096 low orbits, J2-J12", low_orbits(4096), 2e-3, 5),
        "molniya": Row("4096 Molniya orbits, J2-J12", molniya_orbits(4096), 1e-2, 2),
        "one": Row("One low orbit, J2-J12", low_orbits(1), 2e-3, 3),
        "jit": Row("One low orbit, J2-J12, in the caller's jit", low_orbits(1), 2e-3, 3, jit=True),
        "matrices": Row("1024 transition matrices", low_orbits(1024), 1e-6, 10, variational_system, heavy=True),
        "field": Row(
            "1024 low orbits, 12x12", low_orbits(1024), 1e-2, 3, field_system, (jo.HarmonicGravity(12),), True
        ),
        "perturbed": Row("1024 low orbits, drag, Sun, Moon", low_orbits(1024), 0.1, 5, perturbed_system, forces),
    }


def compile_only(system, tolerance, width):
    Heyoka(system(), tolerance, width, fast_math=True)  # heyoka's disk cache keeps the result for the parent


def compiles_in_time(row, tolerance, width, limit):
    child = multiprocessing.get_context("spawn").Process(target=compile_only, args=(row.system, tolerance, width))
    child.start()
    child.join(limit)
    child.kill()
    return child.exitcode == 0


def best_heyoka(row, limit):
    """The peer, and its truth. Its cost changes only with the Taylor order, so one tolerance of each is tried."""
    system, widths = row.system(), (1,) if len(row.states) == 1 else (8, 4, 16)
    tightest = 1e-11 if row.system is variational_system else 1e-16
    truth = Heyoka(system, tightest, widths[0], compact_mode=row.heavy)(row.states, TIMES)
    for order in range(int(-np.log(tightest) / 2) - 5, 20):
        tolerance = np.exp(-2.0 * (order - 1)) * 1.01
        peer = Heyoka(system, tolerance, widths[0], fast_math=True, compact_mode=True)
        sample = row.states[:64]
        if row.error(peer(sample, TIMES), truth[:64]) <= row.allowed >= row.error(peer(row.states, TIMES), truth):
            break
    compact = row.heavy and not compiles_in_time(row, tolerance, widths[0], limit)
    widths = widths[:2] if row.heavy and not compact else widths  # each one takes minutes to compile
    peers = [Heyoka(system, tolerance, width, fast_math=True, compact_mode=compact) for width in widths]
    with on_one_core():
        return min(peers, key=lambda peer: best_time(lambda: peer(sample, TIMES), 3)), compact, truth


def measure(row, limit):
    compile_time, _ = timed(row.ours(None))
    peer, compact, peer_truth = best_heyoka(row, limit)
    truth = peer_truth if row.same_model else np.asarray(row.ours(1e-6)())
    ladder = [10.0**k for k in np.arange(2, -3.1, -0.125)]
    tolerance = next(step for step in ladder if row.error(row.ours(step)(), truth) <= row.allowed)
    fly, repeats = row.ours(tolerance), 200 if len(row.states) == 1 else 4 if row.heavy else 10

    def both():
        return 1e6 / len(row.states) * best_times([fly, lambda: peer(row.states, TIMES)], repeats)

    with on_one_core():
        single = both()
    cells = [f"{a:.1f} / {b:.0f} | {b / a:.1f}" for a, b in (single, both())]
    errors = f"{row.error(fly(), truth):.1e} / {row.error(peer(row.states, TIMES), peer_truth):.1e}"
    print(f"| {row.title} | {errors} | {' | '.join(cells)} | {row.goal} |")
    mode = "compact" if compact else "not compact"
    print(
        f"    ours: tolerance {tolerance:.2g}, first call {compile_time:.1f} s; heyoka: {peer.label}, {mode}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help="low, molniya, one, jit, matrices, field, perturbed; all by default")
    parser.add_argument("--compile-limit", type=float, default=120.0)
    options, table = parser.parse_args(), rows()
    print(f"{hardware()}; jax {jax.__version__}, heyoka {hy.__version__}. Microseconds a trajectory, ours / heyoka.")
    print("| Work | Error | One core | Ratio | All cores | Ratio | Goal |")
    for name in options.rows or table:
        measure(table[name], options.compile_limit)


if __name__ == "__main__":
    main()
