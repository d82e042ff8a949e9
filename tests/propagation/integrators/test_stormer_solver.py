"""`Stormer` in a plain `diffeqsolve`, against SciPy."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
import pytest
from kulik import OBLATE
from numpy.testing import assert_allclose
from truth import MU, distance, elements, integrate

import jaxorb as jo

LOW = np.asarray(jo.elements_to_state(elements(6900, 0.002, 97, 10, 20, 30), mu=MU))


def solution(t0, t1, dt0, state=LOW, dynamics=OBLATE, **options):
    return diffrax.diffeqsolve(dynamics.term(), jo.Stormer(), t0, t1, dt0, state, **options)


def saved(t0, t1, dt0):
    times = t0 + (t1 - t0) * np.array([0.0, 1e-4, 0.31, 0.9999, 1.0])
    found = solution(*jnp.array([t0, t1, dt0]), saveat=diffrax.SaveAt(ts=times, dense=True))
    return found, times, integrate(LOW, times, start=t0)


@pytest.mark.parametrize(
    "span", [(0.0, 86400.0, 40.0), (500.0, 9513.0, 40.0), (100.0, -7001.0, -40.0), (0.0, 41.0, 40.0), (0.0, 3.0, 40.0)]
)
def test_outputs_and_dense_output_match_scipy(span):
    found, times, truth = saved(*span)
    assert distance(found.ys, truth) < 1e-3
    assert_allclose(found.ys[:, 3:], truth[:, 3:], rtol=0, atol=1e-6)
    assert distance(found.evaluate(jnp.array(times[2])), truth[2]) < 1e-3


def test_the_error_falls_with_a_high_power_of_the_step():
    coarse, fine = (distance(found.ys, truth) for found, _, truth in (saved(0.0, 2e4, h) for h in (100.0, 70.0)))
    assert np.log(coarse / fine) / np.log(100 / 70) > 9


def test_what_it_cannot_do_is_refused():
    with pytest.raises(RuntimeError, match="error estimates"):
        solution(0.0, 100.0, 40.0, stepsize_controller=diffrax.PIDController(1e-9, 1e-9))
    with pytest.raises(jo.InputError, match=r"shape \(\.\.\., 6\)"):
        diffrax.diffeqsolve(diffrax.ODETerm(lambda t, y, _: -y), jo.Stormer(), 0.0, 1.0, 0.1, jnp.ones(2))
    with pytest.raises(jo.InputError, match="one spacecraft"):
        OBLATE.with_spacecraft(mass=[1.0, 2.0, 3.0]).term()


@pytest.mark.slow
def test_uneven_steps_are_right_if_shorter_and_refused_if_longer():
    def stepping(*times):
        return solution(0.0, 100.0, None, stepsize_controller=diffrax.StepTo(jnp.array(times))).ys

    assert distance(stepping(0.0, 40.0, 43.0, 80.0, 100.0), integrate(LOW, [100.0])) < 1e-5
    with pytest.raises(eqx.EquinoxRuntimeError, match="length of its first step"):
        stepping(0.0, 10.0, 43.0, 80.0, 100.0)


@pytest.mark.slow
def test_a_diffrax_event_stops_it_at_the_node():
    event = diffrax.Event(lambda t, y, args, **_: y[2], optimistix.Newton(1e-10, 1e-7))
    found = solution(0.0, 6000.0, 40.0, event=event)
    truth = integrate(LOW, np.asarray(found.ts))
    assert abs(truth[0, 2]) < 1e-4
    assert distance(found.ys, truth) < 1e-4


@pytest.mark.slow
def test_the_default_adjoint_under_vmap_matches_differences_of_scipy():
    starts, change = np.array([LOW, -LOW]), np.array([3.0, -2.0, 1.0, 0.002, 0.001, -0.003])
    gradients = jax.jit(jax.vmap(jax.grad(lambda state: solution(0.0, 5010.0, 40.0, state).ys[0, 0])))(starts)
    for state, gradient in zip(starts, gradients, strict=True):
        expected = (integrate(state + change, [5010.0]) - integrate(state - change, [5010.0]))[0, 0] / 2
        assert_allclose(gradient @ change, expected, rtol=1e-6)


@pytest.mark.slow
def test_the_term_feeds_other_solvers_with_a_batch():
    starts, controller = np.array([LOW, -LOW]), diffrax.PIDController(1e-13, 1e-9)
    found = diffrax.diffeqsolve(OBLATE.term(), diffrax.Dopri8(), 0, 3000, None, starts, stepsize_controller=controller)
    assert distance(found.ys[0], [integrate(state, [3000.0])[0] for state in starts]) < 1e-3
