"""A 3-D view of the formation that can be turned and played, in a page or a notebook."""

import json
from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from jaxorb.arrays import Numbers
from jaxorb.errors import InputError
from jaxorb.geometry.elements import orbital_period
from jaxorb.study.figures import COLOURS
from jaxorb.study.plots.tracks import relative_tracks, satellite_names
from jaxorb.study.report.page import Markup

_TEMPLATE = Path(__file__).parent / "viewer.html"
_MAX_POINTS = 40_000  # about 0.5 MB; a longer flight is cut short


class View(Markup):
    def _repr_html_(self) -> str:
        return (
            f'<iframe title="Formation" style="width:100%;height:540px;border:0" srcdoc="{escape(self.html)}"></iframe>'
        )


def _period(chief: np.ndarray) -> float:
    """It only sets the pace of the animation, so an open orbit gets a low orbit's."""
    try:
        return float(np.nan_to_num(orbital_period(chief), nan=5400.0))
    except InputError:
        return 5400.0


def formation_view(times: Numbers, states: Numbers, names: Sequence[str] | None = None) -> View:
    """The formation in the chief's frame. It shows itself in a notebook, and `.html` goes into any page."""
    tracks = relative_tracks(states)[1:, :, :3]
    count = max(_MAX_POINTS // len(tracks), 2)
    reach = max(np.linalg.norm(tracks[:, :count], axis=-1).max(), 1e-3)
    data = {
        "names": list(satellite_names(names, len(tracks) + 1)),
        "colours": COLOURS,
        "times": np.asarray(times, dtype=float)[:count].round(1).tolist(),
        "period": _period(np.asarray(states)[0, 0]),
        "reach": reach,
        "tracks": np.round(1000 * tracks[:, :count] / reach).astype(int).reshape(len(tracks), -1).tolist(),
    }
    # With "<" escaped, no name can end the script element.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return View(_TEMPLATE.read_text(encoding="utf-8").replace("FORMATION_DATA", text))
