from types import SimpleNamespace

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE, ROUND
from numpy.testing import assert_allclose, assert_array_equal
from truth import BASE, MU, RADIUS, distance, elements, integrate

import jaxorb as jo
from jaxorb.propagation.engine import threads

DAY = 86400.0
TIMES = np.linspace(0, DAY, 5)
LOW = np.asarray(jo.elements_to_state(elements(6900, 0.002, 97, 10, 20, 30), mu=MU))
MOLNIYA = np.asarray(jo.elements_to_state(elements(26561, 0.72, 63.4, 70, 270, 0), mu=MU))


@pytest.fixture
def multistep_only(monkeypatch):
    """The fallback would hide a broken fast path, so forbid it."""
    monkeypatch.setattr(threads, "_hand_over", lambda *_: pytest.fail("A lane was left to the adaptive solver."))


@pytest.mark.parametrize("state", [LOW, MOLNIYA], ids=["low", "molniya"])
@pytest.mark.parametrize("tolerance", [None, 1.0])
def test_the_multistep_solver_holds_its_tolerance(state, tolerance, multistep_only):
    flight = jo.propagate(OBLATE, state, TIMES, tolerance=tolerance)
    assert flight.ok
    assert flight.end_time == DAY
    error = distance(flight.states, integrate(state, TIMES))
    assert error < (tolerance or 2e-3)
    assert error > 0.01 * (tolerance or 0), "a looser tolerance must buy longer steps"


def test_times_may_be_in_any_order_and_of_both_signs(multistep_only):
    times = np.array([1234.5, -3000.0, 0.0, 1234.5, 0.25])
    expected = [integrate(LOW, [t])[0] if t else LOW for t in times]
    assert_allclose(jo.propagate(OBLATE, LOW, times).states, expected, rtol=0, atol=1e-4)


def test_forward_then_back_returns_to_the_start():
    there = jo.propagate(OBLATE, LOW, TIMES).states[-1]
    assert distance(jo.propagate(OBLATE, there, -TIMES).states[-1], LOW) < 4e-3


def test_thirty_days_finish_and_agree_alone_and_in_a_batch():
    angle = 30 * TIMES * np.sqrt(MU / 7e6**3)
    exact = 7e6 * np.c_[np.cos(angle), np.sin(angle), 0 * angle]
    assert distance(jo.propagate(ROUND, BASE, 30 * TIMES).states, exact) < 30 * 2e-3
    assert distance(jo.propagate(ROUND, [BASE, MOLNIYA], 30 * TIMES).states[0], exact) < 30 * 2e-3


def test_a_large_batch_keeps_its_shape_and_order():
    states = LOW + np.arange(3 * 101).reshape(3, 101, 1) * [10.0, 0, 0, 0, 0, 0]
    flight = jo.propagate(OBLATE, states, TIMES)
    assert flight.states.shape == (3, 101, 5, 6)
    assert flight.ok.shape == flight.end_time.shape == (3, 101)
    assert_array_equal(flight.states[..., 0, :], states)
    assert distance(flight.states[2, 100], jo.propagate(OBLATE, states[2, 100], TIMES).states) < 4e-3


def test_lanes_are_handed_over_from_every_part_of_a_large_batch():
    escape = np.asarray(jo.elements_to_state(elements(-30000, 1.3, 30, 0, 0, -40), mu=MU))
    escaping = np.isin(np.arange(303), [0, 127, 128, 302])
    flight = jo.propagate(OBLATE, np.where(escaping[:, None], escape, LOW), TIMES)
    assert flight.ok.all()
    assert distance(flight.states[escaping], integrate(escape, TIMES)) < 2e-3
    assert distance(flight.states[~escaping], integrate(LOW, TIMES)) < 2e-3


def test_one_state_serves_several_spacecraft():
    flight = jo.propagate(OBLATE.with_spacecraft(mass=[50.0, 80.0]), LOW, TIMES)
    assert flight.states.shape == (2, 5, 6)
    assert distance(flight.states, integrate(LOW, TIMES)) < 2e-3


@pytest.mark.parametrize("states", [LOW, [LOW, LOW]], ids=["alone", "batch"])
def test_a_flight_keeps_its_times_when_the_callers_array_changes(states):
    memory = np.empty(len(TIMES) + 8)
    for offset in range(8):  # JAX borrows the memory of an array that is aligned to 64 bytes
        times = memory[offset:][: len(TIMES)]
        times[:] = TIMES
        flight = jo.propagate(OBLATE, states, times)
        flight.times.block_until_ready()
        times[:] = 0.0
        assert_array_equal(flight.times, TIMES)


def test_orbits_that_fixed_steps_do_not_suit_are_handed_over():
    for orbit in (elements(150000, 0.95, 30, 0, 0, -20), elements(-30000, 1.3, 30, 0, 0, -40)):
        state = jo.elements_to_state(orbit, mu=MU)
        flight = jo.propagate(OBLATE, state, TIMES)
        assert flight.ok
        assert distance(flight.states, integrate(state, TIMES)) < 2e-3


def test_a_fall_ends_when_keplers_equation_says():
    a, e = 6.5e6, 0.1
    anomaly = 2 * np.pi - np.arccos((1 - RADIUS / a) / e)
    flight = jo.propagate(ROUND, jo.elements_to_state([a, e, 1, 0, 0, np.pi], mu=MU), TIMES)
    assert flight.status == jo.Status.REENTRY
    assert_allclose(flight.end_time, (anomaly - e * np.sin(anomaly) - np.pi) * np.sqrt(a**3 / MU), atol=0.5)
    assert_array_equal(flight.reached, [True, False, False, False, False])


