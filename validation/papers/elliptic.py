"""Acceptance values of linear relative motion about an ellipse, with and without J2.

    python -m validation.papers.elliptic [GROUP ...]

The periodic example is from the paper that solves the Tschauner-Hempel equations by Laplace transform. The other
expected values come from a separate implementation and from integration in extended precision.
"""

import jax
import numpy as np
from scipy.integrate import solve_ivp

import jaxorb as jo
from jaxorb.geometry.elements import semi_major_axis
from jaxorb.models import ForcedTschaunerHempel, GimAlfriend, Linearised, TschaunerHempel
from validation.papers.acceptance import (
    CONSTANTS,
    J2,
    MU,
    RADIUS,
    below,
    field,
    near,
    period,
    relative_truth,
    revolutions,
    run,
    state,
    truth,
)

CASES = {"A": (8e6, 0.1, -0.200050), "B": (7e6, 0.0, -0.215602), "C": (24e6, 0.7, -0.175633)}
EXAMPLE = np.array([0.1, 0, 0.08, 0, -21 / 110, 0])

# The largest position error [m] over one and ten revolutions, in each case.
ERRORS = {
    "TH, J2 off": [(0.1507, 1.510), (0.1140, 1.140), (3.133, 31.33)],
    "TH": [(11.16, 113.4), (9.369, 100.8), (182.2, 1810)],
    "forced TH misused for a formation": [(2.96e4, 3.02e5), (2.99e4, 3.13e5), (4.50e5, 4.49e6)],
    "linearised": [(0.1504, 1.507), (0.1138, 1.138), (3.124, 31.11)],
    "linearised, a tenth the size": [(0.001504, 0.01507), (0.001138, 0.01138), (0.03124, 0.3111)],
    "Gim-Alfriend": [(0.1544, 1.547), (0.1194, 1.194), (3.097, 30.82)],
    "Gim-Alfriend against linearised": [(0.0041, 0.041), (0.0059, 0.059), (0.027, 0.32)],
}


def case(name, inclination=50):
    a, e, speed = CASES[name]
    return state(a, e, inclination, 30, 40, true=20), np.array([100, 200, 150, 0.05, speed, -0.1]), revolutions(a, 10)


def unscaling(a, e, f):
    """The matrix from the equations' dimensionless state to metres and metres a second."""
    p, rho = a * (1 - e**2), 1 + e * np.cos(f)
    return np.kron([[p / rho, 0], [np.sqrt(MU / p) * e * np.sin(f), np.sqrt(MU / p) * rho]], np.eye(3))


def scaled_flow(e, first, last, start, *, k=None, i=50, argp=0):
    """The dimensionless state at a true anomaly [rad]. With `k`, that of the forced equations."""
    a, anomalies = 7e6, np.array([first, last])
    chief, times = state(a, e, i, 30, argp, true=np.degrees(first)), np.diff(jo.true_to_mean_anomaly(anomalies, e))
    if k is None:
        model = TschaunerHempel(chief, mu=MU)
    else:
        model = ForcedTschaunerHempel(chief, mu=MU, radius=a * (1 - e**2), j2=-k / 1.5)
    # The equations are linear, and these states are far larger than a formation, so they enter by the Jacobian.
    jacobian, at_zero = _affine(model, times * period(a) / (2 * np.pi))
    return np.linalg.solve(unscaling(a, e, last), np.asarray(jacobian) @ unscaling(a, e, first) @ start + at_zero)


@jax.jit
def _affine(model, times):
    return jax.jacfwd(lambda initial: (model(initial, times)[0],) * 2, has_aux=True)(np.zeros(6))


def largest(error):
    sizes = np.linalg.norm(np.asarray(error)[:, :3], axis=1)
    return sizes[:101].max(), sizes.max()


def keplerian():
    scale, chief = unscaling(7e6, 0.1, 0.0), state(7e6, 0.1, 45, 0, 0, true=0)
    periodic = TschaunerHempel(chief, mu=MU).periodic(scale @ [0.1, 0, 0, 0, 0, 0])
    yield near("periodic y′", np.linalg.solve(scale, periodic)[4], -21 / 110, within=1e-14)
    for turns, expected in ((0.5, [0, -2 / 11, 0]), (1, [-9 / 110, 0, -0.08]), (2, [0.1, 0, 0.08])):
        yield near(f"example at {turns}π", scaled_flow(0.1, 0, turns * np.pi, EXAMPLE)[:3], expected, within=1e-12)
    drifting = scaled_flow(0.1, 0, 2 * np.pi, [0.1, 0, 0, 0, -0.2, 0])
    yield near("drifting case", drifting, [0.1, 0.2572712118, 0, 0.0233882920, -0.2, 0], within=1e-9)
    expected = [7.6666666667, -10.4690169852, -0.5, 18.0610396321, -14.3333333333, -0.7]
    yield near("e = 0.7 at π", scaled_flow(0.7, 0, np.pi, [1, -2, 0.5, 0.3, -1, 0.7]), expected, within=1e-9)
    chief, initial, _ = case("A")
    expected = [-63.476469, -56.012681, -217.061640, -0.065699691, 0.097938375, 0.006037615]
    measured = TschaunerHempel(chief, mu=MU)(initial, [3000.0])[0]
    yield near("case A at 3000 s", measured, expected, within=np.repeat([1e-5, 1e-8], 3))


