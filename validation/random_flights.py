"""Random orbits, forces, burns and output times, flown by `propagate` and by SciPy.

Each flight must be within its stated accuracy, or end with the status and at the time that SciPy finds. The forces
are written again here from the textbook formulas. Only the positions of the Sun and the Moon are jaxorb's, which
`orekit_tables` checks.

    python -m validation.random_flights --cases 2000 --seed 0
"""

import argparse
import math
import sys
from collections import Counter
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import jax
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import jaxorb as jo

DAY, MU, RADIUS, J2, AU = 86400.0, 3.986004415e14, 6378136.3, 1.0826261738522227e-3, 149597870700.0
MOON_MU, MOON_RADIUS, SUN_RADIUS, SHADOW_RADIUS, SPIN = (
    4.902800118e12,
    1737400.0,
    695.7e6,
    6378137.0,
    7.292115146706979e-5,
)
EPOCH, SPAN, OUTPUTS, BURNS = "2025-04-11T00:00:00Z", 3 * DAY, 5, 2
DEFAULT, DEFAULT_WITH_ECLIPSES = 2e-3, 0.2  # metres a day, as the manual states them
SCIPY_ERROR = 2e-4  # metres a day
FAMILIES = ("gravity", "drag and Moon", "eclipses")


class Case(NamedTuple):
    family: str
    state: np.ndarray
    times: np.ndarray
    j2: float
    area_to_mass: float
    tolerance: float | None
    burns: np.ndarray  # rows of start, duration and Δv in RTN


@cache
def base(family):
    forces = {
        "gravity": [],
        "drag and Moon": [jo.Drag(jo.Exponential(), flattening=0.0, true_pole=False), jo.ThirdBody("moon")],
        "eclipses": [jo.SolarPressure()],
    }
    return forces[family]


@cache
def sky():
    grid, dynamics = np.arange(-SPAN, SPAN + 1, 120.0), jo.Dynamics([jo.PointMassGravity()], epoch=EPOCH, span=SPAN)
    found = jax.jit(jax.vmap(lambda t: dynamics.context(t).sky))(grid)
    return Track(grid, found.sun), Track(grid, found.moon)


class Track:
    """A cubic spline in plain floats, which is ten times as quick as SciPy's for one time."""

    def __init__(self, grid, positions):
        self.spline, self.first, self.step = CubicSpline(grid, np.asarray(positions)), grid[0], grid[1] - grid[0]
        self.pieces = self.spline.c.transpose(1, 2, 0).tolist()

    def __call__(self, t):
        k, x = divmod(t - self.first, self.step)
        return [((a * x + b) * x + c) * x + d for a, b, c, d in self.pieces[int(k)]]


def random_case(seed, number, families=FAMILIES):
    rng = np.random.default_rng([seed, number])
    family = families[number % len(families)]

    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    kind = rng.choice(["low", "high", "eccentric", "grazing", "open"], p=[0.25, 0.25, 0.25, 0.2, 0.05])
    surface = RADIUS + 100e3 * (family == "drag and Moon")
    perigee, e = {
        "low": (RADIUS + spread(250e3, 1500e3), spread(1e-5, 0.02)),
        "high": (rng.choice([42164e3, spread(1e7, 2e8)]), spread(1e-5, 0.3)),
        "eccentric": (RADIUS + spread(200e3, 5000e3), rng.uniform(0.05, 0.95)),
        "grazing": (surface + rng.choice([-1, 1]) * spread(1.0, 50e3), rng.uniform(0.05, 0.9)),
        "open": (RADIUS + spread(200e3, 5000e3), rng.uniform(1.02, 2.0)),
    }[kind]
    anomaly = rng.uniform(1.0, 5.2) if kind == "grazing" else rng.uniform(-1.5, 1.5) if e > 1 else rng.uniform(0, 6.28)
    state = placed(rng, perigee, e, anomaly, shadowed=family == "eclipses")
    if family == "drag and Moon" and rng.uniform() < 0.15:
        kind, state = "lunar", towards_the_moon(rng)
    period = 2 * math.pi * math.sqrt(abs(perigee / (1 - e)) ** 3 / MU)
    duration = min(spread(0.3, 6) * period, 2 * DAY) if kind != "lunar" else DAY / 2
    times = rng.permutation(np.append(rng.uniform(-0.2 * (rng.uniform() < 0.3), 1, OUTPUTS - 1), 1) * duration)

    # RTN axes need a transverse speed, so no burn may cancel the least one.
    burns, strongest = np.zeros((BURNS, 5)), min(0.1 * math.sqrt(MU / perigee / (1 + e)) * abs(1 - e), 500.0)
    for burn in burns[: rng.integers(BURNS + 1)]:
        direction = rng.normal(size=3) * (rng.uniform(size=3) < 0.8)
        length = 0.0 if rng.uniform() < 0.2 else spread(1e-3, duration)
        burn[:] = rng.uniform(0, duration), length, *direction * spread(1e-3, strongest)
    tolerance = None if rng.uniform() < 0.6 else spread(3e-3, 10.0)
    j2 = J2 * (kind != "grazing" or rng.uniform() < 0.3)  # J2 would move a perigee by kilometres
    return Case(family, state, times, j2, spread(1e-3, 0.3), tolerance, burns)


