"""A least-squares solver for optimistix, for models that are slow to compile and that carry rounding noise.

It differs from optimistix's own in two ways. The model and its Jacobian appear once in the compiled program. And it
stops on what a further step could still explain, which needs no tolerance in the units of the parameters.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optimistix as optx
from jaxtyping import Array, Bool, Float

Parameters = Float[Array, " parameter"]

# A step is not worth taking if it would move the model by less than these shares of the residual, or of the data.
_NEGLIGIBLE = (1e-7, 1e-14)
# A step as small as this is linear, so if it fails to help, the model's noise has been reached.
_NOISE = (1e-3, 1e-8)
_RANK_FLOOR = 1e-12


class Linearisation(NamedTuple):
    """The problem at one point, reduced to the singular value decomposition of its scaled Jacobian."""

    misfit: Float[Array, ""]
    explained: Parameters
    strengths: Parameters
    directions: Float[Array, "parameter parameter"]
    scale: Parameters

    @property
    def gain(self) -> Float[Array, ""]:
        """The length of the part of the residual that a Gauss-Newton step would remove."""
        return jnp.linalg.norm(self.explained)

    def step(self, damping: Float[Array, ""]) -> Parameters:
        shrink = self.strengths / jnp.where(self.strengths > 0, self.strengths**2 + damping, 1.0)
        return -self.scale * (self.directions @ (shrink * self.explained))

    def covariance(self) -> Float[Array, "parameter parameter"]:
        """The inverse of JᵀJ. A parameter that the data leave free has an infinite variance."""
        seen = self.strengths > 0
        root = self.scale[:, None] * self.directions * jnp.where(seen, 1 / self.strengths, 0.0)
        free = jnp.sum(jnp.where(seen, 0.0, self.directions**2), axis=1) > 1e-12
        return root @ root.T + jnp.diag(jnp.where(free, jnp.inf, 0.0))


class Progress(NamedTuple):
    best: Linearisation
    aux: Any
    damping: Float[Array, ""]
    stalled: Bool[Array, ""]
    started: Bool[Array, ""]


class LevenbergMarquardt(optx.AbstractLeastSquaresSolver):
    """Gauss-Newton steps, damped only after one has failed.

    Its options are "size", the length of the weighted data, and "scale", the parameters' typical sizes or None.
    """

    rtol: float = _NEGLIGIBLE[0]
    atol: float = _NEGLIGIBLE[1]
    norm: Callable = optx.two_norm

    def init(self, fn: Any, y: Any, args: Any, options: Any, f_struct: Any, aux_struct: Any, tags: Any) -> Progress:
        zeros, no = jnp.zeros_like(y), jnp.array(False)
        nowhere = Linearisation(jnp.full((), jnp.inf, y.dtype), zeros, zeros, jnp.eye(len(y)), zeros)
        return Progress(nowhere, jax.tree.map(jnp.zeros_like, aux_struct), jnp.zeros(()), no, no)

    def step(self, fn: Any, y: Any, args: Any, options: Any, state: Progress, tags: Any) -> tuple[Any, Progress, Any]:
        best, point = state.best, y + state.best.step(state.damping)

        def along(direction: Parameters) -> tuple[Array, Array, Any]:
            return jax.jvp(lambda p: fn(p, args), (point,), (direction,), has_aux=True)

        residual, columns, aux = jax.vmap(along, out_axes=(None, 0, None))(jnp.eye(len(y)))
        trial = _linearise(residual.ravel(), columns.reshape(len(y), -1), options["scale"])

        # Near the minimum, noise hides the fall in the misfit long before it hides the fall in the gain.
        closer = (trial.gain < best.gain / 2) & (trial.misfit < best.misfit * (1 + _NOISE[0]))
        accept = ((trial.misfit < best.misfit) | closer) & jnp.isfinite(trial.gain)
        weakest = jnp.min(jnp.where(best.strengths > 0, best.strengths, jnp.inf)) ** 2
        damping = jnp.where(accept, state.damping / 5, jnp.maximum(8 * state.damping, weakest))
        stalled = ~accept & (best.gain <= _NOISE[0] * best.misfit + _NOISE[1] * options["size"])
        y, best = jax.tree.map(lambda new, old: jnp.where(accept, new, old), (point, trial), (y, best))
        aux = jax.tree.map(lambda new, old: jnp.where(accept | ~state.started, new, old), aux, state.aux)
        return y, Progress(best, aux, damping, stalled, jnp.array(True)), aux

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: Progress, tags: Any) -> tuple[Array, Any]:
        done = state.stalled | (state.best.gain <= self.rtol * state.best.misfit + self.atol * options["size"])
        failed = state.started & ~jnp.isfinite(state.best.misfit)
        return state.started & done, optx.RESULTS.where(failed, optx.RESULTS.nonfinite, optx.RESULTS.successful)

    def postprocess(
        self, fn: Any, y: Any, aux: Any, args: Any, options: Any, state: Progress, tags: Any, result: Any
    ) -> tuple[Any, Any, dict[str, Any]]:
        return y, aux, {}


def _linearise(
    residual: Float[Array, " row"], columns: Float[Array, "parameter row"], scale: Parameters | None
) -> Linearisation:
    count = len(columns)
    triangle = jnp.linalg.qr(jnp.concatenate([columns, residual[None]]).T, mode="r")
    lengths = jnp.linalg.norm(triangle, axis=0)
    if scale is None:
        scale = 1 / jnp.where(lengths[:count] > 0, lengths[:count], 1.0)
    finite = jnp.isfinite(lengths).all()
    left, strengths, right = jnp.linalg.svd(jnp.where(finite, triangle[:count, :count] * scale, 0.0))
    seen = strengths > _RANK_FLOOR * strengths[0]
    explained = jnp.where(seen, triangle[:count, count] @ left, 0.0)
    misfit = jnp.where(finite, lengths[count], jnp.inf)
    return Linearisation(misfit, explained, jnp.where(seen, strengths, 0.0), right.T, scale)
