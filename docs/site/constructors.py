"""A Griffe extension that shows the constructors which Equinox writes at run time, and the source therefore lacks."""

import dataclasses
import inspect
import sys

import griffe


def default_text(value):
    if value is inspect.Parameter.empty:
        return None
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."


class Constructors(griffe.Extension):
    def on_class_members(self, *, cls, **_):
        value = getattr(
            sys.modules.get(cls.module.path), cls.name, None
        )  # api_pages.py has imported all that is public
        if dataclasses.is_dataclass(value) and not inspect.isabstract(value) and "__init__" not in cls.members:
            parameters = [
                griffe.Parameter(
                    name, kind=griffe.ParameterKind[own.kind.name.lower()], default=default_text(own.default)
                )
                for name, own in inspect.signature(value.__init__).parameters.items()
            ]
            cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))
