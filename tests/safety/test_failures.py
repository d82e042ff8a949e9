"""Missed burns and losses of thrust, against whole flights without those burns."""

import numpy as np
import pytest
from kulik import ROUND
from numpy.testing import assert_allclose
from truth import BASE, BASE_PERIOD, MU

import jaxorb as jo
from jaxorb.safety.thrust_loss import worst_thrust_loss

pytestmark = pytest.mark.slow

# The first burn drifts a deputy from 1 km ahead to 300 m ahead in two revolutions. The second, at the end, brakes.
RATE, END = 2 * np.pi / BASE_PERIOD, 2 * BASE_PERIOD
STATES = np.array([BASE, jo.elements_to_state([7e6, 0, 0, 0, 0, 1000 / 7e6], mu=MU)])
KICK = 700 / (3 * END)


def burns(made=(1, 1)):
    return jo.Burns([0.0, END], np.array([[0, 0], [made[0], -made[1]]])[..., None] * [0, KICK, 0], frame="RTN")


def flight(samples=41, made=(1, 1), until=END):
    return jo.propagate(ROUND, STATES, np.linspace(0, until, samples), burns=burns(made))


def closest(made, until):
    chief, deputy = flight(4001, made, until).states
    return np.linalg.norm((deputy - chief)[:, :3], axis=-1).min()


@pytest.mark.parametrize("samples", [41, 3], ids=["dense", "sparse"])
def test_the_last_burn_is_watched_past_the_end_of_the_flight(samples):
    missed = jo.missed_burns(ROUND, flight(samples), burns(), look_ahead=END)
    assert_allclose(missed.time, [0, END])
    assert_allclose(missed.closest_approach, [1000, closest((1, 0), 2 * END)], atol=0.1)
    assert missed.closest_approach[1] < 100


def test_a_loss_of_thrust_is_worst_just_before_the_braking_burn():
    worst = worst_thrust_loss(ROUND, flight(), burns(), END)
    assert (worst.stop, worst.pair) == (END, (0, 1))
    assert_allclose(worst.closest_approach, closest((1, 0), 2 * END), atol=0.1)
