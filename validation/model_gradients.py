"""Every model's reverse-mode gradient against a central difference, at e = 0 and at the critical inclination.

python -m validation.model_gradients
"""

import jax
import numpy as np

from jaxorb import models
from validation.papers.acceptance import near, run, state

TIMES, CRITICAL = np.linspace(0, 6000, 5), np.degrees(np.arccos(0.2**0.5))
CHIEFS = [state(7e6, e, i, 30, 40, true=20) for e, i in ((0, 50), (0, CRITICAL), (1e-3, CRITICAL))]
START, SIZES = np.array([100, 200, 150, 0.05, -0.2, -0.1]), np.repeat([1, 1e-3], 3)


def row(name, loss, points, direction):
    """A component of the gradient that is not finite fails the row."""
    both = jax.jit(jax.value_and_grad(loss))
    differences = [(both(point + direction)[0] - both(point - direction)[0]) / 2 for point in points]
    return near(name, [np.asarray(both(point)[1]) @ direction for point in points], np.array(differences), share=1e-3)


def absolute(name):
    model = getattr(models, name)()
    return row(name, lambda initial: model(initial, TIMES).sum(), CHIEFS, SIZES)


def relative(name, *, chief_moves=True):
    def loss(both):
        chief = both[:6] if chief_moves else jax.lax.stop_gradient(both[:6])
        return getattr(models, name)(chief)(both[6:], TIMES).sum()

    # The chief moves far more than the deputy, so that both count.
    direction = np.append(100 * SIZES * chief_moves, SIZES * (1e-3 if chief_moves else 1))
    return row(name, loss, [np.append(chief, START) for chief in CHIEFS], direction)


def simple():
    yield absolute("Kepler")
    yield relative("TschaunerHempel")


def slow_to_compile():
    yield absolute("Epicycle")
    yield from map(relative, ("HCW", "SchweighartSedwick"))
    yield from map(relative, ("PublishedSchweighartSedwick", "ForcedTschaunerHempel", "GimAlfriend"))
    yield relative("RelativeEpicycle", chief_moves=False)
    yield relative("Linearised", chief_moves=False)


if __name__ == "__main__":
    run([simple, slow_to_compile])
