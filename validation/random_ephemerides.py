"""Are the states between the rows of random ephemerides within the stated accuracy, or else doubted aloud?

Each case is a file of a two-body orbit, perhaps with impulses, whose truth is Kepler's equation. Its rows are even,
uneven, gapped, clustered or nearly repeated, rounded as files are, and with or without velocities. A state that comes
without a warning or a refusal must be within 1 m and 0.1 m/s, beyond the rounding of the rows themselves. Since a
reader that always warns would pass that, nearly all states of the sound files must also come without one.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxorb as jo

MU, EPOCH = 3.986004415e14, jo.Epoch("2024-05-01T00:00:00")
ACCURACY = np.array([1.0, 0.1])
LAYOUTS = ("even", "uneven", "gapped", "clustered", "near-duplicate", "lone first row", "few rows")
QUERIES = 12
LEAST_SHARE = 0.97  # of the states of sound files that must come without a warning


def kepler(state, times):
    """Two-body motion by Lagrange's f and g, in the change of eccentric anomaly. It shares no code with jaxorb."""
    position, velocity, times = state[:3], state[3:], np.asarray(times, dtype=float)
    radius = np.linalg.norm(position)
    a = 1 / (2 / radius - velocity @ velocity / MU)
    rate, e_cos, e_sin = np.sqrt(MU / a**3), 1 - radius / a, position @ velocity / np.sqrt(MU * a)
    low, high = rate * times - 2, rate * times + 2
    for _ in range(60):
        x = (low + high) / 2
        late = x - e_cos * np.sin(x) + e_sin * (1 - np.cos(x)) > rate * times
        low, high = np.where(late, low, x), np.where(late, x, high)
    r = a * (1 - e_cos * np.cos(x) + e_sin * np.sin(x))
    f, g = 1 - a / radius * (1 - np.cos(x)), times - (x - np.sin(x)) / rate
    f_rate, g_rate = -np.sqrt(MU * a) * np.sin(x) / (r * radius), 1 - a / r * (1 - np.cos(x))
    return np.hstack(
        [np.outer(f, position) + np.outer(g, velocity), np.outer(f_rate, position) + np.outer(g_rate, velocity)]
    )


class Case(NamedTuple):
    layout: str
    state: np.ndarray  # at time zero
    times: np.ndarray
    burns: list  # of a time and a change of velocity
    decimals: int  # of a position in km; a velocity in km/s has three more
    velocities: bool
    turn: float  # the longest step, in radians of a circular orbit at perigee

    @property
    def sound(self):
        """Dense enough, finely rounded and without a manoeuvre: there is nothing to warn of."""
        return not self.burns and self.decimals >= 6 and self.turn < (0.7 if self.velocities else 0.35)

    def truth(self, times):
        states, state, now = kepler(self.state, times), self.state, 0.0
        for when, change in self.burns:
            state, now = kepler(state, [when - now])[0] + np.r_[0, 0, 0, change], when
            states[times >= when] = kepler(state, times[times >= when] - when)
        return states

    def text(self):
        rows = self.truth(self.times)[:, : 6 if self.velocities else 3] / 1e3
        header = ["epoch_utc", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"][: 1 + rows.shape[1]]
        lines = ["# frame = GCRF", ",".join(header)]
        for time, row in zip(self.times, rows, strict=True):
            cells = (f"{value:.{self.decimals + 3 * (k // 3)}f}" for k, value in enumerate(row))
            lines.append(",".join([(EPOCH + time).iso(), *cells]))
        return "\n".join(lines) + "\n"


def random_steps(rng, layout):
    """In units of the usual step."""
    steps, place = np.ones(rng.integers(12, 40)), rng.integers(12)
    match layout:
        case "uneven":
            steps *= rng.uniform(0.1, 1.9, len(steps))
        case "gapped":
            steps[rng.integers(len(steps), size=2)] = np.round(10 ** rng.uniform(0.3, 2.3, 2))
        case "clustered":
            steps = np.insert(steps, place, np.full(rng.integers(2, 15), 10 ** rng.uniform(-2.5, -0.7)))
        case "near-duplicate":
            steps = np.insert(steps, rng.choice([0, place, len(steps)]), 10 ** rng.uniform(-5, -2))
        case "lone first row":
            steps[0] = 10 ** rng.uniform(0.5, 2.3)
        case "few rows":
            steps = steps[: rng.integers(1, 7)]
    return steps


def random_case(rng):
    perigee = rng.choice([rng.uniform(6.6e6, 7.5e6), rng.uniform(7.5e6, 4.3e7)], p=[0.7, 0.3])
    e = rng.choice([0.0, rng.uniform(0, 0.02), rng.uniform(0.02, 0.9)])
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0] if rng.random() < 0.85 else np.diag([1, rng.choice([-1, 1]), 1])
    at_perigee = np.r_[perigee * axes[0], np.sqrt(MU * (1 + e) / perigee) * axes[1]]
    radian, layout = np.sqrt(perigee**3 / MU), rng.choice(LAYOUTS)
    steps = np.maximum(random_steps(rng, layout) * radian * 10 ** rng.uniform(-2.7, -0.1), 2e-3)
    times = np.r_[0, np.cumsum(steps)].round(3)
    passage = rng.choice([0.0, rng.uniform(0, times[-1]), rng.uniform(0, 2 * np.pi) * radian / (1 - e) ** 1.5])
    burns = []
    for _ in range(rng.choice([0, 1, 2], p=[0.55, 0.35, 0.1])):
        row, direction = rng.integers(len(steps)), rng.normal(size=3)
        change = 10 ** rng.uniform(-3, 1.3) * direction / np.linalg.norm(direction)
        burns.append((times[row] + rng.random() * (times[row + 1] - times[row]), change))
    decimals = rng.choice([3, 4, 5, 6, 6, 6, 9, 9])
    state, burns = kepler(at_perigee, [-passage])[0], sorted(burns, key=lambda burn: burn[0])
    return Case(layout, state, times, burns, decimals, rng.random() < 0.6, steps.max() / radian)


