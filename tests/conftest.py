import os
from pathlib import Path

import pytest
from hypothesis import settings

import jaxorb  # noqa: F401 (turns on double precision before any test module makes an array)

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
