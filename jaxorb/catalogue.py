"""How a shape or a control law gets a name and keys in scenarios. It needs no JAX, so bad input is refused at once."""

from typing import NamedTuple


class Key(NamedTuple):
    """A scenario key.

    `kind` is a kind of quantity such as "length", or "number", "count" or "flag", or a tuple of the words allowed.
    `sign` may be "positive" or "not negative". An optional key that is left out is not passed on.
    """

    kind: str | tuple[str, ...]
    sign: str | None = None
    optional: bool = False


class Entry(NamedTuple):
    """What builds it, as `pkgutil.resolve_name` finds that, and the keys that it takes."""

    source: str
    keys: dict[str, Key]
    deputies: int | None = None
    """A shape's number of deputies, if a scenario need not state it."""


def keys_of(catalogue: dict[str, Entry]) -> dict[str, Key]:
    """All keys of a catalogue. They share one table of the scenario, so a name must mean the same in every entry."""
    keys: dict[str, Key] = {}
    for entry in catalogue.values():
        for name, key in entry.keys.items():
            if keys.setdefault(name, key)[:2] != key[:2]:
                raise TypeError(f"{entry.source} gives the key {name} another kind or sign than it has elsewhere.")
    return keys
