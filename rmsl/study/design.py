"""The cells of a study: a case for each combination of the values that it sweeps."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import product
from numbers import Integral, Real
from typing import Any

import numpy as np

from rmsl.model import Setting, as_whole
from rmsl.study.callables import callable_named, title_of
from rmsl.study.keywords import Keywords, as_text, taken_by
from rmsl.study.results import BLANKS
from rmsl.study.runs import Run
from rmsl.study.trials import Case

_ESTIMATOR_INPUTS = ("grid", "assumed_alpha", "assumed_sigma_db")
_FIELDS = tuple(field.name for field in fields(Setting))
_SHORT_NAMES = {"sigma": "sigma_db", "M": "n_sensors"}
_OURS = _FIELDS + _ESTIMATOR_INPUTS
_DIMENSIONS = ("method", "trial", "source", "sensor", "xy", "found")
_IN_METRICS = ("value", "low", "high", "se", "trials", "failed", "d")
_IN_USE = (*_DIMENSIONS, *BLANKS, *_IN_METRICS, "sensors", "rss_mw", "estimator")

NamedCases = Mapping[str, Mapping[Any, Mapping[str, Any]]]
"""For each dimension, for each of its labels, what differs from the base case."""


@dataclass(frozen=True)
class Design:
    """`cases` are keyed by their labels along `dims`."""

    dims: tuple[str, ...]
    cases: dict[tuple, Case]

    def runs(self, methods: Mapping[str, str], trials: int | range, seed: int) -> dict[tuple, Run]:
        """Every method on every case, keyed by the method's label and then the case's."""
        seed = as_whole(seed, "seed", least=0)
        if not isinstance(trials, range):
            trials = range(as_whole(trials, "trials", least=1))
        if not trials or trials.start < 0 or trials.step < 0:
            raise ValueError(f"trials must be a number, or a rising range from 0 or more; got {trials}")
        if not methods:
            raise ValueError("methods must contain at least one value")
        runs = {}
        for label, method in methods.items():
            for cell, case in self.cases.items():
                runs[label, *cell] = Run(method, _with_keywords_for(method, case), trials, seed)
        taken = {name for run in runs.values() for name, _ in run.case.keywords + run.case.generator_keywords}
        for name in (name for case in self.cases.values() for name, _ in case.keywords):
            if name not in taken:
                close = "".join(difflib.get_close_matches(name, _OURS, n=1))
                hint = f"did you mean {close!r}?" if close else f"rmsl's own names are {', '.join(_OURS)}"
                raise ValueError(f"cannot sweep {name!r}, which no estimator or generator takes: {hint}")
        return runs


def _with_keywords_for(method: str, case: Case) -> Case:
    """A method then has equal runs along a parameter that it does not take, and they are computed once."""

    def taken(name: str | None) -> Keywords:
        return taken_by(callable_named(name), case.keywords) if name and case.keywords else ()

    return replace(case, keywords=taken(method), generator_keywords=taken(case.generator))


def design_of(
    case: Case,
    sigma: Any = None,
    M: Any = None,
    over: Mapping[str, Any] | None = None,
    cases: NamedCases | None = None,
) -> Design:
    """The arguments are those of `study.run`. Without `over` or `cases` the dimensions are sigma and M."""
    if over is not None and not isinstance(over, Mapping):
        raise ValueError(f'over must map names to values, as in {{"n_sources": [2, 3]}}; got {over!r}')
    _check_names(over or (), "over cannot sweep")
    short = {"sigma": sigma, "M": M}
    for dim, name in _SHORT_NAMES.items():
        if over and name in over and short[dim] is not None:
            raise ValueError(f"{dim} and over[{name!r}] say the same thing: give only one")
        if not over and not cases and short[dim] is None:
            short[dim] = getattr(case.setting, name)

    # A value that is repeated in sigma or M counts once.
    given = {dim: list(dict.fromkeys(_listed(values))) for dim, values in short.items() if values is not None}
    for count in given.get("M", ()):
        as_whole(count, "M", least=1)
    axes = {
        dim: {label: {_SHORT_NAMES.get(dim, dim): value} for label, value in _axis(dim, values).items()}
        for dim, values in (dict(over or {}) | given).items()
    }
    axes |= _named_axes(cases or {}, taken=axes)

    case = replace(case, common_numbers=bool(over), common_in_generator=bool(over and case.generator))
    cells = {}
    for cell in product(*axes.values()):
        parts = [axis[label] for axis, label in zip(axes.values(), cell, strict=True)]
        changes = {name: value for part in parts for name, value in part.items()}
        if len(changes) < sum(map(len, parts)):
            raise ValueError(f"cases changes a value that another dimension sweeps, in the cell {cell}")
        cells[cell] = with_changes(case, changes)
    return Design(tuple(axes), cells)


def _named_axes(cases: NamedCases, taken: Iterable[str]) -> dict[str, dict[Any, dict[str, Any]]]:
    try:
        axes = {dim: {label: dict(one) for label, one in named.items()} for dim, named in cases.items()}
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            f'cases must be like {{"room": {{"open": {{"alpha": 2}}}}}}; got {cases!r}'
        ) from None
    for dim, axis in axes.items():
        if not axis or dim in (*taken, *_DIMENSIONS):
            raise ValueError(f"cases needs at least one case under {dim!r}, and a name that is not in use")
        _check_names([name for changes in axis.values() for name in changes], "cases cannot change")
    return axes


def _check_names(names: Iterable[str], complaint: str) -> None:
    for name in names:
        if name in _SHORT_NAMES:
            raise ValueError(f"{complaint} {name!r}: did you mean {_SHORT_NAMES[name]!r}?")
        if not isinstance(name, str):
            raise ValueError(f"{complaint} {name!r}: it is not a name")
        if name in _IN_USE:
            raise ValueError(f"{complaint} {name!r}: a study uses that name, so rename the parameter")


def _listed(values: Any) -> list:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _axis(dim: str, values: Any) -> dict[Any, Any]:
    """The values by their labels: the keys of a mapping, the numbers themselves, or else a text for each."""
    if isinstance(values, Mapping):
        labels, values = list(values), list(values.values())
    else:
        labels = values = _listed(values)
    if not values:
        raise ValueError(f"{dim} must contain at least one value")
    if all(isinstance(one, Real) and not isinstance(one, bool) and math.isfinite(one) for one in labels):
        is_count = dim in ("M", "n_sensors", "n_sources", "grid") and all(label % 1 == 0 for label in labels)
        if dim not in (*_OURS, *_SHORT_NAMES):
            is_count = all(isinstance(label, Integral) for label in labels)
        labels = [int(label) if is_count else float(label) for label in labels]
    else:
        labels = [_as_text(dim, label, number) for number, label in enumerate(labels, 1)]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{dim} has {repeated[0]!r} twice. A mapping gives each value a label of your own")
    return dict(zip(labels, values, strict=True))


def _as_text(dim: str, value: Any, number: int) -> str:
    match dim, value.tolist() if isinstance(value, np.ndarray) else value:
        case "region", [[Real() as x0, Real() as x1], [Real() as y0, Real() as y1]]:
            return f"{x1 - x0:g}x{y1 - y0:g}" + (f" from {x0:g},{y0:g}" if x0 or y0 else "")
        case "grid", [nx, ny]:
            return f"{nx}x{ny}"
        case "power_range_mw", [Real() as low, Real() as high]:
            return f"{low:g} to {high:g}"
        case "layout", [*_]:
            return f"layout {number}"
    return title_of(value) if callable(value) else str(value)


def with_changes(case: Case, changes: dict[str, Any]) -> Case:
    inputs = {name: changes.pop(name) for name in _ESTIMATOR_INPUTS if name in changes}
    keywords = tuple((name, as_text(changes.pop(name))) for name in list(changes) if name not in _FIELDS)
    for name, value in changes.items():
        if isinstance(getattr(Setting, name), float) and not isinstance(value, Real):
            raise ValueError(f"{name} must be a number, got {value!r}")
    case = case.at(**changes)
    if changes.get("n_sensors", case.setting.n_sensors) != case.setting.n_sensors:
        raise ValueError(f"n_sensors cannot be swept, since layout has {case.setting.n_sensors} positions")
    for name, value in inputs.items():
        if name == "grid":
            sides = [value, value] if np.ndim(value) == 0 else value
            if np.shape(sides) != (2,):
                raise ValueError(f"grid must be the points along a side, or (nx, ny); got {value!r}")
            inputs[name] = tuple(as_whole(side, "each side of grid", least=1) for side in sides)
        elif value is not None:
            positive = name == "assumed_alpha"
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf) or (positive and value == 0):
                raise ValueError(
                    f"{name} must be finite and {'positive' if positive else 'not negative'}, got {value!r}"
                )
            inputs[name] = float(value)
    return replace(case, **inputs, keywords=keywords)
