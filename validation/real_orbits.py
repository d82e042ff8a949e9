"""Orbit determination: fit six hours of five real satellites with the defaults, and predict the next six.

    JAXORB_FLIGHT_DATA=FOLDER python -m validation.real_orbits

docs/validation.md says what the folder holds. The exit status is 1 if a fit leaves more than 0.5 m RMS, or if the
distance between the GRACE pair is more than 5 cm RMS from their K-band range.
"""

import os
import sys
from pathlib import Path

import numpy as np

import jaxorb as jo

GRACE = {"frame": "ITRF", "time_system": "GPS", "units": "km,dm/s"}
FILES = {
    "GRACE-FO": ("sp3/GFZOP_*", {}),
    "Swarm A": ("sp3/SW_OPER_*", {}),
    "Sentinel-3A": ("sp3/sentinel3a_*", {}),
    "GRACE A": ("grace-2010/grca_truth.csv", GRACE),
    "GRACE B": ("grace-2010/grcb_truth.csv", GRACE),
}


def range_errors(folder, first, second):
    """Fitted distance less the K-band range, which is given every 10 s from the orbits' first sample on."""
    rows = np.loadtxt(folder / "grace-2010" / "grc_kb_rng.csv", delimiter=",", dtype=str, max_rows=2161)
    times = np.array([jo.Epoch(f"{date} {clock} GPS") - first.epoch for date, clock, _ in rows])
    apart = first.ephemeris.sample(times) - second.ephemeris.sample(times - (second.epoch - first.epoch))
    return (np.linalg.norm(apart[:, :3], axis=1) - rows[:, 2].astype(float))[times <= 21600]


def main():
    folder = Path(os.environ["JAXORB_FLIGHT_DATA"])
    fits = {}
    for name, (pattern, options) in FILES.items():
        orbit = jo.read_orbit(next(folder.glob(pattern)), **options)
        fit = fits[name] = jo.fit_orbit(orbit)
        drag, srp = (fit.area_to_mass(key) for key in ("drag_coefficient", "reflectivity"))
        print(
            f"{name:12} arc {fit.rms:.3f} m, next six hours {fit.prediction_rms:.2f} m, {fit.rejected.sum()} rejected, "
            "Cd A/m {:.5f} ± {:.5f}, Cr A/m {:.5f} ± {:.5f}".format(*drag, *srp),
            flush=True,
        )
    errors = range_errors(folder, fits["GRACE A"], fits["GRACE B"])
    rms = np.sqrt(np.mean(errors**2))
    print(f"K-band range: {100 * rms:.2f} cm RMS (mean {100 * errors.mean():.2f}, scatter {100 * errors.std():.2f})")
    return int(not (rms <= 0.05 and all(fit.rms <= 0.5 for fit in fits.values())))


if __name__ == "__main__":
    sys.exit(main())
