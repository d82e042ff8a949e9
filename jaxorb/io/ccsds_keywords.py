"""A misspelt optional keyword would leave its default in force, so it is pointed out."""

import difflib
import warnings
from collections.abc import Sequence

from jaxorb.errors import AccuracyWarning
from jaxorb.io.ccsds import SPACECRAFT_KEYS, Segment

_OPTIONAL = (*SPACECRAFT_KEYS, "USEABLE_START_TIME", "USEABLE_STOP_TIME", "REF_FRAME_EPOCH", "COV_REF_FRAME")
_STANDARD_LOOKALIKES = ("REF_FRAME", "MAN_REF_FRAME", "START_TIME", "STOP_TIME")


def warn_of_misspelt_keywords(segments: Sequence[Segment]) -> None:
    lines = {key: entry.line for segment in segments for key, entry in segment.entries.items()}
    for key in [key for key in lines if key not in _OPTIONAL + _STANDARD_LOOKALIKES][:1000]:
        if close := difflib.get_close_matches(key[:40], _OPTIONAL, n=1, cutoff=0.75):
            message = f"The keyword {key[:40]} on line {lines[key]} is not known, and is ignored. Is it {close[0]}?"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
