"""The same study on one device, on several, on Dask workers, and through a kill or a lost worker."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import jax
import pytest
import uncertainty_cases
from uncertainty_cases import CHUNK, assert_same, coast, one_orbit

import jaxorb as jo
from jaxorb.uncertainty.execution import cluster
from jaxorb.uncertainty.execution.cluster import dask_client

xarray = pytest.importorskip("xarray")
pytest.importorskip("distributed")
CASES = str(Path(uncertainty_cases.__file__).parent)

ON_TWO_DEVICES_UNTIL_KILLED = """
import os, signal, sys
from uncertainty_cases import CHUNK, one_orbit
from jaxorb.uncertainty.storage import checkpoint
from jaxorb.uncertainty.statistics import experiment

def fly_chunk(own, first, fly=experiment.Experiment.fly_chunk):
    flown = fly(own, first)
    print(*(device.id for device in flown.states.devices()), flush=True)
    return flown

experiment.Experiment.fly_chunk, checkpoint._PATIENCE = fly_chunk, 0
one_orbit(checkpoint=sys.argv[1], progress=lambda done, _: done == 8 * CHUNK and os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return one_orbit(checkpoint=tmp_path_factory.mktemp("flown"))


def assert_same_samples(result, expected, folder):
    assert_same(result, expected)
    result.to_netcdf(folder / "result.nc")
    expected.to_netcdf(folder / "expected.nc")
    xarray.testing.assert_allclose(*map(xarray.load_dataset, folder.glob("*.nc")), rtol=1e-9, atol=0)


def test_several_devices_and_a_kill_change_nothing(flown, tmp_path):
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=2"  # compiled as here
    settings = {"XLA_FLAGS": flags.strip(), "JAX_PLATFORMS": "cpu", "PYTHONPATH": CASES}
    command = [sys.executable, "-c", ON_TWO_DEVICES_UNTIL_KILLED, tmp_path]
    killed = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, timeout=300)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert set(killed.stdout.replace("\n", "")) == {"0", "1"}
    seen = []
    resumed = one_orbit(checkpoint=tmp_path, progress=lambda done, _: seen.append(done))
    assert seen[0] == 8 * CHUNK
    assert_same_samples(resumed, flown, tmp_path)


@pytest.fixture(scope="module")
def client():
    with dask_client(workers=2) as client:
        yield client


def test_a_local_cluster_listens_on_the_loopback_address_alone(client):
    psutil = pytest.importorskip("psutil")
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [own for process in processes for own in process.net_connections() if own.status == "LISTEN"]
    assert {own.laddr.ip for own in sockets} == {"127.0.0.1"}


def test_two_workers_change_nothing(client, flown, tmp_path):
    with dask_client(address=client.scheduler.address) as joined:
        assert_same_samples(one_orbit(client=joined, checkpoint=tmp_path), flown, tmp_path)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count > 1).values())


def test_a_lost_worker_changes_nothing(client, flown):
    workers = client.run(os.getpid)

    def lose_one(done, samples):
        if done == 3 * CHUNK:
            os.kill(next(iter(workers.values())), signal.SIGKILL)

    assert_same(one_orbit(client=client, progress=lose_one), flown)
    assert next(iter(workers)) not in client.nthreads()


def test_a_cluster_that_loses_all_its_workers_is_reported(client, monkeypatch):
    monkeypatch.setattr(cluster, "_IDLE_SECONDS", 0)
    client.cluster.scale(0)
    client.sync(lambda: client.cluster._correct_state())
    with pytest.raises(jo.ComputationError, match="no workers"):
        coast(client=client)


def test_an_unreachable_cluster_is_reported(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(jo.InputError, match=f"No Dask scheduler answers at '{address}'"),
            dask_client(None, address),
        ):
            pass


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_missing_gpu_is_reported():
    with pytest.raises(jo.InputError, match=r"no GPU.*\[cuda\]"):
        coast(device="gpu")


def test_a_missing_extra_is_named_and_plain_runs_need_none(monkeypatch, tmp_path, coasted):
    for module in ("distributed", "cloudpickle", "h5netcdf", "h5py", "xarray"):
        monkeypatch.setitem(sys.modules, module, None)
    assert_same(coast(checkpoint=tmp_path), coasted)
    with pytest.raises(jo.InputError, match=r"\[netcdf\]"):
        coast(checkpoint=tmp_path).to_netcdf(tmp_path / "samples.nc")
    with pytest.raises(jo.InputError, match=r"\[dask\]"), dask_client(workers=2):
        pass