def test_a_state_that_is_not_finite_gets_a_status():
    assert jo.propagate(OBLATE, LOW * np.nan, TIMES).status == jo.Status.NOT_FINITE


def test_an_adaptive_diffrax_solver_holds_the_tolerance_for_a_day():
    flight = jo.propagate(OBLATE, LOW, TIMES, solver=diffrax.Tsit5(), tolerance=10.0)
    assert 0.1 < distance(flight.states, integrate(LOW, TIMES)) < 10


def test_a_diffrax_solver_without_an_error_estimate_converges_at_its_order():
    """Euler's error is h² a step and h in all, so a hundredth of the tolerance leaves a tenth of the error."""
    times = TIMES / 2000
    flights = [jo.propagate(OBLATE, LOW, times, solver=diffrax.Euler(), tolerance=limit) for limit in (10.0, 0.1)]
    loose, tight = (distance(flight.states, integrate(LOW, times)) for flight in flights)
    assert loose / tight == pytest.approx(10, rel=0.02)


class LateThrust(jo.Force):
    level: float

    def acceleration(self, t, position, velocity, context):
        return jnp.where(t > 1000.3, self.level, 0.0) * velocity / jnp.linalg.norm(velocity)


def test_a_users_force_with_a_jump_is_still_flown_to_the_tolerance():
    flight = jo.propagate(jo.Dynamics([OBLATE.gravity, LateThrust(1e-4)]), LOW, TIMES)
    after = integrate(
        integrate(LOW, [1000.3])[0], TIMES[1:], start=1000.3, extra=lambda t, y: 1e-4 * y[3:] / np.linalg.norm(y[3:])
    )
    assert distance(flight.states[1:], after) < 2e-3


def test_a_users_force_may_hold_an_object_that_cannot_be_hashed():
    class Push(jo.Force):
        smoothness = jo.Smoothness.SMOOTH
        settings: SimpleNamespace

        def acceleration(self, t, position, velocity, context):
            return self.settings.gain * velocity

    dynamics = jo.Dynamics([*OBLATE.forces, Push(SimpleNamespace(gain=1e-9))])
    expected = integrate(LOW, [3000.0], extra=lambda t, y: 1e-9 * y[3:])
    assert distance(jo.propagate(dynamics, LOW, [3000.0]).states, expected) < 2e-3 * 3000 / DAY


def test_vmap_over_times_gives_each_its_own_and_compiles_once(caplog):
    fly = jax.vmap(lambda times: jo.propagate(OBLATE, LOW, times).states)
    times = np.array([[600.0, 3000.0], [100.0, 5000.0]])
    with jax.log_compiles():
        fly(times / 2)
        assert "Compiling" in caplog.text
        caplog.clear()
        states = fly(times)
    assert "Compiling" not in caplog.text
    for found, own in zip(states, times, strict=True):
        assert distance(found, integrate(LOW, own)) < 2e-3 * own[-1] / DAY


def test_new_numbers_never_compile_again():
    traces = []

    class Counting(jo.Force):
        smoothness = jo.Smoothness.SMOOTH
        gain: float

        def acceleration(self, t, position, velocity, context):
            traces.append(t)
            return -self.gain * context.spacecraft.drag_coefficient * velocity

    counts = []
    for k in range(1, 11):
        craft, duration = jo.Spacecraft(drag_coefficient=2.0 + k / 10), 5000.0 * k
        dynamics = jo.Dynamics(
            [jo.PointMassGravity(), Counting(k * 1e-12)], craft, epoch=f"2023-01-{k:02}", span=duration
        )
        jo.propagate(dynamics, LOW, [0, duration], tolerance=k * 1e-3)
        counts.append(len(traces))
    assert counts[0] > 0
    assert counts == counts[:1] * 10


@pytest.mark.parametrize(
    ("states", "times", "options", "message"),
    [
        (LOW / 1e3, TIMES, {}, "metres"),
        (LOW[:3], TIMES, {}, "6 numbers"),
        (LOW, 60.0, {}, "list of one time or more"),
        (LOW, [0, np.inf], {}, "finite"),
        (LOW, [0, 1e12], {}, "limit"),
        (LOW, [0, 9 * DAY], {}, "span=777600"),
        (LOW, TIMES, {"tolerance": 0}, "tolerance"),
        (LOW, TIMES, {"solver": "dopri8"}, "diffrax solver"),
    ],
)
def test_bad_arguments_are_refused(states, times, options, message):
    with pytest.raises(jo.InputError, match=message):
        jo.propagate(jo.Dynamics([jo.ZonalGravity(2)], epoch="2023-01-01"), states, times, **options)


@pytest.mark.parametrize(
    "where",
    [lambda d: d.spacecraft.mass, lambda d: d.spacecraft.drag_area, lambda d: d.gravity.mu],
    ids=["mass", "area", "mu"],
)
def test_a_value_that_would_be_refused_gets_a_status_when_it_cannot_be_checked(where):
    flight = jo.propagate(eqx.tree_at(where, OBLATE, replace_fn=jnp.negative), LOW, TIMES)
    assert flight.status == jo.Status.INVALID_INPUT
    assert flight.end_time == 0
