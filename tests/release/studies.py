"""The studies whose checkpoints are stored here. This file runs under jaxorb 0.1.0 too, and may not be changed."""

import dataclasses

import numpy as np

import jaxorb as jo

SAMPLES, CHUNK, STORED = 32, 8, 16  # each study was interrupted once STORED samples were done
EPOCH = "2020-01-01T00:00:00Z"
# Written out, since computed states would differ in their last digit between processors.
PAIR = np.array([[6800e3, 0, 0, 0, 5000.0, 5800.0], [6800e3, 300.0, 100.0, -0.3, 5000.1, 5799.9]])
TIMES = np.arange(0.0, 3001.0, 300.0)
STATE_ERRORS = jo.StateDispersion(position=1.0, velocity=1e-3)


def free_flight(dynamics=None):
    dynamics = dynamics or jo.Dynamics([jo.ZonalGravity(2), jo.Drag(jo.Exponential())], jo.Spacecraft(mass=50.0))
    return jo.FreeFlight(dynamics, PAIR, TIMES)


def maintained_flight(states=PAIR):
    errors = jo.ControlErrors(position_sigma=0.1, magnitude_sigma=0.02)
    times = np.arange(0.0, 18001.0, 300.0)
    return jo.MaintainedFlight(jo.Maintenance(jo.Dynamics([jo.ZonalGravity(2)]), states, times, errors=errors))


def six_dof_flight(plates=None, torques=()):
    body, state = jo.RigidBody(np.diag([4.0, 5.0, 6.0]), plates), [*PAIR[0], 1, 0, 0, 0, 0, 0, 0.01]
    dynamics = jo.Dynamics([jo.PointMassGravity()])
    return jo.SixDofFlight(dynamics, body, state, [0.0, 100.0], torques=[jo.GravityGradient(), *torques])


def fly(name, **options):
    options |= {"chunk_size": CHUNK, "seed": 3, "linear": False, "ranking": False}
    if name == "maintained":
        return jo.monte_carlo(maintained_flight(), STATE_ERRORS, SAMPLES, **options)
    if name == "six_dof":
        return jo.monte_carlo(six_dof_flight(), jo.AttitudeDispersion(angle=0.02, rate=1e-4), SAMPLES, **options)
    if name == "own_metric":
        options["metric"] = lambda flight: {"rise": flight.states[1, -1, 2] - flight.states[0, -1, 2]}
    errors = [STATE_ERRORS, jo.ParameterDispersion("density", relative=0.3)]
    events = {"near": "closest_approach < 316"}
    return jo.monte_carlo(free_flight(), errors, SAMPLES, sampler="sobol", events=events, **options)


def layouts():
    """What a checkpoint's name hashes beside the values, for missions that hold the other forces, laws and loads."""
    forces = [jo.HarmonicGravity(4, tides=True), jo.ThirdBody("moon"), jo.SolarPressure()]
    control = jo.PDControl(jo.NadirPointing(), kp=4e-4, kd=6e-3, max_torque=5e-5)
    missions = {
        name: free_flight(jo.Dynamics([*forces, jo.Drag(atmosphere)], epoch=EPOCH, span=(0.0, 3000.0)))
        for name, atmosphere in (("harris_priester", jo.HarrisPriester()), ("nrlmsise00", jo.NRLMSISE00()))
    }
    burn = jo.Burns([600.0], [[0.0, 0.1, 0.0]])
    missions["burns"] = jo.FreeFlight(jo.Dynamics([jo.PointMassGravity()]), PAIR, TIMES, burns=burn, tolerance=0.1)
    missions["controlled"] = six_dof_flight(jo.Plates.box([0.1, 0.1, 0.3]), [control])
    missions |= {"dead_band": maintained_flight(), "eccentric": maintained_flight(PAIR * [1, 1, 1, 1, 1.05, 1.05])}
    return {name: list(_layout(mission, "")) for name, mission in missions.items()}


def _layout(value, path):
    if dataclasses.is_dataclass(value):
        for name in sorted(field.name for field in dataclasses.fields(value)):
            if getattr(value, name) is not None:
                yield from _layout(getattr(value, name), f"{path}/{type(value).__name__}.{name}")
    elif isinstance(value, tuple | list):
        for place, item in enumerate(value):
            yield from _layout(item, f"{path}/{place}")
    else:
        yield f"{path} {value.dtype}{value.shape}" if hasattr(value, "dtype") else f"{path} {value!r}"
