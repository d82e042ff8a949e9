"""A gradient in thousands of parameters: one day in low orbit under `jit`, beside diffrax's Dopri8 and its adjoint.

diffrax flies the same forces, at the loosest tolerance that holds 2 mm, and is told of the table's discontinuities.

    python benchmarks/gradients.py [ROW ...]
"""

import sys
from functools import partial

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from timing import best_times, hardware, timed

import jaxorb as jo

DAY, ALLOWED = 86400.0, 2e-3
SCALE = np.repeat([7e6, 7.5e3], 3)
START = jo.elements_to_state([6863.1e3, 0.0016, 1.71, 1.47, 0.04, 2.33])
SWITCHES = np.linspace(0, DAY, 501)[1:-1]


class Learned(jo.Force):
    network: eqx.nn.MLP
    smoothness = jo.Smoothness.SMOOTH

    def acceleration(self, t, position, velocity, context):
        return 1e-5 * self.network(jnp.concatenate([position, velocity]) / SCALE)


class ThrustTable(jo.Force):
    levels: jax.Array
    smoothness = jo.Smoothness.SMOOTH

    @property
    def discontinuities(self):
        return SWITCHES

    def acceleration(self, t, position, velocity, context):
        return self.levels[:, jnp.clip(jnp.floor(t / (DAY / 500)).astype(int), 0, 499)]


def network(width):
    weights, layers = eqx.partition(eqx.nn.MLP(6, 3, width, 2, jnp.tanh, key=jax.random.key(0)), eqx.is_array)
    return weights, lambda own: jo.Dynamics([jo.ZonalGravity(12), Learned(eqx.combine(own, layers))])


def thrust_table():
    levels = 1e-5 * jax.random.normal(jax.random.key(0), (3, 500))
    return levels, lambda own: jo.Dynamics([jo.ZonalGravity(12), ThrustTable(own)])


def field():
    dynamics = jo.Dynamics([jo.HarmonicGravity(20)], epoch="2025-03-01")
    return dynamics.gravity.coefficients, lambda own: eqx.tree_at(lambda d: d.gravity.coefficients, dynamics, own)


ROWS = {
    "small-network": partial(network, 27),
    "large-network": partial(network, 95),
    "table": thrust_table,
    "field": field,
}


def ours(build, parameters):
    return jo.propagate(build(parameters), START, [DAY]).states[0, :3]


def peer(build, parameters, tolerance):
    dynamics = build(parameters)
    controller = diffrax.PIDController(rtol=tolerance, atol=tolerance)
    if isinstance(dynamics.forces[-1], ThrustTable):
        controller = diffrax.ClipStepSizeController(controller, jump_ts=SWITCHES)
    term = diffrax.ODETerm(lambda t, y, own: own.derivative(t, y * SCALE) / SCALE)
    solution = diffrax.diffeqsolve(
        term, diffrax.Dopri8(), 0.0, DAY, None, START / SCALE, dynamics, stepsize_controller=controller, max_steps=8192
    )
    return solution.ys[0, :3] * SCALE[:3]


def row(name):
    parameters, build = ROWS[name]()
    forward, theirs = jax.jit(partial(ours, build)), jax.jit(partial(peer, build))
    truth = theirs(parameters, 1e-15)
    ladder = 10.0 ** np.arange(-10, -15, -0.25)
    tolerance = next(t for t in ladder if np.linalg.norm(theirs(parameters, t) - truth) <= ALLOWED)
    gradients = jax.grad(lambda own: ours(build, own)[0]), jax.grad(lambda own, t: peer(build, own, t)[0])
    (first, mine), (second, other) = (
        timed(jax.jit(function).lower(parameters, *rest).compile)
        for function, rest in zip(gradients, [(), (tolerance,)], strict=True)
    )
    calls = partial(forward, parameters), partial(mine, parameters), partial(other, parameters, tolerance)
    once, gradient, peers = best_times([lambda call=call: jax.block_until_ready(call()) for call in calls], 9)
    found, expected = (ravel_pytree(call())[0] for call in calls[1:])
    errors = (np.linalg.norm(x - truth) * 1e3 for x in (forward(parameters), theirs(parameters, tolerance)))
    print(
        f"{name}, {found.size} numbers: forward {once * 1e3:.2f} ms, gradient {gradient * 1e3:.1f} ms ({gradient / once:.1f} forward runs), "
        f"diffrax {peers * 1e3:.1f} ms ({peers / gradient:.1f} times as long); they differ by {np.linalg.norm(found - expected) / np.linalg.norm(expected):.1e}; "
        "errors {:.2f} / {:.2f} mm; ".format(*errors)
        + f"compilation {first:.1f} / {second:.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    print(hardware())
    for name in sys.argv[1:] or ROWS:
        row(name)
