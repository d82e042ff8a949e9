"""What `simulate` returns."""

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxorb.propagation.flight import Flight


class Simulation(eqx.Module):
    """A formation's flight under a controller, and what it cost. It has the states and statuses of its `flight`.

    Attributes:
        flight: All satellites at the output times.
        delta_v: Each satellite's Δv [m/s], the integral of the length of its acceleration.
        mass: Its mass [kg] at the output times. Without an Isp it does not change.
        propellant: The mass [kg] that it used in all.
        memory: What the controller returned last.
    """

    flight: Flight
    delta_v: Float[Array, "*batch satellite"]
    mass: Float[Array, "*batch satellite time"]
    propellant: Float[Array, "*batch satellite"]
    memory: PyTree

    @property
    def times(self) -> Float[Array, " time"]:
        return self.flight.times

    @property
    def states(self) -> Float[Array, "*batch satellite time 6"]:
        return self.flight.states

    @property
    def status(self) -> Int[Array, "*batch satellite"]:
        return self.flight.status

    @property
    def end_time(self) -> Float[Array, "*batch satellite"]:
        return self.flight.end_time

    @property
    def reached(self) -> Bool[Array, "*batch satellite time"]:
        return self.flight.reached

    @property
    def ok(self) -> Bool[Array, "*batch satellite"]:
        return self.flight.ok
