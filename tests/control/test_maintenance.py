import jax
import numpy as np
import pytest
from kulik import M0, OBLATE, ROUND, TABLE_CHIEF, period, start
from numpy.testing import assert_allclose, assert_array_equal
from truth import MU, distance, integrate

import jaxorb as jo
from jaxorb.control.schaub_alfriend import SchaubAlfriendLaw
from jaxorb.geometry.offsets import orbit_of

TABLE_TIMES = np.array([0.0, 120.4999 * period(TABLE_CHIEF)])
WHEEL = jo.EccentricWheel(10e3, phase=np.radians(135))


def planned(modified):
    """The burns for ΔΩ, Δω, ΔM = -10, 10, 20 µrad at the perigee of M0, whose e points along -y."""
    turn = 10e-6 - 10e-6 * np.cos(M0[2])
    error = np.array([0, turn + 20e-6, M0[1] * turn, 0, 0, -10e-6 * np.sin(M0[2])])
    state = jo.elements_to_state(M0, mu=MU)
    return state, jax.jit(SchaubAlfriendLaw(modified).plan)(orbit_of(state, MU), error, 0.0, MU)


@pytest.mark.parametrize(
    ("modified", "expected", "cross_track_at"),
    [
        (False, [[-42.169, 0, 0], [-19.974, 0, 0], [0, 0, 85.851]], 1),
        (True, [[-22.8, -1.534, 0], [-0.604, -1.534, 0], [0, 0, -13.976]], -1),
    ],
)
def test_burns_match_the_formulas_and_deliver_the_change(modified, expected, cross_track_at):
    state, plan = planned(modified)
    assert_allclose(1e3 * plan.delta_v, expected, atol=0.002)
    assert_allclose(np.cos(plan.angles[2]), cross_track_at)

    pace = np.sqrt(MU / M0[0] ** 3)
    burns = jo.Burns(np.asarray(plan.angles) % (2 * np.pi - 1e-9) / pace, plan.delta_v, frame="RTN")
    after = np.array(jo.state_to_elements(jo.propagate(ROUND, state, [2 * np.pi / pace], burns=burns).states[0], mu=MU))
    after[5] = jo.true_to_mean_anomaly(after[5], after[1])
    assert_allclose(((after - M0)[3:] + np.pi) % (2 * np.pi) - np.pi, [-10e-6, 10e-6, 20e-6], rtol=2e-3)


def table_row(shape, method, law):
    formation = jo.first_guess(OBLATE, start(TABLE_CHIEF), shape, method=method)
    upkeep = jo.maintain(OBLATE, formation.states, TABLE_TIMES, target=formation.target, law=law)
    assert upkeep.ok
    return np.array([upkeep.delta_v_by_kind[kind][0] for kind in ("cross-track", "perigee", "apogee")])


@pytest.mark.parametrize(
    ("shape", "method", "original", "modified"),
    [
        (WHEEL, "plain", (1.852, 0.450, 0.0638), (0.3020, 0.396, 0.0105)),
        (WHEEL, "schaub-alfriend", (0.0035, 1.542, 0.398), (0.0006, 1.542, 0.398)),
        (WHEEL, "in-plane", (2.312, 0.0003, 0), (0.3769, 0.0004, 0)),
        (jo.Perch(10e3), "plain", (0, 0, 0), (0, 0, 0)),
    ],
    ids=["wheel", "mean-latitude", "in-plane", "perch"],
)
@pytest.mark.slow
def test_table_1_under_j2(shape, method, original, modified):
    found = np.array([table_row(shape, method, law) for law in ("schaub-alfriend", "modified")])
    assert_allclose(found, [original, modified], rtol=0.05, atol=0.003)
    if original[0] > 1:
        assert_allclose(found[:, 0], [original[0], modified[0]], rtol=0.015)
        assert_allclose(found[0, 0] / found[1, 0], 6.135, atol=0.1)


@pytest.mark.parametrize("law", ["schaub-alfriend", "modified"])
def test_the_opposite_phase_costs_the_same_under_both_laws(law):
    assert_allclose(table_row(jo.EccentricWheel(10e3, phase=np.radians(-45)), "plain", law)[0], 0.3025, rtol=0.015)


@pytest.fixture(scope="module")
def helix():
    """A day of a helix that starts 40 m and 2 cm/s off its target."""
    chief = jo.elements_to_state([6.89e6, 0.001, 1.7, 1.0, 1.5, 0.3], mu=MU)
    formation = jo.first_guess(OBLATE, chief, jo.Helix(300.0, 400.0))
    states = formation.states.at[1].add(np.array([40, 0, 0, 0, 0.02, 0]))
    times = np.arange(0, 86401.0, 300)
    return (
        formation,
        states,
        times,
        lambda **options: jo.maintain(OBLATE, states, times, target=formation.target, **options),
    )


def test_the_dead_band_law_captures_and_holds_the_shape(helix):
    formation, _, times, maintain = helix
    upkeep = maintain()
    history = formation.shape.error_history(times, upkeep.flight.states)
    assert upkeep.law == "dead-band"
    assert history.max() > 200
    assert history[len(times) // 2 :].max() < 45


def test_the_burns_reproduce_the_flight_in_scipy(helix):
    _, states, times, maintain = helix
    upkeep, state, now = maintain(), np.array(states[1]), 0.0
    for k in np.argsort(upkeep.burn_times[0]):
        if upkeep.delta_v[0, k].any():
            when = float(upkeep.burn_times[0, k])
            state, now = integrate(state, [when], start=now)[0] + np.r_[0, 0, 0, upkeep.delta_v[0, k]], when
    assert distance(integrate(state, times[-1:], start=now), upkeep.flight.states[1, -1]) < 2e-3


def test_a_wide_band_or_a_large_least_impulse_means_no_burns(helix):
    *_, maintain = helix
    assert maintain(dead_band=1e6).total_delta_v == 0
    sizes = np.linalg.norm(maintain(errors=jo.ControlErrors(least_impulse=0.005)).delta_v, axis=-1)
    assert sizes[sizes > 0].min() >= 0.005


def test_errors_are_seeded_and_cost_fuel(helix):
    *_, maintain = helix
    errors = jo.ControlErrors(position_sigma=20.0, velocity_sigma=0.02, magnitude_sigma=0.05, pointing_sigma=0.02)
    first, again, other = (maintain(errors=errors, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first.delta_v, again.delta_v)
    assert first.total_delta_v != other.total_delta_v
    assert first.total_delta_v > 1.5 * maintain().total_delta_v
    assert_allclose(first.propellant, 100 * first.total_delta_v / (220 * 9.80665), rtol=1e-3)  # for a small Δv


@pytest.mark.parametrize(
    ("options", "message"), [({"law": "modified"}, "needs e above"), ({"law": "pid"}, '"auto"'), ({"isp": 0}, "isp")]
)
def test_a_law_that_cannot_work_is_refused(helix, options, message):
    with pytest.raises(jo.InputError, match=message):
        helix[3](**options)
