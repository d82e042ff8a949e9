"""heyoka as a rival to time: the same forces, written apart from jaxorb's, in its fastest form."""

from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import heyoka as hy
import numpy as np
from timing import cores, timed

from jaxorb.constants import EARTH_MU, EARTH_RADIUS

POSITION, VELOCITY = hy.make_vars("x", "y", "z"), hy.make_vars("vx", "vy", "vz")


def equations(acceleration):
    return list(zip([*POSITION, *VELOCITY], [*VELOCITY, *acceleration], strict=True))


def zonal_acceleration(zonals):
    """In the form that heyoka runs fastest: one power, then polynomials in z/r."""
    x, y, z = POSITION
    inverse = hy.sum([x**2, y**2, z**2]) ** -0.5
    u, ratio, derivatives = z * inverse, EARTH_RADIUS * inverse, [0.0, 1.0]
    for n in range(1, len(zonals) + 2):
        derivatives.append((2 * n + 1) / n * (u * derivatives[n]) - (n + 1) / n * derivatives[n - 1])
    outward = polar = 0.0
    for n, j in reversed(list(enumerate(zonals, start=2))):
        outward, polar = (outward + j * derivatives[n + 1]) * ratio, (polar + j * derivatives[n]) * ratio
    pull = EARTH_MU * inverse**2
    outward = pull * inverse * (outward * ratio - 1.0)
    return [x * outward, y * outward, z * outward - pull * polar * ratio]


class Heyoka:
    """A batch-mode integrator for each core. A `width` of 1 uses the scalar one."""

    def __init__(self, system, tolerance, width, size=6, **options):
        self.width, self.label = width, f"tol {tolerance:.1e}, batch {width}"
        make, shape = (hy.taylor_adaptive, size) if width == 1 else (hy.taylor_adaptive_batch, (size, width))
        self.compile_time, first = timed(lambda: make(system, np.ones(shape), tol=tolerance, **options))
        self.start = first.state.copy()  # variational equations start from the identity
        self.integrators = [first, *(deepcopy(first) for _ in range(cores() - 1))]

    def __call__(self, states, times):
        groups = states.reshape(-1, self.width, states.shape[-1])
        results = np.empty((len(groups), self.width, len(times), len(self.start)))
        grid = times if self.width == 1 else np.repeat(times[:, None], self.width, axis=1)

        workers = min(cores(), len(self.integrators), len(groups))

        def work(core):
            integrator = self.integrators[core]
            for k in range(core, len(groups), workers):
                integrator.state[:] = self.start
                if self.width == 1:
                    integrator.time, integrator.state[: groups.shape[-1]] = 0.0, groups[k, 0]
                    results[k, 0] = integrator.propagate_grid(grid)[-1]
                else:
                    integrator.set_time(0.0)
                    integrator.state[: groups.shape[-1]] = groups[k].T
                    results[k] = integrator.propagate_grid(grid)[-1].transpose(2, 0, 1)

        if workers == 1:
            work(0)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(work, range(workers)))
        return results.reshape(len(states), len(times), -1)


def position_error(states, truth):
    return np.linalg.norm(np.asarray(states)[..., :3] - truth[..., :3], axis=-1).max()
