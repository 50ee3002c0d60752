import numpy as np
import pytest
from matplotlib.figure import Figure

import abm
import analysis
import theory
from abm import InputError
from analysis import style

SCENARIO = abm.Scenario(nodes=500)


@pytest.fixture(scope="module")
def results():
    return abm.run_ensemble(SCENARIO, 4, until=50, seed=1), theory.predict(
        SCENARIO, "pair", until=50
    )


def curves(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_a_comparison_is_drawn_from_a_table_or_from_the_results(results):
    runs, pair = results
    for figure in (
        analysis.plot_comparison(analysis.compare(runs, pair), "links_is"),
        analysis.plot_comparison(runs, pair, "links_is"),
        analysis.plot_comparison(runs, pair, measures=["links_is"]),
    ):
        top, gap = map(curves, figure.axes)
        assert np.allclose(top["simulation"], analysis.summarize(runs).links_is)
        assert np.allclose(gap["pair"], analysis.summarize(pair).links_is - top["simulation"])
    assert analysis.plot_comparison(runs, pair)._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r"analysis\.plot\."):
        analysis.plot_comparison(runs)
    with pytest.raises(InputError, match="Did you mean 'r_ss'"):
        analysis.plot_comparison(runs, pair, "rss")


def test_plot_draws_labelled_results_on_the_given_axes(results):
    runs, pair = results
    figure = Figure()
    axes = figure.subplots()
    assert analysis.plot({"open": runs, "$5 fine": pair}, ax=axes) is figure
    analysis.plot(pair, ax=axes)
    assert np.allclose(curves(axes)["open"], analysis.summarize(runs).infected)
    labels = [text.get_text() for text in axes.get_legend().texts]
    assert labels == ["open", r"\$5 fine", "pair", style.ERROR]
    assert len({line.get_color() for line in axes.lines}) == 3
    with pytest.raises(InputError, match="plot takes"):
        analysis.plot([runs])


def test_the_spread_of_runs_is_drawn_and_called_so(results):
    runs, pair = results
    [axes] = analysis.plot(runs, "incidence", band="runs").axes
    assert [text.get_text() for text in axes.get_legend().texts] == ["simulation", *style.SPREADS]
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == analysis.bands(runs, "incidence", [0.95]).value.max()
    predicted = curves(analysis.plot_comparison(runs, pair, "incidence").axes[0])["pair"]
    assert np.allclose(predicted, analysis.summarize(pair, measures="incidence").incidence)
    with pytest.raises(InputError, match="band"):
        analysis.plot(runs, band="run")


def test_figures_mark_the_changes_of_a_schedule():
    scenario = SCENARIO.replace(schedule={20: {"beta": 0}, 500: {"beta": 1}})
    runs, pair = abm.run_ensemble(scenario, 2, until=50), theory.predict(scenario, "pair", until=50)
    for figure in (analysis.plot(runs), analysis.plot_comparison(runs, pair)):
        for axes in figure.axes:
            marks = [line for line in axes.lines if line.get_label() == "rates change"]
            assert [line.get_xdata()[0] for line in marks] == [20]


@pytest.mark.parametrize("infected", [0, 1, 4, 7])
def test_eight_states_have_eight_colours_shapes_and_lines(infected):
    states = list("ABCDEFGH")
    process = abm.Process(states, states[8 - infected :], [abm.Change("A", "B", 1)])
    for aspect in zip(*style.state_looks(process).values(), strict=True):
        assert len(set(aspect)) == 8


def test_the_shares_of_states_are_drawn_in_the_states_colours():
    pair = theory.predict(abm.Scenario(process="sir"), "pair", until=20)
    lines = analysis.plot(pair, ["nodes_r", "nodes_s"]).axes[0].lines
    looks = style.state_looks(pair.scenario.process)
    assert [line.get_color() for line in lines] == [looks["R"].colour, looks["S"].colour]
