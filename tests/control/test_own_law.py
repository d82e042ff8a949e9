import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE, start
from numpy.testing import assert_allclose
from truth import MU, elements

import jaxorb as jo

STATES = np.array([start(elements(7000, 0.001, 50, 0, 0, anomaly)) for anomaly in (0, 0.01)])
TIMES = np.arange(0, 86401.0, 300)


class Once(jo.Law):
    """Burns in its third cycle, a quarter of a revolution in. It counts cycles to know when."""

    size: jnp.ndarray

    name, kinds, revolutions = "once", ("push",), 1

    def initial_memory(self, estimate):
        return {"cycles": 0, "latest": estimate.time}

    def plan_formation(self, estimate, memory):
        delta_v = jnp.zeros((1, 1, 3)).at[..., 2].set(jnp.where(memory["cycles"] == 2, self.size, 0.0))
        later = {"cycles": memory["cycles"] + 1, "latest": estimate.time}
        return jo.Plan(jnp.full((1, 1), jnp.pi / 2), delta_v), later


@pytest.mark.slow
def test_a_law_remembers_and_its_burn_is_flown():
    upkeep = jo.maintain(OBLATE, STATES, TIMES, law=Once(jnp.array(0.5)))
    period = 2 * np.pi * np.sqrt(7e6**3 / MU)
    assert upkeep.law == "once"
    assert upkeep.memory["cycles"] == np.ceil(86400 / period)  # cycles after the end leave the memory alone
    assert_allclose(upkeep.memory["latest"], 14 * period, rtol=1e-3)
    assert_allclose(upkeep.delta_v_by_kind["push"], [0.5])
    assert_allclose(upkeep.burn_times[0, 2], 2.25 * period, rtol=1e-3)
    swing = np.abs(jo.to_rtn(*upkeep.flight.states)[:, 2]).max()
    assert_allclose(swing, 0.5 * period / (2 * np.pi), rtol=0.02)  # Δv/n, by Hill's equations


@pytest.mark.slow
def test_a_burn_that_is_not_a_number_ends_the_flight():
    upkeep = jo.maintain(OBLATE, STATES, TIMES, law=Once(jnp.array(0.5) * jnp.nan))
    assert not upkeep.ok
    assert upkeep.flight.status[1] == jo.Status.NOT_FINITE


class Unwritten(jo.Law):
    name, kinds, revolutions = "unwritten", ("push",), 1


class OneWord(Once):
    kinds = "push"


class TwoKinds(Once):
    kinds = ("push", "pull")


class Forgetful(Once):
    def plan_formation(self, estimate, memory):
        return super().plan_formation(estimate, memory)[0], None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": Unwritten()}, "Unwritten needs a plan"),
        ({"law": OneWord(0.5)}, "OneWord.kinds must name each burn"),
        ({"law": TwoKinds(0.5)}, r"angles must have shape \(1, 2\)"),
        ({"law": Forgetful(0.5)}, "must keep the form of its initial_memory"),
        ({"law": Once}, "an instance of a Law"),
        ({"law": Once(0.5), "dead_band": 5.0}, "dead_band is for a law given by name"),
        ({"deadband": 5.0}, "deadband is not a key of any law"),
    ],
)
def test_a_law_that_does_not_fit_the_loop_says_why(options, message):
    with pytest.raises(jo.InputError, match=message):
        jo.maintain(OBLATE, STATES, TIMES, **options)
