"""The paper's method against its baseline from the same initial estimates, using the ablation's trials."""

import xarray as xr

from rmsl.study.labels import along, methods
from rmsl.study.metrics import trial_rmse

STARTS = {"sr-wac": "SR-WAC", "selection": "The grid selection of mmse"}
SEARCHES = {
    "ml": "The paper's likelihood, by gradient projection",
    "projection": "Least squares, by gradient projection",
    "offsets": "Least squares, by the last step of mmse",
}
_METHODS = xr.DataArray(
    [[f"{start}+{search}".replace("sr-wac+ml", "ml") for search in SEARCHES] for start in STARTS],
    {"start": list(STARTS), "search": list(SEARCHES)},
)
EQUAL_STARTS = {
    f"{start}+{search}": f"{STARTS[start]}, then {SEARCHES[search][0].lower()}{SEARCHES[search][1:]}"
    for start in STARTS
    for search in SEARCHES
}
"""What each variant is, by its name as a method."""


def by_start_and_search(ablation: xr.Dataset) -> xr.DataArray | None:
    """Each trial's relative RMSE over `start`, `search` and σ, where all six ran. None if one is absent."""
    if not set(_METHODS.values.flat) <= set(methods(ablation)):
        return None
    return trial_rmse(along(ablation)).sel({"method": _METHODS}).drop_vars("method").dropna("trial")
