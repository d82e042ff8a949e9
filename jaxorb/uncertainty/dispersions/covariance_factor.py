"""The square root of a covariance, or the reason why it has none. It needs no JAX, so scenarios check it at once."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError

_ROUNDING = 1e-5  # how far below zero a correlation matrix's eigenvalue may lie from being printed to six digits


def covariance_factor(given: Any) -> Float[np.ndarray, "6 6"]:
    """A matrix L with L Lᵀ = `given`. It is found from the correlations, whose scale is the same on every axis."""
    covariance = np.asarray(given, dtype=float)
    if covariance.shape != (6, 6) or not np.isfinite(covariance).all():
        raise InputError(f"The covariance must be 6 by 6 and finite, and its shape is {covariance.shape}.")
    problem = "The covariance is not positive semi-definite"
    variances = np.diag(covariance)
    if (variances < 0).any():
        row = np.argmax(variances < 0)
        raise InputError(f"{problem}: the variance in row {row + 1} is {variances[row]:g}. Check its sign.")
    sigmas = np.sqrt(variances)
    bounds = np.outer(sigmas, sigmas)
    if (lopsided := np.abs(covariance - covariance.T) > _ROUNDING * bounds).any():
        row, column = np.argwhere(lopsided)[0] + 1
        raise InputError(f"The covariance is not symmetric: row {row}, column {column} differs from its mirror image.")
    if (excessive := np.abs(covariance) > (1 + _ROUNDING) * bounds).any():
        row, column = np.argwhere(excessive)[0] + 1
        raise InputError(
            f"{problem}: row {row}, column {column} implies a correlation beyond ±1. Check that entry and its unit."
        )
    values, vectors = np.linalg.eigh(covariance / np.where(bounds > 0, bounds, 1.0))
    if values[0] < -_ROUNDING:
        raise InputError(
            f"{problem}: its correlations contradict each other (eigenvalue {values[0]:.3g}). Check their signs, and "
            "give all their digits."
        )
    return sigmas[:, None] * (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
