"""How a step hands a flight to the verdict."""

from typing import Any

import numpy as np

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.safety.burn_list import BurnList
from jaxorb.safety.missed_burns import MissedBurns, missed_burns
from jaxorb.safety.replay import starting_states
from jaxorb.safety.sampling import densely_sampled
from jaxorb.safety.separations import separations
from jaxorb.safety.thrust_loss import worst_thrust_loss
from jaxorb.safety.verdict import WatchedFlight
from jaxorb.study.report.page import duration_text, length_text
from jaxorb.study.run.step import Run, as_cautions
from jaxorb.study.scenario.schema import Scenario


def watch(
    run: Run,
    name: str,
    flight: Flight,
    advice: str,
    *,
    burns: Burns | None = None,
    look_ahead: float = DAY,
    fallback: bool = False,
) -> WatchedFlight:
    """Measure a flight, its missed burns, and a loss of thrust if [safety] asks. See `WatchedFlight` for the rest."""
    setup, planned = run.setup, BurnList.of(burns, len(flight.states))
    dense = densely_sampled(setup.dynamics, flight, burns, starting_states(flight, planned))
    found = separations(np.asarray(dense.times), np.asarray(dense.states), planned, float(setup.dynamics.gravity.mu))
    passive = None if fallback or setup.scenario.safety is None else setup.scenario.safety.passive
    missed = thrust_loss = None
    with as_cautions() as cautions:
        if burns is not None and len(planned):
            run.options.progress("Missed burns", 0, None)
            missed = missed_burns(_reaching(run, dense, look_ahead), dense, burns, look_ahead=look_ahead)
        if passive:
            run.options.progress("Passive safety", 0, None)
            thrust_loss = worst_thrust_loss(_reaching(run, dense, passive), dense, burns, passive)
    return WatchedFlight(name, dense, found, advice, fallback, missed, thrust_loss, cautions)


def _reaching(run: Run, flight: Flight, look_ahead: float) -> Dynamics:
    try:
        return run.dynamics_until(float(flight.times[-1]) + look_ahead)
    except InputError:  # the space weather ends sooner, for one; the watch then says that it was cut short
        return run.setup.dynamics


def spreading_advice(scenario: Scenario) -> str:
    if scenario.formation is None or scenario.formation.shape == "explicit":
        return "Place the satellites farther apart in [[deputy]]"
    return "In [formation], make the shape larger" + " or use fewer deputies" * (scenario.deputy_count > 3)


def missed_burn_findings(names: tuple[str, ...], missed: MissedBurns | None) -> tuple[dict[str, Any] | None, str]:
    """The worst case, for the summary and as a sentence."""
    if missed is None or not len(missed.time):
        return None, "No burn is needed, so none can be missed."
    worst = np.argmin(missed.closest_approach)
    name, time, least = names[missed.satellite[worst]], missed.time[worst], missed.closest_approach[worst]
    passive = missed.radial_cross_track.min()
    summary = {"closest_approach_m": least, "least_radial_cross_track_m": passive, "satellite": name, "time_s": time}
    return summary, (
        f"If any one burn is missed and the rest go ahead, satellites stay {length_text(least)} apart, and "
        f"{length_text(passive)} in radial and cross-track. The worst to miss is {name}'s at {duration_text(time)}."
    )
