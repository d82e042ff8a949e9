"""The models that a comparison tries, from the simplest on, each set up for the field of the truth."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxorb import models
from jaxorb.errors import InputError
from jaxorb.models.interface import State
from jaxorb.propagation.dynamics import Dynamics

Builder = Callable[[State, Dynamics], Any]
Choice = Sequence[str] | Mapping[str, Builder] | None


def _oblate(dynamics: Dynamics) -> dict[str, Any]:
    return {"mu": dynamics.gravity.mu, "j2": dynamics.gravity.j2, "radius": dynamics.gravity.radius}


def _hcw(chief: State, dynamics: Dynamics) -> models.HCW:
    return models.HCW(chief, reference_radius=models.mean_radius(chief, dynamics.gravity), mu=dynamics.gravity.mu)


CANDIDATES: dict[str, Builder] = {
    "HCW": _hcw,
    "SchweighartSedwick": lambda chief, dynamics: models.SchweighartSedwick(chief, **_oblate(dynamics)),
    "TschaunerHempel": lambda chief, dynamics: models.TschaunerHempel(chief, mu=dynamics.gravity.mu),
    "RelativeEpicycle": lambda chief, dynamics: models.RelativeEpicycle(chief, dynamics.gravity),
    "GimAlfriend": lambda chief, dynamics: models.GimAlfriend(chief, **_oblate(dynamics)),
    "Linearised": lambda chief, dynamics: models.Linearised(chief, dynamics),
    "Kepler": lambda _, dynamics: models.Kepler(mu=dynamics.gravity.mu),
    "Epicycle": lambda _, dynamics: models.Epicycle(dynamics.gravity),
}
ABSOLUTE = ("Kepler", "Epicycle")


def chosen(choice: Choice) -> dict[str, Builder]:
    """Builders by name. Names may be in any letter case, with or without hyphens."""
    if isinstance(choice, Mapping):
        return dict(choice)
    names = [choice] if isinstance(choice, str) else choice or list(CANDIDATES)
    wanted = {"".join(filter(str.isalnum, str(name).lower())): name for name in names}
    if unknown := sorted(wanted.keys() - map(str.lower, CANDIDATES)):
        raise InputError(f"{wanted[unknown[0]]!r} is not a model to compare. Choose from {', '.join(CANDIDATES)}.")
    return {name: build for name, build in CANDIDATES.items() if name.lower() in wanted}
