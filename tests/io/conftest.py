import pytest

from jaxorb import read_orbit


@pytest.fixture
def read(tmp_path):
    """Read an orbit from text or bytes."""

    def read(content, **options):
        (tmp_path / "orbit").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_orbit(tmp_path / "orbit", **options)

    return read
