"""Sharded inputs stay sharded, on four devices, with JAX's default meshes and checks."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    "cases", ["explicit automatic eager vmapped closed_loop", "shard_map explicit_gradient shard_map_gradient"]
)
def test_each_device_flies_its_own_part(cases):
    script = Path(__file__).with_name("sharded_flights.py")
    done = subprocess.run([sys.executable, script, *cases.split()], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
