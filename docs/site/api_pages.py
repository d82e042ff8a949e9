"""A MkDocs hook that makes the API pages: one for each package that defines public names, from their docstrings."""

import inspect
import sys
from collections import defaultdict
from types import ModuleType

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

import jaxorb


def public_names(module=jaxorb, prefix="jo"):
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            yield from public_names(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def source(name, value):
    """Where a name is defined, as mkdocstrings addresses it."""
    if not getattr(value, "__module__", "").startswith("jaxorb.") or not (value.__doc__ or "").strip():
        raise PluginError(f"{name} is public, so it must be a function or class of jaxorb with a docstring.")
    return f"{value.__module__}.{value.__name__}"


def pages():
    """Each page's package, and its names with their sources."""
    found = defaultdict(dict)
    for name, value in public_names():
        path, (_, *namespace, _) = source(name, value), name.split(".")
        package = getattr(jaxorb, namespace[0]).__name__ if namespace else ".".join(path.split(".")[:2])
        found[package][name] = path
    return found


def on_files(files, config):
    index = ["# API reference", "Every public name, after `import jaxorb as jo`. Values are in SI units and radians."]
    for package, names in sorted(pages().items(), key=lambda page: page[0].split(".")[-1]):
        stem, job = package.split(".")[-1], inspect.getdoc(sys.modules[package])
        blocks = [
            f"::: {path}\n    options: {{heading: {name}, toc_label: {name.split('.')[-1]}}}"
            for name, path in names.items()
        ]
        text = "\n\n".join([f"# {'I/O' if stem == 'io' else stem.capitalize()}", job, *blocks])
        files.append(File.generated(config, f"api/{stem}.md", content=text))
        links = ", ".join(f"[`{name}`][{path}]" for name, path in names.items())
        index += [f"## [{stem}]({stem}.md)", job.split("\n\n")[0], links]
    files.append(File.generated(config, "api/index.md", content="\n\n".join(index)))
    return files
