"""Events on Kepler orbits, whose times are known in closed form. All flights here share one compiled program."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose
from truth import MU, RADIUS, elements

import jaxorb as jo

pytestmark = pytest.mark.slow

KEPLER = jo.Dynamics([jo.PointMassGravity(mu=MU)])
LOW, MOLNIYA = elements(7000, 0.01, 51, 10, 40, 30), elements(26600, 0.74, 63, 10, 270, 350)
GEO, FAR = elements(42164, 2e-4, 0.05, 80, 20, 100), elements(150000, 0.95, 28, 0, 20, 340)
FALLING = elements(7000, 0.1, 51, 10, 200, 100)
NODE, APSIS, OWN, STOP = range(4)


def radius_and_wave(radius, rate, t, state):
    return jnp.where(rate == 0, jnp.linalg.norm(state[:3]) - radius, jnp.sin(rate * t + 1))


def level(z, t, state):
    return state[2] - z


def state_of(orbit):
    return np.asarray(jo.elements_to_state(orbit, mu=MU))


def fly(orbit, times, start=0.0, radius=1.0, rate=0.0, stop_at=1e12, state=None):
    events = [
        jo.Event.node(direction=1),
        jo.Event.apsis(),
        jo.Event(Partial(radius_and_wave, radius, rate), most=64),
        jo.Event(Partial(level, stop_at), direction=-1, stop=True, most=2),
    ]
    state = state_of(orbit) if state is None else state
    return jo.propagate(KEPLER, state, np.array(times, float), start=start, events=events)


def passes(orbit, anomalies, first, last):
    """The times in (first, last] at which the true anomaly has one of these values, by Kepler's equation."""
    a, e = orbit[:2]

    def mean(true):
        eccentric = 2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(np.asarray(true) / 2))
        return eccentric - e * np.sin(eccentric)

    turns = 2 * np.pi * np.arange(-500, 500)[:, None]
    times = np.sort((mean(anomalies) - mean(orbit[5]) + turns).ravel()) / np.sqrt(MU / a**3)
    return times[(times > first) & (times <= last)]


def at_radius(orbit, radius):
    anomaly = np.arccos((orbit[0] * (1 - orbit[1] ** 2) / radius - 1) / orbit[1])
    return [anomaly, -anomaly]


def assert_found(occurrences, expected, atol=1e-4):
    assert occurrences.count == len(expected)
    assert_allclose(occurrences.times[: len(expected)], expected, rtol=0, atol=atol)


@pytest.mark.parametrize(
    ("orbit", "end"), [(LOW, 86400), (MOLNIYA, 2e5), (GEO, 3e5), (FAR, 7e5)], ids=["low", "molniya", "geo", "adaptive"]
)
def test_nodes_and_apsides_come_when_kepler_says(orbit, end):
    flight = fly(orbit, [0, end])
    assert flight.ok
    assert_found(flight.events[NODE], passes(orbit, [-orbit[4]], 0, end))
    assert_found(flight.events[APSIS], passes(orbit, [0, np.pi], 0, end), atol=1e-3)
    nodes = flight.events[NODE]
    assert_allclose(nodes.states[nodes.found, 2], 0, atol=1e-5)
    assert (nodes.states[nodes.found, 5] > 0).all()
    assert (nodes.states[~nodes.found] == state_of(orbit)).all()


def test_a_grazing_pass_gives_two_events_within_one_step():
    radius = LOW[0] * (1 - LOW[1]) + 0.25
    expected = passes(LOW, at_radius(LOW, radius), 0, 20000)
    assert expected[1] - expected[0] < 5
    assert_found(fly(LOW, [0, 20000], radius=radius).events[OWN], expected, atol=1e-3)
    assert fly(LOW, [0, 20000], radius=radius - 0.5).events[OWN].count == 0


def test_a_condition_far_faster_than_the_orbit_is_resolved():
    assert_found(fly(LOW, [0, 190], rate=1.0).events[OWN], np.pi * np.arange(1, 61) - 1)


def test_a_flight_backward_meets_its_events_in_reverse_and_keeps_their_direction():
    assert_found(fly(LOW, [-30000, 0]).events[NODE], passes(LOW, [-LOW[4]], -30000, 0)[::-1])


@pytest.mark.longest
def test_a_later_start_shifts_the_events():
    assert_found(fly(LOW, [1e6, 1.03e6], start=1e6).events[NODE], 1e6 + passes(LOW, [-LOW[4]], 0, 30000))


def test_an_event_at_the_start_counts_only_in_a_flight_both_ways():
    at_node = elements(7000, 0.01, 51, 10, 0, 0)
    period = 2 * np.pi * np.sqrt(at_node[0] ** 3 / MU)
    assert_found(fly(at_node, [0, period]).events[NODE], [period])
    assert_found(fly(at_node, [0, -period]).events[NODE], [-period])
    assert_found(fly(at_node, [-7000, 7000]).events[NODE], [0, -period, period])


def test_a_stop_ends_the_flight_and_the_next_flight_goes_on_from_it():
    first, second = passes(LOW, [np.pi - LOW[4]], 0, 9000)
    flight = fly(LOW, [100, 9000], stop_at=0.0)
    assert flight.status == jo.Status.EVENT
    assert flight.reached.tolist() == [True, False]
    assert_allclose(flight.end_time, first, rtol=0, atol=1e-6)
    assert (flight.states[1] == flight.events[STOP].states[0]).all()
    assert_found(flight.events[APSIS], passes(LOW, [0, np.pi], 0, first))
    onward = fly(LOW, [9000, 20000], state=flight.states[1], start=float(flight.end_time), stop_at=0.0)
    assert_found(onward.events[STOP], [second])


def test_events_are_found_up_to_a_reentry():
    impact = passes(FALLING, at_radius(FALLING, RADIUS), 0, 9000)[0]
    flight = fly(FALLING, [0, 9000], radius=RADIUS + 10)
    assert flight.status == jo.Status.REENTRY
    assert_found(flight.events[OWN], passes(FALLING, at_radius(FALLING, RADIUS + 10), 0, impact))
    assert_found(flight.events[APSIS], passes(FALLING, [0, np.pi], 0, impact))


def test_an_equatorial_orbit_has_no_nodes():
    flight = fly(elements(7000, 0.01, 0, 0, 0, 10), [0, 20000])
    assert flight.ok
    assert flight.events[NODE].count == 0


def test_more_events_than_most_are_counted_and_get_a_status():
    flight, expected = fly(LOW, [0, 2e5]), passes(LOW, [0, np.pi], 0, 2e5)
    assert flight.status == jo.Status.TOO_MANY_EVENTS
    assert flight.reached.all()
    assert flight.events[APSIS].count == len(expected)
    assert_allclose(flight.events[APSIS].times, expected[:32], rtol=0, atol=1e-3)


def test_a_condition_that_is_not_a_number_ends_the_flight():
    flight = fly(LOW, [0, 9000], radius=np.nan)
    assert flight.status == jo.Status.NOT_FINITE
    assert flight.end_time == 0
