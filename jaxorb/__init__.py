"""A differentiable simulator for satellite formations.

Importing this package turns on JAX's 64-bit mode. The public names are listed in `__init__.pyi`. They load on first
use, so that the command line can show its help without waiting for JAX.
"""

import os as _os
import sys as _sys

import lazy_loader as _lazy_loader

if "jax" in _sys.modules:
    _sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    _os.environ["JAX_ENABLE_X64"] = "1"

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
