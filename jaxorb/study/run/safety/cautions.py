"""The verdict's warnings in words: the limits that are broken, and what else a reader must know first."""

import math

import numpy as np

from jaxorb.geometry.elements import state_to_elements
from jaxorb.geometry.regimes import ECCENTRIC
from jaxorb.safety.geostationary import SLOT, slot_exit
from jaxorb.safety.verdict import Verdict, WatchedFlight
from jaxorb.study.report.page import duration_text, length_text
from jaxorb.study.run.safety.watch import missed_burn_findings
from jaxorb.study.setup import Setup


def closest_pair(setup: Setup, watched: WatchedFlight) -> tuple[list[str], float]:
    """Who passes closest, and when [s]."""
    k = watched.separations.distance.argmin()
    return [setup.names[n] for n in watched.separations.pairs[k]], float(watched.separations.time[k])


def violations(setup: Setup, verdict: Verdict) -> list[str]:
    """A sentence for each way in which a limit of [safety] is broken."""
    if (limit := verdict.min_separation) is None:
        return []
    found, broken = [], f"[safety] min_separation of {length_text(limit)} is broken"
    for watched in verdict.planned:
        if watched.closest_approach < limit:
            found.append(f"{broken}: {_pass(setup, watched)}. {watched.advice}")
        if (loss := watched.thrust_loss) and _adds_to(watched, loss.closest_approach, limit):
            found.append(
                f"{broken} within the time of [safety] passive: if all thrust stops at {duration_text(loss.stop)} of "
                f"the {watched.name}, {' and '.join(setup.names[k] for k in loss.pair)} pass within "
                f"{length_text(loss.closest_approach)} at {duration_text(loss.time)}."
            )
    return found


def cautions(setup: Setup, verdict: Verdict) -> list[str]:
    found = []
    for watched in verdict.flights:
        worrying = verdict.worrying(watched)
        if watched.closest_approach < worrying and watched.fallback:
            found.append(f"The formation relies on its burns: {_pass(setup, watched)}.")
        elif watched.closest_approach < worrying and verdict.min_separation is None:
            found.append(f"Close approach: {_pass(setup, watched)}. {watched.advice}")
        worst = missed_burn_findings(setup.names, watched.missed)[0]
        if worst and _adds_to(watched, watched.after_a_missed_burn, worrying):
            found.append(
                f"If {worst['satellite']} misses its burn at {duration_text(worst['time_s'])} of the {watched.name}, "
                f"it passes within {length_text(watched.after_a_missed_burn)} of another satellite."
            )
    if not verdict.passively_safe:
        found.append(_not_passively_safe(setup, verdict))
    return found + _slot(setup, verdict) + [line for watched in verdict.flights for line in watched.cautions]


def _adds_to(watched: WatchedFlight, distance: float, limit: float) -> bool:
    """Whether a failure breaks the limit, other than by the pass that the planned flight makes anyway."""
    return distance < limit and (watched.closest_approach >= limit or distance < 0.99 * watched.closest_approach)


def _pass(setup: Setup, watched: WatchedFlight) -> str:
    who, time = closest_pair(setup, watched)
    when = f"at {duration_text(time)}" if time > 0 else "at its start"
    return f"in the {watched.name}, {' and '.join(who)} pass within {length_text(watched.closest_approach)} {when}"


def _not_passively_safe(setup: Setup, verdict: Verdict) -> str:
    watched, margin = verdict.least_separated, length_text(verdict.margin)
    if watched.radial_cross_track < verdict.margin:
        pair = watched.separations.pairs[watched.separations.radial_cross_track.argmin()]
        return (
            f"The formation is not passively safe: in the {watched.name}, the radial/cross-track separation of "
            f"{' and '.join(setup.names[k] for k in pair)} falls to {length_text(watched.radial_cross_track)}, under "
            f"{margin}, so only their in-track spacing keeps them apart.{_shape_advice(setup, verdict)}"
        )
    if not verdict.covers_a_revolution:
        return "The flight is under one revolution, so it is not shown to be passively safe. Raise duration."
    return f"The formation is not passively safe: when a burn is not made, satellites pass within {margin}."


def _shape_advice(setup: Setup, verdict: Verdict) -> str:
    """A helix helps about a near-circular chief, where it is the formation and not a transfer that falls short."""
    section, first = setup.scenario.formation, verdict.planned[0]
    eccentricity = state_to_elements(first.flight.states[0, 0], mu=verdict.mu)[1]
    if section is None or section.shape in ("explicit", "helix") or eccentricity > ECCENTRIC[0]:
        return ""
    helps = first.radial_cross_track < verdict.margin and setup.scenario.reconfiguration is None
    return ' With shape = "helix" in [formation], the e/i vectors separate them.' * helps


def _slot(setup: Setup, verdict: Verdict) -> list[str]:
    flight = max((watched.flight for watched in verdict.planned), key=lambda own: float(own.times[-1]))
    left = slot_exit(setup.epoch, np.asarray(flight.times), np.asarray(flight.states[0]), verdict.mu)
    if left is None:
        return []
    return [
        f"The chief, {setup.names[0]}, leaves its geostationary slot of ±{math.degrees(SLOT):g}° after "
        f"{duration_text(left.time)}: it drifts {math.degrees(left.longitude):.2f}° in longitude, and its inclination "
        f"grows by {math.degrees(left.latitude):.2f}°. No Δv here pays for holding the slot, which takes each "
        "satellite some 50 m/s a year."
    ]
