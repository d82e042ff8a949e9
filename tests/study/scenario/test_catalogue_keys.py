import inspect
import pkgutil
import subprocess
import sys

import pytest

import jaxorb as jo
from jaxorb.catalogue import Entry, Key, keys_of
from jaxorb.control.catalogue import LAWS
from jaxorb.design.shapes.catalogue import SHAPES

SCENARIO = {
    "duration": "1 h",
    "chief": {"epoch": "2026-05-30", "state": ["7000 km", "0 m", "0 m", "0 m/s", "5 km/s", "5.66 km/s"]},
    "formation": {"shape": "string", "spacing": "1 km"},
}


@pytest.mark.parametrize("entry", [*SHAPES.values(), *LAWS.values()], ids=[*SHAPES, *LAWS])
def test_an_entry_lists_the_arguments_of_what_it_builds(entry):
    built = pkgutil.resolve_name(entry.source)
    arguments = inspect.signature(built.__init__ if inspect.isclass(built) else built).parameters
    own = {name: given for name, given in arguments.items() if name not in ("self", "deputies", "chief", "target")}
    assert {name: given.default is not given.empty for name, given in own.items()} == {
        name: key.optional for name, key in entry.keys.items()
    }


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"formation": {"shape": "helix", "radial": "1 km"}}, 'a helix needs cross_track. Add cross_track = "1 km"'),
        ({"formation": {"shape": "explicit", "side": "1 km"}}, "has no side. It takes: nothing"),
        ({"maintenance": {"law": "modified", "dead_band": "5 m"}}, 'maintenance: dead_band belongs to the "dead-band"'),
        ({"maintenance": {"dead_bnad": "5 m"}}, "Did you mean dead_band"),
        ({"maintenance": {"dead_band": "-5 m"}}, "maintenance.dead_band: should be greater than or equal to 0"),
    ],
)
def test_a_key_of_another_shape_or_law_is_refused(tables, message):
    with pytest.raises(jo.InputError, match=message):
        jo.load_scenario(SCENARIO | tables)


def test_one_name_cannot_mean_two_things():
    with pytest.raises(TypeError, match="b:B gives the key size"):
        keys_of({"a": Entry("a:A", {"size": Key("length")}), "b": Entry("b:B", {"size": Key("angle")})})


def test_one_entry_brings_a_shape_or_a_law_and_its_keys_to_scenarios_without_jax():
    tables = {
        "formation": {"shape": "Pendulum", "swing": "0.5 km"},
        "maintenance": {"law": "lazy", "patience": "2 h", "tries": 3},
    }
    program = f"""
import sys
from jaxorb.catalogue import Entry, Key
from jaxorb.control.catalogue import LAWS
from jaxorb.design.shapes.catalogue import SHAPES
SHAPES["pendulum"] = Entry("own:Pendulum", dict(swing=Key("length", "positive")), deputies=2)
LAWS["lazy"] = Entry("own:lazy_law", dict(patience=Key("duration"), tries=Key("count", "positive", optional=True)))
from jaxorb import load_scenario
scenario = load_scenario(load_scenario({SCENARIO | tables}).resolved())
print(scenario.formation.sizes, scenario.deputy_count, scenario.maintenance.law_keys, "jax" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "{'swing': 500.0} 2 {'patience': 7200.0, 'tries': 3} False"
