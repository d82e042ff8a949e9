"""The multistep method of `stormer`, as a solver for a plain `diffrax.diffeqsolve`."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.errors import InputError
from jaxorb.propagation.dynamics import VectorField
from jaxorb.propagation.integrators import stormer
from jaxorb.propagation.integrators.discontinuities import is_piecewise

_AHEAD = 0.75  # how many steps past the middle of the stored nodes a state is read, before the next node is added

States = Float[Array, "*batch 6"]


class _Nodes(NamedTuple):
    """Node 0 is at `origin`. That and `rate` are in diffrax's time, which rises in a flight backward too."""

    sums: stormer.Pair
    history: stormer.History
    newest: Float[Array, ""]
    origin: Float[Array, ""]
    rate: Float[Array, ""]  # nodes a second
    direction: Float[Array, ""]

    def at(self, t: Any) -> States:
        position, velocity = stormer.interpolate(self.sums, self.history, self.newest, (t - self.origin) * self.rate)
        return jnp.concatenate([position, velocity * (self.direction * self.rate)], axis=-1)


class _Interpolation(diffrax.AbstractLocalInterpolation):
    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    nodes: _Nodes

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> States:
        return self.nodes.at(t0) if t1 is None else self.nodes.at(t1) - self.nodes.at(t0)


class Stormer(diffrax.AbstractSolver):
    """The multistep method of `propagate`, for `diffrax.diffeqsolve`: order 11, with one force evaluation a step.

    It is the Gauss-Jackson method without its corrector (Berry and Healy, Journal of the Astronautical Sciences 52,
    2004). The state is position and velocity, of shape (..., 6), as for `Dynamics.term()`.

    Its nodes are `dt0` apart, and reach four steps past both ends of the solve. Shorter steps, such as the last, are
    read from its dense output at full order. There is no error estimate: above 0.13 rad of orbit a step it is unstable.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = _Interpolation

    def order(self, terms: Any) -> int:
        return stormer.NODES + 2

    def func(self, terms: Any, t0: Any, y0: States, args: Any) -> States:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: States, args: Any) -> tuple[_Nodes, States]:
        if not eqx.is_array(y0) or y0.shape[-1:] != (6,):
            shape = jax.tree.map(jnp.shape, y0)
            raise InputError(f"Stormer takes position and velocity in one array of shape (..., 6), not {shape}.")
        if is_piecewise(terms):
            raise InputError("Stormer cannot step across a force's discontinuities. Use propagate, which ends on them.")
        h = jax.lax.stop_gradient(terms.contr(t0, t1))
        h, rates = jnp.where(h == 0, 1.0, h), terms.vf(t0, y0, args)
        wrong = jnp.abs(rates[..., :3] - y0[..., 3:]) > 1e-12 * jnp.abs(y0[..., 3:])
        h = eqx.error_if(h, wrong, "Stormer needs a term in which the rate of the position is the velocity.")
        clock = jnp.asarray(t0), 1 / jnp.abs(h), jnp.sign(h)
        state = y0[..., :3], y0[..., 3:] * h
        sums, history = stormer.start(_in_steps(terms, args, *clock), state, h * h * rates[..., 3:])
        return _Nodes(sums, history, jnp.array(stormer.CENTRE, h.dtype), *clock), y0

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: States, args: Any, solver_state: tuple[_Nodes, States], made_jump: Any
    ) -> Any:
        old, last = solver_state
        ahead = jax.lax.stop_gradient((t1 - old.origin) * old.rate) - (old.newest - stormer.CENTRE)
        newest = eqx.error_if(
            old.newest + 1,
            (ahead > _AHEAD + 1.001) | made_jump | (jnp.abs(y0 - last) > 1e-12 * jnp.abs(last)).any(),
            "Stormer keeps to the length of its first step, and to its own history: a later step was longer, or the "
            "state or the forces jumped. Use ConstantStepSize, and a new solve after each jump.",
        )
        term = _in_steps(terms, args, old.origin, old.rate, old.direction)
        sums, history = stormer.step_to(term, old.sums, old.history, newest)
        new = old._replace(sums=sums, history=history, newest=newest)
        nodes = jax.tree.map(lambda a, b: a if a is b else jnp.where(ahead > _AHEAD, a, b), new, old)
        y1 = nodes.at(t1)
        return y1, None, {"nodes": nodes}, (nodes, y1), diffrax.RESULTS.successful


def _in_steps(terms: Any, args: Any, origin: Array, rate: Array, direction: Array) -> diffrax.ODETerm:
    """The equations in the units of `stormer`. jaxorb's own forces are told the step, to smooth an eclipse over it."""
    h = direction / rate

    def is_ours(node: Any) -> bool:
        return isinstance(node, VectorField)

    terms = jax.tree.map(lambda x: VectorField(x.dynamics, h) if is_ours(x) else x, terms, is_leaf=is_ours)

    def field(node: Any, y: stormer.Pair, _: Any) -> stormer.Pair:
        state = jnp.concatenate([y[0], y[1] / h], axis=-1)
        return y[1], h * h * terms.vf(origin + node / rate, state, args)[..., 3:]

    return diffrax.ODETerm(field)
