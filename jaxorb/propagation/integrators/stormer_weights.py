"""Weights of the summed Störmer method, derived in exact fractions.

Count time s in steps from the newest node, and let a(s) be the polynomial through the stored accelerations. The
leapfrog sums obey R += D and D += a, so they are an exact double sum of the samples. The true position differs from
them by a weighted sum of the stored samples alone:

    r(s) = R + s D + A(s) - L(0) - s (L(1) - L(0))

Here A is the double integral of a, and L = A - c(d/ds) a is its leapfrog counterpart, with
c(x) = 1/x² - 1/(4 sinh²(x/2)). See Berry and Healy (2004) for the same method as Gauss-Jackson.
"""

from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np
from jaxtyping import Float
from numpy.polynomial import polynomial as poly

Polynomial = np.ndarray  # of Fractions, lowest power first


@cache
def position_weights(nodes: int, at: int, derivative: int = 0) -> Float[np.ndarray, "power node"]:
    """Weights of the samples, oldest first, in r(at + x) or its derivative, as polynomials in x."""
    columns = []
    for node in range(1 - nodes, 1):
        derivatives = _derivatives(node, nodes, at)[derivative : derivative + nodes + 2]
        columns.append([float(derivative / factorial(n)) for n, derivative in enumerate(derivatives)])
    return np.array(columns).T


@cache
def _derivatives(node: int, nodes: int, at: int) -> list[Fraction]:
    """The value and every derivative of a sample's weight, at one node."""
    return [Fraction(poly.polyval(at, derived)) for derived in _weight(node, nodes)]


@cache
def _weight(node: int, nodes: int) -> list[Polynomial]:
    weight = _correction(_lagrange_basis(node, nodes))
    return [_derive(weight, n) for n in range(len(weight) + 1)]


def _lagrange_basis(node: int, nodes: int) -> Polynomial:
    basis = np.array([Fraction(1)], dtype=object)
    for other in range(1 - nodes, 1):
        if other != node:
            basis = np.convolve(basis, np.array([Fraction(-other), Fraction(1)]) / (node - other))
    return basis


def _correction(acceleration: Polynomial) -> Polynomial:
    integral = np.array([Fraction(0)] * 2 + [c / ((n + 1) * (n + 2)) for n, c in enumerate(acceleration)])

    def leapfrog(s: int) -> Fraction:
        series = _inverse_second_difference(len(integral))
        return Fraction(sum(c * poly.polyval(Fraction(s), _derive(integral, 2 * n)) for n, c in enumerate(series)))

    corrected = integral.copy()
    corrected[0] -= leapfrog(0)
    corrected[1] -= leapfrog(1) - leapfrog(0)
    return corrected


def _derive(polynomial: Polynomial, times: int) -> Polynomial:
    terms = [c * (factorial(n) // factorial(n - times)) for n, c in enumerate(polynomial) if n >= times]
    return np.array(terms or [Fraction(0)])


@cache
def _inverse_second_difference(terms: int) -> list[Fraction]:
    """The series of x²/(4 sinh²(x/2)) in powers of x², by dividing 1 by the series of its reciprocal."""
    series = [Fraction(1)]
    for n in range(1, terms // 2 + 1):
        series.append(-Fraction(sum(series[n - k] * Fraction(2, factorial(2 * k + 2)) for k in range(1, n + 1))))
    return series
