"""Directions given by a user, as checked unit vectors."""

import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, as_rows, is_traced
from jaxorb.errors import InputError
from jaxorb.geometry.vectors import unit


def as_vector(values: Numbers, name: str, width: int = 3) -> Float[Array, " width"]:
    vector = as_rows(values, name, width)
    if vector.ndim != 1 or not (is_traced(vector) or np.isfinite(vector).all()):
        raise InputError(f"{name} must be {width} finite numbers, not {vector}.")
    return vector


def as_directions(values: Float[Array, "*batch n"], name: str) -> Float[Array, "*batch n"]:
    if not is_traced(values):
        lengths = np.linalg.norm(values, axis=-1)
        if not (np.isfinite(lengths) & (lengths > 0)).all():
            raise InputError(f"{name} must be finite and not zero, or it has no direction.")
    return unit(values)


def as_direction(values: Numbers, name: str, width: int = 3) -> Float[Array, " width"]:
    return as_directions(as_vector(values, name, width), name)
