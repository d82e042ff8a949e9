"""How `propagate` scales, what its gradient and its compilation cost, and how near the core's limit it runs.

python benchmarks/scaling.py
"""

import resource
import subprocess
import sys
from functools import partial

import jax
import numpy as np
from propagation import EPOCH, TIMES, ZONALS, low_orbits, molniya_orbits
from timing import best_time, best_times, hardware, on_one_core, timed

import jaxorb as jo
from jaxorb.propagation.integrators import step_size, stormer

SIMPLE = jo.Dynamics([ZONALS])


def full_forces():
    forces = [ZONALS, jo.Drag(jo.HarrisPriester()), jo.SolarPressure(), jo.ThirdBody("sun"), jo.ThirdBody("moon")]
    return jo.Dynamics(forces, epoch=EPOCH, span=(0, 30 * 86400))


def forward(states, times=TIMES, dynamics=SIMPLE):
    return lambda: jo.propagate(dynamics, states, times).states.block_until_ready()


def final_sum(states, times, dynamics):
    return jo.propagate(dynamics, states, times).states[..., -1, :].sum()


def gradient(states, times=TIMES, dynamics=SIMPLE):
    return lambda: jax.grad(final_sum)(states, times, dynamics).block_until_ready()


def seconds(function):
    function()
    return best_time(function)


def all_cores_and_one(function):
    with on_one_core():
        alone = seconds(function)
    return seconds(function), alone


def ratio(slow, fast):
    first, second = best_times([slow, fast], 8)
    return first / second


def under_jit(states, dynamics):
    """A gradient and a forward run, as in an optimiser's compiled step, where JAX's own Python is not run again."""
    loss = partial(final_sum, times=TIMES, dynamics=dynamics)
    return [lambda f=f: f(states).block_until_ready() for f in (jax.jit(jax.grad(loss)), jax.jit(loss))]


def in_a_fresh_process(part):
    states = low_orbits(16)
    if part == "compile":
        print(f"First J2-J12 call: {timed(forward(states[0]))[0]:.1f} s")
        print(f"First full-force gradient: {timed(gradient(states[0], dynamics=full_forces()))[0]:.1f} s")
    elif part == "peak":
        matrix = np.ones((2000, 2000))
        print(2 * 2000**3 / seconds(lambda: matrix @ matrix) / 1e9)
    elif part == "batch":
        print(f"First J2-J12 call for 4096 orbits: {timed(forward(low_orbits(4096)))[0]:.1f} s")
    else:
        gradient(states, np.linspace(0, 30 * 86400, 721), full_forces())()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"Peak memory of a full-force gradient, 16 satellites for 30 days: {peak:.2f} GB")


def operations(states):
    """XLA's count for one force evaluation, plus the predictor and the two sums, times the number of steps."""
    force = jax.jit(jax.vmap(lambda dynamics, r: dynamics.acceleration(0.0, r, r), (None, 0)))
    two, three = (force.lower(SIMPLE, states[:lanes, :3]).cost_analysis() for lanes in (2, 3))
    each = sum(three[kind] - two[kind] for kind in ("flops", "transcendentals")) + 3 * (2 * stormer.NODES + 3)
    orbits = jax.vmap(step_size.osculating_orbit, (None, 0))(SIMPLE, states)
    steps = jax.vmap(step_size.longest_step, (None, 0, None, None))(SIMPLE, orbits, 2e-3, TIMES[-1])
    return each, TIMES[-1] / float(step_size.rounded_step(steps.min()))


def main():
    print(hardware())
    for part in ("compile", "batch", "memory"):
        subprocess.run([sys.executable, __file__, part], check=True)
    low, high = low_orbits(4096), molniya_orbits(4096)
    (base, alone), (each, steps) = np.min([all_cores_and_one(forward(low)) for _ in range(5)], axis=0), operations(low)
    with on_one_core():
        peak = float(subprocess.check_output([sys.executable, __file__, "peak"]))  # born on one core, so one thread
    mixed = np.random.default_rng(0).permutation(np.vstack([low, high]))
    print(f"All cores over one: {alone / base:.2f}")
    print(f"Ten times the batch: {seconds(forward(low_orbits(40960))) / base:.1f} times as long")
    print(f"Ten times the duration: {seconds(forward(low, 10 * TIMES)) / base:.1f} times as long")
    print(f"A mixed batch over its parts: {seconds(forward(mixed)) / (base + seconds(forward(high))):.2f}")
    print(
        f"With eclipses over without: {seconds(forward(low, dynamics=jo.Dynamics([ZONALS, jo.SolarPressure()], epoch=EPOCH))) / base:.1f}"
    )
    whole, empty = 1e6 * best_times([forward(low[0]), forward(low[0], 0 * TIMES)], 500)
    print(f"One orbit: {whole:.0f} µs, and {empty:.0f} µs if it takes no step")
    for name, states, dynamics in (
        ("4096, J2-J12", low, SIMPLE),
        ("16, J2-J12", low[:16], SIMPLE),
        ("one, J2-J12", low[0], SIMPLE),
        ("1024, full forces", low[:1024], full_forces()),
        ("256, 12x12", low[:256], jo.Dynamics([jo.HarmonicGravity(12)], epoch=EPOCH)),
    ):
        plain = ratio(gradient(states, dynamics=dynamics), forward(states, dynamics=dynamics))
        compiled = ratio(*under_jit(states, dynamics))
        print(f"Reverse-mode gradient over a forward run, {name}: {plain:.1f}, and {compiled:.1f} under jit")
    rate = each * steps * len(low) / alone / 1e9
    print(
        f"{each:.0f} operations a step, {steps:.0f} steps: {rate:.1f} GFLOP/s of {peak:.0f} in a matrix product ({rate / peak:.0%})"
    )


if __name__ == "__main__":
    in_a_fresh_process(sys.argv[1]) if sys.argv[1:] else main()
