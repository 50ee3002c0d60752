"""Mesa's own batch runner, on two processes."""

import mesa
import pandas as pd

import abm

if __name__ == "__main__":  # The worker processes import this file.
    rows = mesa.batch_run(
        abm.AdaptiveSIS,
        # Sweep run_seed: with `iterations`, some versions of Mesa repeat one run.
        {"network": "poisson:mean=4", "nodes": 500, "omega": [0, 0.05, 0.2], "run_seed": range(5)},
        max_steps=40,
        number_processes=2,
        display_progress=False,
    )
    print(pd.DataFrame(rows).groupby("omega").infected.mean().round(3).to_string())
