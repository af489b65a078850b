"""The paper's method against its baseline from the same initial estimates, using the ablation's trials."""

import pandas as pd
import xarray as xr

from rmsl.study.labels import along, interval, methods, plus_minus, point
from rmsl.study.metrics import trial_rmse
from workflow.paper.tables import Table, tidy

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


def starts_table(rmse: xr.Dataset, to_ml: xr.Dataset, between_starts: xr.Dataset) -> Table:
    """The `rmse` of each initialisation and search, its ratio `to_ml`, and the ratio `between_starts`."""
    sigmas = {point("sigma", sigma): {"sigma": sigma} for sigma in rmse["sigma"].values}
    rows = []
    for start in STARTS:
        for search in SEARCHES:
            row = {"Initialisation": STARTS[start], "Search": SEARCHES[search]}
            for head, sigma in sigmas.items():
                cell = sigma | {"start": start, "search": search}
                ratio = "" if search == "ml" else f"; {_times(to_ml.sel(cell))}"
                row[head] = plus_minus(rmse.sel(cell)) + ratio
            rows.append(row)
    cells = {head: _times(between_starts.sel(sigma)) for head, sigma in sigmas.items()}
    rows.append({"Initialisation": "Ratio of SR-WAC to grid selection", "Search": SEARCHES["ml"], **cells})
    data: list[pd.DataFrame] = [
        tidy(rmse, "rmse"),
        tidy(to_ml, "ratio to ml from that start"),
        tidy(between_starts, "ratio to the start selection"),
    ]
    return Table.of(rows, *data)


def _times(ratio: xr.Dataset) -> str:
    return interval(ratio, ".2f").replace(" [", "× [")
