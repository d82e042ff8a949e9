"""Whatever the user's code can read is part of a study. Each case reads `limit` in another way."""

import dataclasses
import functools
import os
import subprocess
import sys
import types
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest
from uncertainty_cases import Coast, coast

import jaxorb as jo
from jaxorb.user_code import code_digest

WAYS = {
    "dict": "s = {'a': {'limit': LIMIT}}\ndef f(z): return z * s['a']['limit']",
    "list": "f = (lambda s: lambda z: z * s[0])([LIMIT])",
    "set": "s = {LIMIT, 'a', 'b', 'c'}\ndef f(z): return z * (1.5 in s)",
    "object": "class S: pass\ns = S()\ns.limit = LIMIT\ndef f(z): return z * s.limit",
    "slots": "class S: __slots__ = ['limit']\ns = S()\ns.limit = LIMIT\ndef f(z): return z * s.limit",
    "namespace": "s = types.SimpleNamespace(limit=LIMIT)\ndef f(z): return z * s.limit",
    "dataclass": "s = dataclasses.make_dataclass('S', ['limit'])(LIMIT)\ndef f(z): return z * s.limit",
    "module": "s = types.ModuleType('settings')\ns.limit = LIMIT\ndef f(z): return z * s.limit",
    "getattr": "s = types.ModuleType('settings')\ns.limit = LIMIT\ndef f(z): return z * getattr(s, 'limit')",
    "held module": "s = [types.ModuleType('settings')]\ns[0].limit = LIMIT\ndef f(z): return z * s[0].limit",
    "beside a lock": "import threading\ns = (threading.Lock(), LIMIT)\ndef f(z): return z * s[1]",
    "interpolant": "import scipy.interpolate as i\nf = i.CubicSpline([0, 1, 2], [0, LIMIT, 0])",
    "partial": "a = np.zeros(5000)\na[2500] = LIMIT\nf = functools.partial(np.dot, a)",
    "keyword": "def f(z, *, limit=LIMIT): return z * limit",
    "helper": "def g(z): return z * LIMIT\ndef f(z): return g(z) if z else f(1)",
    "nested": "limit = LIMIT\ndef f(z): return [(lambda: x * limit)() for x in z]",
    "text": "mode = 'LIMIT'\ndef f(z): return z * (mode == '1.5')",
    "jit": "f = jax.jit(lambda z: z * LIMIT)",
    "filter_jit": "f = eqx.filter_jit(lambda z: z * LIMIT)",
    "vmap": "f = jax.vmap(jax.grad(lambda z: z * LIMIT))",
    "cached": "g = functools.cache(lambda: LIMIT)\ndef f(z): return z * g()",
    "bound": "class S:\n def g(self, z): return z * self.limit\ns = S()\ns.limit = LIMIT\nf = s.g",
    "builtin": "f = {'limit': LIMIT}.get",
    "callable": "class S:\n def __call__(self, z): return z * LIMIT\nf = S()",
    "method": "class M(Coast):\n def measure(self, flight, nominal): return {'z': LIMIT}\nf = M()",
    "inherited": "class A(Coast):\n @property\n def limit(self): return LIMIT\nclass M(A): pass\nf = M()",
    "attribute": "class M(Coast):\n limit = LIMIT\nf = M()",
    "static": "class M(eqx.Module):\n @staticmethod\n def g(): return LIMIT\nf = M()",
    "force": "class F(jo.Force):\n def acceleration(self, t, r, v, context): return v * LIMIT\nf = (F(),)",
}


def digest(source, limit):
    scope = {module.__name__: module for module in (dataclasses, functools, types, jax)}
    scope |= {"__name__": "study", "np": np, "eqx": eqx, "jo": jo, "Coast": Coast}
    exec(source.replace("LIMIT", str(limit)), scope)
    return code_digest(scope["f"])


@pytest.mark.parametrize("way", WAYS)
def test_a_value_that_the_code_reads_is_noticed_and_a_comment_is_not(way):
    assert digest(WAYS[way], 1.5) == digest("# a remark\n" + WAYS[way], 1.5) != digest(WAYS[way], 10.0)


@pytest.mark.slow
def test_another_process_finds_the_same_digests():
    program = (
        f"import runpy; s = runpy.run_path({__file__!r}); print([s['digest'](w, 1.5) for w in s['WAYS'].values()])"
    )
    root = Path(__file__).parents[1]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [root, root / "tests"])), "PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str([digest(source, 1.5) for source in WAYS.values()])


def test_a_global_that_only_shares_the_name_of_an_attribute_is_left_out():
    source = "states = LIMIT\ndef f(flight): return flight.states"
    assert digest(source, 1.5) == digest(source, 10.0)


def test_a_module_that_is_imported_inside_a_function_is_followed(monkeypatch):
    monkeypatch.setitem(sys.modules, "settings", settings := types.ModuleType("settings"))
    found = []
    for settings.limit in (1.5, 1.5, 10.0):
        found.append(digest("def f(z):\n from settings import limit\n return z * limit", 0))
    assert found[0] == found[1] != found[2]


def test_our_own_classes_count_as_no_code():
    forces = [jo.ZonalGravity(2), jo.Drag(jo.Exponential())]
    assert code_digest(jo.Dynamics(forces), jo.StateDispersion(position=1.0), jo.GravityGradient(), None) is None


@pytest.mark.slow  # it empties JAX's caches, which the other tests share
def test_a_compiled_metric_does_not_outlive_a_value_that_it_reads():
    settings = {"factor": 1.0}

    def metric(flight):
        return {"scaled": settings["factor"] * flight.states[0, -1, 2]}

    for factor in (1.0, 3.0):
        settings["factor"] = factor
        found = coast(metric=metric).metrics
        assert found["scaled"].std == pytest.approx(factor * found["z"].std)
