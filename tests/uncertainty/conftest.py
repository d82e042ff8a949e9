import pytest
from uncertainty_cases import coast


@pytest.fixture(scope="session")
def coasted():
    return coast()