def placed(rng, perigee, e, anomaly, shadowed):
    """A state on this conic, in a random plane. With `shadowed`, half the planes graze the Earth's shadow."""
    p, turn = perigee * (1 + e), rng.uniform(0, 2 * math.pi)
    normal = rng.normal(size=3) * (1.0 if rng.uniform() < 0.85 else np.array([1e-4, 1e-4, 1.0]))
    sun = unit(np.array(sky()[0](DAY / 4)))
    if shadowed and rng.uniform() < 0.5 and 1 + e * math.cos(turn) > 0:
        beta = math.asin(min(SHADOW_RADIUS * (1 + e * math.cos(turn)) / p, 1.0)) + rng.normal() * 0.005
        normal = sun * math.sin(beta) + unit(np.cross(sun, normal)) * math.cos(beta)
    normal = unit(normal)
    midnight = unit(normal * (sun @ normal) - sun)
    first = midnight * math.cos(turn) - np.cross(normal, midnight) * math.sin(turn)
    second, c, s = np.cross(normal, first), math.cos(anomaly), math.sin(anomaly)
    return np.r_[p / (1 + e * c) * (first * c + second * s), math.sqrt(MU / p) * (second * (e + c) - first * s)]


def towards_the_moon(rng):
    """It would pass the Moon's centre at 1000 to 5000 km, if the Moon did not pull."""
    moon, out = sky()[1].spline, unit(rng.normal(size=3))
    side = unit(np.cross(out, rng.normal(size=3))) * rng.uniform(1e6, 5e6)
    return np.r_[moon(0) - 2e7 * out + side, moon(0, 1) + 1000 * out]


def unit(vector):
    return vector / np.linalg.norm(vector)


def discs(x, y, z, sx, sy, sz):
    """The angular radii of the Sun and the Earth, and the angle between their centres."""
    r, d = math.hypot(x, y, z), math.hypot(sx, sy, sz)
    cosine = max(min(-(x * sx + y * sy + z * sz) / r / d, 1.0), -1.0)
    return math.asin(SUN_RADIUS / d), math.asin(min(SHADOW_RADIUS / r, 1.0)), math.acos(cosine)


def sunlit(a, b, c):
    """Two overlapping discs (Montenbruck and Gill, Satellite Orbits, section 3.4.2)."""
    if not b - a < c < a + b:
        return float(c >= a + b)
    along = (c * c + a * a - b * b) / (2 * c)
    along = max(min(along, a), -a)
    overlap = a * a * math.acos(along / a) + b * b * math.acos(min((c - along) / b, 1.0))
    return 1 - (overlap - c * math.sqrt(a * a - along * along)) / (math.pi * a * a)


def from_rtn(state, vector):
    x, y, z, u, v, w = state
    r, normal = math.hypot(x, y, z), (y * w - z * v, z * u - x * w, x * v - y * u)
    (a, b, c), (x, y, z) = (n / math.hypot(*normal) for n in normal), (x / r, y / r, z / r)
    axes = (x, b * z - c * y, a), (y, c * x - a * z, b), (z, a * y - b * x, c)
    return [p * vector[0] + q * vector[1] + n * vector[2] for p, q, n in axes]


