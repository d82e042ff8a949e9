"""What the readers share: the user's statements about a file, and the choice among its objects."""

import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxorb.environment.dates import time_scale
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import frame_name
from jaxorb.errors import InputError
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.text import quoted


class Stated(NamedTuple):
    """What the user says about a file. It fills in what the file leaves out, and never overrules it."""

    name: str
    frame: str | None = None
    time_system: str | None = None
    units: str | None = None
    epoch: Epoch | None = None
    day_first: bool | None = None

    def settle_frame(self, in_file: str | None) -> str:
        return _settle(in_file, self.frame, frame_name, "frame", "GCRF or ITRF")

    def settle_time_system(self, in_file: str | None) -> str:
        return _settle(in_file, self.time_system, time_scale, "time system", "UTC or GPS")


class Candidate(NamedTuple):
    """One object in a file. It is converted only if it is chosen, which keeps a whole catalogue cheap."""

    name: str
    identifiers: tuple[str, ...]
    load: Callable[[], Ephemeris]

    def __str__(self) -> str:
        known = [identifier for identifier in self.identifiers if identifier and identifier != self.name]
        return quoted(self.name) + (f" ({known[0][:20]})" if known else "")


def choose(candidates: Sequence[Candidate], wanted: str | int | None) -> Ephemeris:
    """The object of that name or number. Of several orbits for one object, the latest."""
    if not candidates:
        raise InputError("it holds no OEM, OPM, OMM or other orbit.")
    key = _key(str(wanted))
    matches = [one for one in candidates if wanted is None or key in map(_key, (one.name, *one.identifiers))]
    if not matches:
        similar = [one for one in candidates if key in _key(one.name)]
        raise InputError(f"it has no object {quoted(wanted)}. It holds {_listed(similar or candidates)}.")
    if len({(_key(one.identifiers[0]) or _key(one.name)) for one in matches}) > 1:
        raise InputError(f"it holds {_listed(matches)}. Choose one by name or number with the option `object`.")
    return max((one.load() for one in matches), key=lambda ephemeris: ephemeris.epoch)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split()).lstrip("0")


def _listed(candidates: Sequence[Candidate]) -> str:
    names = list(dict.fromkeys(map(str, candidates)))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _settle(in_file: str | None, given: str | None, canonical: Callable[[str], str], what: str, usual: str) -> str:
    if in_file and given and canonical(in_file) != canonical(given):
        raise InputError(f"the file's {what} is {in_file}, but {given} was stated. Leave the option out.")
    if not (found := in_file or given):
        option = what.replace(" ", "_")
        raise InputError(f"the file does not name its {what}. State it with the option `{option}`, such as {usual}.")
    return canonical(found)
