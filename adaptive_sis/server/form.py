"""From the text in the page's fields to settings, within bounds."""

import dataclasses
import math
import operator
import re
from typing import Any

from abm import InputError, Process, Scenario
from abm.errors import unknown
from abm.inputs import limits
from abm.inputs.seeds import settle_seed
from abm.processes.process import PRESETS, preset
from abm.processes.transitions import CHANGE, JOIN
from adaptive_sis.server.run import Schedule
from adaptive_sis.server.settings import MOST_LINKS, NODES, Settings
from adaptive_sis.server.wording import LABELS, rate_label, symbol

Fields = dict[str, str]

GIVEN = "given"  # The command line's network or process. A visitor can choose it, but name none.
LAWS = {
    "powerlaw": ("tau", "kmin", "kmax"),
    "poisson": ("mean",),
    "regular": ("k",),
    "households": ("size", "outside"),
}
LAW_DEFAULTS = {"tau": "2.019", "kmin": "1", "kmax": "13", "mean": "2", "k": "2"}
LAW_DEFAULTS |= {"size": "4", "outside": "1"}
NUMBERS = ("nodes", "assortativity", "infected", "strength", "seed", "until")
RULES = {"uniform": "Uniform", "degree": "By degree", "similar": "By similar degree"}
NEW_RATE = 0.01  # for a rate that only another process than the given one has

# What a visitor can ask for. The command line can give more, and so raise a bound.
MOST = {"nodes": 100_000, "until": 100_000} | dict.fromkeys(LAW_DEFAULTS.keys() - {"tau"}, 200)
MOST_RATE = 10
MOST_WORK = {
    "links": MOST_LINKS,
    "steps": 10_000,
    "changes of rate": 100,
    "possible events in one step": 5_000_000,
}
WAY_OUT = "Use a smaller network, lower rates or a shorter run."


def as_text(number: float | None) -> str:
    """A number as it would be typed, with nothing rounded away."""
    return "" if number is None else str(number).removesuffix(".0")


def rate_field(name: str) -> str:
    """The field of a named rate, set apart if another field has that name."""
    return f"rate {name}" if name in LABELS else name


def _highest_rates(scenario: Scenario) -> dict[str, float]:
    return {
        name: max([rate, *(rates.get(name, 0) for rates in scenario.schedule.values())])
        for name, rate in scenario.all_rates.items()
    }


def _work(settings: Settings) -> dict[str, float]:
    scenario, source = settings.scenario, settings.scenario.source
    table = scenario.process.transitions
    sizes = [source.nodes if row.kind in (CHANGE, JOIN) else source.links for row in table]
    events = sum(map(operator.mul, table.rates(_highest_rates(scenario)), sizes))
    if scenario.dt:
        events += 1 / scenario.dt
    amounts = source.links, len(settings.times) - 1, len(scenario.schedule), events * settings.every
    return dict(zip(MOST_WORK, amounts, strict=True))


def _number(
    what: str, text: str, least: float = -math.inf, most: float = math.inf, whole: bool = False
) -> Any:
    text = text.strip().replace("−", "-")
    try:
        number = (int if whole else float)(text) if len(text) <= 40 else math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        kind = "a whole number, such as 500" if whole else "a number, such as 0.25"
        advice = " Write it with a point, and no comma." if "," in text else ""
        raise InputError(f"{what} must be {kind}, not {text[:40]!r}.{advice}")
    if number < least:
        raise InputError(f"{what} must be {least:g} or more.")
    if number > most:
        raise InputError(f"{what} can be at most {most:,.15g} in the page.")
    return number


