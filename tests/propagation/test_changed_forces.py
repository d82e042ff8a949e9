"""No compiled program outlives a change in what a user's force reads."""

import functools
from types import ModuleType, SimpleNamespace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import BASE, MU, distance, integrate

import jaxorb as jo
from jaxorb import user_code

GAIN = 0.0
settings_module = ModuleType("settings")


class Push(jo.Force):
    """`gain()` times the velocity."""

    gain: object
    smoothness = jo.Smoothness.SMOOTH

    def acceleration(self, t, position, velocity, context):
        return self.gain() * velocity


class Holder:
    gain = 0.0

    def __call__(self):
        return self.gain


class Static(Push):
    table: list = eqx.field(static=True)


def in_a_dict(monkeypatch):
    values = {"gain": 0.0}
    return Push(lambda: values["gain"]), lambda: values.update(gain=1.0)


def in_an_array(monkeypatch):
    values = np.zeros(3)
    return Push(functools.partial(np.sum, values)), lambda: values.fill(1.0)


def in_an_object(monkeypatch):
    holder = Holder()
    return Push(holder), lambda: setattr(holder, "gain", 1.0)


def in_a_class(monkeypatch):
    return Push(Holder().__call__), lambda: monkeypatch.setattr(Holder, "gain", 1.0)


def in_a_global(monkeypatch):
    return Push(jax.jit(lambda: GAIN)), lambda: monkeypatch.setitem(globals(), "GAIN", 1.0)


def in_a_module(monkeypatch):
    settings_module.gain = 0.0
    return Push(lambda: settings_module.gain), lambda: setattr(settings_module, "gain", 1.0)


def in_a_static_field(monkeypatch):
    force = Static(float, [0.0])
    return force, lambda: force.table.append(1.0)


def in_the_method(monkeypatch):
    return Push(float), lambda: monkeypatch.setattr(Push, "acceleration", lambda self, t, r, v, context: v)


@pytest.mark.parametrize(
    "case",
    [in_a_dict, in_an_array, in_an_object, in_a_class, in_a_global, in_a_module, in_a_static_field, in_the_method],
)
def test_a_change_drops_compiled_programs_and_nothing_else_does(case, monkeypatch):
    (force, change), cleared = case(monkeypatch), []
    monkeypatch.setattr(user_code, "_traced", {})
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    for _ in range(2):
        jo.Dynamics([jo.PointMassGravity(), force])
    assert not cleared
    change()
    jo.Dynamics([jo.PointMassGravity(), force])
    assert cleared


@pytest.mark.slow
def test_a_changed_object_flies_with_its_new_value():
    class Scaled(Push):
        def acceleration(self, t, position, velocity, context):
            return self.gain.value * velocity

    def error(dynamics, gain):
        expected = integrate(BASE, [3000.0], zonals=(), extra=lambda t, y: gain * y[3:])
        return distance(jo.propagate(dynamics, BASE, [3000.0]).states, expected)

    def holding(settings):
        return jo.Dynamics([jo.PointMassGravity(mu=MU), Scaled(settings)])

    settings = SimpleNamespace(value=0.0)
    dynamics = holding(settings)
    assert error(dynamics, 0.0) < 2e-3
    settings.value = 1e-7
    assert error(dynamics, 1e-7) < 2e-3
    settings.value = 2e-7  # and an equal object takes its place
    assert error(holding(SimpleNamespace(value=2e-7)), 2e-7) < 2e-3


@pytest.mark.slow
@pytest.mark.longest
def test_derivatives_reach_a_field_that_is_a_python_float_and_a_value_that_is_closed_over():
    class Own(Push):
        def acceleration(self, t, position, velocity, context):
            return self.gain * velocity

    def x(force):
        return jo.propagate(jo.Dynamics([jo.PointMassGravity(mu=MU), force]), BASE, [3000.0]).states[0, 0]

    ends = [integrate(BASE, [3000.0], zonals=(), extra=lambda t, y, g=g: g * y[3:])[0, 0] for g in (-1e-9, 1e-9)]
    expected = (ends[1] - ends[0]) / 2e-9
    assert_allclose(jax.grad(lambda gain: x(Own(gain)))(0.0), expected, rtol=1e-6)
    assert_allclose(jax.grad(lambda gain: x(Push(lambda: gain)))(0.0), expected, rtol=1e-6)
    assert_allclose(jax.grad(jax.jit(lambda gain: x(Push(lambda: jnp.sin(gain)))))(0.0), expected, rtol=1e-6)
