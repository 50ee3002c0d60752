"""Half of the people isolate themselves while they are infected."""

import abm
import analysis


class Careful(abm.Person):
    def __init__(self, model: abm.AdaptiveSIS, number: int) -> None:
        super().__init__(model, number)
        self.isolates = self.random.random() < 0.5

    def catches_infection(self, source: "Careful") -> bool:
        return not source.isolates


scenario = abm.Scenario(network="poisson:mean=4", nodes=500, beta=0.02)
for person in (abm.Person, Careful):
    runs = abm.run_ensemble(scenario, runs=20, until=100, seed=1, agent_class=person)
    print(person.__name__, round(analysis.summarize(runs).infected.iloc[-1], 3))
