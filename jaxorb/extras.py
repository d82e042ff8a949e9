"""Optional packages, imported when first needed."""

import importlib
from types import ModuleType

from jaxorb.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the {extra} extra, because {module} is missing. "
            f'In a clone of jaxorb, run: pip install ".[{extra}]"'
        ) from error
