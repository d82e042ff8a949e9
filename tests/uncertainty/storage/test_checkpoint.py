import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from uncertainty_cases import CHUNK, Coast, assert_same, coast

import jaxorb as jo
from jaxorb.uncertainty.statistics.experiment import Experiment
from jaxorb.uncertainty.storage.fingerprint import fingerprint, program_of


@pytest.fixture
def chunks_flown(monkeypatch):
    """The first sample of each chunk that is reduced from here on."""
    firsts, reduced = [], Experiment.reduced
    monkeypatch.setattr(
        Experiment, "reduced", lambda own, first, *rest: firsts.append(first) or reduced(own, first, *rest)
    )
    return firsts


def interrupted(folder, after, **options):
    def stop(done, samples):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        coast(checkpoint=folder, progress=stop, **options)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_an_interrupted_run_resumes_and_a_finished_one_flies_nothing(tmp_path, coasted, chunks_flown):
    interrupted(tmp_path, 3 * CHUNK)
    chunks_flown.clear()
    seen = []
    assert_same(coast(checkpoint=tmp_path, progress=lambda *done: seen.append(done)), coasted)
    assert sorted(chunks_flown) == list(range(3 * CHUNK, 1000, CHUNK))
    assert (seen[0], seen[-1]) == ((3 * CHUNK, 1000), (1000, 1000))
    chunks_flown.clear()
    assert_same(coast(checkpoint=tmp_path), coasted)
    assert not chunks_flown


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"samples": 999}, {"mission": Coast(ceiling=1e3)}, {"events": {"high": "z > 9"}}],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_study_is_noticed_and_not_mixed_in(tmp_path, change):
    interrupted(tmp_path, 3 * CHUNK)
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    with pytest.warns(UserWarning, match="different scenario"):
        result = coast(checkpoint=tmp_path, **change)
    assert_same(result, coast(**change))
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_function_is_known_by_what_it_computes():
    def scaled(factor):
        return lambda x: x * factor

    def name(function):
        return fingerprint(program_of(function, np.ones(2)))

    assert name(scaled(2.0)) == name(scaled(2.0)) != name(scaled(3.0))
    assert name(scaled(np.array([1.0, 2.0]))) != name(scaled(np.array([1.0, 3.0])))
    assert fingerprint(scaled(2.0)) == fingerprint(scaled(2.0)) != fingerprint(scaled(3.0))


def test_changed_code_is_noticed(tmp_path):
    interrupted(tmp_path, 3 * CHUNK)

    def measure(own, flight, nominal):
        return {name: 2 * value for name, value in Coast.measure(own, flight, nominal).items()}

    with pytest.raises(jo.InputError, match="different code"):
        coast(mission=type("Coast", (Coast,), {"measure": measure})(), checkpoint=tmp_path)


@pytest.mark.parametrize("damage", [flip_a_bit, Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:300])])
def test_a_damaged_chunk_is_flown_again_alone(tmp_path, coasted, chunks_flown, damage):
    coast(checkpoint=tmp_path)
    damage(next(tmp_path.glob(f"*/rows-*{2 * CHUNK}.npz")))
    chunks_flown.clear()
    with pytest.warns(UserWarning, match=f"{2 * CHUNK}.npz is damaged"):
        assert_same(coast(checkpoint=tmp_path), coasted)
    assert chunks_flown == [2 * CHUNK]


def test_damaged_totals_fall_back_on_the_earlier_ones(tmp_path, coasted, chunks_flown):
    interrupted(tmp_path, 3 * CHUNK)
    interrupted(tmp_path, 4 * CHUNK)
    flip_a_bit(max(tmp_path.glob("*/totals-*")))
    chunks_flown.clear()
    with pytest.warns(UserWarning, match="damaged"):
        assert_same(coast(checkpoint=tmp_path), coasted)
    assert min(chunks_flown) == 3 * CHUNK


def test_a_full_disk_is_reported_and_finished_work_is_kept(tmp_path, coasted, chunks_flown, monkeypatch):
    interrupted(tmp_path, 3 * CHUNK)
    before = sorted(tmp_path.rglob("*"))

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", no_space)
        with pytest.raises(
            jo.ComputationError, match=f"No space left on device. {3 * CHUNK} finished samples are kept"
        ):
            coast(checkpoint=tmp_path)
    assert sorted(tmp_path.rglob("*")) == before
    chunks_flown.clear()
    assert_same(coast(checkpoint=tmp_path), coasted)
    assert min(chunks_flown) == 3 * CHUNK


def test_a_netcdf_file_that_does_not_fit_is_reported_and_the_earlier_one_is_kept(tmp_path):
    pytest.importorskip("h5netcdf")
    resource = pytest.importorskip("resource")
    result, path = coast(checkpoint=tmp_path / "checkpoint"), tmp_path / "samples.nc"
    result.to_netcdf(path)
    before, usual = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (0, 1000, len(before) // 2, len(before) - 1):
        with pytest.raises(jo.ComputationError, match=r"Cannot write .*samples\.nc"):
            try:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
                result.to_netcdf(path)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert path.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


def test_a_later_format_is_refused(tmp_path):
    interrupted(tmp_path, CHUNK)
    np.savez(max(tmp_path.glob("*/totals-*")), format=2)
    with pytest.raises(jo.InputError, match="format 2"):
        coast(checkpoint=tmp_path)


def test_a_stored_checkpoint_of_format_1_resumes(tmp_path, coasted, chunks_flown):
    # Written by jaxorb 0.1.0 with `interrupted(folder, 2 * CHUNK)`. Never write it again: users have files like it.
    shutil.unpack_archive(Path(__file__).parents[2] / "release" / "checkpoints" / "toy.zip", tmp_path)
    assert_same(coast(checkpoint=tmp_path), coasted)
    assert min(chunks_flown) == 2 * CHUNK
