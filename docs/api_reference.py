"""Write docs/api.md from the docstrings of the public names: python docs/api_reference.py"""

import dataclasses
import enum
import inspect
import types
from pathlib import Path

import jaxorb as jo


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


def reference_page():
    sections = {}
    for name, value in public_names():
        text = inspect.cleandoc(value.__doc__ or "")
        entry = [f"### `{name}`", "```text\n" + f"{heading(name, value)}\n\n{text}".strip() + "\n```"]
        described = []
        for member in members(value) if inspect.isclass(value) else ():
            found = vars(value).get(member)
            if isinstance(found, property | types.FunctionType) and found.__doc__:
                call = parameters(found) if inspect.isfunction(found) else ""
                described.append(f"- `.{member}{call}`: " + " ".join(found.__doc__.split()))
        package = value.__module__.split(".")[1]
        sections.setdefault(package, []).extend([*entry, *(["\n".join(described)] if described else [])])
    parts = [
        "# API reference",
        "Every public name, with `import jaxorb as jo`.",
        "`python docs/api_reference.py` writes this page from the docstrings.",
    ]
    for package in sorted(sections):
        parts += [f"## {package.capitalize()}", *sections[package]]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference_page(), encoding="utf-8")
