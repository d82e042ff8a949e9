"""What the readers share: the user's statements about a file, and the choice among its objects."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxorb.environment.dates import time_scale
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import EARTH_FIXED, FRAMES, frame_name
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.text import quoted

# What the words in an unknown frame's name give away. The first that matches counts.
_FRAME_HINTS = {
    r"MCI|MOON|LUNAR|MARS|ECLIP|MJ2000EC|1950|M50|FK4|RTN|RSW|\bRIC\b|TNW|LVLH|UVW": (),
    r"ITR|ECEF|FIXED|ROTATING|GRC": EARTH_FIXED,
    r"\bECI|INERT|2000|CRF|TEME": tuple(frame for frame in FRAMES if frame not in EARTH_FIXED),
}
_TEMPORARY_NUMBERS = range(70_000, 100_000)  # analysts' objects, launch predictions and placeholders


class Stated(NamedTuple):
    """What the user says about a file. It fills in what the file leaves out, and never overrules it."""

    name: str
    frame: str | None = None
    time_system: str | None = None
    units: str | None = None
    epoch: Epoch | str | None = None
    day_first: bool | None = None

    def settle_frame(self, *in_file: str | None) -> str:
        """The one frame that fits every name in the file, and the option."""
        names = list(dict.fromkeys(filter(None, in_file)))
        possible = [frame for frame in FRAMES if all(frame in frames_meant_by(name) for name in names)]
        if len(names) > 1 and not possible:
            raise InputError(f"the file names different frames: {', '.join(map(quoted, names))}.")
        if not possible:
            raise InputError(f"The frame {quoted(names[0])} is not supported. Use one of {', '.join(FRAMES)}.")
        if self.frame:
            if frame_name(self.frame) not in possible:
                raise InputError(f"the file's frame is {names[0][:40]}, but {self.frame} was stated.")
            return frame_name(self.frame)
        for frame in map(_known_frame, names):
            if frame in possible:
                return frame
        if names:
            raise InputError(
                f"The frame {quoted(names[0])} is not known, or stands for several. State which of "
                f"{', '.join(possible)} it is with the option `frame`."
            )
        raise InputError("the file does not name its frame. State it with the option `frame`, such as GCRF or ITRF.")

    def settle_time_system(self, *in_file: str | None) -> str:
        scales = list(dict.fromkeys(map(time_scale, filter(None, in_file))))
        if len(scales) > 1:
            raise InputError(f"the file names different time systems: {', '.join(scales)}.")
        if scales and self.time_system and time_scale(self.time_system) != scales[0]:
            raise InputError(
                f"the file's time system is {scales[0]}, but {self.time_system} was stated. Leave the option out."
            )
        if not (found := scales[0] if scales else self.time_system):
            raise InputError(
                "the file does not name its time system. State it with the option `time_system`, such as UTC or GPS."
            )
        return time_scale(found)


def frames_meant_by(name: str) -> tuple[str, ...]:
    """The frames for which a file may use this name."""
    if frame := _known_frame(name):
        return EARTH_FIXED if frame == "TDR" else (frame,)  # some producers write TDR for ITRF
    return next((frames for hint, frames in _FRAME_HINTS.items() if re.search(hint, name.upper())), FRAMES)


def _known_frame(name: str) -> str | None:
    try:
        return frame_name(name)
    except InputError:
        return None


class Candidate(NamedTuple):
    """One object in a file. It is converted only if it is chosen, which keeps a whole catalogue cheap.

    `catalogued` is its `catalogue_entry`, by which it is known under any name.
    """

    name: str
    identifiers: tuple[str, ...]
    load: Callable[[], Ephemeris]
    catalogued: str = ""

    def __str__(self) -> str:
        known = [identifier for identifier in self.identifiers if identifier and identifier != self.name]
        return quoted(self.name) + (f" ({known[0][:20]})" if known else "")

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(object_key(word) for word in (self.name, *self.identifiers) if word.strip()))


def catalogue_entry(number: str, designator: str) -> str:
    """What names one satellite for good. It is empty for a placeholder, which any number of satellites may share."""
    real = re.fullmatch(r"0*[1-9]\d{0,8}", number, re.ASCII) and int(number) not in _TEMPORARY_NUMBERS
    return f"{int(number)} {designator.upper()}" if real and designator else ""


def object_key(name: str) -> str:
    """A name without its letter case, extra spaces and leading zeros."""
    return re.sub(r"^0+(?=\d)", "", " ".join(unicodedata.normalize("NFC", name).casefold().split()))


def choose(candidates: Sequence[Candidate], wanted: str | int | None) -> Ephemeris:
    """The object of that name or number. Of several orbits for one object, the latest."""
    if not candidates:
        raise InputError("it holds no OEM, OPM, OMM or other orbit.")
    key = object_key(str(wanted))
    matches = [one for one in candidates if wanted is None or key in one.keys]
    if not matches:
        similar = [one for one in candidates if key in object_key(one.name)]
        raise InputError(f"it has no object {quoted(wanted)}. It holds {_listed(similar or candidates)}.")
    # Early element sets of a satellite may lack the designator that later ones have.
    entries = {one.keys[:2]: one.catalogued for one in matches if one.catalogued}
    if len({one.catalogued or entries.get(one.keys[:2]) or one.keys for one in matches}) > 1:
        raise InputError(f"it holds {_listed(matches)}. Choose one by name or number with the option `object`.")
    return _latest(matches) if len(matches) > 1 else matches[0].load()


def _latest(matches: Sequence[Candidate]) -> Ephemeris:
    *others, latest = sorted((one.load() for one in matches), key=lambda orbit: orbit.epoch)
    rivals = [one for one in others if not np.array_equal(one.states, latest.states)]
    names = {object_key(one.name) for one in (*rivals, latest)} - {object_key(matches[0].identifiers[0])}
    tied = any(one.epoch == latest.epoch for one in rivals)
    if tied and len(names) > 1:
        raise InputError(f"it holds {_listed(matches)} at one epoch. Choose one by name with the option `object`.")
    # A catalogued satellite's history of element sets is the one case that leaves no doubt.
    if rivals and (tied or len(names) > 1 or not any(one.catalogued for one in matches)):
        warnings.warn(
            f"The {len(matches)} orbits of {_listed(matches)} are taken for one satellite's, and only the last, of "
            f"{latest.epoch}, is used. If they are not, give each its own name and number.",
            AccuracyWarning,
            stacklevel=2,
        )
    return latest


def _listed(candidates: Sequence[Candidate]) -> str:
    names = list(dict.fromkeys(map(str, candidates)))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
