"""The one verdict of a run, over the flights and cautions of all its steps."""

import math
from functools import partial
from typing import Any

import numpy as np

from jaxorb.safety.verdict import Verdict, WatchedFlight
from jaxorb.study import plots
from jaxorb.study.report.page import Chapter, Table, duration_text, length_text
from jaxorb.study.run.safety.cautions import cautions, closest_pair, violations
from jaxorb.study.run.step import Run, StepResult
from jaxorb.study.setup import Setup

_PAIRS_SHOWN = 15


def judge(run: Run) -> StepResult:
    """Its `cautions` are all those of the run, with the broken limits first."""
    setup, section = run.setup, run.setup.scenario.safety
    flights = [watched for step in run.done.values() for watched in step.flights]
    verdict = Verdict(flights, float(setup.dynamics.gravity.mu), section.min_separation if section else None)
    broken, of_steps = violations(setup, verdict), [line for step in run.done.values() for line in step.cautions]
    said = list(dict.fromkeys([*broken, *cautions(setup, verdict), *of_steps]))

    closest, least, main = verdict.closest, verdict.least_separated, run.written.watched
    who, time = closest_pair(setup, closest)
    summary = {
        "verdict": {
            "closest_approach_m": closest.closest_approach,
            "least_radial_cross_track_m": least.radial_cross_track,
            "passively_safe": verdict.passively_safe,
            "cautions": said,
            "violations": broken,
            "after_a_missed_burn_m": verdict.after_a_missed_burn,
            "after_thrust_loss_m": verdict.after_thrust_loss,
            "flights": [_figures(setup, watched) for watched in flights],
        },
        "closest_approach_m": main.closest_approach,
        "least_radial_cross_track_m": main.radial_cross_track,
        "pairs": _pairs(setup, main),
    }
    distance, gap = length_text(closest.closest_approach), length_text(least.radial_cross_track)
    rows = [("Safety limits", "BROKEN" if broken else "held")] * bool(section) + [
        ("Closest approach", distance + f", in the {closest.name}" * (len(flights) > 1)),
        ("Least radial/cross-track", gap),
        ("Passively safe", "yes" if verdict.passively_safe else "no"),
    ]
    lines = [
        f"The closest approach is {distance}, between {' and '.join(who)} at {duration_text(time)} of the "
        f"{closest.name}. The least radial/cross-track separation is {gap}."
        + " The formation is passively safe." * verdict.passively_safe
        + " The limits of [safety] hold." * bool(section and not broken)
    ]
    for event, after in (("a missed burn", verdict.after_a_missed_burn), ("thrust loss", verdict.after_thrust_loss)):
        if math.isfinite(after):
            rows.append((f"Closest after {event}", length_text(after)))
            lines[0] += f" After {event} the closest approach is {length_text(after)}."
    return StepResult(summary, partial(_chapter, setup, verdict, main), rows, lines, said)


def _figures(setup: Setup, watched: WatchedFlight) -> dict[str, Any]:
    who, time = closest_pair(setup, watched)
    return {
        "name": watched.name,
        "fallback": watched.fallback,
        "closest_approach_m": watched.closest_approach,
        "satellites": who,
        "time_s": time,
        "least_radial_cross_track_m": watched.radial_cross_track,
        "after_a_missed_burn_m": watched.after_a_missed_burn,
        "after_thrust_loss_m": watched.after_thrust_loss,
    }


def _pairs(setup: Setup, watched: WatchedFlight) -> list[dict[str, Any]]:
    found = watched.separations
    return [
        {
            "satellites": [setup.names[k] for k in found.pairs[n]],
            "closest_approach_m": found.distance[n],
            "time_s": found.time[n],
            "least_radial_cross_track_m": found.radial_cross_track[n],
        }
        for n in np.argsort(found.distance)
    ]


def _chapter(setup: Setup, verdict: Verdict, main: WatchedFlight) -> Chapter:
    def lengths(*values: float) -> list[str]:
        return [length_text(value) if math.isfinite(value) else "–" for value in values]

    flights = [
        [
            each.name.capitalize(),
            *lengths(each.closest_approach, each.radial_cross_track, each.after_a_missed_burn, each.after_thrust_loss),
        ]
        for each in verdict.flights
    ]
    pairs = [
        (
            " and ".join(pair["satellites"]),
            length_text(pair["closest_approach_m"]),
            duration_text(pair["time_s"]),
            length_text(pair["least_radial_cross_track_m"]),
        )
        for pair in _pairs(setup, main)[:_PAIRS_SHOWN]
    ]
    note = (
        "Minima are found between the samples too. The radial/cross-track separation is the gap between two "
        "satellites' orbits, which still holds if their in-track positions are unknown. A formation is passively safe "
        f"if it stays above {length_text(verdict.margin)}."
    )
    figures = (
        plots.distances(main.flight.times, main.flight.states, setup.names, radial_cross_track=x) for x in (False, True)
    )
    header = ("Flight", "Closest", "Least radial/cross-track", "After a missed burn", "After thrust loss")
    by_pair = Table(("Pair", "Closest", "After", "Least radial/cross-track"), pairs)
    return Chapter("Safety", [note, Table(header, flights), f"The pairs in the {main.name}:", by_pair, *figures])