class Form:
    """The fields that a server offers, given the settings that it was started with."""

    def __init__(self, given: Settings) -> None:
        self.given, process = given, given.scenario.process
        self.networks = [*LAWS] if given.scenario.origin.is_law else [GIVEN, *LAWS]
        self.processes = {name: preset(name) for name in PRESETS}
        if self.processes.get(process.name) != process:
            self.processes = {GIVEN: process} | self.processes
        self.initial = self._fields()
        self._cases_are_nodes = given.scenario.first_cases not in ("random", "hubs")
        self._resampled = given.scenario.resample and given.scenario.origin.is_law
        self._highest_given = _highest_rates(given.scenario)

    def _fields(self) -> Fields:
        scenario = self.given.scenario
        fields = {"network": GIVEN, **LAW_DEFAULTS}
        if scenario.origin.is_law:
            law, _, parameters = scenario.origin.label.lower().replace(" ", "").partition(":")
            fields["network"] = law
            fields.update(re.findall(r"(\w+)=([^,]+)", parameters))
        usual = {name: field.default for name, field in Scenario.model_fields.items()}
        numbers = {
            rate_field(name): scenario.all_rates.get(name, usual.get(name, NEW_RATE))
            for process in self.processes.values()
            for name in process.rate_names
        } | {
            "nodes": scenario.nodes if scenario.source.is_drawn else NODES,
            "assortativity": scenario.assortativity,
            "infected": scenario.infected if scenario.process.infected else usual["infected"],
            "strength": scenario.rule.strength or 1,
            "seed": self.given.seed,
            "until": self.given.until,
        }
        changes = [
            f"{as_text(time)}:" + ",".join(f"{name}={as_text(rate)}" for name, rate in new.items())
            for time, new in scenario.schedule.items()
        ]
        return fields | {
            "process": GIVEN if GIVEN in self.processes else scenario.process.name,
            "schedule": " ".join(changes),
            "rule": scenario.rule.kind,
            "mixing": scenario.mixing,
            "theory": self.given.theory,
            **{name: as_text(number) for name, number in numbers.items()},
        }

    def process(self, fields: Fields) -> Process:
        """The process that the fields choose."""
        return self.processes.get(fields["process"], self.given.scenario.process)

    def unused(self, fields: Fields) -> set[str]:
        """The fields that the other choices leave without effect."""
        given, network = self.given.scenario, fields["network"]
        unused = set()
        if fields["rule"] == "uniform":
            unused.add("strength")
        if network == GIVEN and not given.source.is_drawn:
            unused |= {"nodes", "mixing"}
        if network == "households" and not self._resampled:
            unused |= {"assortativity", "mixing"}
        if not self.process(fields).infected or (network == GIVEN and self._cases_are_nodes):
            unused.add("infected")
        return unused

    def read(self, fields: Fields, previous: Settings) -> Settings:
        """The settings that the fields ask for. `previous` saves building its network again."""
        choices = {"network": self.networks, "process": [*self.processes], "rule": [*RULES]}
        for name, known in choices.items():
            if fields[name] not in known:
                raise unknown(LABELS[name].lower(), fields[name], known)
        network, unused = fields["network"], self.unused(fields)
        options = {name: self._value(name, fields[name]) for name in NUMBERS if name not in unused}
        seed, until = settle_seed(options.pop("seed")), options.pop("until")
        options["rewiring"] = fields["rule"]
        if "strength" in options:
            options["rewiring"] += f":{as_text(options.pop('strength'))}"
        if "mixing" not in unused:
            options["mixing"] = fields["mixing"]
        if network != GIVEN:
            options["network"] = self._law(network, fields)
        scenario = self._scenario(options | self._dynamics(fields), previous.scenario)
        settings = dataclasses.replace(
            self.given, scenario=scenario, seed=seed, until=until, theory=fields["theory"]
        )
        self._check(settings)
        return settings

    def _value(self, name: str, text: str) -> Any:
        if name == "assortativity" and not text.strip():
            return None
        least, most = -math.inf, math.inf
        if name == "strength":
            least, most = -limits.PREFERENCE, limits.PREFERENCE
        if name in MOST:
            most = max(MOST[name], float(self.initial[name].rpartition("..")[2]))
        if name == "until" and self.given.given_every:
            most = min(most, max(MOST_WORK["steps"] * self.given.every, self.given.until))
        return _number(f"“{LABELS[name]}”", text, least, most, whole=name in ("nodes", "seed"))

    def _law(self, law: str, fields: Fields) -> str:
        values = {}
        for name in LAWS[law]:
            ends = fields[name].split("..", 1) if name == "size" else [fields[name]]
            values[name] = "..".join(as_text(self._value(name, end)) for end in ends)
        if values.get("kmin") == "1":
            del values["kmin"]
        return f"{law}:" + ",".join(map("=".join, values.items()))

    def _dynamics(self, fields: Fields) -> dict[str, Any]:
        process, given = self.process(fields), self.given.scenario
        rates = {
            name: self._rate(f"“{rate_label(name, process)}”", name, fields[rate_field(name)])
            for name in process.rate_names
        }
        return {
            "process": process,
            "rates": rates,
            "schedule": self._schedule(fields["schedule"], process),
            "start": given.start if process == given.process else {},
        }

    def _rate(self, what: str, name: str, text: str) -> Any:
        return _number(what, text, 0, max(MOST_RATE, self._highest_given.get(name, 0)))

    def _schedule(self, text: str, process: Process) -> Schedule:
        """Entries such as ``100:beta=0.01,ω=0``, with spaces, commas or semicolons between them."""
        names = {spelt: name for name in process.rate_names for spelt in (name, symbol(name))}
        text = re.sub(r" ?([:=,]) ?", r"\1", " ".join(text.replace(";", " ").split()))
        schedule: Schedule = {}
        for entry in filter(None, re.split(r"[ ,](?=[^ ,:=]*:)", text.strip(","))):
            when, colon, changes = entry.partition(":")
            if not (colon and "=" in changes):
                raise InputError(
                    f"“Schedule” takes entries like 100:beta=0.01, not {entry[:40]!r}."
                )
            time = _number("A time in “Schedule”", when, 0)
            rates = schedule.setdefault(time, {})
            for change in re.split(r"[ ,](?=[^ ,=]*=)", changes):
                spelt, _, value = change.partition("=")
                if spelt not in names:
                    raise InputError(
                        f"“Schedule” sets {spelt[:40]!r}, which is not a rate of {process.name}. "
                        f"Its rates are: {', '.join(process.rate_names) or 'none'}."
                    )
                what = f"In “Schedule”, {spelt} at t = {as_text(time)}"
                if names[spelt] in rates:
                    raise InputError(f"{what} is set twice.")
                rates[names[spelt]] = self._rate(what, names[spelt], value)
        return schedule

    def _scenario(self, options: dict[str, Any], previous: Scenario) -> Scenario:
        given = self.given.scenario
        if "network" in options:
            first_cases = "random" if self._cases_are_nodes else given.first_cases
            kept = {"dt": given.dt, "resample": self._resampled, "first_cases": first_cases}
            return Scenario(**kept, **options)
        reusable = not previous.origin.is_law and previous.process == options["process"]
        base = previous if reusable else given
        return base.replace(**{k: v for k, v in options.items() if v != getattr(base, k)})

    def _check(self, settings: Settings) -> None:
        allowed = _work(self.given)
        for what, amount in _work(settings).items():
            limits.check(amount, max(MOST_WORK[what], allowed[what]), what, WAY_OUT)
