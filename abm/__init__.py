"""Adaptive SIS with rewiring, and any process like it, as a Mesa model.

Each name is imported when it is first used, so a theory or a figure does not wait for Mesa.
"""

from typing import TYPE_CHECKING

from abm.interface.lazy import on_demand

if TYPE_CHECKING:
    from abm.agents import Person
    from abm.census import Census
    from abm.ensembles.each import run_each
    from abm.ensembles.ensemble import Ensemble, load_ensemble, run_ensemble
    from abm.errors import InputError
    from abm.formats.reading import read_network
    from abm.formats.writing import write_network
    from abm.model import AdaptiveSIS
    from abm.networks.degrees import JointDegrees
    from abm.networks.network import Network
    from abm.processes.process import Process
    from abm.processes.rules import Change, Contact, Cut, Join, Rewire, Switch
    from abm.processes.states import State
    from abm.scenario import Scenario
    from abm.storage.scenario_file import load_scenario

__all__ = [
    "AdaptiveSIS",
    "Census",
    "Change",
    "Contact",
    "Cut",
    "Ensemble",
    "InputError",
    "Join",
    "JointDegrees",
    "Network",
    "Person",
    "Process",
    "Rewire",
    "Scenario",
    "State",
    "Switch",
    "load_ensemble",
    "load_scenario",
    "read_network",
    "run_each",
    "run_ensemble",
    "write_network",
]
__getattr__, __dir__ = on_demand(__name__)
