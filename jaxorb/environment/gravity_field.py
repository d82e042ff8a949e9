"""Gravity coefficients: the bundled EGM2008, or any file in ICGEM's format."""

import datetime
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import gammaln

from jaxorb import limits
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.iers import date_to_mjd, mjd_to_date
from jaxorb.errors import InputError
from jaxorb.text import located, numbered_lines, parse_integer, parse_number, quoted, read_text

Coefficients = Float[np.ndarray, "2 degree order"]

_SIGMA_COLUMNS = {"no": 0, "formal": 2, "calibrated": 2, "calibrated_and_formal": 4}
_NORMS = {r"((fully|full|4_?pi)_?)?normali[sz]ed": True, r"(un|non|not|de)_?normali[sz]ed": False}
_TIDE_SYSTEMS = {"tidefree": "tide_free", "nontidal": "tide_free", "zerotide": "zero_tide", "meantide": "mean_tide"}


class Variation(NamedTuple):
    """One time-variable term. Dates are modified Julian dates, and the period is in years."""

    kind: str
    degree: int
    order: int
    amplitudes: tuple[float, float]
    reference: float
    valid: tuple[float, float]
    period: float


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised cosine and sine coefficients."""

    name: str
    mu: float
    radius: float
    tide_system: str
    constant: Coefficients
    variations: tuple[Variation, ...]

    def coefficients(self, degree: int, epoch: Epoch | None = None) -> Coefficients:
        """The terms up to `degree`, with those that vary evaluated at `epoch`, or else at their last reference date."""
        if degree >= self.constant.shape[1]:
            raise InputError(
                f"{self.name} ends at degree {self.constant.shape[1] - 1}, so it has no degree {degree}. "
                "Give a larger ICGEM file, or ask for less."
            )
        total = self.constant[:, : degree + 1, : degree + 1].copy()
        if epoch is None or not self.variations:
            for term in self.variations:
                if term.kind == "gfct" and term.degree <= degree:
                    total[:, term.degree, term.order] = term.amplitudes
            return total
        now = epoch.mjd().item()
        current = [term for term in self.variations if term.valid[0] <= now < term.valid[1]]
        if {(t.degree, t.order) for t in current} != {(t.degree, t.order) for t in self.variations}:
            ends = [end for term in self.variations for end in term.valid if np.isfinite(end)]
            raise InputError(f"{self.name} is valid from {mjd_to_date(min(ends))} to {mjd_to_date(max(ends))} only.")
        biases = [(term.degree, term.order) for term in current if term.kind == "gfct"]
        if len(set(biases)) < len(biases):
            raise InputError(f"{self.name} has two gfct rows for one term whose intervals both hold {epoch}.")
        for term in current:
            if term.degree <= degree:
                years = (now - term.reference) / 365.25
                phase = 2 * np.pi * years / term.period
                factor = {"gfct": 1.0, "trnd": years, "acos": np.cos(phase), "asin": np.sin(phase)}[term.kind]
                total[:, term.degree, term.order] += factor * np.array(term.amplitudes)
        return total


@cache
def egm2008() -> GravityField:
    return read_icgem(Path(__file__).parent / "data" / "EGM2008_70.gfc")


def read_icgem(path: str | Path, degree: int = limits.DEGREE) -> GravityField:
    """Read a gravity field in ICGEM's format 1.0 or 2.0, up to `degree`."""
    lines = numbered_lines(read_text(path).lower())
    header: dict[str, str] = {}
    for _, line in lines:
        key, *values = line.split()
        if key.startswith("end_of_head"):
            break
        if key.startswith("begin_of_head"):  # what came before is prose
            header.clear()
        # "norm fully normalized" and "tide_system zero tide" are one value each.
        spaced = key in ("norm", "tide_system") and re.match("normali|tid|free", "".join(values[1:2]))
        header[key] = "_".join(values[: 2 if spaced else 1])
    else:
        raise InputError(f"{path} is not an ICGEM gravity field: it has no end_of_head line.")

    with located(path):
        mu = parse_number(header.get("earth_gravity_constant", header.get("gravity_constant", "")), "gravity_constant")
        radius = parse_number(header.get("radius", ""), "radius")
        size = 1 + min(parse_integer(header.get("max_degree", ""), "max_degree"), degree)
        if min(mu, radius, size) <= 0:
            raise InputError("gravity_constant, radius and max_degree must be positive.")
        _require_the_earth(header, mu, radius)
        reader = _CoefficientRows(size, header)
    for number, line in lines:
        with located(path, number):
            reader.add(line.split())
    # A field may stop at a lower order than degree, but every order that it has must reach the last degree.
    wanted = np.tril(np.ones_like(reader.seen))[2:] & (reader.seen.any(axis=0) | (np.arange(size) == 0))
    if len(missing := np.argwhere(wanted & ~reader.seen[2:])):
        n, m = missing[0]
        raise InputError(f"{path} is cut short: it has no term of degree {n + 2} and order {m}.")
    tide_system = _TIDE_SYSTEMS.get(re.sub("[_-]", "", header.get("tide_system", "")), "unknown")
    field = GravityField(Path(path).name, mu, radius, tide_system, reader.constant, tuple(reader.variations))
    if size > 2:
        with located(path):
            _check_leading_terms(field.coefficients(2)[0], central_given=bool(reader.seen[0, 0]))
    return field


