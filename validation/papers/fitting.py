"""Acceptance values of analytic models fitted to a J2 orbit by least squares.

    python -m validation.papers.fitting [GROUP ...]

Table numbers are those of the paper on least-squares initial conditions. Its Table 1 is reproduced. For the rest the
expected values come from a separate implementation, measured against a Taylor integration: docs/papers/models.md says
why. Triples are the largest radial, in-track and cross-track errors, in metres or metres a second.
"""

import jax
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxorb as jo
from jaxorb.models import HCW, Epicycle, Kepler, PublishedSchweighartSedwick, SchweighartSedwick, mean_radius
from validation.papers.acceptance import (
    CONSTANTS,
    J2,
    MU,
    RADIUS,
    above,
    below,
    field,
    near,
    period,
    relative_truth,
    revolutions,
    run,
    state,
    truth,
    worst,
)

A, INCLINATION = 6863.1e3, 98.1794
TIMES, MOTION = revolutions(A, 10), 2 * np.pi / period(A)
AVERAGED = 3 / 8 * J2 * (RADIUS / A) ** 2 * (1 + 3 * np.cos(np.radians(2 * INCLINATION)))


def sar_lupe(a=A, e=0.0015961, i=INCLINATION):
    return state(a, e, i, 84.4914, 2.2798, mean=133.5407)


def circle(degrees, a=A):
    n, sine, cosine = 2 * np.pi / period(a), np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return 50 * np.array([cosine, -2 * sine, 2 * sine, -n * sine, -2 * n * cosine, 2 * n * cosine])


# P is a projected circle. P0 and S are the paper's stated starts, and Q is the one from which its truth really began.
P, S, Q = circle(56), circle(65), np.array([27.96, 82.90, 82.90, -0.2685, 0.0166, 0.0058])
P0 = P * [1, 1, 1, 0, 1, 0]
S[3:5] = MOTION * S[1] * (1 - AVERAGED) / (2 * np.sqrt(1 + AVERAGED)), -2 * MOTION * np.sqrt(1 + AVERAGED) * S[0]


def fitted(model, guess, times, observed):
    result = jo.fit(model, guess, times, observed)
    assert result.converged
    return result.initial


def hcw(radius=A):
    return HCW(sar_lupe(), reference_radius=radius, mu=MU)


def published(radius=A):
    return PublishedSchweighartSedwick(sar_lupe(), reference_radius=radius, **CONSTANTS)


def errors(model, start):
    """Unfitted and fitted."""
    true = relative_truth(sar_lupe(), start, TIMES)
    return [worst(model(initial, TIMES) - true) for initial in (start, fitted(model, start, TIMES, true))]


def kepler():
    start, model = state(A, 1e-4, 98, 0, 0, mean=0), Kepler(mu=MU)
    yield below("Kepler against two bodies", worst(model(start, TIMES) - truth(start, TIMES, [0.0]))[:3], 1e-3)
    true = truth(start, TIMES)
    best = fitted(model, start, TIMES, true)
    before, after = (worst(jo.to_rtn(true, model(initial, TIMES))) for initial in (start, best))
    yield near("Table 1 unfitted, position", before[:3], [7906.0, 318832.7, 83668.1], share=0.001)
    yield near("Table 1 unfitted, velocity", before[3:], [6.820, 14.784, 90.73], share=0.005)
    yield near("Table 1 fitted, position", after[:3], [3136.8, 852.5, 41897], share=0.005)
    yield near("Table 1 fitted, velocity", after[3:], [3.651, 1.777, 44.36], share=0.01)
    a, e, *angles, anomaly = jo.state_to_elements(best, mu=MU)
    yield near("fitted a, e", [a, e], [6859714.97, 3.8400e-4], within=[2, 1e-6])
    measured = np.degrees([*angles, jo.true_to_mean_anomaly(anomaly, e)])
    yield near("fitted angles", measured, [98.0167, 0.3533, 178.854, 181.194], within=[0.002, 0.002, 0.02, 0.02])