def queries(rng, case):
    """The first row, the places where trouble is likely, and some others."""
    times, steps = case.times, np.diff(case.times)
    hard = [0, len(steps) - 1, steps.argmax(), min(steps.argmin() + 1, len(steps) - 1)]
    rows = np.r_[hard, rng.integers(len(steps), size=QUERIES)]
    near_burns = [when + rng.normal(0, 0.1) * steps[np.searchsorted(times, when) - 1] for when, _ in case.burns]
    return np.clip(np.r_[0.0, near_burns, times[rows] + rng.random(len(rows)) * steps[rows]][:QUERIES], 0, times[-1])


def allowed(case, time):
    """The stated accuracy, and what no reader can know."""
    rounding = 10.0 ** (3 - case.decimals)
    limits = ACCURACY + np.array([3 * rounding, 0.0])
    if not case.velocities:
        # An impulse just inside the first or the last row leaves next to no trace in the positions.
        for end, inner in (case.times[:2], case.times[:-3:-1]):
            for when, change in case.burns:
                if abs(time - end) <= abs(when - end) < 0.1 * abs(inner - end):
                    limits[1] += np.linalg.norm(change)
    return limits


def check(seed, number, folder):
    """The case, how each of its states was answered, and the silent ones' errors as shares of what is allowed."""
    rng = np.random.default_rng([seed, number])
    case = random_case(rng)
    (path := Path(folder) / "case.csv").write_text(case.text())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jo.AccuracyWarning)  # each state must answer for itself
        try:
            orbit = jo.read_orbit(path)
        except jo.InputError:
            return case, ["refused"] * QUERIES, []
        warnings.simplefilter("error", jo.AccuracyWarning)
        times, doubts = queries(rng, case), np.zeros(QUERIES)
        try:
            states = orbit.sample(times)
        except (jo.AccuracyWarning, jo.InputError):
            doubts = (orbit.interpolation_error(times) / ACCURACY).max(axis=1)
            times = times[doubts <= 1]
            states = orbit.sample(times)
    errors = np.linalg.norm((states - case.truth(times)).reshape(-1, 2, 3), axis=-1)
    shares = [(time, error, np.max(error / allowed(case, time))) for time, error in zip(times, errors, strict=True)]
    return case, np.select([doubts <= 1, doubts <= 1000], ["silent", "warned"], "refused").tolist(), shares


def run(cases, seed):
    """The failures in words, the answers for all files and for the sound ones, and the worst silent share."""
    failures, everything, sound, worst = [], Counter(), Counter(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for number in range(cases):
            case, answers, shares = check(seed, number, folder)
            everything.update(answers)
            sound.update(answers if case.sound and (case.velocities or len(case.times) >= 5) else [])
            for time, errors, share in shares:
                worst = max(worst, share)
                if not share <= 1:
                    kind = f"{case.layout}, {len(case.burns)} burns, {case.decimals} decimals, velocities {case.velocities}"
                    failures.append(f"case {number} ({kind}): {errors[0]:.3g} m, {errors[1]:.3g} m/s at {time:.3f} s")
    if sound["silent"] < LEAST_SHARE * sound.total():
        failures.append(f"only {sound['silent']} of {sound.total()} states of sound files came without a warning")
    return failures, everything, sound, worst


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    failures, everything, sound, worst = run(**vars(parser.parse_args()))
    for name, counts in (("all files", everything), ("sound files", sound)):
        shares = (f"{counts[key] / max(counts.total(), 1):.1%} {key}" for key in ("silent", "warned", "refused"))
        print(f"{counts.total()} states of {name}: {', '.join(shares)}")
    print(
        f"The worst silent error is {worst:.2f} of what is allowed.", *failures, f"{len(failures)} failures", sep="\n"
    )
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