def rate(t, state, case, opens, thrust):
    x, y, z, u, v, w = state = state.tolist()
    r = math.hypot(x, y, z)
    oblate, pull = 1.5 * case.j2 * (RADIUS / r) ** 2, -MU / r**3
    flat = 1 + oblate * (1 - 5 * (z / r) ** 2)
    parts = [(pull * flat, (x, y, z)), (2 * pull * oblate, (0.0, 0.0, z))]
    if case.family == "drag and Moon":
        wind, moon = (u + SPIN * y, v - SPIN * x, w), sky()[1](opens + t)
        density, line = (
            3.725e-12 * math.exp((400e3 + SHADOW_RADIUS - r) / 58515.0),
            (moon[0] - x, moon[1] - y, moon[2] - z),
        )
        parts.append((-0.5 * 2.2 * case.area_to_mass * density * math.hypot(*wind), wind))
        parts += [(MOON_MU / math.hypot(*line) ** 3, line), (-MOON_MU / math.hypot(*moon) ** 3, moon)]
    if case.family == "eclipses":
        sun = sky()[0](opens + t)
        line = sun[0] - x, sun[1] - y, sun[2] - z
        light = sunlit(*discs(x, y, z, *line)) * 4.56e-6 * 1.5 * case.area_to_mass * AU**2 / math.hypot(*line) ** 3
        parts.append((-light, line))
    if any(thrust):
        parts.append((1.0, from_rtn(state, thrust)))
    ax = ay = az = 0.0
    for size, (a, b, c) in parts:
        ax, ay, az = ax + size * a, ay + size * b, az + size * c
    return [u, v, w, ax, ay, az]


def watched(case):
    """The heights above both surfaces, and their rates: SciPy sees no dip within a step, but sees its lowest point."""
    moon, surface = sky()[1], RADIUS + 100e3 * (case.family == "drag and Moon")

    def lunar(t, y, _, opens, thrust):
        return math.dist(y[:3], moon(opens + t)) - MOON_RADIUS

    pairs = [(jo.Status.REENTRY, lambda t, y, *_: math.hypot(*y[:3]) - surface, lambda t, y, *_: y[:3] @ y[3:])]
    if case.family == "drag and Moon" and np.linalg.norm(case.state[:3]) > 2e8:

        def closing(t, y, _, opens, thrust):
            return (y[:3] - moon(opens + t)) @ (y[3:] - moon.spline(opens + t, 1))

        pairs.append((jo.Status.MOON_IMPACT, lunar, closing))
    for _, height, _ in pairs:
        height.terminal = True
    return pairs


def options_for(case, state, opens, thrust):
    # In the shadow's family no step may pass over a grazing eclipse.
    longest = 40.0 * (np.linalg.norm(state[:3]) / RADIUS) ** 0.7 if case.family == "eclipses" else np.inf
    return {
        "method": "DOP853",
        "rtol": 2.3e-14,
        "atol": 1e-11,
        "args": (case, opens, thrust),
        "max_step": min(longest, 3e3),
    }


def leg(case, state, opens, length, thrust):
    """Cut at the penumbra's edges, across which SciPy's error estimate fails and costs it decimetres."""

    def edge(t, y, *_, side):
        a, b, c = discs(*y[:3], *(sky()[0](opens + t) - y[:3]))
        return c - b + side * a

    cuts = []
    if case.family == "eclipses":
        events = [partial(edge, side=-1), partial(edge, side=1), watched(case)[0][1]]
        rough = options_for(case, state, opens, thrust) | {"rtol": 1e-11}
        cuts = sorted(np.concatenate(solve_ivp(rate, (0, length), state, events=events, **rough).t_events[:2]), key=abs)
    for begin, end in pairwise([0.0, *cuts, length]):
        state, impact = smooth_leg(case, state, opens + begin, end - begin, thrust)
        if impact:
            break
    return state, impact