def epicycle():
    def table(level):
        model, elements = Epicycle(field(), level=level), np.array([A, 1e-4, 0, np.radians(98), 0, 0])
        unfitted = model.from_elements(elements, TIMES)
        true = truth(unfitted[0], TIMES)
        best = fitted(model.from_elements, elements, TIMES, true)
        return worst(jo.to_rtn(true, unfitted)), worst(jo.to_rtn(true, model.from_elements(best, TIMES))), best

    before, after, best = table(1)
    yield near("Table 2 unfitted, level 1, position", before[:3], [3.00, 46.7, 1.44], share=0.05)
    yield near("Table 2 unfitted, level 1, velocity", before[3:], [0.0050, 0.0054, 0.0021], share=0.1)
    yield near("Table 2 fitted a", best[0] - A, 0.487, within=0.02)
    yield near("Table 2 fitted, level 1", after[:3], [1.48, 0.70, 0.43], share=0.05)
    before, after, _ = table(2)
    yield below("Table 2 fitted, level 2", after[:3], np.minimum([0.0225, 0.0405, 0.00135], [0.19, 0.034, 1.19]))
    yield below("Table 2 fitted, level 2, velocity", after[3:], [5e-4, 1e-4, 4.3e-3])
    yield below("Table 2 unfitted, level 2", before[:3], [0.028, 0.45, 0.003], 1.5)
    yield near("Table 2 fitted, level 0", table(0)[1][:3], [2.48, 0.75, 57.5], share=0.05)


def hill():
    before, after = errors(hcw(), P0)
    yield near("Table 3 unfitted, as stated", before[:3], [1.28, 13.7, 10.1], share=0.03)
    yield near("Table 3 fitted, as stated", after[:3], [0.569, 1.05, 4.94], share=0.03)
    mismatch = worst(hcw()([27.96, 82.90, 82.90, 0, -0.062094, 0], TIMES) - relative_truth(sar_lupe(), Q, TIMES))
    # The last value is known to two digits, so it gets half a unit of the second, which is more than 2 %.
    expected = [420, 13215, 12.3, 0.322, 0.855, 0.010]
    yield near("Table 3 unfitted, recovered", mismatch, expected, share=0.02, within=0.0005)
    after = errors(hcw(), Q)[1]
    yield near("Table 3 fitted, recovered, position", after[:3], [20.1, 10.6, 3.43], share=0.03)
    yield near("Table 3 fitted, recovered, velocity", after[3:], [0.015, 0.019, 0.004], within=0.001)
    yield near("HCW on P", np.array(errors(hcw(), P))[:, :3], [[1.75, 8.31, 7.95], [0.960, 1.71, 3.71]], share=0.03)
    best = fitted(hcw(), P, TIMES, relative_truth(sar_lupe(), P, TIMES))
    expected = [28.787, -81.816, 81.034, -0.045407, -0.063903, 0.066325]
    yield near("HCW fitted parameters", best, expected, within=np.repeat([0.02, 2e-5], 3))


def schweighart_sedwick():
    for name, start, expected in (
        ("Table 4, S", S, [[2.63, 18.6, 7.51], [1.49, 2.61, 3.73]]),
        ("SS on P", P, [[2.67, 13.3, 6.10], [1.47, 2.63, 3.02]]),
    ):
        yield near(name, np.array(errors(published(), start))[:, :3], expected, share=0.03)
    yield near("Table 4 fitted, Q", errors(published(), Q)[1][:3], [17.6, 15.3, 2.73], share=0.03)
    radius = mean_radius(sar_lupe(), field())
    yield near("mean radius", radius, 6867300.1, within=0.5)
    for name, model, expected in (
        ("HCW", hcw(radius), [0.485, 1.04, 1.24]),
        ("SS", published(radius), [0.087, 0.110, 3.00]),
        ("SS-u", SchweighartSedwick(sar_lupe(), **CONSTANTS), [0.087, 0.110, 0.167]),
    ):
        yield near(f"{name} fitted, mean radius", errors(model, P)[1][:3], expected, share=0.05)


def schweighart_sedwick_equations():
    model = published()
    (n, s, k, _), (q, growth, in_phase, phase) = jax.tree.map(
        float, jax.jit(lambda model: (model._frequencies(), model._cross_track_constants(S)))(model)
    )
    expected = [-6.586881403e-4, 1.110088622e-3, 1.109815956e-3, -5.845953e-5, 100.029958, 1.13382221]
    yield near("s, k, q, l, m, φ", [s, k, q, growth, np.hypot(S[2], in_phase), phase], expected, share=1e-6)

    def rates(t, state):
        (x, _, z, dx, dy, dz), c = state, np.sqrt(1 + s)
        across = 2 * growth * q * np.cos(q * t + phase) - q**2 * z
        return [dx, dy, dz, 2 * n * c * dy + (5 * c**2 - 2) * n**2 * x, -2 * n * c * dx, across]

    integrated = solve_ivp(rates, TIMES[[0, -1]], S, "DOP853", TIMES, rtol=1e-13, atol=1e-14).y.T
    yield below("SS against its equations", worst(model(S, TIMES) - integrated)[:3], 1e-6)
    at_node = SchweighartSedwick(state(A, 0, INCLINATION, 0, 0, true=0), reference_radius=A, **CONSTANTS)
    yield below("SS-u at the node against SS", worst(at_node(S, TIMES) - model(S, TIMES))[:3], 0.1)


