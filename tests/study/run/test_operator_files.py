"""The OEM files of a run, as the `oem` package reads them. The truth is SciPy's flight from the first row."""

import numpy as np
import pytest
from astropy.time import Time
from oem import OrbitEphemerisMessage

import jaxorb as jo
from jaxorb.cli import main
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from validation.truth import integrate

SCENARIO = """
duration = "3600.02 s"
out_frame = "ITRF"
chief = { epoch = "2026-05-30T00:00:00Z", elements = { a = "6900 km", e = 0.001, i = "98 deg", raan = "0 deg", argp = "0 deg", true_anomaly = "9 deg" } }
deputy = [{ name = "B", rtn = ["0 m", "900 m", "0 m", "0 m/s", "0 m/s", "0 m/s"] }]
forces = { gravity = "J2" }
burn = [
    { satellite = "B", time = "600.5 s", delta_v = ["0 m/s", "0 m/s", "1 m/s"] },
    { satellite = "B", time = "890 s", delta_v = ["0 m/s", "0 m/s", "1 m/s"] },
    { satellite = "B", time = "2000 s", delta_v = ["0 m/s", "0 m/s", "1 m/s"], duration = "500 s" },
]
"""  # noqa: E501


@pytest.mark.parametrize(
    ("option", "message"), [("--out-frame=RTN", "out_frame: The frame"), ("--oem-version=4", "oem_version: The OEM")]
)
def test_an_unknown_frame_or_version_is_refused(tmp_path, capsys, option, message):
    (tmp_path / "s.toml").write_text(SCENARIO)
    assert main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path / "out"), option]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_another_reader_follows_the_flight_between_close_and_finite_burns(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    assert main(["run", str(tmp_path / "s.toml"), f"--out={tmp_path}/out", "--out-frame=j2000", "--oem-version=3"]) == 0
    message, epoch = OrbitEphemerisMessage.open(tmp_path / "out" / "B.oem"), jo.Epoch("2026-05-30T00:00:00Z")
    assert (message.version, message.segments[0].metadata["REF_FRAME"]) == ("3.0", "EME2000")

    def normal(y):
        return np.cross(y[:3], y[3:]) / np.linalg.norm(np.cross(y[:3], y[3:]))

    state = np.array(jo.read_summary(tmp_path / "out")["satellites"][1]["state0"])
    ends, constants = [0, 600.5, 890, 2000, 2500, 3600.02], {"mu": EARTH_MU, "radius": EARTH_RADIUS}
    for k, segment in enumerate(message.segments):
        times = np.linspace(ends[k], ends[k + 1], 11).round(3)
        truth = integrate(state, times, (EARTH_J2,), lambda _, y, on=k == 3: on * normal(y) / 500, ends[k], **constants)
        read = [1e3 * segment(Time((epoch + time).iso())).position for time in times[1:-1]]
        assert np.abs(jo.convert_frame(read, epoch, "EME2000") - truth[1:-1, :3]).max() < 0.1
        state = truth[-1] + (k < 2) * np.r_[0, 0, 0, normal(truth[-1])]
    assert k == 4
