"""Three theories against one ensemble, with pandas and a figure."""

import abm
import analysis
import theory

scenario = abm.Scenario(assortativity=-0.3)
runs = abm.run_ensemble(scenario, runs=100, until=300, seed=1)
predictions = [theory.predict(scenario, name, until=300) for name in ("link", "node", "pair")]

table = analysis.compare(runs, *predictions)
worst = table.gap.abs().groupby([table.method, table.measure]).max().unstack()
print(worst[["infected", "links_is", "r"]].round(4))

analysis.plot_comparison(table, ["infected", "r"]).savefig("comparison.png")
