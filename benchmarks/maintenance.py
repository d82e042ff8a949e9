"""Time 60 days of station-keeping for Kulik's wheel about a Molniya orbit under J2, alone and as 256 dispersed runs.

python benchmarks/maintenance.py
"""

import jax
import numpy as np
from timing import best_time, hardware, timed

import jaxorb as jo


def main():
    dynamics, times = jo.Dynamics([jo.ZonalGravity(2)]), np.linspace(0, 120.49 * 43082.3, 121)
    chief = jo.elements_to_state(jo.mean_to_osculating([26561e3, 0.72, *np.radians([63.4, 50, 270, 180])]))
    formation = jo.first_guess(dynamics, chief, jo.EccentricWheel(10e3, phase=np.radians(135)))
    loop = jo.Maintenance(dynamics, formation.states, times, target=formation.target)

    def once():
        return loop.fly().total_delta_v.block_until_ready()

    first, _ = timed(once)
    print(f"{hardware()}: 60 days take {best_time(once):.3f} s ({first:.0f} s at first)")
    starts = formation.states + np.random.default_rng(0).normal(size=(256, 2, 6)) * np.repeat([1.0, 1e-3], 3)
    many = jax.jit(jax.vmap(lambda states: loop.fly(states).total_delta_v))
    compile_time, compiled = timed(lambda: many.lower(starts).compile())
    seconds, costs = timed(lambda: np.asarray(compiled(starts)))
    print(f"256 dispersed runs take {seconds:.1f} s, after {compile_time:.0f} s to compile")
    print(f"Their Δv is {costs.min():.3f} to {costs.max():.3f} m/s")


if __name__ == "__main__":
    main()
