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
Square = Float[Array, "parameter parameter"]

# A step is not worth taking if it would move the model by less than these shares of the residual, or of the data.
_NEGLIGIBLE = (1e-5, 1e-14)
# A step as small as this is linear, so if it fails to help, the model's noise has been reached.
_NOISE = (1e-3, 1e-8)
_RANK_FLOOR = 1e-12
_GRAM_FLOOR = 1e-14


class _Decomposition(NamedTuple):
    """The problem at one point, reduced to the singular value decomposition of its scaled Jacobian."""

    misfit: Float[Array, ""]
    explained: Parameters
    singular_values: Parameters
    directions: Square
    scale: Parameters

    @property
    def gain(self) -> Float[Array, ""]:
        """The length of the part of the residual that a Gauss-Newton step would remove."""
        return jnp.linalg.norm(self.explained)

    def step(self, damping: Float[Array, ""]) -> Parameters:
        shrink = self.singular_values / jnp.where(self.singular_values > 0, self.singular_values**2 + damping, 1.0)
        return -self.scale * (self.directions @ (shrink * self.explained))

    def probes(self) -> tuple[Square, Square]:
        """Directions along which the Jacobian's images are orthogonal, and the inverse of that matrix."""
        return self.scale[:, None] * self.directions, self.directions.T / self.scale

    def covariance(self) -> Square:
        """The inverse of JᵀJ. A parameter that the data leave free has an infinite variance."""
        seen = self.singular_values > 0
        root = self.scale[:, None] * self.directions * jnp.where(seen, 1 / self.singular_values, 0.0)
        free = jnp.sum(jnp.where(seen, 0.0, self.directions**2), axis=1) > 1e-12
        return root @ root.T + jnp.diag(jnp.where(free, jnp.inf, 0.0))


class _SolverState(NamedTuple):
    best: _Decomposition
    aux: Any
    point: Parameters  # the next to try
    uphill: Bool[Array, ""]  # whether that point was reached from one worse than the best
    damping: Float[Array, ""]
    stalled: Bool[Array, ""]
    started: Bool[Array, ""]


class LevenbergMarquardt(optx.AbstractLeastSquaresSolver):
    """Gauss-Newton steps, damped only after two in a row have failed (Marquardt 1963; scaling as in Moré 1978).

    Its options are "size", the length of the weighted data, and "scale", the parameters' typical sizes or None.
    """

    rtol: float = _NEGLIGIBLE[0]
    atol: float = _NEGLIGIBLE[1]
    norm: Callable = optx.two_norm

    def init(self, fn: Any, y: Any, args: Any, options: Any, f_struct: Any, aux_struct: Any, tags: Any) -> _SolverState:
        zeros, no = jnp.zeros_like(y), jnp.array(False)
        nowhere = _Decomposition(jnp.full((), jnp.inf, y.dtype), zeros, zeros, jnp.eye(len(y)), jnp.ones_like(y))
        return _SolverState(nowhere, jax.tree.map(jnp.zeros_like, aux_struct), y, no, jnp.zeros(()), no, no)

    def step(
        self, fn: Any, y: Any, args: Any, options: Any, state: _SolverState, tags: Any
    ) -> tuple[Any, _SolverState, Any]:
        best, point = state.best, state.point

        def along(direction: Parameters) -> tuple[Array, Array, Any]:
            return jax.jvp(lambda p: fn(p, args), (point,), (direction,), has_aux=True)

        def rescale(sizes: Parameters) -> Parameters:
            # As in MINPACK, a scale never grows. It would magnify the rounding noise of a parameter without effect.
            own = jnp.minimum(jnp.where(state.started, best.scale, jnp.inf), 1 / sizes)
            return jnp.where(jnp.isinf(own), 1.0, own) if options["scale"] is None else options["scale"]

        probes, from_probes = best.probes()
        residual, partials, aux = jax.vmap(along, out_axes=(None, 0, None))(probes.T)
        trial = _linearise(residual.ravel(), partials.reshape(len(y), -1), from_probes, rescale)

        # Near the minimum, noise hides the fall in the misfit long before it hides the fall in the gain.
        closer = (trial.gain < best.gain / 2) & (trial.misfit < best.misfit * (1 + _NOISE[0]))
        accept = ((trial.misfit < best.misfit) | closer) & jnp.isfinite(trial.gain)
        stalled = ~accept & (best.gain <= _NOISE[0] * best.misfit + _NOISE[1] * options["size"])

        # An orbit's misfit lies in a curved valley. A full step often climbs its side, and the next lands far lower.
        uphill = ~accept & ~state.uphill & (state.damping == 0) & jnp.isfinite(trial.misfit)
        smallest = jnp.min(jnp.where(best.singular_values > 0, best.singular_values, jnp.inf)) ** 2
        damping = jnp.where(accept | uphill, state.damping / 5, jnp.maximum(8 * state.damping, smallest))
        y, best = _choose(accept, (point, trial), (y, best))
        point = jnp.where(uphill, point + trial.step(damping), y + best.step(damping))
        aux = _choose(accept | ~state.started, aux, state.aux)
        return y, _SolverState(best, aux, point, uphill, damping, stalled, jnp.array(True)), aux

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: _SolverState, tags: Any) -> tuple[Array, Any]:
        done = state.stalled | (state.best.gain <= self.rtol * state.best.misfit + self.atol * options["size"])
        failed = state.started & ~jnp.isfinite(state.best.misfit)
        return state.started & done, optx.RESULTS.where(failed, optx.RESULTS.nonfinite, optx.RESULTS.successful)

    def postprocess(
        self, fn: Any, y: Any, aux: Any, args: Any, options: Any, state: _SolverState, tags: Any, result: Any
    ) -> tuple[Any, Any, dict[str, Any]]:
        return y, aux, {}


