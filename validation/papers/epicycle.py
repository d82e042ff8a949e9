"""Acceptance values of the epicycle model, absolute (rows A) and relative (rows R).

    python -m validation.papers.epicycle [GROUP ...]

R1 to R5 and R7 are from Halsall and Palmer's paper on relative epicycle motion. The other expected values come from a
separate implementation, measured against a Taylor integration. Triples are radial, in-track and cross-track, in metres.
"""

import jax
import numpy as np
from scipy.spatial.transform import Rotation

import jaxorb as jo
from jaxorb.models import Epicycle, GuidingCentre, epicycle_formation
from validation.papers.acceptance import (
    DAY,
    J2,
    MU,
    RADIUS,
    ZONALS,
    below,
    field,
    near,
    period,
    revolutions,
    run,
    state,
    truth,
    worst,
)

A, TILT, PHASE, SIZE = 7e6, np.radians(45), np.radians(-45), 2500.0
MOTION = np.sqrt(MU / A**3)
ELEMENTS = np.array([A, 6e-4, -8e-4, TILT, np.radians(30), 1.0])
J2_J3 = ZONALS[:2]


def set_up_a(inclination, e=1e-3):
    return state(A, e, inclination, 30, 60, mean=40)


def absolute_error(inclination, *, orbits=10, zonals=(J2,), e=1e-3, **options):
    start, times = set_up_a(inclination, e), revolutions(A, orbits)
    return worst(jo.to_rtn(truth(start, times, zonals), Epicycle(field(zonals), **options)(start, times)))[:3]


def coefficients():
    rates = Epicycle(field(), level=0).rates(A, TILT)
    yield near("A1", rates[:3], [-1.123518804e-4, 1.011166924e-3, -9.533373182e-4], within=1e-12)
    expected = [-1.121675410e-4, 1.011940931e-3, -9.541430368e-4, 5.495824e-7, -7.887526942e-4]
    yield near("A2", Epicycle(field(ZONALS), level=1).rates(A, TILT), expected, within=1e-12)


def states():
    def at(zonals, level):
        return Epicycle(field(zonals), level=level).from_elements(ELEMENTS, [1000.0])[0]

    allowed = np.repeat([2e-3, 2e-6], 3)
    expected = [-5118332.347, 2044553.815, 4317204.649, -4413.858090, -5537.643380, -2601.882555]
    yield near("A3", at(J2_J3, 1), expected, within=allowed)
    expected = [-5112504.524, 2057426.489, 4325459.525, -4421.252521, -5529.857175, -2591.444643]
    yield near("A4", at([J2], 2), expected, within=allowed)
    yield near("A5", at(ZONALS, 2)[:3], [-5118594.636, 2043975.889, 4316830.207], within=2e-3)
    elements = Epicycle(field()).state_to_elements(set_up_a(45)) * np.array([1, 1, 1, 180 / np.pi, 180 / np.pi, 1])
    expected = [7002864.852, 3.946522e-4, 1.0392838e-3, 45.0374076, 30.1045572, 1.741547497]
    yield near("A6", elements, expected, within=[2e-3, 2e-10, 2e-10, 2e-7, 2e-7, 2e-9])


def lower_levels():
    yield near("A7", absolute_error(45, level=0), [13, 685, 207], share=0.1)
    yield near("A8, 45°", absolute_error(45, level=1), [16, 36, 21], share=0.1)
    yield near("A8, 98°", absolute_error(98, level=1), [77, 173, 8.7], share=0.1)
    halved = absolute_error(45, level=1, zonals=[J2 / 2], e=5e-4)
    yield near("A12, level 1", absolute_error(45, level=1) / halved, 4.05, share=0.1)


def level_two():
    yield below("A9, 45°", absolute_error(45), [0.35, 0.67, 0.047], 1.5)
    yield below("A9, 98°", absolute_error(98), [0.50, 1.24, 0.055], 1.5)
    yield below("A11, 45°", absolute_error(45, zonals=ZONALS), [0.48, 3.3, 0.85], 1.5)
    yield below("A11, 98°", absolute_error(98, zonals=ZONALS), [0.30, 2.5, 0.86], 1.5)
    yield near("A12, level 2", absolute_error(45) / absolute_error(45, zonals=[J2 / 2], e=5e-4), 8.0, share=0.1)


def long_period():
    yield below("A10", absolute_error(45, orbits=100), [3.2, 6.4, 0.047], 1.5)
    yield below("A10, long period", absolute_error(45, orbits=100, long_period=True), [0.022, 0.073, 0.045], 1.5)


