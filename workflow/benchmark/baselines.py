"""Choosing the settings of the literature's baselines, by one search in simulation and at real sites."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from rmsl.methods import describe
from rmsl.methods.baselines.settings import tuned_settings

Settings = dict[str, float]

_PLAN = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
_UNWEIGHTED = "-unweighted"


def can_count(method: str) -> bool:
    return "counted" in describe(method).tasks


def plan_of(method: str) -> dict[str, Any]:
    """A baseline's entry in baselines.yaml."""
    return _PLAN[method.removesuffix(_UNWEIGHTED)]


def choices(method: str, *, counting: bool, effort: bool) -> dict[str, Sequence[float]]:
    """The values to try for each setting. Those that give the count come first."""
    plan = plan_of(method)
    values = (
        (plan["counting"] if counting else {}) | plan["model"] | (plan.get("effort", {}) if effort else {})
    )
    return values | ({"row_exponent": [0]} if method.endswith(_UNWEIGHTED) else {})


def coordinate_search(
    loss: Callable[[Settings], float], start: Settings, values: Mapping[str, Sequence[float]], passes: int = 2
) -> Settings:
    """Give each setting in turn the value with the least loss. A tie changes nothing."""
    known = cache(lambda items: loss(dict(items)))
    best = start
    for name in [*values] * passes:
        tried = [best, *(best | {name: value} for value in values[name])]
        best = min(tried, key=lambda settings: known(tuple(settings.items())))
    return best


def at_site(method: str, loss: Callable[[Settings], float], *, counting: bool) -> Settings:
    """The settings with the least loss at a real site, in one pass from those of the simulation."""
    start, values = tuned_settings(method, not counting), choices(method, counting=counting, effort=False)
    return coordinate_search(loss, start, values, passes=1)
