"""The acceptance values for Kulik's wheels and invariance conditions. kulik.py says where they come from."""

import numpy as np
import pytest
from kulik import CONSTANTS, FIELD, LEO, M0, M180, OBLATE, ROUND, period, relative, start
from numpy.testing import assert_allclose
from truth import J2, MU, RADIUS, elements

import jaxorb as jo
from jaxorb.models.mean_state import to_mean_state

SAMPLES = 4001


def one_orbit(chief, shape):
    formation = jo.first_guess(ROUND, jo.elements_to_state(chief, mu=MU), shape, method="plain")
    times = np.linspace(0, 2 * np.pi * np.sqrt(chief[0] ** 3 / MU), SAMPLES)
    flight = jo.propagate(ROUND, formation.states, times)
    assert shape.error(times, flight.states, gravity=ROUND.gravity) < (
        1 if formation.target.offsets[0, 5] else 1e-3
    )  # two-body motion is the shape itself, but for a tilt
    return formation, relative(flight)[:-1, :3].T / 1e3


def axis_crossings(x, y):
    k = np.flatnonzero(np.sign(x) != np.sign(np.roll(x, -1)))
    return np.sort(y[k] + (np.roll(y, -1) - y)[k] * x[k] / (x - np.roll(x, -1))[k])


@pytest.mark.parametrize(
    ("condition", "root_found", "da", "di", "within"),
    [
        ("schaub-alfriend", False, -65.0827, 0.1715776, 1e-3),
        ("schaub-alfriend", True, -65.3046, 0.1715570, 1e-3),
        ("in-plane", False, 0.0, -0.0426333, 5e-5),
        ("in-plane", True, -4.157e-3, -0.0425675, 5e-5),
    ],
)
def test_invariance_conditions(condition, root_found, da, di, within):
    found = jo.j2_invariance(M180, 1e-3, condition, root_found=root_found, mu=MU, **CONSTANTS)
    assert_allclose(found[0], da, atol=within)
    assert_allclose(np.degrees(found[1]), di, atol=1e-6)


@pytest.mark.parametrize(
    ("condition", "inclination"), [("in-plane", 90), ("in-plane", 89.99), ("in-plane", 0), ("schaub-alfriend", 180)]
)
def test_a_condition_at_its_singular_inclination_is_refused(condition, inclination):
    with pytest.raises(jo.InputError, match="singular"):
        jo.j2_invariance(elements(26561, 0.72, inclination, 0, 0, 0), 1e-3, condition)


