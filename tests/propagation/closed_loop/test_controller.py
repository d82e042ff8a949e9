"""What a controller may be, and what it is told when it is wrong."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import BASE

import jaxorb as jo
from jaxorb.propagation.closed_loop.controller import traced

TWO_BODY, STATES, ZEROS = jo.Dynamics([jo.PointMassGravity()]), np.stack([BASE, BASE]), np.zeros((2, 3))


@pytest.mark.parametrize(
    ("answer", "memory", "message"),
    [
        (ZEROS, None, r"one array of shape \(2, 3\)"),
        (None, None, "returned a NoneType"),
        ((np.zeros(3), None), None, r"must have shape \(2, 3\).* is \(3,\)"),
        ((ZEROS.T, None), None, r"is \(3, 2\)"),
        (({"a": 1}, None), None, "accelerations are a dict"),
        ((ZEROS, 1.0), None, "pass its first value as memory="),
        ((ZEROS, {"sum": np.zeros(3)}), {"sum": 0.0}, r"memory\['sum'\] has shape \(\), but .* shape \(3,\)"),
        ((ZEROS, ["b"]), ["a"], r"changed memory\[0\]"),
    ],
)
def test_a_wrong_answer_is_explained(answer, memory, message):
    with pytest.raises(jo.InputError, match=message):
        jo.simulate(TWO_BODY, STATES, [60.0], lambda *_: answer, memory)


def test_a_continuous_controller_may_read_its_memory_but_not_change_it():
    def count_in_place(t, states, memory, key):
        memory["calls"] += 1
        return ZEROS, memory

    with pytest.raises(jo.InputError, match="memory unchanged"):
        jo.simulate(TWO_BODY, STATES, [60.0], count_in_place, {"calls": 0}, period=None)
    reader = jax.jit(lambda t, states, memory, key: (memory * states[:, :3], memory))
    program, memory = traced(reader, 2, jnp.array(2.0), jax.random.key(0), continuous=True)
    assert_allclose(program(jnp.zeros(()), jnp.asarray(STATES), memory, jax.random.key(0))[0], 2 * STATES[:, :3])
    assert not program.uses_key


@dataclass
class Jitter:  # a plain dataclass, which has no hash
    size: float

    def __call__(self, t, states, memory, key):
        return self.size * jax.random.normal(key, (2, 3)), memory


def test_each_sample_has_its_key_and_only_a_changed_controller_compiles_again(caplog):
    def spent(key):
        return jo.simulate(TWO_BODY, STATES, [25.0], controller, ("label", key), 10.0, key=key).delta_v

    def expected(key):
        draws = [jax.random.normal(jax.random.fold_in(key, k), (2, 3)) for k in range(3)]
        return controller.size * np.array([10, 10, 5]) @ np.linalg.norm(draws, axis=-1)

    controller, first, second = Jitter(1e-3), jax.random.key(1), jax.random.key(2)
    assert_allclose(spent(first), expected(first), rtol=1e-12)
    with jax.log_compiles():
        again = spent(second)
    assert "_simulate" not in caplog.text
    assert_allclose(again, expected(second), rtol=1e-12)
    controller.size = 2e-3
    with jax.log_compiles():
        changed = spent(second)
    assert "_simulate" in caplog.text
    assert_allclose(changed, expected(second), rtol=1e-12)