def against_the_equations():
    for e in (0.0, 0.1, 0.7, 0.9):

        def rates(f, flat, e=e):
            x, _, z, dx, dy, dz = flat.reshape(6, 6)
            return np.ravel([dx, dy, dz, 2 * dy + 3 * x / (1 + e * np.cos(f)), -2 * dx, -z])

        span = (0.3, 0.3 + 6 * np.pi)
        integrated = solve_ivp(rates, span, np.eye(6).ravel(), "DOP853", rtol=3e-14, atol=1e-16).y[:, -1].reshape(6, 6)
        closed = np.transpose([scaled_flow(e, *span, column) for column in np.eye(6)])
        yield below(f"Φ against DOP853, e = {e}", np.abs(closed - integrated).max() / np.abs(integrated).max(), 1e-9)


def nonlinearity():
    chief, times = state(7e6, 0.1, 45, 0, 0, true=0), revolutions(7e6, 1)
    for size, expected in ((1, 380e3), (1e-2, 39.01), (1e-4, 3.901e-3)):
        initial = size * unscaling(7e6, 0.1, 0.0) @ EXAMPLE
        error = TschaunerHempel(chief, mu=MU)(initial, times) - relative_truth(chief, initial, times, [0.0])
        yield near(f"example × {size:g} against two-body truth", largest(error)[0], expected, share=0.01)


def forced():
    for turns, expected in ((1, [-0.0840598954, 0.0058580615, -0.0821607826]), (20, [0.1, 0.1643480950, 0.1232156525])):
        measured = scaled_flow(0.1, 0, turns * np.pi, EXAMPLE, k=-1.375596944e-3, i=45)[:3]
        yield near(f"forced example at {turns}π", measured, expected, within=1e-9)
    measured = scaled_flow(0.7, np.radians(20), 3 * np.pi, np.zeros(6), k=-1e-3, argp=40)[:3]
    yield near("forced, e = 0.7", measured, [0.0022263163, -0.0063368116, -0.0037708179], within=1e-9)
    chief, _, times = case("A")
    for j2, expected in ((J2, 59.60), (J2 / 10, 0.5962)):
        modelled = ForcedTschaunerHempel(chief, mu=MU, j2=j2, radius=RADIUS)(np.zeros(6), times)
        if j2 == J2:
            yield near("forced, δ(T)", modelled[100, :3], [-770.942, -18921.353, 11795.021], within=0.01)
        true = jo.to_rtn(truth(chief, times, [0.0]), truth(chief, times, [j2]))
        yield near(f"forced against one satellite, J2 = {j2:.3g}", largest(modelled - true)[0], expected, share=0.02)


def linearised(chief):
    return Linearised(chief, jo.Dynamics([field()]), roll=True, tolerance=1e-4)


def differential_j2():
    (chief, initial, times), allowed = case("A"), [[1e-4], [1e-3]]
    expected = [[99.514400, 189.005687, 149.767337], [95.370644, 89.932639, 147.688697]]
    yield near("truth", relative_truth(chief, initial, times, roll=True)[[100, 1000], :3], expected, within=allowed)
    expected = [[99.518787, 189.155593, 149.767228], [95.411259, 91.433071, 147.687639]]
    yield near("linearised", np.asarray(linearised(chief)(initial, times))[[100, 1000], :3], expected, within=allowed)
    model = GimAlfriend(chief, roll=True, **CONSTANTS)
    yield near("Gim-Alfriend", model(initial, times)[-1, :3], [95.41190, 91.47253, 147.69896], within=1e-3)
    mean_a = jax.jit(jax.vmap(lambda state: semi_major_axis(model._mean(state), MU)))(truth(chief, times[:101]))
    yield near("mean a", mean_a[0], 8003049.65, within=0.1)
    yield below("its range over a revolution", np.ptp(np.asarray(mean_a)), 20)
    chief = case("A", inclination=63.435)[0]
    gap = GimAlfriend(chief, roll=True, **CONSTANTS)(initial, times) - linearised(chief)(initial, times)
    yield below("Gim-Alfriend against linearised, critical inclination", largest(gap)[1], 0.038, 2)


def error_table():
    for column, name in enumerate(CASES):
        chief, initial, times = case(name)
        true, kepler = relative_truth(chief, initial, times, roll=True), TschaunerHempel(chief, mu=MU)(initial, times)
        exact, product = linearised(chief)(initial, times), GimAlfriend(chief, roll=True, **CONSTANTS)(initial, times)
        errors = [
            kepler - relative_truth(chief, initial, times, [0.0]),
            kepler - true,
            ForcedTschaunerHempel(chief, **CONSTANTS)(initial, times) - true,
            exact - true,
            exact / 10 - relative_truth(chief, initial / 10, times, roll=True),
            product - true,
        ]
        *rows, (last, gaps) = ERRORS.items()
        for (label, expected), error in zip(rows, errors, strict=True):
            yield near(f"case {name}, {label}", largest(error), expected[column], share=0.02)
        factor = np.log2(np.divide(largest(product - exact), gaps[column]))
        yield near(f"case {name}, {last}, log2 of the ratio", factor, 0.0, within=1)


GROUPS = [keplerian, against_the_equations, nonlinearity, forced, differential_j2, error_table]

if __name__ == "__main__":
    run(GROUPS)
