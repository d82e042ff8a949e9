"""The [attitude] table, and the figures that a run makes of it."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import EARTH_MU
from jaxorb.study.report.page import render_page
from jaxorb.study.run.attitude.chapter import AttitudeFindings
from jaxorb.study.run.attitude.flight import fly_attitude
from jaxorb.study.run.attitude.step import attitude_dynamics
from jaxorb.study.scenario.attitude_section import AttitudeSection
from jaxorb.study.scenario.schema import load_scenario

EXAMPLE = load_scenario(Path(__file__).parents[3] / "examples" / "attitude.toml")
RADIUS = 7e6
RATE = np.sqrt(EARTH_MU / RADIUS**3)


def changed(**keys):
    return EXAMPLE.model_dump(mode="json") | {"attitude": {"box": ["1 m", "2 m", "3 m"]} | keys}


def test_the_example_survives_being_stored():
    assert load_scenario(json.loads(EXAMPLE.model_dump_json())).attitude == EXAMPLE.attitude


def test_a_controller_settles_where_its_spring_balances_the_gravity_gradient():
    """Pitched by 45° from nadir, a uniform box feels 3n²(Jx - Jz)/2 about y, and gives way by that over kp."""
    section = AttitudeSection(mode="controlled", box=["1 m", "2 m", "3 m"], axis=[1, 0, 1], initial_error=["5 deg"] * 3)
    dynamics = jo.Dynamics([jo.PointMassGravity()], jo.Spacecraft(mass=[12.0]))
    orbit = np.array([[RADIUS, 0, 0, 0, RADIUS * RATE, 0]])
    findings = AttitudeFindings(
        ["<b>A</b>"], section, fly_attitude(section, dynamics, orbit, np.arange(10) * 100.0, None), 700
    )
    figures, torque = findings.figures(0), 1.5 * RATE**2 * (13 - 5)
    assert figures["max_pointing_error_rad"] == pytest.approx(np.radians(5) * 3**0.5)
    assert figures["settled_rms_pointing_error_rad"] == pytest.approx(torque / (10 * 0.05**2), rel=1e-4)
    page = render_page("Test", findings.verdict, [findings.chapter()])
    assert "<b>A</b>" not in page
    assert all(f'alt="{title}' in page for title in ("Pointing error", "Angular rate", "Control torque"))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"inertia": ["1 kg m^2", "1 kg m^2", "3 kg m^2"]}, "attitude: inertia is not physically possible"),
        ({"inertia": [1, 2, 2]}, "has no unit"),
        ({"box": ["1 m", "1 m"]}, "attitude.box: expected a list of three"),
        ({"pointing": "inertial", "quaternion": [0, 0, 0, 0]}, "quaternion is zero"),
        ({"max_torque": "1 mN m"}, 'Write mode = "controlled"'),
        ({"secondary": [0, 0, -1]}, "parallel"),
        ({"specular": 0.8, "diffuse": 0.8}, "more than 1"),
    ],
)
def test_bad_keys_are_named(keys, reason):
    with pytest.raises(jo.InputError, match=reason):
        load_scenario(changed(**keys))


def test_a_flight_of_too_many_steps_is_refused_at_once():
    section = load_scenario(changed(mode="controlled", natural_frequency="5 rad/s")).attitude
    with pytest.raises(jo.InputError, match="Shorten the duration"):
        attitude_dynamics(section, jo.Dynamics([jo.PointMassGravity()]), 3e7)
