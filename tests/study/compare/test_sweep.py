"""`jaxorb compare --sweep`, flown in a point-mass field, where theory says how the error of HCW must grow."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxorb.cli import main

# The deputy is 100 m from a circular chief, on an orbit of the same period.
SCENARIO = """
duration = "2 h"
[chief]
epoch = "2026-05-30T00:00:00Z"
elements = { a = "7000 km", e = 0, i = "50 deg", raan = "0 deg", argp = "0 deg", true_anomaly = "20 deg" }
[forces]
gravity = "point-mass"
[[deputy]]
rtn = ["60 m", "0 m", "80 m", "0 m/s", "-0.12936 m/s", "0 m/s"]
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "pair.toml").write_text(SCENARIO)
    assert main(["compare", str(folder / "pair.toml"), "--out", str(folder / "out"), "--models", "HCW", "--sweep"]) == 0
    return folder / "out"


def swept(out, name, key):
    """The values of one sweep, and the largest error of the fitted model at each."""
    sweep = json.loads((out / "summary.json").read_text())["sweep"][name]
    return np.array(sweep[key]), np.array(sweep["largest_fitted_error_m"]["HCW"], float).max(axis=1)


def test_the_error_grows_with_the_square_of_the_separation(out):
    separation, error = swept(out, "separation", "separation_m")
    assert_allclose(np.diff(np.log(error[2:])) / np.diff(np.log(separation[2:])), 2, atol=0.05)


def test_the_error_grows_in_proportion_to_a_small_eccentricity(out):
    eccentricity, error = swept(out, "eccentricity", "eccentricity")
    assert_allclose(np.diff(np.log(error[1:5])) / np.diff(np.log(eccentricity[1:5])), 1, atol=0.05)


def test_the_error_falls_with_the_radius_of_the_orbit(out):
    """What linearisation leaves out is of the order of the squared separation over the radius."""
    altitude, error = swept(out, "altitude", "perigee_altitude_m")
    scaled = error * (altitude + 6378136.3) / 100**2
    assert_allclose(scaled, scaled[0], rtol=0.02)
    assert 0.1 < scaled[0] < 1


def test_the_inclination_does_not_matter_about_a_round_earth(out):
    _, error = swept(out, "inclination", "inclination_rad")
    assert_allclose(error, error[0], rtol=0.02)


def test_the_report_has_the_sweeps(out):
    assert "Other orbits and sizes" in (out / "report.html").read_text(encoding="utf-8")
