"""Batches that are sharded over devices. Each device flies its own part, and nothing passes between them."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from jaxorb.arrays import as_float, is_eager
from jaxorb.forces.interface import Spacecraft
from jaxorb.propagation.engine.linear import Arrays, linear_map
from jaxorb.propagation.flight import Flight

Function = TypeVar("Function", bound=Callable[..., Any])
Fly = Callable[[dict[str, Any]], Any]

# The axes that follow the batch's, in each argument or field that may have them.
_OWN_AXES = {"states": 1, "inertia": 2, "times": 1, "durations": 1, "delta_v": 2, "isp": 1}


def keeps_sharding(propagate: Function) -> Function:
    signature = inspect.signature(propagate)

    @wraps(propagate)
    def on_any_mesh(*given: Any, **named: Any) -> Flight:
        if is_eager() and jax.device_count() == 1 and jax.sharding.get_abstract_mesh().empty:
            return propagate(*given, **named)
        arguments = dict(signature.bind(*given, **named).arguments)
        if jax.sharding.get_abstract_mesh().manual_axes:
            flight = _past_the_checks(lambda own: propagate(**own), arguments)
            return replace(flight, times=as_float(arguments["times"]))
        meshes = [sharding.mesh for x in jax.tree.leaves(arguments) if (sharding := _named_sharding(x)) is not None]
        if not meshes:
            return propagate(*given, **named)
        return _on_each_device(lambda own: propagate(**own), arguments, meshes[0])

    return on_any_mesh  # type: ignore[return-value]


def works_in_shard_map(function: Function) -> Function:
    """For a flight whose satellites cannot be parted."""

    @wraps(function)
    def in_any_context(*given: Any, **named: Any) -> Any:
        inside = _past_the_checks if jax.sharding.get_abstract_mesh().manual_axes else _left_to_the_compiler
        return inside(lambda own: function(*own["given"], **own["named"]), {"given": given, "named": named})

    return in_any_context  # type: ignore[return-value]


def _left_to_the_compiler(fly: Fly, arguments: dict[str, Any]) -> Any:
    """Under a `vmap` over an explicit axis, JAX cannot batch a loop that starts from a constant."""
    if is_eager() or not jax.sharding.get_abstract_mesh().explicit_axes:
        return fly(arguments)
    traced, known = eqx.partition(arguments, lambda x: isinstance(x, jax.core.Tracer))
    return jax.sharding.auto_axes(lambda own: fly(eqx.combine(own, known)), out_sharding=PartitionSpec())(traced)


def _named_sharding(x: Any) -> NamedSharding | None:
    if not isinstance(x, jax.Array):
        return None
    sharding = jax.typeof(x).sharding if isinstance(x, jax.core.Tracer) else x.sharding
    return sharding if isinstance(sharding, NamedSharding) and not sharding.mesh.empty else None


def _on_each_device(fly: Fly, arguments: dict[str, Any], mesh: Any) -> Flight:
    arguments = arguments | {"states": as_float(arguments["states"])}
    leaves, structure = jax.tree.flatten(arguments)
    depths = jax.tree.leaves({name: _batch_depths(name, value) for name, value in arguments.items()})
    batched = [(x, depth) for x, depth in zip(leaves, depths, strict=True) if depth > 0]
    axes = _batch_axes(batched, mesh)
    if not any(axes):
        plain = arguments.get("burns") is None and arguments.get("events") is None  # `batching` shards its lanes
        return fly(arguments) if plain else _left_to_the_compiler(fly, arguments)
    events = jax.tree.leaves(arguments.get("events"), is_leaf=lambda node: isinstance(node, eqx.Module))
    if any(getattr(event, "other", None) is not None for event in events):
        axes = (*axes[:-1], None)  # satellites that watch each other must share a device

    def spec(x: Any, depth: int) -> PartitionSpec:
        own = axes[len(axes) - depth :]
        return PartitionSpec(*(axis if size > 1 else None for axis, size in zip(own, x.shape, strict=False)))

    # What is known stays outside, where it can still be checked.
    passed = [k for k, x in enumerate(leaves) if depths[k] > 0 or isinstance(x, jax.core.Tracer) or _named_sharding(x)]
    specs = [spec(leaves[k], depths[k]) for k in passed]

    def fly_part(values: list[Any]) -> tuple[Any, Any]:
        chosen = dict(zip(passed, values, strict=True))
        flight = fly(jax.tree.unflatten(structure, [chosen.get(k, x) for k, x in enumerate(leaves)]))
        return flight.times, eqx.tree_at(lambda own: own.times, flight, None)

    values = [leaves[k] for k in passed]
    if AxisType.Explicit in mesh.axis_types:
        values = [jax.sharding.reshard(x, NamedSharding(mesh, own)) for x, own in zip(values, specs, strict=True)]
    results = PartitionSpec(), PartitionSpec(*axes)
    times, flight = jax.shard_map(fly_part, mesh=mesh, in_specs=(specs,), out_specs=results, check_vma=False)(values)
    return eqx.tree_at(lambda own: own.times, flight, times, is_leaf=lambda node: node is None)


def _batch_depths(name: str, value: Any) -> Any:
    """For each leaf of an argument, how many of its axes are the batch's."""

    def depth(path: tuple[Any, ...], leaf: Any) -> Any:
        if isinstance(leaf, Spacecraft):
            return jax.tree.map(jnp.ndim, leaf)
        field = getattr(path[-1], "name", None) if len(path) == 1 and name in ("burns", "body") else None
        own = _OWN_AXES.get("states" if name == "states" else field or "")
        return 0 if own is None else max(np.ndim(leaf) - own, 0)

    return jax.tree.map_with_path(depth, value, is_leaf=lambda node: isinstance(node, Spacecraft))


