"""The types of a scenario's options: what each accepts, and the one form that it is kept in."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf, PlainSerializer

from abm.errors import InputError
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
Rate = Annotated[Number, Field(ge=0, le=limits.RATE)]
FirstCases = Annotated[str | tuple[Any, ...], BeforeValidator(_first_cases)]
Table = Annotated[InstanceOf[Frozen], PlainSerializer(dict)]
Names = Annotated[str | None, BeforeValidator(_joined)]


def number_or_nan(value: Any) -> float:
    """A number, or text that spells one, as a float. Anything else is NaN, which no range holds."""
    try:
        return float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan


def require_points(key: str, text: str) -> None:
    """Refuse a decimal comma in text of the form NAME=NUMBER,NAME=NUMBER or TIME:NAME=NUMBER."""
    if found := re.search(r"(\d+),(\d+)", text):
        raise InputError(
            f"{key} has {found[0]} in {text!r}. Write decimals with a point: {found[1]}.{found[2]}."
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
            for text in item.split(",") if separator == "=" else [item]:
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


def amounts(key: str, value: Any, example: str, most: float = limits.RATE) -> Frozen:
    """Names, each with a number from 0 to `most`."""
    found: dict[str, float] = {}
    for name, number in _entries(key, value, "=", example):
        if name in found:
            raise InputError(f"{key} sets {name} twice.")
        found[name] = _amount(f"{name} in {key}", number, most)
    return Frozen(found)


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
        found[time] = amounts(f"the schedule at {time:g}", rates, "beta=0.01")
    return Frozen(sorted(found.items()))
