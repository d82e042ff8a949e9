"""Time 1000 Kepler fits of 1000 samples each against a loop of SciPy's least_squares over the same model in NumPy.

    python benchmarks/kepler_fits.py [FITS [SAMPLES]]

Both sides fit the same noisy J2 orbits from the same guesses, and must reach the same minimum. SciPy runs with
whichever of its methods is fastest here. jaxorb runs in three ways, the best of which must be 10 times as fast: one
vmap, and fit after fit inside one compiled loop, which stays in the cache, on one thread and on all.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from scipy.optimize import least_squares
from timing import best_time, cores, hardware, timed

import jaxorb as jo
from jaxorb.constants import EARTH_MU

WANTED = 10


def numpy_kepler(initial, times):
    position, velocity = initial[:3], initial[3:]
    start = np.sqrt(position @ position)
    a = 1 / (2 / start - velocity @ velocity / EARTH_MU)
    n, e_cos, e_sin = np.sqrt(EARTH_MU / a**3), 1 - start / a, position @ velocity / np.sqrt(EARTH_MU * a)
    mean = change = n * times
    for _ in range(30):
        sine, versine = np.sin(change), 1 - np.cos(change)
        radius = start / a + e_cos * versine + e_sin * sine
        step = (change - e_cos * sine + e_sin * versine - mean) / radius
        if np.abs(step).max() < 1e-13:
            break
        change = change - step
    f, g = 1 - a / start * versine, (start / a * sine + e_sin * versine) / n
    weights = np.stack([f, g, -n * a / start * sine / radius, 1 - versine / radius], axis=1)
    return (weights.reshape(-1, 2) @ initial.reshape(2, 3)).reshape(-1, 6)


def scipy_fits(method, guesses, times, observed):
    def one(guess, own):
        return least_squares(lambda x: (numpy_kepler(x, times) - own).ravel(), guess, method=method, x_scale="jac").x

    return np.array([one(*case) for case in zip(guesses, observed, strict=True)])


def main(fits=1000, samples=1000):
    random = np.random.default_rng(0)
    elements = random.uniform([6.9e6, 0, 0.1, 0, 0, 0], [7.5e6, 0.02, 3, 6, 6, 6], (fits, 6))
    guesses, times = np.asarray(jo.elements_to_state(elements)), np.linspace(0, 60000, samples)
    flown = jo.propagate(jo.Dynamics([jo.ZonalGravity(2)]), guesses, times).states
    observed = np.asarray(flown) + random.normal(size=flown.shape) * np.repeat([10, 0.01], 3)

    def one(guess, own):
        return jo.fit(jo.models.Kepler(), guess, times, own)

    parts = [
        jax.device_put(part) for part in zip(*(np.array_split(x, cores()) for x in (guesses, observed)), strict=True)
    ]
    whole, in_turn = (
        jax.device_put([(guesses, observed)]),
        jax.jit(lambda *cases: jax.lax.map(lambda x: one(*x), cases)),
    )
    ways = {
        "vmap": (jax.jit(jax.vmap(one)), whole),
        "lax.map": (in_turn, whole),
        "lax.map, a thread for each core": (in_turn, parts),
    }
    ours = {}
    with ThreadPoolExecutor(cores()) as pool:
        for name, (function, batches) in ways.items():

            def run(function=function, batches=batches):
                return list(pool.map(lambda batch: jax.block_until_ready(function(*batch)), batches))

            first, results = timed(run)
            assert all(result.converged.all() for result in results)
            busy = time.process_time()
            best = best_time(run, 3)
            ours[name] = best, (time.process_time() - busy) / 3, first - best, np.vstack([x.initial for x in results])

    trials = {
        m: timed(lambda m=m: scipy_fits(m, guesses[:20], times, observed[:20]))[0] for m in ("lm", "trf", "dogbox")
    }
    method, their_busy = min(trials, key=trials.get), time.process_time()
    theirs, answers = timed(lambda: scipy_fits(method, guesses, times, observed))
    their_busy = time.process_time() - their_busy

    def misfit(initial):
        return np.array([np.linalg.norm(numpy_kepler(x, times) - y) for x, y in zip(initial, observed, strict=True)])

    print(f"{fits} fits of {samples} samples on {hardware()}")
    print(f"SciPy ({method}): {theirs:.3f} s ({their_busy:.3f} s of CPU)")
    least = misfit(answers)
    for name, (best, busy, compiling, initial) in ours.items():
        assert np.abs(misfit(initial) / least - 1).max() < 1e-7, "the two sides reached different minima"
        print(f"{name}: {best:.3f} s ({busy:.3f} s of CPU, {compiling:.1f} s to compile), ratio {theirs / best:.1f}")
    return theirs / min(entry[0] for entry in ours.values()) >= WANTED


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
