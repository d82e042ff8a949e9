"""From a scenario or an orbit file to results on disk."""

import lazy_loader

# `jo.plots` loads on first use, so that reading a scenario needs neither Matplotlib nor JAX.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["plots"])
