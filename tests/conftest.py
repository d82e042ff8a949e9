import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings
from jax.experimental.compilation_cache import compilation_cache as compilation_cache_module

from jaxorb.cli.console import collect_garbage_rarely  # jaxorb turns on double precision before any test makes an array

collect_garbage_rarely()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """Trajectories and tables computed with Orekit."""
    return Path(__file__).parents[1] / "benchmarks" / "reference"


@pytest.fixture(scope="session")
def flight_data():
    """Other people's real files, which are not part of the project."""
    folder = os.environ.get("JAXORB_FLIGHT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("JAXORB_FLIGHT_DATA does not name a folder of flight data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """The workers of one run share what they compile, and leave the user's own cache alone."""
    if jax.config.jax_compilation_cache_dir is None:
        base = tmp_path_factory.getbasetemp()
        folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)  # for the processes that tests start
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        compilation_cache_module.reset_cache()  # collecting the tests has already found that there is none
