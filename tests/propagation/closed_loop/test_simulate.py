"""Closed loops against SciPy and closed forms, and how they end."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from closed_loop_cases import G0, ISP, LOW, MASS, TIMES, Follower, by_scipy, dynamics, first_memory, formation, simulate
from numpy.testing import assert_allclose, assert_array_equal
from truth import RADIUS, distance

import jaxorb as jo
from jaxorb.models.kepler import kepler_states

GENTLE = Follower(1e-9, 2e-5, 1e-6)
CASES = {
    "low": (formation(*LOW), TIMES, Follower(), 60.0),
    "continuous": (formation(*LOW), TIMES, Follower(), None),
    "a tenth of a second": (formation(*LOW), np.array([0.3, 0.7, 1.25, 4.0, 6.05]), Follower(0.1, 0.5), 0.1),
    "longer than the flight": (formation(*LOW), TIMES, GENTLE, 7200.0),
    "200 km apart, retrograde": (formation(7200e3, 0.0, np.pi, apart=1000.0), TIMES, GENTLE, 300.0),
    "Molniya": (formation(26600e3, 0.74, 1.1), 8 * TIMES, GENTLE, 3600.0),
    "geostationary": (formation(42164e3, 0.0, 0.0), 16 * TIMES, GENTLE, 7200.0),
    "outputs in any order": (formation(*LOW), np.array([120.0, 0.0, 30.0, 120.0, 59.999]), Follower(), 60.0),
}


@pytest.mark.parametrize("case", CASES)
def test_the_flight_agrees_with_scipy(case):
    run, truth = simulate(*CASES[case]), by_scipy(*CASES[case])
    assert run.ok.all()
    assert run.reached.all()
    assert distance(run.states, truth) < 1e-3
    assert_allclose(run.mass, truth[..., 6], rtol=1e-7)
    assert_allclose(run.delta_v, truth[..., 7].max(axis=1), rtol=1e-7)
    assert_allclose(run.propellant, MASS - truth[..., 6].min(axis=1), rtol=1e-6)
    assert_array_equal(run.end_time, max(CASES[case][1]))


def test_drag_sees_the_falling_mass():
    states = formation(*LOW)
    assert distance(by_scipy(states), by_scipy(states, isp=1e9)) > 0.01  # so the agreement above could not do without


@pytest.mark.parametrize(
    ("end", "period", "calls"), [(600, 60, 10), (601, 60, 11), (0.9, 0.3, 3), (0.3, 0.1, 3), (0, 9, 0)]
)
def test_the_controller_is_asked_once_a_period_before_the_end(end, period, calls):
    memory = simulate(formation(*LOW), np.array([0, 0.5, 0.6, 1, 1]) * end, period=period).memory
    assert memory["calls"] == calls
    assert memory["last"] == pytest.approx(max(calls - 1, 0) * period)
    assert memory["bias"] == pytest.approx(1e-5 * 0.9**calls)


@pytest.mark.parametrize("period", [60.0, None])
def test_nan_from_the_controller_ends_that_satellite_alone(period):
    states = formation(*LOW)
    run, sound = simulate(states, controller=Follower(fails_at=900.0), period=period), simulate(states, period=period)
    assert run.status.tolist() == [jo.Status.OK, jo.Status.OK, jo.Status.NOT_FINITE]
    assert run.end_time[2] == pytest.approx(900.0, abs=1e-6)
    assert run.reached[2].tolist() == [True, True, False, False, False]
    assert np.isfinite(run.delta_v).all()
    assert distance(run.states[:2], sound.states[:2]) < 1e-4
    last = by_scipy(states, [900.0], period=period)
    assert distance(run.states[2, 2:], last[2]) < 0.01


@pytest.mark.parametrize("period", [60.0, None])
def test_a_satellite_ends_when_its_tank_is_empty(period):
    states, dry = formation(*LOW), np.array([1.0, 1.0, 49.97])
    run = simulate(states, period=period, dry_mass=dry)
    assert run.status.tolist() == [jo.Status.OK, jo.Status.OK, jo.Status.EMPTY_TANK]
    assert run.delta_v[2] == pytest.approx(G0 * ISP[2] * np.log(50 / 49.97), rel=1e-10)  # the rocket equation
    assert run.mass[2, -1] == pytest.approx(49.97, rel=1e-12)
    assert run.end_time[2] == pytest.approx(by_scipy(states, period=period, event=lambda t, y: y[22] - 49.97), abs=1e-3)


def test_a_dip_below_the_entry_radius_between_two_outputs_is_a_reentry():
    states, law = formation((RADIUS + 97e3) / 0.7, 0.3, 1.0), Follower(0.0, 0.0, 0.0)
    run, entry = simulate(states, controller=law, period=7200.0), float(dynamics().entry_radius)
    truth = by_scipy(states, controller=law, period=7200.0, event=lambda t, y: np.linalg.norm(y[:3]) - entry)
    assert (run.status == jo.Status.REENTRY).all()
    assert run.end_time[0] == pytest.approx(truth, abs=1e-3)
    assert_allclose(np.linalg.norm(run.states[:, -1, :3], axis=1), entry, atol=1e-3)
    assert_array_equal(run.reached[0], truth > TIMES)


def test_a_state_that_is_not_finite_is_not_flown():
    states = formation(*LOW)
    states[2, 0] = np.nan
    run = simulate(states)
    assert run.status.tolist() == [jo.Status.OK, jo.Status.OK, jo.Status.NOT_FINITE]
    assert not run.reached[2].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [-1.0, 5.0]}, "only runs forward"),
        ({"period": 0.0}, "period must be finite and positive"),
        ({"period": np.nan}, "period must be finite and positive"),
        ({"period": [60.0, 30.0]}, "period must be one number"),
        ({"period": 1e-6}, "number of periods"),
        ({"isp": -3.0}, "isp must be finite and positive"),
        ({"isp": [200.0, 300.0]}, "one for each of 3"),
        ({"key": 7}, "jax.random.key"),
        ({"tolerance": 0.0}, "tolerance"),
        ({"states": np.ones((2, 3, 6)) * 7e6}, "one row for each satellite"),
        ({"controller": np.zeros((3, 3))}, "must be a function"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(jo.InputError, match=message):
        jo.simulate(dynamics(), **({"states": formation(*LOW), "times": TIMES, "controller": Follower()} | changes))


@pytest.mark.slow
def test_a_batch_equals_its_members_and_traced_bad_input_gets_a_status():
    states, system = formation(*LOW), dynamics()

    def fly(period, stretch, stiffness):
        return jo.simulate(system, states, stretch * TIMES, Follower(stiffness), first_memory(), period, ISP)

    periods, stretches = jnp.array([60.0, 47.0, 0.0, 60.0]), jnp.array([1.0, 0.3, 1.0, -1.0])
    runs = jax.jit(jax.vmap(fly))(periods, stretches, jnp.array([4e-6, 1e-6, 4e-6, 4e-6]))
    assert runs.status[:, 0].tolist() == [0, 0, jo.Status.INVALID_INPUT, jo.Status.OUT_OF_SPAN]
    assert runs.memory["calls"].tolist() == [93, 36, 0, 0]
    assert not runs.reached[2:].any()
    assert distance(runs.states[1], by_scipy(states, 0.3 * TIMES, Follower(1e-6), 47.0)) < 1e-3


class Pulse(jo.Force):
    discontinuities: jax.Array
    smoothness = jo.Smoothness.SMOOTH

    def acceleration(self, t, position, velocity, context):
        return jnp.where((t >= self.discontinuities[0]) & (t < self.discontinuities[1]), 0.5, 0.0) * jnp.ones(3)


class PulseController(eqx.Module):
    discontinuities: jax.Array

    def __call__(self, t, states, memory, key):
        return Pulse(self.discontinuities).acceleration(t, None, None, None)[None], memory


@pytest.mark.slow
@pytest.mark.parametrize("owner", ["force", "controller"])
def test_a_declared_pulse_far_shorter_than_a_step_is_flown(owner):
    state, ends, gravity = formation(*LOW)[0], jnp.array([600.0, 600.01]), jo.PointMassGravity()
    if owner == "force":
        run = jo.simulate(jo.Dynamics([gravity, Pulse(ends)]), state, TIMES, lambda *_: (np.zeros((1, 3)), None))
    else:
        run = jo.simulate(jo.Dynamics([gravity]), state, TIMES, PulseController(ends), period=None)
        assert run.delta_v[0] == pytest.approx(0.005 * np.sqrt(3))
    before = kepler_states(jnp.asarray(state), jnp.array([600.005]), gravity.mu)[
        0
    ]  # Kepler's equation, with an impulse in the middle of the pulse
    after = kepler_states(before.at[3:].add(0.005), TIMES[2:] - 600.005, gravity.mu)
    assert distance(run.states[0, 2:], after) < 1e-3
