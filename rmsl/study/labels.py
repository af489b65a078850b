"""How methods and numbers are named in tables and figures."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from rmsl.methods import REGISTRY
from rmsl.study.records import FAILED, NOT_RUN

_LABELS = {name: f"{name} ({method.origin})" for name, method in REGISTRY.items() if method.origin}
_LABELS["model unknown"] = "bayes, told no σ, α or power (ours)"
# dimension: (title, symbol, unit)
_AXES = {
    **dict.fromkeys(["sigma", "sigma_db"], ("Shadowing σ", "σ", "dB")),
    **dict.fromkeys(["M", "n_sensors"], ("Sensors M", "M", "")),
    "n_sources": ("Sources K", "K", ""),
    "alpha": ("Path-loss exponent α", "α", ""),
    "assumed_alpha": ("α that the method is told", "assumed α", ""),
    "assumed_sigma_db": ("σ that the method is told", "assumed σ", "dB"),
    "separation_m": ("Separation of the closest sources", "separation", "m"),
    "correlation_m": ("Correlation distance", "correlation distance", "m"),
    "position_error_m": ("Error of the sensors' positions", "position error", "m"),
    "noise_mw": ("Receiver noise", "noise", "mW"),
    "wild_fraction": ("Share of outliers", "share of outliers", ""),
    "power_range_mw": ("Range of powers", "powers", "mW"),
    "region": ("Region", "region", "m"),
    "layout": ("Layout of the sensors", "layout", ""),
    "grid": ("Grid points along a side", "grid", ""),
}


def label(method: str) -> str:
    """A method's name, with where it comes from."""
    return _LABELS.get(method, method)


def methods(results: xr.Dataset) -> list[str]:
    return results["method"].values.tolist()


def swept(results: xr.Dataset) -> str:
    """The dimension that one of the workflow's sweeps varies."""
    if len(left := {"sigma", "M"} & set(results.dims)) == 1:
        return left.pop()
    return "M" if results.attrs.get("study", "").startswith("sensors") else "sigma"


def along(results: xr.Dataset) -> xr.Dataset:
    """A sweep without the dimension that it holds fixed."""
    constant = "sigma" if swept(results) == "M" else "M"
    return results.squeeze(constant) if constant in results.dims else results


def axis_title(dim: str, labels: Mapping[str, str] | None = None) -> str:
    """`labels` has the user's own titles for some dimensions."""
    title, _, unit = _axis(dim, labels)
    return f"{title} ({unit})" if unit else title


def point(dim: str, value: Any, labels: Mapping[str, str] | None = None) -> str:
    """One value of a swept dimension, such as "σ = 6 dB"."""
    _, symbol, unit = _axis(dim, labels)
    return f"{symbol} = {value:g} {unit}".rstrip() if isinstance(value, Real) else f"{symbol} = {value}"


def _axis(dim: str, labels: Mapping[str, str] | None) -> tuple[str, str, str]:
    return (labels[dim], labels[dim], "") if labels and dim in labels else _AXES.get(dim, (dim, dim, ""))


def fixed(results: xr.Dataset) -> str:
    """What a sweep holds fixed, as text."""
    dim = "sigma" if swept(results) == "M" else "M"
    return point(dim, results[dim].item())


def failures(results: xr.Dataset) -> str:
    """The failed trials and those that ran, as "3 of 200"."""
    return f"{int((results['status'] == FAILED).sum())} of {int((results['status'] != NOT_RUN).sum())}"


def plus_minus(cell: xr.Dataset, decimals: int = 4) -> str:
    """A mean and the half-width of its interval."""
    value, high = float(cell["value"]), float(cell["high"])
    return "–" if np.isnan(value) else f"{value:.{decimals}f} ± {high - value:.{decimals}f}"


def interval(cell: xr.Dataset, spec: str = ".3f") -> str:
    """A value and the ends of its interval."""
    value, low, high = (float(cell[name]) for name in ("value", "low", "high"))
    return "–" if np.isnan(value) else f"{value:{spec}} [{low:{spec}}, {high:{spec}}]"
