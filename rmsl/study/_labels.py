"""How methods and numbers are named in tables and figures."""

import numpy as np
import xarray as xr

_LABELS = {
    "ml": "ml (as printed)",
    "sr-wac": "sr-wac (as printed)",
    "mmse": "mmse (reconstruction)",
    "ml-global": "ml-global (ours)",
    "bayes": "bayes (ours)",
    "model unknown": "bayes, told no σ, α or power (ours)",
    "limit": "limit (estimated)",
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
    held = "sigma" if swept(results) == "M" else "M"
    return results.squeeze(held) if held in results.dims else results


def point(dim: str, value: float) -> str:
    return f"σ = {value:g} dB" if dim == "sigma" else f"{dim} = {value:g}"


def fixed(results: xr.Dataset) -> str:
    """What a sweep holds fixed, as text."""
    dim = "sigma" if swept(results) == "M" else "M"
    return point(dim, results[dim].item())


def plus_minus(cell: xr.Dataset) -> str:
    """A mean and the half-width of its interval."""
    value, high = float(cell["value"]), float(cell["high"])
    return "–" if np.isnan(value) else f"{value:.4f} ± {high - value:.4f}"


def interval(cell: xr.Dataset, spec: str = ".3f") -> str:
    """A value and the ends of its interval."""
    value, low, high = (float(cell[name]) for name in ("value", "low", "high"))
    return "–" if np.isnan(value) else f"{value:{spec}} [{low:{spec}}, {high:{spec}}]"
