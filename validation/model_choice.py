"""The table of docs/models.md: each relative model's largest error over 15 revolutions under J2 to J12.

    python -m validation.model_choice

The deputy starts on a projected circle, with the in-track speed that would not drift in two-body motion. It takes a
minute or two, nearly all to compile.
"""

import numpy as np

import jaxorb as jo
from jaxorb.constants import EARTH_RADIUS
from jaxorb.fitting.comparison.candidates import ABSOLUTE, CANDIDATES

# The chief's semi-major axis [km], eccentricity and inclination [deg], and the separation [m].
CASES = {
    "Low, 100 m": (6900, 0.001, 98, 100),
    "Low, 1 km": (6900, 0.001, 98, 1e3),
    "Low, 10 km": (6900, 0.001, 98, 1e4),
    "e = 0.01, 1 km": (7000, 0.01, 50, 1e3),
    "e = 0.1, 1 km": (8000, 0.1, 50, 1e3),
    "Molniya, 1 km": (26600, 0.72, 63.4, 1e3),
    "Geostationary, 1 km": (42164, 0.0001, 0, 1e3),
}
# The best fitted model in each case, as the page recommends it. Linearised, which is not analytic, is left aside.
ADVICE = ["RelativeEpicycle"] * 4 + ["GimAlfriend"] * 3


def main():
    chief = jo.elements_to_state([6.9e6, 0.001, np.radians(98), 0.5, 0.7, 2.0])
    n, sine, cosine = 2 * np.pi / jo.orbital_period(chief), np.sin(1.0), np.cos(1.0)
    deputy = jo.from_rtn(
        chief, 500 * np.array([cosine, -2 * sine, 2 * sine, -n * sine, -2 * n * cosine, 2 * n * cosine])
    )
    a, e, i, separation = np.transpose(list(CASES.values()))
    swept = {
        "altitude": 1e3 * a - EARTH_RADIUS,
        "eccentricity": e,
        "inclination": np.radians(i),
        "separation": separation,
    }
    names = [name for name in CANDIDATES if name not in ABSOLUTE]
    errors = jo.sweep_models(
        jo.Dynamics([jo.ZonalGravity(12)]), [chief, deputy], **swept, revolutions=15, models=names
    ).errors
    sizes = {
        name: [own.largest(fitted=fitted).max(axis=-1) for fitted in (False, True)] for name, own in errors.items()
    }

    def text(size):
        return f"{float(f'{size:.2g}'):,g}"

    print("| Case | " + " | ".join(names) + " |\n" + "|---" * (len(names) + 1) + "|")
    for k, case in enumerate(CASES):
        cells = (f"{text(x[k])} / {text(y[k])}" if np.isfinite(x[k]) else "refused" for x, y in sizes.values())
        print(f"| {case} | " + " | ".join(cells) + " |")
    analytic = [name for name in names if name != "Linearised"]
    best = [analytic[k] for k in np.nanargmin([sizes[name][1] for name in analytic], axis=0)]
    assert best == ADVICE, best


if __name__ == "__main__":
    main()
