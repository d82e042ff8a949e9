"""Station-keeping: Kulik's Table 1 in a full field, and a 30-day circle flown again by another integrator.

python -m validation.maintenance [table] [trim] [circle]
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import jaxorb as jo
from validation import truth

EPOCH = "2026-05-30T00:00:00Z"
MOLNIYA = np.array([26561e3, 0.72, *np.radians([63.4, 50, 270, 180])])
WHEEL = jo.EccentricWheel(10e3, phase=np.radians(135))
PERIOD = 43082.3
SIXTY_DAYS = np.linspace(0, 120.49 * PERIOD, 121)
# Cross-track, perigee and apogee burns [m/s] in Table 1 of arXiv:2010.00559.
PAPER = {
    ("plain", "schaub-alfriend"): (1.952, 0.490, 0.209),
    ("plain", "modified"): (0.319, 0.367, 0.0365),
    ("in-plane", "schaub-alfriend"): (2.44, 0.0442, 0.0399),
    ("in-plane", "modified"): (0.410, 0.0420, 0.0164),
}


def full_field(epoch=EPOCH):
    return jo.Dynamics(
        [jo.HarmonicGravity(12), jo.ThirdBody("sun"), jo.ThirdBody("moon")], epoch=epoch, span=(0, 61 * 86400)
    )


def from_mean(elements):
    return jo.elements_to_state(jo.mean_to_osculating(elements))


def spent(dynamics, formation, law):
    kept = jo.maintain(dynamics, formation.states, SIXTY_DAYS, target=formation.target, law=law)
    assert kept.ok
    return np.array([kept.delta_v_by_kind[kind][0] for kind in ("cross-track", "perigee", "apogee")])


def table():
    dynamics, chief, totals = full_field(), from_mean(MOLNIYA), []
    for (method, law), paper in PAPER.items():
        found = spent(dynamics, jo.first_guess(dynamics, chief, WHEEL, method=method), law)
        print(f"{method:9}{law:16} ours {found.round(4)}, paper {paper}: cross-track {found[0] / paper[0] - 1:+.1%}")
        assert abs(found[0] / paper[0] - 1) < 0.1
        totals += [found.sum(), sum(paper)]
    guess = jo.first_guess(dynamics, chief, WHEEL, method="in-plane")
    design = jo.optimize(dynamics, guess, np.arange(0, SIXTY_DAYS[-1], 300), objective="delta-v")
    found = spent(dynamics, design.formation, "modified")
    orbit = jo.propagate(dynamics, design.states, np.linspace(0, PERIOD, 2000)).states
    size = np.ptp(jo.to_rtn(*orbit)[:, 0]) / 2
    phase = np.degrees(design.formation.shape.phase)
    print(
        f"optimised: {found.round(4)}, {found.sum():.3f} m/s in all, radial amplitude {size:.0f} m, phase {phase:.1f} deg"
    )
    assert found.sum() < min(totals)
    assert abs(size / 10e3 - 1) < 0.01


def trim():
    """What is left of the in-track drift at apogee, for two phases and two hours of the day, must be under 0.5 km."""
    chief, apogees = from_mean(MOLNIYA + np.radians([0, 0, 0, 20, 0, -180])), PERIOD * (0.5 + np.arange(60))
    for epoch in (EPOCH, "2026-05-30T06:00:00Z"):
        for phase in (0.0, np.pi / 2):
            dynamics, wheel = full_field(epoch), jo.EccentricWheel(20e3, phase=phase)
            states = jo.first_guess(dynamics, chief, wheel, method="in-plane", trim=apogees[-1] + 600).states
            near = (apogees[[0, -1], None] + np.linspace(-7200, 7200, 721)).ravel()
            flown = np.asarray(jo.propagate(dynamics, states, near).states).reshape(2, 2, -1, 6)
            highest = np.linalg.norm(flown[0, ..., :3], axis=-1).argmax(axis=1)
            left = np.diff(jo.to_rtn(*flown[:, [0, 1], highest])[:, 1])[0]
            print(f"trim at {epoch}, phase {np.degrees(phase):.0f} deg: {left:.0f} m left")
            assert abs(left) < 500


def circle():
    elements = {"a": "6863.1 km", "e": 0.0015961, "i": "98.1794 deg", "raan": "84.4914 deg", "argp": "2.2798 deg"}
    scenario = {
        "duration": "30 d",
        "chief": {"epoch": EPOCH, "elements": elements | {"true_anomaly": "133.67 deg"}},
        "forces": {"gravity": "J2-J12"},
        "formation": {"shape": "projected-circle", "radius": "1 km", "deputies": 3},
        "optimize": {},
        "maintenance": {},
    }
    with tempfile.TemporaryDirectory() as folder:
        study, summary = jo.run_scenario(scenario, folder), jo.read_summary(folder)
        burns = list(csv.DictReader((Path(folder) / "burns.csv").read_text().splitlines()))
    field = jo.ZonalGravity(12)
    times, flown = np.asarray(study.flight.times)[::12], []
    for satellite in summary["satellites"]:
        own = [
            [float(burn[key]) for key in ("time_s", "dv_x", "dv_y", "dv_z")]
            for burn in burns
            if burn["satellite"] == satellite["name"]
        ]
        now, state, path = 0.0, np.array(satellite["state0"]), []
        for time, *change in sorted(own + [[time] for time in times]):
            if time > now:
                now, state = time, truth.fly(state, [0.0, time - now], field.j, float(field.mu), float(field.radius))[1]
            if change:
                state = state + np.r_[0, 0, 0, change]
            else:
                path.append(state)
        flown.append(path)
    ours, theirs = (jo.to_rtn(x[0], x[1:])[..., :3] for x in (study.flight.states[:, ::12], np.array(flown)))
    gap, kept = np.linalg.norm(ours - theirs, axis=-1).max(), summary["maintenance"]
    print(
        f"circle: {kept['shape_error_m']:.1f} m for {kept['delta_v_m_s']:.2f} m/s in {len(burns)} burns; {truth.INTEGRATOR} differs by {gap:.3f} m"
    )
    assert kept["shape_error_m"] < 50
    assert gap < 1


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, trim, circle)}
    for name in sys.argv[1:] or parts:
        parts[name]()
