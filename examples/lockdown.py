"""A lockdown from t = 40 cuts the infection rate to a tenth. It runs on the compiled engine."""

import abm
import analysis


class Lockdown(abm.AdaptiveSIS):
    def step(self) -> None:
        if self.clock >= 40:
            self.beta = self.setup.beta / 10
        super().step()


scenario = abm.Scenario(network="poisson:mean=4", nodes=2000, beta=0.02)
for model in (abm.AdaptiveSIS, Lockdown):
    runs = abm.run_ensemble(scenario, runs=20, until=120, seed=1, model_class=model)
    print(model.__name__, round(analysis.summarize(runs).infected.iloc[-1], 3))
