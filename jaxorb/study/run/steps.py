"""The steps of a run, in order. docs/architecture.md says how to add one."""

from jaxorb.study.run.attitude.step import ATTITUDE
from jaxorb.study.run.formation import FORMATION
from jaxorb.study.run.maintenance import MAINTENANCE
from jaxorb.study.run.monte_carlo.step import MONTE_CARLO
from jaxorb.study.run.reconfiguration import RECONFIGURATION
from jaxorb.study.run.step import Step

STEPS: list[Step] = [
    FORMATION,
    ATTITUDE,
    MAINTENANCE,
    RECONFIGURATION,
    MONTE_CARLO,
]
