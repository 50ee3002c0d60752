"""What a reader of an ensemble should be told, found in its own data."""

import math

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.census import COUNT
from abm.measures import Array, columns, measure
from analysis.summary import infected_shares, jackknife, shares, state_measures

FEW_CASES = 10
# The share of the pairs of nodes in one state that are linked, above which they are short of
# partners. A given graph has other causes of a gap, so it takes more to single this one out.
CROWDED_LAW, CROWDED_GRAPH = 0.05, 0.2


def round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20, …"""
    unit = 10.0 ** math.floor(math.log10(value))
    return next(step * unit for step in (1, 2, 5, 10) if step * unit >= value * (1 - 1e-9))


def missed_assortativity(runs: Ensemble) -> list[str]:
    """Whether the drawn networks lack the r of their law, as they must if hubs are too large."""
    process, source = runs.scenario.process, runs.scenario.source
    # Layers have no law of all their links together.
    wanted = source.joint_degrees.assortativity if source.is_drawn and not source.laws else None
    if wanted is None:
        return []
    nodes, links, column = runs.nodes[:, 0], runs.links[:, 0], columns(process).index("r")
    drawn = measure(nodes.sum(axis=0), links.sum(axis=0), 0, process)[column]
    if not abs(drawn - wanted) > 0.01 + 3 * np.nan_to_num(jackknife(nodes, links, process)[column]):
        return []
    return [
        f"The drawn networks start at r = {drawn:.3f}, and their law has r = {wanted:.3f}: with "
        f"{runs.scenario.nodes:,} nodes a simple graph has no room for all the links between the "
        "largest degrees. More nodes bring the two together."
    ]


def missed_rise(runs: Ensemble) -> list[str]:
    """Whether most of a large change in the states falls between two rows."""
    share = shares(runs).mean(axis=0)
    steps = np.abs(np.diff(share, axis=0))
    if not steps.size or steps.max() < max(0.1, np.ptp(share, axis=0).max() / 2):
        return []
    row, state = np.unravel_index(steps.argmax(), steps.shape)
    first, last = runs.times[row : row + 2]
    span = min(_time_to_change(runs, int(row)), last - first)
    every = round_up(span / 50)
    until = min(every * math.ceil((first + round_up(span)) / every), runs.times[-1])
    before, after = share[row : row + 2, state]
    if state_measures(runs.scenario.process) == ["infected"]:
        what, (before, after) = "ρ", share[row : row + 2] @ runs.scenario.process.is_infected
        kind = "rise" if after > before else "fall"
    else:
        what, kind = f"the share of {runs.scenario.process.states[state]}", "change"
    return [
        f"The rows miss the {kind}: {what} goes from {before:.2f} to {after:.2f} between "
        f"t = {first:g} and {last:g}, where theories differ most. To see it, use "
        f"--until {until:g} --every {every:g}, with another --out."
    ]


def _time_to_change(runs: Ensemble, row: int) -> float:
    """Roughly how long the states take to settle after this row, from its rates of change."""
    scenario, nodes = runs.scenario, runs.nodes[:, row].sum(axis=0)
    if scenario.features.keys() - {"tied", "chosen"}:  # The census does not tell their rates.
        return math.inf
    ends = np.zeros((len(nodes), len(nodes)))
    links = runs.links[:, row, :, COUNT].sum(axis=0)
    for (a, b), count in zip(scenario.process.pairs, links, strict=True):
        ends[a, b] += count
        ends[b, a] += count
    tables = [phase.tables for time, phase in scenario.phases if time < runs.times[row + 1]][-1]
    events = nodes @ tables.change.sum(axis=1) + (ends * tables.contact.sum(axis=2)).sum()
    cases = nodes @ scenario.process.is_infected or nodes.sum()
    # Few cases first have to multiply; four more lifetimes see the change out.
    return float((4 + math.log(nodes.sum() / cases)) * cases / events) if events else math.inf


def chance_extinction(runs: Ensemble, expected: Array) -> list[str]:
    """Whether runs died out while a theory's ρ, `expected`, went on."""
    dead = np.count_nonzero(infected_shares(runs) == 0, axis=0)
    lost = dead / len(runs) * expected
    if lost.max() < 0.003:
        return []
    row = np.argmax(dead == dead[lost.argmax()])
    start = "The"
    if few_cases(runs):
        start = f"A run starts with {_cases(runs)}, so chance sets if and when it takes off: the"
    return [
        f"{start} infection had died out by t = {runs.times[row]:g} in {dead[row]:,} of the "
        f"{len(runs):,} runs. The means include them, while the theories are for an endless "
        "population, in which chance plays no part. More first cases lessen it."
    ]


def _cases(runs: Ensemble) -> str:
    return "one first case" if runs.scenario.cases == 1 else f"{runs.scenario.cases} first cases"


def few_cases(runs: Ensemble) -> list[str]:
    """Whether the first cases are so few that each run takes off at a time of its own."""
    if not 0 < runs.scenario.cases < FEW_CASES:
        return []
    return [
        f"With {_cases(runs)}, chance sets when each run takes off, which flattens the mean "
        "curve. The theories are for many first cases."
    ]


def crowding(runs: Ensemble) -> list[str]:
    """Whether the nodes of an uninfected state are so few that they run short of partners."""
    scenario, found = runs.scenario, []
    process, source = scenario.process, scenario.source
    for state in np.flatnonzero(~process.is_infected).tolist():
        nodes = runs.nodes[:, :, state]
        ends = 2 * runs.links[:, :, process.pairs.index((state, state)), COUNT].sum(axis=0)
        degree = ends / np.maximum(nodes.sum(axis=0), 1)
        # A handful of nodes with a link or two is dense, and yet has room.
        density = np.where(degree > 3, ends / np.maximum((nodes * (nodes - 1)).sum(axis=0), 1), 0)
        row = np.argmax(density >= 0.9 * density.max())
        found.append((density[row], process.states[state], row, nodes[:, row].mean(), degree[row]))
    most, name, row, count, degree = max(found)
    if most < (CROWDED_LAW if source.is_drawn else CROWDED_GRAPH):
        return []
    who = "The susceptible" if name == "S" else f"The nodes in the state {name}"
    option = f"{'' if source.is_drawn else '--resample '}--nodes"
    return [
        f"{who} are too few for their degrees: at t = {runs.times[row]:g} there are {count:,.0f}, "
        f"each linked to {degree:.0f} of the others ({most:.0%}). The theories are for a "
        "population in which nobody runs short of partners. More nodes would close the gap that "
        f"this makes: try {option} {round_up(source.nodes * most / CROWDED_LAW):.0f}."
    ]


def rare_links(summary: pd.DataFrame, shown: pd.DataFrame, fewest: int) -> list[str]:
    """Which of the summary's correlations are left out of the table that is shown."""
    lost = (summary.notna() & shown.isna()).drop(columns=summary.filter(regex="_se$").columns).sum()
    if not lost.any():
        return []
    counts = ", ".join(f"{name} in {count:,}" for name, count in lost[lost > 0].items())
    return [
        f"A correlation needs {fewest} links over all runs, from more than one run. With too few "
        f"links it is left out of the gaps and figures: {counts} of the {len(summary):,} rows."
    ]
