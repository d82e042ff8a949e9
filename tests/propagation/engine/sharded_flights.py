"""Run by test_sharding.py in a process of its own, as the number of devices is fixed when JAX starts."""

import sys

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxorb as jo

jax.config.update("jax_num_cpu_devices", 4)
MU, TIMES, SPLIT = 3.986004415e14, np.array([1000.0, 3000.0]), PartitionSpec("x")
RADII = np.linspace(7e6, 9e6, 8)
STATES = np.c_[RADII, np.zeros((8, 3)), np.sqrt(MU / RADII), np.zeros(8)]
# Circles, in closed form.
EXPECTED = RADII[:, None] * np.cos(np.sqrt(MU / RADII**3)[:, None] * TIMES)
MESH = jax.make_mesh((4,), ("x",))


def x(states, mu=MU, **options):
    dynamics = jo.Dynamics([jo.PointMassGravity(mu=mu)], jo.Spacecraft(mass=np.arange(1.0, len(states) + 1)))
    return jo.propagate(dynamics, states, TIMES, **options).states[..., 0]


def sharded(mesh=MESH):
    return jax.device_put(STATES, NamedSharding(mesh, SPLIT))


def check(function, states):
    compiled = jax.jit(function).lower(states).compile()
    assert "all-gather" not in compiled.as_text()
    check_result(compiled(states))


def check_result(found):
    assert [shard.data.shape for shard in found.addressable_shards] == [(2, 2)] * 4
    assert_allclose(found, EXPECTED, atol=2e-3, rtol=0)


def check_gradient(function):
    """Scaling all lengths by s and μ by s³ scales the flight by s."""
    states, mu = jax.jit(jax.grad(lambda *inputs: function(*inputs).sum(), (0, 1)))(sharded(), MU)
    assert [shard.data.shape for shard in states.addressable_shards] == [(2, 6)] * 4
    assert_allclose(np.sum(np.asarray(states) * STATES) + 3 * MU * np.asarray(mu), EXPECTED.sum(), rtol=1e-8)


def explicit():
    burns = jo.Burns(np.linspace(100, 800, 8)[:, None], [[0.0, 0.0, 0.0]], isp=200.0)
    check(lambda states: x(states, burns=burns), sharded())


def automatic():
    check(x, sharded(jax.make_mesh((4,), ("x",), axis_types=(AxisType.Auto,))))


def eager():
    check_result(x(sharded()))


def vmapped():
    with jax.set_mesh(MESH):
        check(jax.vmap(lambda state: x(state[None])[0]), sharded())


def shard_map():
    burns = jo.Burns([500.0], [[0.0, 0.0, 0.0]])
    check(jax.shard_map(lambda states: x(states, burns=burns), mesh=MESH, in_specs=SPLIT, out_specs=SPLIT), sharded())


def closed_loop():
    def coast(t, states, memory, key):
        return 0 * states[:, :3], memory

    def fly(states):
        return jo.simulate(jo.Dynamics([jo.PointMassGravity()]), states, TIMES, coast).states[..., 0]

    with jax.set_mesh(MESH):
        check(jax.shard_map(fly, in_specs=SPLIT, out_specs=SPLIT), sharded())
        check(jax.vmap(lambda state: fly(state[None])[0]), sharded())


def explicit_gradient():
    with jax.set_mesh(MESH):
        check_gradient(x)


def shard_map_gradient():
    with jax.set_mesh(MESH):
        check_gradient(jax.shard_map(x, in_specs=(SPLIT, PartitionSpec()), out_specs=SPLIT))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