def _require_the_earth(header: dict[str, str], mu: float, radius: float) -> None:
    if not (product := header.get("product_type", "gravity_field")).startswith("gravity"):
        raise InputError(f"its product_type is {quoted(product)}, not gravity_field.")
    if abs(mu / EARTH_MU - 1) > 0.01 or abs(radius / EARTH_RADIUS - 1) > 0.01:
        raise InputError(
            f"its gravity constant of {mu:.6g} m³/s² and radius of {radius:.6g} m are not the Earth's, {EARTH_MU:.6g} "
            f"and {EARTH_RADIUS:.6g}. Only fields of the Earth are supported, in SI units."
        )


def _check_leading_terms(cosines: Float[np.ndarray, "3 3"], *, central_given: bool) -> None:
    """The Earth's flattening is known well enough to show a wrong `norm` or sign, whatever the header says."""
    ratio = cosines[2, 0] / (-EARTH_J2 / np.sqrt(5))
    for factor, fault in (
        (np.sqrt(5), "the terms look unnormalised. If they are, write `norm unnormalized` in the header"),
        (1 / np.sqrt(5), "the terms look fully normalised. If they are, write `norm fully_normalized` in the header"),
    ):
        if abs(abs(ratio) / factor - 1) < 0.01:
            raise InputError(f"C20 is {abs(ratio):.3g} times the Earth's, so {fault}.")
    if abs(ratio + 1) < 0.01:
        raise InputError("C20 is positive, and the Earth's is negative. Were the zonal terms given as J = -C?")
    central = cosines[0, 0]
    if central_given and abs(central - 1) > 1e-8 and not (central == 0 and abs(ratio - 1) < 0.01):
        raise InputError(
            f"C00 is {central:.9g}, not 1. A difference between fields, or a part of one, cannot be flown."
        )


class _CoefficientRows:
    """Collects the data rows of an ICGEM file."""

    def __init__(self, size: int, header: dict[str, str]) -> None:
        self.constant = np.zeros((2, size, size))
        self.seen = np.zeros((size, size), dtype=bool)
        self.variations: list[Variation] = []
        self.references: dict[tuple[int, int], float] = {}
        self.dated = header.get("format") == "icgem2.0"
        self.normalised = _is_normalised(header.get("norm", "fully_normalized"))
        self.width = 5 + _SIGMA_COLUMNS.get(header.get("errors", "no"), 0)

    def add(self, words: list[str]) -> None:
        kind = "trnd" if words[0] == "dot" else words[0]
        if kind not in ("gfc", "gfct", "trnd", "acos", "asin"):
            return  # the format makes every other line a comment
        periodic = kind in ("acos", "asin")
        needed = self.width + (kind != "gfc") * (2 if self.dated else kind == "gfct") + periodic
        if len(words) < (5 if kind == "gfc" else needed):
            raise InputError(f"a {kind} row needs {needed} columns, and this one has {len(words)}.")
        n, m = parse_integer(words[1], "the degree"), parse_integer(words[2], "the order")
        if not 0 <= m <= n:
            raise InputError(f"order {m} is impossible at degree {n}.")
        if n >= len(self.seen):
            return
        scale = 1.0 if self.normalised else _unnormalised_to_normalised(n, m)
        pair = (scale * parse_number(words[3], "C"), scale * parse_number(words[4], "S"))
        if not all(abs(value) <= 1.001 for value in pair):
            raise InputError("a normalised coefficient cannot be above 1. Check the header's norm.")
        if kind in ("gfc", "gfct"):
            repeats = kind == "gfc" and tuple(self.constant[:, n, m]) == pair
            earlier = self.constant[:, n, m].any() or (
                (n, m) in self.references and not (self.dated and kind == "gfct")
            )
            if earlier and not repeats:
                raise InputError(f"the term of degree {n} and order {m} was already given, with another value.")
            self.seen[n, m] = True
        if kind == "gfc":
            self.constant[:, n, m] = pair
            return
        valid = (_mjd(words[self.width]), _mjd(words[self.width + 1])) if self.dated else (-np.inf, np.inf)
        if kind == "gfct":
            self.references[n, m] = _mjd(words[self.width])
        if not self.dated and (n, m) not in self.references:
            raise InputError(f"this {kind} row has no gfct row before it to give its reference date.")
        period = parse_number(words[needed - 1], "the period") if periodic else 1.0
        if period <= 0:
            raise InputError("the period must be positive.")
        reference = valid[0] if self.dated else self.references[n, m]
        self.variations.append(Variation(kind, n, m, pair, reference, valid, period))


def _is_normalised(norm: str) -> bool:
    for spelling, normalised in _NORMS.items():
        if re.fullmatch(spelling, norm.replace("-", "_")):
            return normalised
    raise InputError(f"the norm {quoted(norm)} is not known. Write fully_normalized or unnormalized.")


def _unnormalised_to_normalised(n: int, m: int) -> float:
    return float(np.exp(0.5 * (gammaln(n + m + 1) - gammaln(n - m + 1) - np.log((2 - (m == 0)) * (2 * n + 1)))))


def _mjd(word: str) -> float:
    match = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.(\d\d)(\d\d))?", word)
    try:
        year, month, day, hour, minute = (int(part or 0) for part in (match.groups() if match else ()))
        return date_to_mjd(datetime.date(year, month, day)) + hour / 24 + minute / 1440
    except ValueError:
        raise InputError(f"{quoted(word)} is not a date in the form yyyymmdd or yyyymmdd.hhmm.") from None
