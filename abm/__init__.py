"""Adaptive SIS with rewiring, as a Mesa model on degree-correlated networks."""

from abm.census import Census
from abm.errors import InputError
from abm.networks.degrees import JointDegrees
from abm.networks.network import Network
from abm.scenario import Scenario

__all__ = ["Census", "InputError", "JointDegrees", "Network", "Scenario"]