def smooth_leg(case, state, opens, length, thrust):
    """The state at the end and None, or at an impact and (its status, time and rate of descent)."""
    pairs, arguments, options = watched(case), (case, opens, thrust), options_for(case, state, opens, thrust)
    found = solve_ivp(rate, (0, length), state, events=[f for pair in pairs for f in pair[1:]], **options)
    for k, (status, height, _) in enumerate(pairs):
        turns = zip(found.t_events[2 * k + 1], found.y_events[2 * k + 1], strict=True)
        dips = [t for t, y in turns if height(t, y, *arguments) < 0]
        hit = solve_ivp(rate, (0, dips[0]), state, events=height, **options) if dips else found
        if dips or found.t_events[2 * k].size:
            t, y = hit.t[-1], hit.y[:, -1]
            return y, (status, opens + t, abs(height(t + 1e-3, y + 1e-3 * np.r_[y[3:], 0, 0, 0], *arguments)) / 1e-3)
    return found.y[:, -1], None


def truth(case):
    """The states at the outputs, NaN where they are not reached, and the impacts, backward first."""
    states, impacts = np.full((len(case.times), 6), np.nan), []
    starts, ends = case.burns[:, 0], case.burns[:, 0] + case.burns[:, 1]
    forward = [t for t in (*case.times, *starts, *ends) if 0 < t <= case.times.max()]
    for stops in sorted(case.times[case.times < 0], reverse=True), sorted(set(forward)):
        now, state = 0.0, case.state
        for stop in stops:
            firing = (starts <= now) & (stop <= ends) & (ends > starts) & (stop > 0)
            thrust = (case.burns[firing, 2:] / (ends - starts)[firing, None]).sum(axis=0).tolist()
            state, impact = leg(case, state, now, stop - now, thrust)
            if impact:
                impacts.append(impact)
                break
            for kick in case.burns[(starts == stop) & (ends == starts), 2:]:
                state = state + np.r_[0, 0, 0, from_rtn(state, kick)]
            now, states[case.times == stop] = stop, state
    return states, impacts


def flown(case):
    craft = jo.Spacecraft(mass=100.0, drag_area=100 * case.area_to_mass)
    dynamics = jo.Dynamics([jo.ZonalGravity(j=[case.j2]), *base(case.family)], craft, epoch=EPOCH, span=SPAN)
    burns = jo.Burns(case.burns[:, 0], case.burns[:, 2:], case.burns[:, 1], frame="RTN") if case.burns.any() else None
    return jax.device_get(jo.propagate(dynamics, case.state, case.times, tolerance=case.tolerance, burns=burns))


def judged(case):
    """How it ended, and the error as a share of what is allowed."""
    flight, (states, impacts) = flown(case), truth(case)
    status, reached = jo.Status(int(flight.status)), np.isfinite(states[:, 0])
    if status not in [impact[0] for impact in impacts] + [jo.Status.OK] * (not impacts):
        return f"{status.name} in place of {impacts}", np.inf
    if not np.array_equal(flight.reached, reached):
        return "other outputs reached", np.inf
    daily = (case.tolerance or (DEFAULT_WITH_ECLIPSES if case.family == "eclipses" else DEFAULT)) + SCIPY_ERROR
    errors = np.linalg.norm(flight.states[:, :3] - states[:, :3], axis=1) / np.maximum(np.abs(case.times) / DAY, 1)
    share = np.max(errors[reached], initial=0.0) / daily
    if impacts:  # an error in height moves the time by that over the rate of descent
        late = min(abs(flight.end_time - t) / (1e-3 + 2 * daily / descent) for _, t, descent in impacts)
        share = max(share, late)
    return status.name, share


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options, endings, shares = parser.parse_args(), Counter(), []
    for number in range(options.cases):
        case = random_case(options.seed, number)
        ending, share = judged(case)
        endings[ending] += 1
        shares.append(share)
        if not share <= 1:
            print(f"case {number} ({case.family}): {ending}, {share:.3g} times the allowed error", flush=True)
    print(f"{dict(endings)}; error over allowed: median {np.median(shares):.2g}, worst {np.max(shares):.2g}")
    return int(not np.max(shares) <= 1)


if __name__ == "__main__":
    sys.exit(main())