def centre_in(zonals=(J2,), **options):
    return GuidingCentre(A, TILT, gravity=field(zonals), **options)


def days(count):
    return np.linspace(0, count * DAY, round(count * DAY / period(A) * 100) + 1)


def flown(centre, offsets, times):
    """The true curvilinear lengths of a satellite."""
    return flown_from(centre, centre.offsets_to_state(np.asarray(offsets)), times)


def flown_from(centre, start, times):
    return np.asarray(centre.curvilinear(truth(start, times, np.asarray(centre.orbit.gravity.j)), times))


def true_internal(centre, offsets, times):
    return flown(centre, offsets, times) - flown(centre, np.zeros(6), times)


def mean_and_drift(centre, values, times):
    """The mean [m] and the drift [m a day], with the periodic terms and their slow change regressed out."""
    tau, t = (1 + float(centre.rates.kappa)) * MOTION * times, times / DAY
    waves = [wave(m * tau) * t**power for wave in (np.sin, np.cos) for m in (1, 2, 3) for power in range(4)]
    return np.linalg.lstsq(np.transpose([np.ones_like(t), t - t.mean(), *waves]), values)[0][:2]


def design():
    centre = centre_in()
    size, tilt, node, ex, ey, delay = centre.circle(SIZE, PHASE)
    measured, expected = [size, *np.degrees([tilt, node]), np.hypot(ex, ey)], [3.1778, -0.0144694, -0.0204628, 1.786e-4]
    yield near("R1", measured, expected, within=[1e-4, 1e-7, 1e-7, 1e-7])
    yield near("R1, αe", np.degrees(delay), -0.0289040, within=1e-6)
    yield near("R4, formula", centre.lifetime / DAY, 15.93, within=0.01)


def drift():
    centre, times, with_j3 = centre_in(), days(7), centre_in(J2_J3)
    offsets = centre.circle(SIZE, PHASE)

    def rate(centre, offsets):
        return abs(mean_and_drift(centre, true_internal(centre, offsets, times)[:, 1], times)[1])

    yield near("R2, â = 0", rate(centre, offsets.at[0].set(0.0)), 444.4, within=2)
    yield below("R2, eq. 51; with J3", [rate(centre, offsets), rate(with_j3, offsets)], 0.5)
    chief = centre.offsets_to_state(np.zeros(6))
    exact = centre.state_to_offsets(epicycle_formation(chief, SIZE, PHASE, gravity=field())[0])
    yield below("R2, exact condition", rate(centre, exact), 0.5)


def first_order_position(rates, times):
    """The paper's eq. 1 for e = 0. It has τ in the sines, where `Epicycle` has τ - 2χ, as level 2 needs."""
    (rho, kappa, theta, _, chi), j, s, c = map(float, rates), J2 * (RADIUS / A) ** 2, np.sin(TILT), np.cos(TILT)
    tau = (1 + kappa) * MOTION * times
    r = A * (1 + rho + chi * np.sin(tau) + j * s**2 / 4 * np.cos(2 * tau))
    latitude = tau - 2 * chi * (1 - np.cos(tau)) + j * (7 * s**2 - 6) / 8 * np.sin(2 * tau)
    i, raan = TILT - 0.75 * j * s * c * (1 - np.cos(2 * tau)), theta * MOTION * times + 0.75 * j * c * np.sin(2 * tau)
    return r[:, None] * Rotation.from_euler("ZXZ", np.transpose([raan, i, latitude])).apply([1, 0, 0])


def solid_body():
    centre, times = centre_in(J2_J3), days(1)
    mapped = centre.curvilinear(first_order_position(centre.rates, times), times)
    yield near("R3, against eq. 1", worst(mapped - centre.solid_body(times))[1:], [0.519, 0.309], within=0.01)
    error = flown(centre, np.zeros(6), times) - centre.solid_body(times)
    yield below("R3, against truth", worst(error), [11.0, 25.3, 12.1], 1.3)
    week = days(7)
    plain = centre.solid_body(week)[:, 0]
    formula = np.mean(centre.solid_body(week, mean_offset=True)[:, 0] - plain)
    true = mean_and_drift(centre, flown(centre, np.zeros(6), week)[:, 0] - plain, week)[0]
    yield near("R5, formula; truth", [formula, true], [1.988, 2.00], within=0.1)
    orbit, offsets = np.arange(100) / 100 * period(A), centre.circle(SIZE, PHASE)
    formula, true = centre.internal(offsets, orbit, mean_offset=True)[:, 0], true_internal(centre, offsets, orbit)[:, 0]
    yield near("R6, formula; truth", [formula.mean(), true.mean()], [1.432, 1.430], within=0.05)


