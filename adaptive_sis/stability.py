"""The commands that ask the equations for thresholds and stationary states."""

from pathlib import Path

import analysis
from abm.storage.scenario_file import scenario_from
from adaptive_sis.commands import Options, check_output, give, solving
from adaptive_sis.console import say
from analysis.stationary.tables import ranges
from analysis.sweeps.grid import first_point


def threshold(options: Options, of: str, out: Path | None) -> None:
    """Write each theory's threshold and growth rate."""
    scenario = scenario_from(options)
    say(*scenario.source.notes)
    check_output(scenario.origin, out)
    table = analysis.thresholds(scenario, options.get("theory"), of=of, **solving(options))
    say(*table.attrs["notes"])
    give(table, out)


def branches(options: Options, out: Path) -> None:
    """Write the stationary states, their special points and regions, and a figure."""
    spans = ranges(options.get("vary"))
    scenario = scenario_from(first_point(options, {k: [span.high] for k, span in spans.items()}))
    say(*scenario.source.notes)
    found = analysis.branches(
        scenario, options["vary"], options.get("theory"), out=out, **solving(options)
    )
    say(*found.notes, f"Wrote {out / 'branches.csv'}, with its points, regions and figure.")
