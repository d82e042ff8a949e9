"""Leave rows out of precise orbits, and predict them. JAXORB_FLIGHT_DATA names the folder of the files.

A state that comes without a warning must be within 1 m and 0.1 m/s, and the usual steps must give next to no warnings.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import jaxorb as jo
from jaxorb.io.interpolation import differentiate
from validation.random_ephemerides import ACCURACY

INTERVALS = 150
# The file, every how many rows are kept, whether their velocities are, and the largest share of warnings.
CASES = {
    "GRACE-FO": ("sp3/GFZOP_*", [(2, True, 0), (8, True, 0.02), (20, True, 1), (4, False, 0.05), (8, False, 1)]),
    "Sentinel-3A": ("sp3/sentinel3a_*", [(5, True, 0.02), (2, False, 0.02)]),
    "ISS": ("ccsds/iss_*.oem", [(2, True, 1)]),
}


def thinned(orbit, stride, velocities):
    times, states = (rows[: INTERVALS * stride + 1 : stride] for rows in (orbit.times, orbit.states))
    if velocities:
        return jo.Ephemeris(orbit.name, orbit.epoch, times, states)
    return jo.Ephemeris(orbit.name, orbit.epoch, times, differentiate(times, states[:, :3]).states, derived=(0,))


def main():
    folder, failed = Path(os.environ["JAXORB_FLIGHT_DATA"]), False
    warnings.simplefilter("ignore", jo.AccuracyWarning)
    for name, (pattern, cases) in CASES.items():
        orbit = jo.read_orbit(next(folder.glob(pattern)))
        for stride, velocities, most_warned in cases:
            kept = thinned(orbit, stride, velocities)
            rows = stride // 2 + stride * np.arange(len(kept.times) - 1)
            errors = np.linalg.norm((kept.sample(orbit.times[rows]) - orbit.states[rows]).reshape(-1, 2, 3), axis=-1)
            warned = (kept.interpolation_error(orbit.times[rows]) > ACCURACY).any(axis=1)
            print(
                f"{name:12} {kept.times[1]:4.0f} s, {'states' if velocities else 'positions':9}: "
                f"median {np.median(errors[:, 0]):.2g} m, worst {errors[:, 0].max():.2g} m, "
                f"{warned.mean():.0%} warned, worst silent {errors[~warned, 0].max(initial=0):.2g} m",
                flush=True,
            )
            failed |= (errors[~warned] > ACCURACY).any() or warned.mean() > most_warned
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
