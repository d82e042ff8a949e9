"""The control laws that a scenario or `maintain` can name. Each is built from the chief, the target and its keys."""

from collections.abc import Collection

from jaxorb.catalogue import Entry, Key
from jaxorb.errors import InputError

_BAND = {"dead_band": Key("length", "not negative", optional=True)}

LAWS = {
    "auto": Entry("jaxorb.control.auto:auto_law", _BAND),
    "schaub-alfriend": Entry("jaxorb.control.schaub_alfriend:original_law", {}),
    "modified": Entry("jaxorb.control.schaub_alfriend:modified_law", {}),
    "dead-band": Entry("jaxorb.control.dead_band:dead_band_law", _BAND),
}


def check_law_keys(law: str, given: Collection[str]) -> None:
    keys = LAWS[law].keys
    for name in given:
        if name not in keys:
            owners = [f'"{other}"' for other, entry in LAWS.items() if name in entry.keys and other != "auto"]
            place = f"belongs to the {' or '.join(owners)} law" if owners else "is not a key of any law"
            raise InputError(f'{name} {place}, but the law here is "{law}".')
    for name, key in keys.items():
        if not key.optional and name not in given:
            raise InputError(f'the "{law}" law needs {name}.')
