"""Changes that show only in rare samples. With this seed, no final z of the first chunk passes RARE."""

import dataclasses
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from uncertainty_cases import CHIEF, CHUNK, Coast, coast

import jaxorb as jo
from jaxorb.uncertainty.storage.identity import RECORD, Record

RARE = 14.0


class Sensed(Coast):
    sensor: object = None

    def measure(self, flight, nominal):
        return {"z": self.sensor(flight.states[0, -1, 2])}


def sensed(**settings):
    """A sensor that reads 0 past its limit, so that the stored metrics do not point at the samples that it changes."""
    return Sensed(sensor=lambda z: jnp.where(z > settings["limit"], 0.0, z))


LIMITED, UNLIMITED = sensed(limit=RARE), sensed(limit=np.inf)


def first_start(folder, **options):
    starts = []
    coast(checkpoint=folder, progress=lambda done, samples: starts.append(done), **options)
    return starts[0]


def rewrite_record(folder, **changes):
    (own,) = folder.iterdir()
    (own / RECORD).write_text(dataclasses.replace(Record.read(own), **changes).text())


def test_a_changed_value_that_only_the_tail_shows_is_refused(tmp_path):
    highest = coast(mission=UNLIMITED, checkpoint=tmp_path).metrics["z"].highest
    assert min(number for number, z in highest.items() if z > RARE) >= CHUNK
    with pytest.raises(jo.InputError, match="a value that one reads"):
        coast(mission=LIMITED, checkpoint=tmp_path)
    with warnings.catch_warnings(action="error"):
        assert first_start(tmp_path, mission=UNLIMITED) == 1000


@pytest.mark.parametrize(("old", "new"), [(LIMITED, UNLIMITED), (UNLIMITED, LIMITED)], ids=["lifted", "imposed"])
@pytest.mark.parametrize("record", ["missing", "damaged", "of other versions"])
def test_without_a_record_to_check_the_tails_are_flown_again(tmp_path, old, new, record):
    coast(mission=old, checkpoint=tmp_path)
    (path,) = tmp_path.glob(f"*/{RECORD}")
    if record == "missing":
        path.unlink()
    elif record == "damaged":
        path.write_text("[1")
    else:
        rewrite_record(tmp_path, versions="earlier", code=("other bytecode",))
    with pytest.raises(jo.InputError, match="no longer give the same results"):
        coast(mission=new, checkpoint=tmp_path)
    with pytest.warns(UserWarning, match="only its samples can show"):
        assert first_start(tmp_path, mission=old) == 1000


@pytest.mark.slow
def test_a_changed_method_of_a_force_is_refused(tmp_path):
    def mission(limit):
        class Kick(jo.Force):
            def acceleration(self, t, position, velocity, context):
                return jnp.where(position[2] > limit, 1e-3, 0.0) * jnp.ones(3)

        return jo.FreeFlight(jo.Dynamics([jo.PointMassGravity(), Kick()]), CHIEF, [0.0, 20.0])

    first = mission(1e3)
    assert [first_start(tmp_path, mission=first, events={}) for _ in range(2)] == [0, 1000]
    with pytest.raises(jo.InputError, match="different code"):
        coast(mission=mission(RARE), events={}, checkpoint=tmp_path)


def test_code_that_changes_its_own_state_resumes(tmp_path):
    memo = {}
    mission = Sensed(sensor=lambda z: z * memo.setdefault("gain", 2.0))
    assert [first_start(tmp_path, mission=mission) for _ in range(2)] == [0, 1000]


def test_a_metric_resumes_under_a_jax_that_prints_its_program_differently(tmp_path, monkeypatch):
    def metric(flight):
        return {"x": flight.states[0, -1, 0]}

    first_start(tmp_path, metric=metric)
    rewrite_record(tmp_path, versions="earlier")
    monkeypatch.setattr("jaxorb.uncertainty.storage.identity.program_of", lambda *_: "other text")
    with warnings.catch_warnings(action="error"):
        assert [first_start(tmp_path, metric=metric) for _ in range(2)] == [1000, 1000]
    monkeypatch.setattr("jaxorb.uncertainty.storage.identity.program_of", lambda *_: "a changed program")
    with pytest.warns(UserWarning, match="different scenario"):
        assert first_start(tmp_path, metric=metric) == 0
