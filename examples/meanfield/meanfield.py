"""A theory plug-in: the well-mixed SIS equation, dρ/dt = β ⟨k⟩ ρ (1 − ρ) − γ ρ.

After ``pip install examples/meanfield``, it is there as ``--theory meanfield``.
"""

import numpy as np
from scipy.integrate import odeint

import abm
import theory


class MeanField(theory.Theory):
    def check(self, scenario, until):
        if scenario.omega:
            raise theory.Unsupported("The meanfield theory has no rewiring. Set omega to 0.")

    def solve(self, scenario, times, progress):
        contact = scenario.beta * scenario.joint_degrees.mean_degree

        def growth(rho, time):
            return contact * rho * (1 - rho) - scenario.gamma * rho

        rho = odeint(growth, scenario.infected, times)[:, 0]
        links = np.full((len(times), 3, 6), np.nan)  # NaN: the degree sums are not predicted.
        links[:, :, 0] = np.column_stack([(1 - rho) ** 2, 2 * rho * (1 - rho), rho**2])
        return abm.Census(times, np.column_stack([1 - rho, rho]), links)
