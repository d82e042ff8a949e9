"""The largest input that jaxorb accepts. Anything past these is refused before memory is taken for it."""

from jaxorb.constants import DAY
from jaxorb.errors import InputError

FILE_BYTES = 256 * 2**20
SCENARIO_BYTES = 2**20
NESTING = 32
SATELLITES = 200
SAMPLES = 10**9
DEGREE = 360
DURATION = 50 * 365.25 * DAY
LOOK_AHEAD = 3653 * DAY  # how long a missed burn or a loss of thrust is watched
CONTROL_PERIODS = 10**8  # of one call of `simulate`
EVENTS = 100_000  # slots for one event of one satellite
OUTPUT_STATES = 50_000_000  # satellites times output times: 2.4 GB


def require_at_most(value: float, limit: float, what: str, advice: str = "") -> None:
    if value > limit:
        raise InputError(f"{what} is {value:,.0f}, and the limit is {limit:,.0f}. {advice}".strip())