def _choose(condition: Bool[Array, ""], new: Any, old: Any) -> Any:
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), new, old)


def _linearise(
    residual: Float[Array, " row"],
    partials: Float[Array, "probe row"],
    from_probes: Square,
    rescale: Callable[[Parameters], Parameters],
) -> _Decomposition:
    """`partials` are the derivatives along the probes, so the Jacobian is their transpose times `from_probes`.

    Their normal equations are many times cheaper than a QR factorisation, and as exact once they are near orthogonal.
    """
    gram, pull, misfit = _gram(partials), partials @ residual, jnp.linalg.norm(residual)
    finite = jnp.isfinite(jnp.trace(gram) + misfit)
    lengths = jnp.sqrt(jnp.where(jnp.diag(gram) > 0, jnp.diag(gram), 1.0))
    squares, axes = jnp.linalg.eigh(jnp.where(finite, gram / jnp.outer(lengths, lengths), 0.0))
    roots = jnp.sqrt(jnp.where(squares > _GRAM_FLOOR, squares, 0.0))
    reduced = jnp.where(finite & (jnp.diag(gram) > 0), roots[:, None] * axes.T * lengths, 0.0) @ from_probes
    projection = jnp.where(roots > 0, (pull / lengths) @ axes / roots, 0.0)

    scale = rescale(jnp.linalg.norm(reduced, axis=0))
    left, singular_values, right = jnp.linalg.svd(reduced * scale)
    seen = singular_values > _RANK_FLOOR * singular_values[0]
    explained, singular_values = jnp.where(seen, projection @ left, 0.0), jnp.where(seen, singular_values, 0.0)
    return _Decomposition(jnp.where(finite, misfit, jnp.inf), explained, singular_values, right.T, scale)


@jax.custom_batching.custom_vmap
def _gram(partials: Float[Array, "probe row"]) -> Square:
    """One such small product is twice as fast row by row, where XLA does not share it among threads."""
    return jax.lax.map(lambda row: partials @ row, partials)


@_gram.def_vmap
def _batched_gram(size: int, batched: list[bool], partials: Float[Array, "fit probe row"]) -> tuple[Array, bool]:
    return partials @ partials.mT, batched[0]
