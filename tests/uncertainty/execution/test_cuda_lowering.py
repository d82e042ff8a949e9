"""The kernels lower for CUDA with no call back to the host. This does not show that they run on a GPU."""

import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from uncertainty_cases import CHIEF, pair

import jaxorb as jo
from jaxorb.propagation.engine import chunk
from jaxorb.uncertainty.statistics.experiment import Experiment
from jaxorb.uncertainty.statistics.importance import Proposal
from jaxorb.uncertainty.statistics.reduction import Bins


@pytest.fixture(autouse=True)
def as_on_a_gpu(monkeypatch):
    """The shapes here are used by no other test, so no trace for a CPU is reused."""
    monkeypatch.setattr(chunk, "on_cpu", lambda: False)


def host_calls(function, *arguments, platform="cuda"):
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()
    return re.findall(r"custom_call @(\w*(?:callback|python|lapack)\w*)|stablehlo\.(send|recv|infeed|outfeed)", text)


def test_a_callback_would_be_seen():
    # Without a GPU, a callback does not even lower for CUDA.
    assert host_calls(
        lambda x: jax.pure_callback(np.sin, x, x), np.ones(2), platform=jax.default_backend().replace("gpu", "cuda")
    )


@pytest.mark.slow
def test_propagation_and_its_gradient_under_all_forces():
    forces = [jo.HarmonicGravity(4, 4), jo.Drag(jo.HarrisPriester()), jo.SolarPressure(), jo.ThirdBody("moon")]
    dynamics = jo.Dynamics(forces, epoch="2020-01-01T00:00:00Z", span=3600.0)

    def fly(states):
        return jo.propagate(dynamics, states, np.linspace(0, 3600, 7)).states

    states = np.tile(CHIEF, (11, 1))
    assert not host_calls(fly, states)
    assert not host_calls(jax.grad(lambda states: jnp.sum(fly(states) ** 2)), states)


def test_a_monte_carlo_chunk_from_draws_to_sums():
    mission = pair(100.0)
    experiment = Experiment.of(mission, jo.StateDispersion(position=1), 100, 0, "sobol", None, 11)
    proposal = Proposal(*jax.device_put((np.eye(3, 12)[None], np.ones((1, 3)), np.ones((1, 3)), np.ones(1), 10.0)))
    experiment = replace(experiment, nominal=np.tile(CHIEF, (2, len(mission.times), 1)), proposal=proposal)

    def chunk(first):
        flown = experiment.fly_chunk(first)
        bins = {name: Bins(np.zeros(x.shape[1:]), np.ones(x.shape[1:])) for name, x in flown.metrics.items()}
        return experiment.sums(flown, bins, 11)

    assert not host_calls(chunk, 0)
