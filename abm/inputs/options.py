"""The types of a scenario's options: what each accepts, and the one form that it is kept in."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    InstanceOf,
    PlainSerializer,
    Tag,
    ValidationError,
)

from abm.errors import InputError, unknown
from abm.inputs import limits


class Frozen(dict[Any, Any]):
    """A dict that refuses changes, which would get around a scenario's checks."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A scenario is frozen. Use replace or with_rates for a changed copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> Any:
        return Frozen, (dict(self),)


def _plain(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("input should be a number")
    return value.item() if isinstance(value, np.generic) else value


def is_formula(value: Any) -> bool:
    """Whether it is a text that is more than a number."""
    if not (isinstance(value, str) and value.strip()):
        return False
    try:
        float(value)
    except ValueError:
        return True
    return False


def _first_cases(value: Any) -> Any:
    if isinstance(value, str):
        if value in ("random", "hubs", "states"):
            return value
        return tuple(name.strip() for name in value.split(","))
    if isinstance(value, set | frozenset):
        return tuple(sorted(value, key=str))
    return tuple(map(_plain, value)) if isinstance(value, Iterable) else (_plain(value),)


def _joined(value: Any) -> Any:
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return ",".join(map(str, value)) if is_list else value


Number = Annotated[float, BeforeValidator(_plain), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_plain)]
# A number's faults are reported as its own, and not as those of a text.
Rate = Annotated[
    Annotated[Number, Field(ge=0, le=limits.RATE), Tag("number")] | Annotated[str, Tag("formula")],
    Discriminator(lambda value: "formula" if is_formula(value) else "number"),
]
FirstCases = Annotated[str | tuple[Any, ...], BeforeValidator(_first_cases)]
Table = Annotated[InstanceOf[Frozen], PlainSerializer(dict)]
Names = Annotated[str | None, BeforeValidator(_joined)]


def explain(error: ValidationError, known: Iterable[str]) -> InputError:
    """One short message for the first thing that pydantic refused."""
    first = error.errors()[0]
    name = first["loc"][0]
    if first["type"] == "extra_forbidden":
        return unknown("option", name, known)
    reason = (
        first["msg"].removeprefix("Value error, ").removeprefix("Input ").removeprefix("input ")
    )
    return InputError(f"{name} {reason}, not {first['input']!r}.")


def number_or_nan(value: Any) -> float:
    """A number, or text that spells one, as a float. Anything else is NaN, which no range holds."""
    try:
        return float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan


def split_at_commas(text: str) -> list[str]:
    """The parts of a text between its commas, leaving out those in brackets and quotes."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(r"""[()\[\],]|"[^"]*"|'[^']*'""", text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if found[0] == "," and depth <= 0:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def require_points(key: str, text: str) -> None:
    """Refuse a decimal comma in text of the form NAME=NUMBER,NAME=NUMBER or TIME:NAME=NUMBER."""
    for before, after in itertools.pairwise(split_at_commas(text)):
        whole, decimals = re.search(r"\d{1,30}\Z", before[-30:]), re.match(r"\d+", after)
        if whole and decimals:
            raise InputError(
                f"{key} has {whole[0]},{decimals[0]} in {text!r}. Write decimals with a point: "
                f"{whole[0]}.{decimals[0]}."
            )


def _entries(key: str, value: Any, separator: str, example: str) -> Iterator[tuple[Any, Any]]:
    """The entries of a dict, or of pairs, or of texts as the command line gives them."""
    if isinstance(value, Mapping):
        value = value.items()
    elif isinstance(value, str) or not isinstance(value, Iterable):
        value = [] if value is None else [value]
    for item in value:
        if isinstance(item, str) and separator in item:
            require_points(key, item)
            for text in split_at_commas(item) if separator == "=" else [item]:
                name, _, rest = text.partition(separator)
                yield name.strip(), rest
        elif isinstance(item, tuple | list) and len(item) == 2:
            yield item[0], item[1]
        else:
            raise InputError(f"{key} takes entries like {example}, not {item!r}.")


def _amount(what: str, value: Any, most: float) -> float:
    if isinstance(value, str):
        require_points(what, value)
    wrong = isinstance(value, bool) or not isinstance(value, Real | str)
    number = math.nan if wrong else number_or_nan(value)
    if not (0 <= number <= most and math.isfinite(number)):
        bounds = f"from 0 to {most:g}" if math.isfinite(most) else "of 0 or more"
        raise InputError(f"{what} must be a number {bounds}, not {value!r}.")
    return number


def rate_value(what: str, value: Any) -> float | str:
    """A number, or the text of a formula, which is checked where it is parsed."""
    if is_formula(value):
        require_points(what, value)
        return value.strip()
    return _amount(what, value, limits.RATE)


def named_entries(key: str, value: Any, example: str, check: Callable[[str, Any], Any]) -> Frozen:
    """Names, each with the value that `check` makes of what was given for it."""
    found: dict[str, Any] = {}
    for name, given in _entries(key, value, "=", example):
        if name in found:
            raise InputError(f"{key} sets {name} twice.")
        found[name] = check(f"{name} in {key}", given)
    return Frozen(found)


def _start(what: str, value: Any) -> float | str | tuple[int | str, ...]:
    if isinstance(value, str) and not value.strip():
        raise InputError(f"{what} must be a number, a formula or names, as in R=0.2 or R=[a,b].")
    if isinstance(value, str) and (listed := re.fullmatch(r"\s*\[(.*)\]\s*", value)):
        value = [name.strip().strip("\"'") for name in split_at_commas(listed[1]) if name.strip()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(name if type(name) is int else str(name) for name in _first_cases(value))
    return rate_value(what, value) if is_formula(value) else _amount(what, value, 1)


def start_table(value: Any) -> Frozen:
    """States, each with a share, the text of a formula, or a tuple of nodes' names."""
    return named_entries("start", value, "R=0.2", _start)


def rate_table(key: str, value: Any, example: str = "beta=0.01") -> Frozen:
    """Names, each with a number or a formula."""
    return named_entries(key, value, example, rate_value)


def wait_table(value: Any) -> Frozen:
    """States, each with the text of a waiting time."""
    return named_entries("after", value, "I=gamma(mean=50, shape=4)", lambda _, text: str(text))


def timetable(value: Any) -> Frozen:
    """Rising times, each with the rates that it sets."""
    found: dict[float, Frozen] = {}
    for given, rates in _entries("schedule", value, ":", "100:beta=0.01"):
        time = _amount("A time in the schedule", given, math.inf)
        if time in found:
            raise InputError(
                f"The schedule has the time {time:g} twice. Give it once, as in "
                f"{time:g}:beta=0.01,omega=0.1."
            )
        found[time] = rate_table(f"the schedule at {time:g}", rates)
    return Frozen(sorted(found.items()))
