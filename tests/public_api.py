"""The public names and their signatures. `python tests/public_api.py` pins them for a release."""

import ast
import dataclasses
import enum
import inspect
import types
from pathlib import Path

import jaxorb as jo

PINNED = Path(__file__).with_suffix(".txt")


def public_names(module=jo, prefix="jo"):
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, types.ModuleType):
            yield from public_names(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def parameters(function):
    """Names, kinds and plain defaults, which read the same on every Python."""

    def plain(parameter):
        simple = parameter.default is parameter.empty or isinstance(parameter.default, str | int | float | None)
        default = parameter.default if simple else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    listed = [
        plain(parameter) for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    return str(inspect.Signature(listed)).replace("Ellipsis", "...")


def members(cls):
    """The public attributes that jaxorb's own classes define."""
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("jaxorb")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def heading(name, value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, enum.Enum | BaseException | jo.Scenario)):
        return name
    takes_init = inspect.isclass(value) and dataclasses.is_dataclass(value)
    return name + parameters(value.__init__ if takes_init else value)


def signatures():
    lines = []
    for name, value in public_names():
        lines.append(heading(name, value))
        for member in members(value) if inspect.isclass(value) else ():
            found = inspect.getattr_static(value, member, None)
            found = getattr(found, "__func__", found)
            lines.append(f"{name}.{member}" + (parameters(found) if inspect.isfunction(found) else ""))
    return lines


def arguments(line):
    """The arguments in a line of `signatures`, as (name, default or None): positional, keyword-only and starred."""
    listed = ast.parse(f"def f{line[line.index('(') :] if '(' in line else '()'}: pass").body[0].args
    names = [*listed.posonlyargs, *listed.args]
    defaults = [None] * (len(names) - len(listed.defaults)) + listed.defaults

    def paired(names, defaults):
        return [(name.arg, default and ast.unparse(default)) for name, default in zip(names, defaults, strict=True)]

    starred = {star for star, given in (("*", listed.vararg), ("**", listed.kwarg)) if given}
    return paired(names, defaults), paired(listed.kwonlyargs, listed.kw_defaults), starred


def still_accepts(old, new):
    """Whether every call that fits the old signature means the same in the new one."""
    (before, named_before, stars_before), (after, named_after, stars_after) = arguments(old), arguments(new)
    was, now = dict(before + named_before), dict(after + named_after)
    return (
        [name for name, _ in before] == [name for name, _ in after[: len(before)]]
        and all(name in now and default in (None, now[name]) for name, default in was.items())
        and all(default is not None for name, default in now.items() if name not in was)
        and stars_before <= stars_after
    )


if __name__ == "__main__":
    PINNED.write_text("\n".join(signatures()) + "\n", encoding="utf-8")