def fitted_pair(level, start, fit_times, times):
    """Chief and deputy each fitted with an epicycle orbit, as the paper does."""
    model, starts = Epicycle(field(), level=level), [sar_lupe(), jo.from_rtn(sar_lupe(), start)]
    best = [fitted(model.from_elements, model.state_to_elements(x), fit_times, truth(x, fit_times)) for x in starts]
    return jo.to_rtn(*(model.from_elements(elements, times) for elements in best))


def relative_epicycle():
    def error(level, start):
        return worst(fitted_pair(level, start, TIMES, TIMES) - relative_truth(sar_lupe(), start, TIMES))

    yield below("Table 5, Q", error(2, Q), [5.3e-3, 1.06e-2, 2.2e-4, 7.2e-6, 1.4e-5, 4.1e-7], 1.5)
    yield below("Table 5, P", error(2, P)[:3], [1.0e-3, 1.9e-3, 7.6e-5], 1.5)
    yield near("Table 5, level 1, Q", error(1, Q)[:3], [0.62, 0.66, 0.041], share=0.1)
    yield near("Table 5, level 1, P", error(1, P)[:3], [0.074, 0.119, 0.013], share=0.1)


def revolutions_to_ten_metres():
    times, first = revolutions(A, 1500, 40), revolutions(A, 1, 40)
    true = {name: relative_truth(sar_lupe(), start, times) for name, start in (("Q", Q), ("P", P))}

    def lasts(modelled, name):
        """1501 stands for never."""
        past = np.abs(np.asarray(modelled) - true[name])[:, :3] > 10
        return np.where(past.any(axis=0), past.argmax(axis=0) / 40, 1501)

    def linear(model, name):
        return lasts(model(fitted(model, true[name][0], first, true[name][:41]), times), name)

    for label, model, name, expected in (
        ("HCW", hcw(), "Q", [7.0, 8.1, 14.2]),
        ("HCW", hcw(), "P", [55.6, 20.4, 13.3]),
        ("SS", published(), "Q", [6.5, 5.1, 18.2]),
        ("SS", published(), "P", [35.6, 12.4, 16.2]),
    ):
        yield near(f"Table 6, {label}, {name}", linear(model, name), expected, share=0.1, within=1)
    yield above("Table 6, SS-u, P", linear(SchweighartSedwick(sar_lupe(), **CONSTANTS), "P"), 150)
    for name, start, expected in (("Q", Q, [396, 33, 1501]), ("P", P, [1501, 83, 1501])):
        yield near(f"Table 6, level 1, {name}", lasts(fitted_pair(1, start, first, times), name), expected, share=0.25)
        yield above(f"Table 6, level 2, {name}", lasts(fitted_pair(2, start, first, times), name), 1000)


def sweeps():
    def error(a=A, start=None, **changes):
        chief, start, times = sar_lupe(a, **changes), circle(56, a) if start is None else start, revolutions(a, 1)
        model, true = HCW(sar_lupe(a), reference_radius=a, mu=MU), relative_truth(chief, start, times)
        return worst(model(fitted(model, start, times, true), times) - true)[:3]

    for changes, expected in (
        ({"e": 0.0}, [0.164, 0.087, 0.387]),
        ({"e": 0.0025}, [0.191, 0.151, 0.437]),
        ({"e": 0.01}, [0.793, 0.680, 1.68]),
        ({"e": 0.05}, [4.62, 3.93, 9.50]),
        ({"a": 6.7e6, "i": 10}, [0.468, 0.314, 1.30]),
        ({"a": 6.7e6, "i": 90}, [0.132, 0.094, 0.351]),
        ({"a": 8e6, "i": 10}, [0.366, 0.245, 1.00]),
        ({"a": 8e6, "i": 90}, [0.127, 0.090, 0.310]),
    ):
        yield near(f"sweep, {changes}", error(**changes), expected, share=0.05)
    reached = [brentq(lambda e, size=size: error(e=e).max() - size, 0.003, 0.05, xtol=1e-5) for size in (2.5, 5)]
    yield near("e at 2.5 m; 5 m", reached, [0.0142, 0.0269], share=0.05)
    yield below("Q at e = 0.0025", error(start=Q, e=0.0025).max(), 2.5)
    yield above("Q at e = 0.005", error(start=Q, e=0.005).max(), 2.5)


GROUPS = [
    *(kepler, epicycle, hill, schweighart_sedwick, schweighart_sedwick_equations),
    *(relative_epicycle, revolutions_to_ten_metres, sweeps),
]

if __name__ == "__main__":
    run(GROUPS)
