"""One judgement of safety over several flights. Where two figures disagree, the worse one stands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxorb.geometry.elements import orbital_period
from jaxorb.propagation.flight import Flight
from jaxorb.safety.missed_burns import MissedBurns
from jaxorb.safety.separations import Separations
from jaxorb.safety.thrust_loss import ThrustLoss

DEFAULT_MARGIN = 10.0  # metres, where no least separation is stated
_WORRYING = 0.1  # of the usual distance between a pair
_USUAL_SAMPLES = 20


@dataclass(frozen=True)
class WatchedFlight:
    """A flight and all that was measured of it.

    Attributes:
        name: For sentences, such as "transfer".
        advice: What would open up a close pass in this flight.
        fallback: Whether it only shows what would happen without the planned burns.
    """

    name: str
    flight: Flight
    separations: Separations
    advice: str
    fallback: bool = False
    missed: MissedBurns | None = None
    thrust_loss: ThrustLoss | None = None
    cautions: Sequence[str] = ()

    @property
    def closest_approach(self) -> float:
        return float(self.separations.distance.min())

    @property
    def radial_cross_track(self) -> float:
        return float(self.separations.radial_cross_track.min())

    @property
    def after_a_missed_burn(self) -> float:
        return np.inf if self.missed is None else float(self.missed.closest_approach.min(initial=np.inf))

    @property
    def after_thrust_loss(self) -> float:
        return np.inf if self.thrust_loss is None else self.thrust_loss.closest_approach


@dataclass(frozen=True)
class Verdict:
    """`min_separation` [m] is the limit that the user stated, if any."""

    flights: Sequence[WatchedFlight]
    mu: float
    min_separation: float | None = None

    @property
    def planned(self) -> list[WatchedFlight]:
        return [watched for watched in self.flights if not watched.fallback]

    @property
    def closest(self) -> WatchedFlight:
        return min(self.planned, key=lambda watched: watched.closest_approach)

    @property
    def least_separated(self) -> WatchedFlight:
        return min(self.planned, key=lambda watched: watched.radial_cross_track)

    @property
    def after_a_missed_burn(self) -> float:
        return min(watched.after_a_missed_burn for watched in self.planned)

    @property
    def after_thrust_loss(self) -> float:
        return min(watched.after_thrust_loss for watched in self.planned)

    @property
    def margin(self) -> float:
        return self.min_separation or DEFAULT_MARGIN

    @property
    def covers_a_revolution(self) -> bool:
        """The least radial/cross-track separation comes once or twice an orbit, so a shorter flight may miss it."""
        period = float(orbital_period(self.flights[0].flight.states[0, 0], mu=self.mu))
        return any(float(watched.flight.times[-1]) >= 0.99 * period for watched in self.planned)

    @property
    def passively_safe(self) -> bool:
        least = min(self.least_separated.radial_cross_track, self.after_a_missed_burn, self.after_thrust_loss)
        return least >= self.margin and self.covers_a_revolution

    def worrying(self, watched: WatchedFlight) -> float:
        """A pass within this [m] earns a caution: the stated limit, or else a tenth of the pair's usual distance."""
        if self.min_separation:
            return self.min_separation
        pair = watched.separations.pairs[watched.separations.distance.argmin()]
        first, second = np.asarray(watched.flight.states)[pair, :, :3]
        apart = np.linalg.norm(first - second, axis=-1)
        return max(DEFAULT_MARGIN, _WORRYING * min(apart[:_USUAL_SAMPLES].mean(), apart[-_USUAL_SAMPLES:].mean()))
