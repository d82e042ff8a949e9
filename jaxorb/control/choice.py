"""From a law's name, or a user's own law, to one that is known to suit the chief and the closed loop."""

import pkgutil
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxorb.arrays import require_positive
from jaxorb.control.catalogue import LAWS, check_law_keys
from jaxorb.control.law import FormationEstimate, Law, Plan
from jaxorb.control.target import Target
from jaxorb.errors import InputError
from jaxorb.geometry.offsets import Orbit


def choose_law(law: str | Law, chief: Orbit, target: Target, **keys: Any) -> Law:
    """`keys` are those of a named law. One that is None counts as left out."""
    keys = {name: value for name, value in keys.items() if value is not None}
    if isinstance(law, Law):
        if keys:
            raise InputError(f"{next(iter(keys))} is for a law given by name. A Law holds its own parameters.")
        chosen = law
    elif isinstance(law, str) and law in LAWS:
        check_law_keys(law, keys)
        chosen = pkgutil.resolve_name(LAWS[law].source)(chief, target, **keys)
    else:
        names = ", ".join(f'"{name}"' for name in LAWS)
        raise InputError(f"The law is one of {names}, or an instance of a Law, not {law!r}.")
    _check_class(chosen)
    chosen.check(chief)
    return chosen


def _check_class(law: Law) -> None:
    kind, kinds = type(law), getattr(law, "kinds", None)
    if not (isinstance(kinds, tuple) and kinds and all(isinstance(each, str) for each in kinds)):
        raise InputError(f'{kind.__name__}.kinds must name each burn of a plan, like ("in-track",), not {kinds!r}.')
    if not hasattr(law, "revolutions"):
        raise InputError(f"{kind.__name__} needs revolutions, the length of its cycle.")
    require_positive(law.revolutions, f"{kind.__name__}.revolutions")
    if kind.plan is Law.plan and kind.plan_formation is Law.plan_formation:
        raise InputError(f"{kind.__name__} needs a plan or a plan_formation method.")


def first_memory(law: Law, estimate: FormationEstimate) -> Any:
    return jax.tree.map(jnp.asarray, law.initial_memory(estimate))


def checked_plan(law: Law, estimate: FormationEstimate, memory: Any) -> tuple[Plan, Any]:
    """The law's answer, whose form is checked while the loop is traced."""
    answer, name = law.plan_formation(estimate, memory), type(law).__name__
    if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[0], Plan)):
        raise InputError(f"{name}.plan must return a Plan, and plan_formation a Plan and the memory.")
    plan, later = Plan(*(jnp.asarray(part, dtype=float) for part in answer[0])), jax.tree.map(jnp.asarray, answer[1])
    places = len(estimate.error), len(law.kinds)
    if (plan.angles.shape, plan.delta_v.shape) != (places, (*places, 3)):
        raise InputError(
            f"{name} has {places[1]} kinds of burn, so over all deputies its angles must have shape {places} and its "
            f"delta_v {(*places, 3)}. They have {plan.angles.shape} and {plan.delta_v.shape}."
        )
    before, after = (jax.tree.map(lambda x: f"{x.dtype}{list(x.shape)}", tree) for tree in (memory, later))
    if not eqx.tree_equal(before, after):
        raise InputError(
            f"The memory of {name} must keep the form of its initial_memory, {before}, but became {after}."
        )
    return plan, later
