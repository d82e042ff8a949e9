"""Each shape's first guess from theory beside its optimised design, over a week of full forces.

    python -m validation.shapes

The deputies are 0.2, 0.4 and 0.6 % heavier than the chief, so differential drag and SRP pull them apart.
"""

import numpy as np

import jaxorb as jo

CHIEFS = {
    "low": [6863.1e3, 0.0015961, *np.radians([98.1794, 84.4914, 2.2798, 133.67])],
    "Molniya": [26561e3, 0.72, *np.radians([63.4, 50, 270, 180])],
    "MMS-like": [42095e3, 0.8182, *np.radians([28, 60, 15, 180])],
}
STATES = [[100, 0, 0, 0, -0.222, 0], [0, 800, 100, 0, 0, 0], [0, -900, 0, 0.1, 0, 0.2]]
ELEMENTS = [[0, 0, 0, 200, 0, 300], [0, 500, 100, -200, 50, -300], [0, -900, 0, 400, 0, 600]]
CASES = [
    ("Projected circle, 1 km", "low", jo.ProjectedCircle(1e3, 3), "epicycle"),
    ("Circle in space, 1 km", "low", jo.SpaceCircle(1e3, 3), "epicycle"),
    ("In-plane ellipse, 1 km", "low", jo.InPlaneEllipse(1e3, 3), "epicycle"),
    ("String, 1 km", "low", jo.String(1e3, 3), "drift-free"),
    ("Helix, 300 by 400 m", "low", jo.Helix(300.0, 400.0, 3), "drift-free"),
    ("Chao's wheel, 1 km", "low", jo.ChaoWheel(1e3, 3), "drift-free"),
    ("Chao's original wheel, 1 km", "low", jo.ChaoWheel(1e3, 3, original=True), "schaub-alfriend"),
    ("Relative states", "low", jo.RelativeStates(STATES), "drift-free"),
    ("Relative elements", "low", jo.RelativeElements(ELEMENTS), "drift-free"),
    ("Wheel centred in space, 10 km", "Molniya", jo.EccentricWheel(10e3, 3), "in-plane"),
    ("Wheel centred in time, 10 km", "Molniya", jo.EccentricWheel(10e3, 3, centred_in="time"), "in-plane"),
    ("Perch, 10 km", "Molniya", jo.Perch(10e3, 3), "plain"),
    ("Tetrahedron, 25 km", "MMS-like", jo.Tetrahedron(25e3), "drift-free"),
]


def main():
    forces = [
        jo.HarmonicGravity(12),
        jo.Drag(jo.HarrisPriester()),
        jo.SolarPressure(),
        *map(jo.ThirdBody, ("sun", "moon")),
    ]
    dynamics = jo.Dynamics(forces, jo.Spacecraft(mass=[100.0, 100.2, 100.4, 100.6]), epoch="2026-05-30T00:00:00Z")
    times = np.arange(0, 7 * 86400 + 1, 300.0)
    print("| Shape | Chief | First guess | Its error [m] | Optimised [m] | Iterations |\n|---|---|---|---|---|---|")
    for title, chief, shape, method in CASES:
        guess = jo.first_guess(dynamics, jo.elements_to_state(CHIEFS[chief]), shape, method=method)
        design = jo.optimize(dynamics, guess, times)
        print(
            f"| {title} | {chief} | {method} | {design.first_value:.0f} | {design.value:.0f} | {design.iterations} |",
            flush=True,
        )
        assert design.converged
        assert design.value <= design.first_value


if __name__ == "__main__":
    main()
