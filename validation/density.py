"""Compare the NRLMSISE-00 on the device with pymsis, at random times and places.

    python -m validation.density

The exit status is 1 if the error from 130 km up passes 1 %.
"""

import sys

import equinox as eqx
import erfa
import jax
import numpy as np
import pymsis

import jaxorb as jo

BANDS = (100e3, 130e3, 200e3, 500e3, 1000e3, 40000e3)
CASES = {
    "low": ("2019-06-21", (65, 65, 0)),
    "mean": ("2023-02-10", (140, 140, 15)),
    "high": ("2024-12-21", (250, 250, 45)),
    "storm at solar minimum": ("2009-06-21", (68, 68, 80)),
    "storm of May 2024": ("2024-05-11", (223, 177, 271)),
}


@eqx.filter_jit
def densities(dynamics, times, positions):
    def one(t, position):
        return dynamics.forces[1].airflow(t, position, position, dynamics.context(t))[0]

    return jax.vmap(one)(times, positions)


def relative_errors(date, indices, count, activity=None):
    """Heights, and our error at each. The poles are among the places."""
    rng = np.random.default_rng(0)
    times, heights = rng.integers(0, 86400, count), np.exp(rng.uniform(0, 1, count) ** 2 * np.log(400)) * 100e3
    longitudes, latitudes = rng.uniform(0, 2 * np.pi, count), np.arcsin(rng.uniform(-1.01, 1.01, count).clip(-1, 1))
    positions = jo.convert_frame(erfa.gd2gc(1, longitudes, latitudes, heights), date, "ITRF", times=times)
    atmosphere = jo.NRLMSISE00(activity or jo.SolarActivity(*indices))
    dynamics = jo.Dynamics([jo.PointMassGravity(), jo.Drag(atmosphere)], epoch=date, span=(0, 86399))
    flux, average, ap = (np.full(count, index) for index in indices)
    dates = np.datetime64(date) + times.astype("timedelta64[s]")
    place = (np.degrees(longitudes), np.degrees(latitudes), heights / 1e3)
    expected = pymsis.calculate(dates, *place, flux, average, np.tile(ap, (7, 1)).T, version=0)[:, 0]
    return heights, np.asarray(densities(dynamics, 1.0 * times, positions)) / expected - 1


def main():
    print(f"{'largest error [%] from':24}" + "".join(f"{band / 1e3:7.0f} km" for band in BANDS[:-1]) + "       RMS")
    worst = 0.0
    for name, (date, indices) in CASES.items():
        heights, errors = relative_errors(date, indices, 20_000)
        largest = [100 * np.abs(errors[np.digitize(heights, BANDS) == k]).max() for k in range(1, len(BANDS))]
        print(f"{name:24}" + "".join(f"{value:10.2f}" for value in [*largest, 100 * np.sqrt(np.mean(errors**2))]))
        worst = max(worst, *largest[1:])
    return int(not worst <= 1)


if __name__ == "__main__":
    sys.exit(main())
