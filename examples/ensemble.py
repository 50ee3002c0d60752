"""An ensemble of the paper's r(0) = 0.3 case, as a table."""

import abm
import analysis

scenario = abm.Scenario(assortativity=0.3, beta=0.03, gamma=0.0025, omega=0.01, infected=0.1)
runs = abm.run_ensemble(scenario, runs=100, until=400, every=100, seed=1)

print(analysis.summarize(runs)[["time", "infected", "infected_se", "r", "r_ss"]].round(4))