def internal():
    def error(zonals, size, count):
        centre, times = centre_in(zonals), days(count)
        offsets = centre.circle(size, PHASE)
        return worst(true_internal(centre, offsets, times) - centre.internal(offsets, times))

    yield below("R10, a day, J2", error([J2], SIZE, 1), [0.93, 2.9, 2.9], 1.3)
    yield below("R10, a day, J2 + J3", error(J2_J3, SIZE, 1), [3.1, 7.8, 9.4], 1.3)
    yield below("R10, 50 days, 2.5 km", error(J2_J3, SIZE, 50), [10, 29, 56], 1.3)
    yield below("R10, 50 days, 5 km", error(J2_J3, 2 * SIZE, 50), [26, 79, 116], 1.3)
    centre, times = centre_in(), days(1)
    pair = [centre.circle(SIZE, phase) for phase in np.radians([-45, 75])]
    misses = [flown(centre, offsets, times) - centre.internal(offsets, times) for offsets in pair]
    yield below("R11", worst(misses[1] - misses[0]), [1.5, 4.0, 5.8], 1.3)


def difference_of_solutions():
    for zonals, bound in (([J2], [0.86 * 1.5, 1.7 * 1.5, 0.01]), (J2_J3, np.array([0.87, 8.0, 3.5]) * 1.5)):
        centre, times = centre_in(zonals), days(50)
        pair = [np.zeros(6), centre.circle(SIZE, PHASE)]
        modelled = centre.curvilinear(centre.orbit.from_elements([centre._elements(own) for own in pair], times), times)
        error = modelled[1] - modelled[0] - true_internal(centre, pair[1], times)
        yield below(f"R10, difference of level 2, degree {len(zonals) + 1}", worst(error), bound)


def shape():
    centre, orbit, times = centre_in(), revolutions(A, 1), days(50)
    for name, ratio, axes in (("on the sky", 1.0, slice(1, 3)), ("in space", np.sqrt(3) / 2, slice(0, 3))):
        radius = np.linalg.norm(
            true_internal(centre, centre.circle(SIZE, PHASE, cross_track=ratio), orbit)[:, axes], axis=1
        )
        yield near(f"R12, circle {name}", [radius.min(), radius.max()], SIZE, share=0.005)
    true = true_internal(centre, centre.circle(SIZE, PHASE), times)
    lost = np.abs(np.linalg.norm(true[:, 1:], axis=1) / SIZE - 1) > 0.1
    yield near("R13", times[lost.argmax()] / DAY, 1.94, within=0.2)
    one_frequency = np.abs(true[:, 1] - SIZE * np.sin((1 + centre.rates.kappa) * MOTION * times - PHASE))
    measured = [one_frequency.max(), times[one_frequency.argmax()] / DAY]
    yield near("R7, error; day", measured, [5000, 33.4], within=[50, 0.5])
    across = true_internal(centre, centre.circle(SIZE, np.pi / 2), times)[:, 2]
    yield near("R4, truth", times[(np.abs(across) > np.sqrt(2) * SIZE).argmax()] / DAY, 16.06, within=0.3)


def centre_error():
    times = days(7)

    def after_a_week(zonals, level):
        start, centre = centre_in(zonals).offsets_to_state(np.zeros(6)), centre_in(zonals, level=level)
        error = flown_from(centre, start, times) - centre.solid_body(times)
        return abs(7 * mean_and_drift(centre, error[:, 1], times)[1])

    yield near("R8, level 0", after_a_week([J2], 0), 7090, share=0.02)
    yield below("R8, level 1, J2; J2 to J6", [after_a_week([J2], 1), after_a_week(ZONALS, 1)], 30)


def truncation():
    def kappa(degree):
        model = Epicycle(jo.ZonalGravity(degree, mu=MU, radius=RADIUS), level=0)
        return jax.vmap(lambda i: model.rates(A, i).kappa)(np.radians([40, 70, 100]))

    for degree, expected in ((8, [5.6, 7.4, 11.4]), (12, [31, 149, 42])):
        lasts = 500 / (A * MOTION * np.abs(kappa(degree) - kappa(30))) / DAY
        yield near(f"R9, J{degree}", lasts, expected, share=0.1)


GROUPS = [
    *(coefficients, states, lower_levels, level_two, long_period),
    *(design, drift, solid_body, internal, difference_of_solutions, shape, centre_error, truncation),
]

if __name__ == "__main__":
    run(GROUPS)
