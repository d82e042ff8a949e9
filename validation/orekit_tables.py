"""Compare frames, the Sun and Moon, and the shadow with the reference tables.

    python -m validation.orekit_tables

The exit status is 1 if one is outside its tolerance.
"""

import json
import sys
from pathlib import Path

import jax
import numpy as np

import jaxorb as jo
from benchmarks.validate import best_ephemeris
from jaxorb.environment.ephemeris import sun_and_moon
from jaxorb.environment.frames import state_transform
from jaxorb.forces.shadow import sunlit_fraction

TABLES = Path(__file__).parents[1] / "benchmarks" / "reference" / "tables"


def frame_errors(table):
    angles, speeds = [], []
    for sample in table["samples"]:
        transform = state_transform("ITRF", jo.Epoch(sample["epoch"]), np.zeros(()))
        angles.append(np.linalg.norm(transform[:3, :3] - sample["gcrf_to_itrf"]) / np.sqrt(2))
        speeds.append(np.linalg.norm((transform @ sample["state_gcrf"] - sample["state_itrf"])[3:]))
    yield "GCRF to ITRF [rad]", max(angles), table["tolerance_rad"]
    yield "ITRF velocity [m/s]", max(speeds), table["tolerance_m_s"]


def ephemeris_errors(table):
    # The table states ERFA's own error to two digits.
    allowed = {
        "de440": table["tolerance_m"],
        "analytic": {k: 1.05 * v for k, v in table["analytic_sun_moon_m"].items()},
    }
    for source in sorted({"analytic", best_ephemeris()}):
        ours = np.array([sun_and_moon(jo.Epoch(sample["epoch"]), np.zeros(()), source) for sample in table["samples"]])
        for index, body in enumerate(("sun", "moon")):
            error = np.linalg.norm(ours[:, index] - [sample[body] for sample in table["samples"]], axis=1).max()
            yield f"{body}, {source} [m]", error, allowed[source][body]


def shadow_errors(table):
    radii = {key: table["shadow"][key] for key in ("earth_radius", "sun_radius")}
    lit = jax.jit(lambda position: sunlit_fraction(position, np.array(table["sun"]), **radii))
    errors = [abs(float(lit(np.array(sample["position"]))) - sample["lit"]) for sample in table["samples"]]
    yield "sunlit fraction", max(errors), table["tolerance"]


CHECKS = {"gcrf_itrf": frame_errors, "sun_moon": ephemeris_errors, "shadow": shadow_errors}


def errors(name):
    """Rows of what was compared, its largest error and the error allowed."""
    return list(CHECKS[name](json.loads((TABLES / f"{name}.json").read_text())))


def main():
    rows = [row for name in CHECKS for row in errors(name)]
    for what, error, allowed in rows:
        print(f"{what:24} error {error:9.2g}, allowed {allowed:8.3g}  {'ok' if error <= allowed else 'FAILED'}")
    return int(not all(error <= allowed for _, error, allowed in rows))


if __name__ == "__main__":
    sys.exit(main())
