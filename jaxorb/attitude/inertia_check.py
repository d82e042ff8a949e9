"""Whether a real body can have an inertia matrix. It needs no JAX, so a scenario is checked at once."""

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError

_ROUNDING = 1e-9


def check_inertia(inertia: Float[np.ndarray, "*batch 3 3"]) -> None:
    def refuse(bad: np.ndarray, reason: str, shown: np.ndarray) -> None:
        if bad.any():
            index = tuple(int(k) for k in np.argwhere(bad)[0])
            numbers = (f"{value:.10g}" for value in shown[index].ravel())
            raise InputError(f"inertia{list(index) or ''} {reason.format(*numbers)}")

    refuse(~np.isfinite(inertia).all(axis=(-2, -1)), "must be finite.", inertia)
    size = np.abs(inertia).max(axis=(-2, -1))
    for i, j in (0, 1), (0, 2), (1, 2):
        pair = np.stack([inertia[..., i, j], inertia[..., j, i]], axis=-1)
        reason = f"is not symmetric: entry [{i}, {j}] is {{}} and entry [{j}, {i}] is {{}}. Make them equal."
        refuse(np.abs(pair[..., 0] - pair[..., 1]) > _ROUNDING * size, reason, pair)
    moments = np.linalg.eigvalsh(inertia)
    refuse(
        moments[..., 0] <= 1e-14 * size,
        "is not positive definite: its principal moments are {}, {} and {} kg m², and all must be above zero.",
        moments,
    )
    refuse(
        moments[..., 0] + moments[..., 1] < moments[..., 2] * (1 - _ROUNDING),
        "is not physically possible: its principal moments break the triangle inequality, as {} + {} is less than "
        "{} kg m². No moment of a real body exceeds the sum of the other two.",
        moments,
    )
