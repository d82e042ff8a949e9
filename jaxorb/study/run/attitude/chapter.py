"""Pointing error, rates and torques: as figures, and as the report's chapter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxorb.study.figures import Plot, add_legend, literal, new_plot, time_axis
from jaxorb.study.report.page import Chapter, Table, duration_text
from jaxorb.study.run.attitude.flight import AttitudeHistory, History
from jaxorb.study.scenario.attitude_section import AttitudeSection

_TARGETS = {"nadir": "at nadir", "sun": "at the Sun", "inertial": "in a fixed direction", "leader": "at the chief"}
_COLUMNS = {
    "settled_rms_pointing_error_rad": ("Settled RMS error [deg]", 180 / math.pi),
    "settled_max_pointing_error_rad": ("Settled greatest error [deg]", 180 / math.pi),
    "max_rate_rad_s": ("Greatest rate [deg/s]", 180 / math.pi),
    "max_control_torque_n_m": ("Control [µN m]", 1e6),
    "max_gravity_gradient_torque_n_m": ("Gravity gradient [µN m]", 1e6),
    "max_surface_torque_n_m": ("Drag and SRP [µN m]", 1e6),
}


@dataclass(frozen=True)
class AttitudeFindings:
    names: Sequence[str]
    section: AttitudeSection
    history: AttitudeHistory
    settled: float

    def figures(self, satellite: int) -> dict[str, float]:
        """Over the samples that the satellite reached. One that never settled has NaN for the settled figures."""
        history, limit = self.history, self.section.max_torque or math.inf
        flown = np.asarray(history.flight.reached)[satellite]
        late = flown & (np.asarray(history.flight.times) >= self.settled)
        error = history.pointing_error[satellite]
        saturated = np.abs(history.control[satellite]).max(axis=-1) >= limit

        def greatest(vectors: np.ndarray) -> float:
            return float(np.linalg.norm(vectors[satellite, flown], axis=-1).max(initial=0.0))

        return {
            "max_pointing_error_rad": greatest(history.pointing_error[..., None]),
            "settled_rms_pointing_error_rad": math.sqrt(np.mean(error[late] ** 2)) if late.any() else math.nan,
            "settled_max_pointing_error_rad": float(error[late].max()) if late.any() else math.nan,
            "max_rate_rad_s": greatest(np.asarray(history.flight.states)[..., 10:]),
            "max_control_torque_n_m": greatest(history.control),
            "max_gravity_gradient_torque_n_m": greatest(history.gravity_gradient),
            "max_surface_torque_n_m": greatest(history.surface),
            "settled_saturated_share": float(saturated[late].sum() / max(late.sum(), 1)),
        }

    def worst(self, key: str) -> float:
        return float(np.fmax.reduce([self.figures(k)[key] for k in range(len(self.names))]))

    @property
    def rows(self) -> list[tuple[str, str]]:
        rows = [] if self.section.mode == "prescribed" else [("Pointing error, settled", self._error)]
        return rows if self.section.mode == "free" else [*rows, ("Greatest control torque", self._torque)]

    @property
    def verdict(self) -> list[str]:
        target, after = _TARGETS[self.section.pointing], duration_text(self.settled)
        sentences = {
            "prescribed": f"Pointing exactly {target} takes a torque of up to {self._torque}.",
            "controlled": f"After {after} the pointing {target} holds within {self._error}. "
            f"The control torque reaches {self._torque}.",
            "free": f"With no control, the attitude strays up to {self._error} from pointing {target}.",
        }
        return [sentences[self.section.mode]]

    def chapter(self) -> Chapter:
        history, mode = self.history, self.section.mode
        figures = [self.figures(k) for k in range(len(self.names))]
        cells = [[f"{own[key] * factor:.3g}" for key, (_, factor) in _COLUMNS.items()] for own in figures]
        rows = [[name, *row] for name, row in zip(self.names, cells, strict=True)]
        table = Table(["Satellite", *(title for title, _ in _COLUMNS.values())], rows)
        note = "Torques are the greatest magnitudes among the samples. "
        if mode == "prescribed":
            note += "The attitude is prescribed, so it has no error. Control is the torque that holding it would take."
        else:
            note += f"The error is the whole turn from the wanted attitude, settled from {duration_text(self.settled)}."

        error, rate = np.degrees(history.pointing_error), np.degrees(np.asarray(history.flight.states)[..., 10:])
        plots = [] if mode == "prescribed" else [self._plot("Pointing error", "Angle [deg]", error)]
        if 0 < self.settled < history.flight.times[-1] / 10:
            plots.append(self._plot("Pointing error while settling", "Angle [deg]", error, self.settled))
        plots.append(self._plot("Angular rate", "Rate [deg/s]", np.linalg.norm(rate, axis=-1)))
        torques = {"Control torque": history.control, "Disturbance torque": history.gravity_gradient + history.surface}
        for title, torque in torques.items():
            if torque.any():
                plots.append(self._plot(title, "Torque [µN m]", 1e6 * np.linalg.norm(torque, axis=-1)))
        return Chapter("Attitude", [*self.verdict, table, note, *plots])

    @property
    def _error(self) -> str:
        return f"{math.degrees(self.worst('settled_max_pointing_error_rad')):.3g}°"

    @property
    def _torque(self) -> str:
        torque = self.worst("max_control_torque_n_m")
        return f"{torque * 1e3:.3g} mN m" if torque >= 1e-3 else f"{torque * 1e6:.3g} µN m"

    def _plot(self, title: str, label: str, values: History, until: float = math.inf) -> Plot:
        early = np.asarray(self.history.flight.times) <= until
        times, time_label = time_axis(np.asarray(self.history.flight.times)[early])
        values = np.where(self.history.flight.reached, values, np.nan)[:, early]
        plot, axes = new_plot(title, time_label, label)
        for name, own in zip(self.names, values, strict=True):
            axes.plot(times, own, label=literal(name), linewidth=1)
        shown = values[values > 0]
        if shown.size and shown.max() > 20 * np.median(values[:, len(times) // 2 :]) > 0:  # a slew dwarfs the rest
            axes.set(yscale="log", ylim=(np.percentile(shown, 1) / 2, 2 * shown.max()))
        else:
            axes.set_ylim(0, 1.1 * shown.max() if shown.size else 1)
        add_legend(plot)
        return plot
