"""The safety step of a run: how close each pair comes, and how close it would come if a burn were missed."""

from typing import Any

import numpy as np

from jaxorb.propagation.flight import Flight
from jaxorb.safety.approach import closest_approach
from jaxorb.safety.missed_burns import MissedBurns
from jaxorb.study import plots
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text
from jaxorb.study.run.step import StepResult
from jaxorb.study.setup import Setup

_PAIRS_SHOWN = 15
_WORRYING = 0.1  # of the typical distance between the closest pair


def safety_step(setup: Setup, flight: Flight) -> StepResult:
    mu = setup.dynamics.gravity.mu
    distance, time, pairs = map(np.asarray, closest_approach(flight.times, flight.states, mu=mu))
    passive = np.asarray(closest_approach(flight.times, flight.states, radial_cross_track=True, mu=mu).distance)
    order = np.argsort(distance)
    listed = [
        {
            "satellites": [setup.names[k] for k in pairs[n]],
            "closest_approach_m": distance[n],
            "time_s": time[n],
            "least_radial_cross_track_m": passive[n],
        }
        for n in order
    ]
    summary = {"closest_approach_m": distance.min(), "least_radial_cross_track_m": passive.min(), "pairs": listed}
    rows = [("Closest approach", length_text(distance.min())), ("Least radial/cross-track", length_text(passive.min()))]
    who = " and ".join(listed[0]["satellites"])
    verdict = [f"The closest approach is {length_text(distance.min())}, between {who}."]
    first, second = np.asarray(flight.states)[pairs[order[0]], :, :3]
    close = distance.min() < _WORRYING * np.linalg.norm(first - second, axis=-1)[:20].mean()
    cautions = [f"{who} pass within {length_text(distance.min())}. Set min_separation in [optimize]."] * bool(close)

    def chapter() -> Chapter:
        cells = [
            (
                " and ".join(pair["satellites"]),
                length_text(distance[n]),
                duration_text(time[n]),
                length_text(passive[n]),
            )
            for pair, n in zip(listed[:_PAIRS_SHOWN], order, strict=False)
        ]
        note = (
            "Minima are found between the samples too. The radial and cross-track separation is what still holds if "
            "the in-track position is unknown; it is zero for shapes that rely on in-track spacing."
        )
        figures = (
            plots.distances(flight.times, flight.states, setup.names, radial_cross_track=x) for x in (False, True)
        )
        return Chapter(
            "Distances", [note, Table(("Pair", "Closest", "After", "Least radial/cross-track"), cells), *figures]
        )

    return StepResult(summary, chapter, rows, verdict, cautions)


def missed_burn_findings(setup: Setup, missed: MissedBurns) -> tuple[dict[str, Any] | None, str]:
    """The worst case, for the summary and as a sentence."""
    if not len(missed.time):
        return None, "No burn is needed, so none can be missed."
    worst = np.argmin(missed.closest_approach)
    name, time, least = setup.names[missed.satellite[worst]], missed.time[worst], missed.closest_approach[worst]
    passive = missed.radial_cross_track.min()
    summary = {"closest_approach_m": least, "least_radial_cross_track_m": passive, "satellite": name, "time_s": time}
    return summary, (
        f"If any one burn is missed and the rest go ahead, satellites stay {length_text(least)} apart, and "
        f"{length_text(passive)} in radial and cross-track. The worst to miss is {name}'s at {duration_text(time)}."
    )
