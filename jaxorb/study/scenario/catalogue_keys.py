"""The keys that shapes and control laws bring to a scenario's tables."""

from typing import Annotated, Any, Literal

from pydantic import create_model

from jaxorb.catalogue import Entry, Key, keys_of
from jaxorb.study.scenario.quantities import NOT_NEGATIVE, POSITIVE, UNITS, WORD, Count, Number, Section, quantity

_PLAIN: dict[str, Any] = {"number": Number, "count": Count, "flag": bool}
_SIGNS = {"positive": POSITIVE, "not negative": NOT_NEGATIVE}


def table_of(catalogue: dict[str, Entry]) -> type[Section]:
    """A table that may hold any key of the catalogue. Which of them belong together is checked once it is read."""
    fields: dict[str, Any] = {name: (_annotation(key) | None, None) for name, key in keys_of(catalogue).items()}
    return create_model("CatalogueKeys", __base__=Section, **fields)


def stated_keys(table: Section, catalogue: dict[str, Entry]) -> dict[str, Any]:
    return {name: value for name in sorted(keys_of(catalogue)) if (value := getattr(table, name)) is not None}


def example_of(key: Key) -> str:
    """A value as TOML writes it."""
    if isinstance(key.kind, tuple):
        return f'"{key.kind[0]}"'
    if key.kind in _PLAIN:
        return "true" if key.kind == "flag" else "1"
    return f'"1 {UNITS[key.kind][:2][-1]}"'


def _annotation(key: Key) -> Any:
    if isinstance(key.kind, tuple):
        return Annotated[Literal[key.kind], WORD]
    kind = _PLAIN.get(key.kind) or quantity(key.kind)
    return kind if key.sign is None else Annotated[kind, _SIGNS[key.sign]]
