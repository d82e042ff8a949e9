import pytest
from uncertainty_cases import coast, orbits


@pytest.fixture(scope="session")
def coasted():
    return coast()


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    """A pair of real orbits, flown in this process on one device."""
    return orbits(linear=True, checkpoint=tmp_path_factory.mktemp("flown"))