def _batch_axes(batched: list[tuple[Any, int]], mesh: Any) -> tuple[Any, ...]:
    """The mesh axes over which each axis of the batch is split."""
    shape = np.broadcast_shapes(*(x.shape[:depth] for x, depth in batched))
    for x, depth in batched:
        sharding = _named_sharding(x)
        own = () if sharding is None else (*sharding.spec, *[None] * depth)[:depth]
        if any(own):
            return (None,) * (len(shape) - depth) + own
    # On automatic axes a traced array does not say how it is split. Its first axis is the likely one.
    automatic = tuple(
        name for name, kind in zip(mesh.axis_names, mesh.axis_types, strict=True) if kind == AxisType.Auto
    )
    if automatic and shape and not is_eager() and shape[0] % np.prod([mesh.shape[name] for name in automatic]) == 0:
        return (automatic, *[None] * (len(shape) - 1))
    return (None,) * len(shape)


def _past_the_checks(fly: Fly, arguments: dict[str, Any]) -> Any:
    """A flight within the caller's `shard_map`.

    That checks which values vary between devices, and would refuse every loop here and in diffrax that starts from
    a constant. So the flight sees values without those marks, and is sealed so that none gets out without them.
    """
    leaves, structure = jax.tree.flatten(arguments)
    traced = [k for k, x in enumerate(leaves) if isinstance(x, jax.core.Tracer)]
    axes = frozenset().union(*(_varying(leaves[k]) for k in traced))
    if not axes:
        return fly(arguments)

    def fly_with(values: Arrays) -> Any:
        chosen = dict(zip(traced, values, strict=True))
        return fly(jax.tree.unflatten(structure, [chosen.get(k, x) for k, x in enumerate(leaves)]))

    # Marking a shared value as varying makes its gradient a sum over the devices.
    values = [jax.lax.pcast(leaves[k], tuple(axes - _varying(leaves[k])), to="varying") for k in traced]
    program, blank = jax.make_jaxpr(lambda own: fly_with(_marked(own, frozenset())), return_shape=True)(values)
    values += [jax.lax.pcast(x, tuple(axes - _varying(x)), to="varying") for x in program.consts]

    def run(values: Arrays) -> Arrays:
        own, constants = values[: len(traced)], _marked(values[len(traced) :], frozenset())
        return _marked(jax.core.eval_jaxpr(program.jaxpr, constants, *own), axes)

    return jax.tree.unflatten(jax.tree.structure(blank), _sealed(run, values))


def _sealed(run: Callable[[Arrays], Arrays], values: Arrays) -> Arrays:
    """`run(values)`, whose derivatives keep nothing from inside it, and so run it again."""
    call = jax.custom_jvp(jax.jit(lambda *values: run(values)))

    @partial(call.defjvp, symbolic_zeros=True)
    def derivative(primals: Arrays, tangents: Arrays) -> tuple[Arrays, list[Any]]:
        results = call(*primals)
        moving = [k for k, x in enumerate(tangents) if not isinstance(x, SymbolicZero) and eqx.is_inexact_array(x)]
        floats = [k for k, x in enumerate(results) if eqx.is_inexact_array(x)]

        def moved(known: Arrays, *chosen: jax.Array) -> Arrays:
            found = run([dict(zip(moving, chosen, strict=True)).get(k, x) for k, x in enumerate(known)])
            return [found[k] for k in floats]

        def forward(known: Arrays, vectors: Arrays) -> Arrays:
            return jax.jvp(partial(moved, known), [known[k] for k in moving], list(vectors))[1]

        def backward(known: Arrays, weights: Arrays) -> Arrays:
            return jax.vjp(partial(moved, known), *(known[k] for k in moving))[1](list(weights))

        like = [jax.typeof(results[k]) for k in floats]
        changes: dict[int, Any] = dict(
            zip(floats, linear_map(forward, backward, primals, [tangents[k] for k in moving], like), strict=True)
        )
        return results, [changes.get(k, SymbolicZero(jax.typeof(x).to_tangent_aval())) for k, x in enumerate(results)]

    return call(*values)


def _varying(x: Any) -> frozenset[Any]:
    return jax.typeof(x).manual_axis_type.varying


def _marked(values: Arrays, axes: frozenset[Any]) -> list[jax.Array]:
    return [_mark_p.bind(jnp.asarray(x), axes=axes, was=_varying(x)) for x in values]


def _marked_type(kind: Any, *, axes: frozenset[Any], was: frozenset[Any]) -> Any:
    here = kind.sharding.update(mesh=jax.sharding.get_abstract_mesh())  # a constant may know of no mesh
    return kind.update(sharding=here, manual_axis_type=kind.manual_axis_type.update(varying=axes))


_mark_p = Primitive("jaxorb_mark_varying")
_mark_p.def_abstract_eval(_marked_type)
mlir.register_lowering(_mark_p, lambda _, x, **__: [x])
ad.deflinear2(_mark_p, lambda weight, _, *, axes, was: [_mark_p.bind(weight, axes=was, was=axes)])
batching.defvectorized(_mark_p)