@pytest.mark.parametrize(
    ("chief", "expected", "within", "at_most"), [(M180, (15.58, 88.7), 0.02, 0.05), (LEO, (0.696, 0.764), 0.03, 0.02)]
)
def test_shape_change_in_a_hundred_orbits(chief, expected, within, at_most):
    changes, first_orbit = [], np.linspace(0, period(chief), SAMPLES // 2)
    for condition in (None, "schaub-alfriend", "in-plane"):
        da, di = jo.j2_invariance(chief, 1e-3, condition, mu=MU, **CONSTANTS) if condition else (0, 0)
        states = [start(chief), start(chief + np.array([da, 1e-3, di, 0, 0, 0]))]
        path = relative(jo.propagate(OBLATE, states, np.r_[0, first_orbit, first_orbit + 100 * period(chief)]))[1:, :2]
        changes.append(np.linalg.norm(np.subtract(*np.split(path, 2)), axis=1).max() / 1e3)
    assert_allclose(changes[:2], expected, rtol=within)
    assert changes[2] < at_most


@pytest.mark.parametrize(("original", "turn", "amplitude"), [(True, 70.018536, 29.318), (False, 109.981464, 40.0)])
def test_chaos_wheel(original, turn, amplitude):
    formation, (x, _, _) = one_orbit(
        elements(9000, 0.002, 0, 0, 0, 0), jo.ChaoWheel(40e3, phase=np.pi / 4, original=original)
    )
    deputy = jo.state_to_elements(formation.states[1], mu=MU)
    assert_allclose(deputy[1] - 0.002, 0.00134399, atol=1e-8)
    assert_allclose(np.degrees(deputy[4]), turn, atol=2e-6)
    assert_allclose(np.ptp(x) / 2, amplitude, atol=0.01)


@pytest.mark.parametrize(
    ("shape", "top", "crossings"),
    [
        (jo.ChaoWheel(40e3, phase=np.radians(67.5)), 55.32, (-117.11, 75.40)),
        (jo.EccentricWheel(40e3, phase=np.radians(157.5)), 39.95, (-79.87, 79.91)),
    ],
)
def test_wheels_on_a_molniya_orbit(shape, top, crossings):
    _, (x, y, _) = one_orbit(M0, shape)
    assert_allclose([x.max(), *axis_crossings(x, y)], [top, *crossings], atol=0.05)


def test_a_wheel_centred_in_time_has_no_mean_offset_but_unequal_shares():
    (_, (_, in_space, _)), (_, (_, in_time, _)) = (
        one_orbit(M0, jo.EccentricWheel(20e3, centred_in=x)) for x in ("space", "time")
    )
    assert_allclose([in_space.mean(), in_time.mean()], [-21.6, 0], atol=0.01)
    assert_allclose(np.mean(in_time > 0), 0.328, atol=0.003)


def test_a_wheel_gets_the_cross_track_size_asked_for():
    _, (_, _, z) = one_orbit(M0, jo.EccentricWheel(20e3, cross_track=5e3))
    assert_allclose(np.abs(z).max(), 5.0, rtol=3e-3)


def test_the_boomerang_perch():
    _, (x, y, _) = one_orbit(M0, jo.Perch(10e3))
    assert_allclose([y.min(), y.max(), x.max()], [6.939, 10.0, 3.598], atol=0.005)
    assert_allclose(y.max() / y.min(), 1.4411, atol=0.001)


def trimmed(chief, phase, method, energy_matched, dynamics=OBLATE):
    """The trim of δa [m], and the change of y [km] from the first apogee to the sixtieth, before and after."""
    true_period = period(jo.state_to_elements(to_mean_state(start(chief, energy_matched), FIELD), mu=MU))
    times = np.asarray(true_period * (np.arange(60) + (0.5 if chief[5] == 0 else 0)))
    shape, options = (
        jo.EccentricWheel(20e3, phase=np.radians(phase)),
        {"method": method, "energy_matched": energy_matched},
    )
    both = [
        jo.first_guess(dynamics, start(chief, energy_matched), shape, trim=trim, **options).states
        for trim in (None, times[-1] + 600)
    ]
    before, after = (jo.state_to_elements(to_mean_state(states[1], FIELD), mu=MU)[0] for states in both)
    return after - before, [
        np.diff(relative(jo.propagate(dynamics, states, times))[[0, -1], 1])[0] / 1e3 for states in both
    ]


@pytest.mark.parametrize(("chief", "phase", "expected"), [(M0, 90, -6.152), (M0, 270, 6.260), (M180, 90, 0.002)])
@pytest.mark.slow
def test_the_trim_repairs_the_conversion_error(chief, phase, expected):
    trim, (before, after) = trimmed(chief, phase, "in-plane", energy_matched=False)
    assert_allclose(trim, expected, atol=0.05)
    assert abs(after) < 0.03
    if expected < 0:
        assert_allclose(before, -1.389, rtol=0.03)


def test_the_trim_alone_does_not_stop_a_plain_wheel_drifting():
    trim, changes = trimmed(M0, 90, "plain", energy_matched=True)
    assert_allclose([abs(trim), *changes], [3.33, 6.85, 6.11], rtol=0.03)


@pytest.mark.slow
def test_the_trim_under_j2_to_j6():
    zonals = [J2, -2.53265649e-6, -1.61962159e-6, -2.27296083e-7, 5.40681239e-7]
    dynamics = jo.Dynamics([jo.ZonalGravity(j=zonals, mu=MU, radius=RADIUS)])
    assert_allclose(trimmed(M0, 90, "in-plane", energy_matched=False, dynamics=dynamics)[0], -5.50, atol=0.05)
