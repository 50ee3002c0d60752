"""The sidebar's fields and downloads."""

from collections.abc import Callable

import solara
from mesa.visualization.utils import update_counter

from abm.inputs.seeds import settle_seed
from adaptive_sis.server.form import GIVEN, LAWS, RULES, Fields, rate_field
from adaptive_sis.server.presets import PRESETS, matching
from adaptive_sis.server.settings import theories
from adaptive_sis.server.tab import Tab
from adaptive_sis.server.wording import LABELS, rate_label

NETWORKS = {"powerlaw": "Power law", "poisson": "Poisson", "regular": "Regular"}
NETWORKS |= {"households": "Households"}
MIXINGS = {name: name for name in ("weber-porto", "max-entropy")}


@solara.component_vue("field.vue")
def Field(
    label: str, text: str, hint: str, disabled: bool, event_commit: Callable[[str], None]
) -> None:
    """Sends its whole text at once. On a busy page Solara's own field can lose keystrokes."""


@solara.component_vue("adjustments.vue")
def Adjustments() -> None:
    """Suits Mesa's frame to phones, keyboards and dark browsers, for which it has no options."""


def _select(
    label: str, value: str | None, titles: dict[str, str], choose: Callable[[str], None]
) -> None:
    def on_choice(choice: str | None) -> None:
        if choice != value and choice in titles:
            choose(choice)

    items = [{"value": key, "text": title} for key, title in titles.items()]
    solara.v.Select(
        label=label,
        v_model=value,
        on_v_model=on_choice,
        items=items,
        dense=True,
        hide_details=True,
        menu_props={"maxHeight": 440},
    )


@solara.component
def Controls(tab: Tab, on_edit: Callable[[Fields], None]) -> None:
    """Looks at the fields in every frame. Solara draws them again only if one has changed."""
    update_counter.get()
    Inputs(tab, on_edit, tab.shown_fields)


@solara.component
def Inputs(tab: Tab, on_edit: Callable[[Fields], None], fields: Fields) -> None:
    """The form. A typed value counts on Enter, or on leaving its field."""
    unused, given = tab.form.unused(fields), tab.form.given.scenario
    titles = NETWORKS | {GIVEN: given.origin.label}
    process = tab.form.process(fields)
    rates = process.rate_names

    def entry(name: str, fixed: str = "", *, label: str = "", hint: str = "not set") -> None:
        """A field, which shows `fixed` in place of its text while it has no effect."""
        Field(
            label=label or LABELS[name],
            hint=hint,
            text=fixed if name in unused else fields[name],
            disabled=name in unused,
            event_commit=lambda text: on_edit({name: str(text)}),
        ).key(name)

    def choice(name: str, titles: dict[str, str]) -> None:
        if name not in unused:
            _select(LABELS[name], fields[name], titles, lambda key: on_edit({name: key}))

    with solara.Div(classes=["sis-form"]):
        Adjustments()
        with solara.Div():
            names = {name: name for name in PRESETS}
            _select("Preset", matching(fields), names, lambda name: on_edit(PRESETS[name]))
        with solara.Div():
            choice("network", {key: titles[key] for key in tab.form.networks})
            entry("nodes", str(given.nodes))
        with solara.Div():
            for name in LAWS.get(fields["network"], ()):
                entry(name)
        with solara.Div():
            entry("assortativity")
            choice("mixing", MIXINGS)
        with solara.Div():
            choice("process", {key: each.name for key, each in tab.form.processes.items()})
            entry("infected", f"{given.infected:.6g}")
        with solara.Div(classes=["sis-pairs" if len(rates) in (2, 4) else "sis-triples"]):
            for name in rates:
                entry(rate_field(name), label=rate_label(name, process))
        with solara.Div():
            if rates or fields["schedule"]:
                entry("schedule", hint=f"none; as in 100:{rates[0]}=0.01" if rates else "none")
        with solara.Div():
            choice("rule", RULES)
            entry("strength")
        with solara.Div():
            choice("theory", theories())
            entry("until")
        with solara.Div():
            entry("seed")
            solara.Button(
                icon_name="mdi-dice-5",
                icon=True,
                small=True,
                attributes={"title": "Draw a new seed", "aria-label": "Draw a new seed"},
                on_click=lambda: on_edit({"seed": str(settle_seed(None))}),
            )
        with solara.Div():
            for label, content, file in (
                ("Data", tab.data_file, "run.csv"),
                ("Scenario", lambda: tab.run.scenario_file(), "scenario.toml"),
            ):
                with solara.FileDownload(content, file):
                    solara.Button(label, icon_name="mdi-download", outlined=True, small=True)
