"""The paper's printed numbers (data/published.csv), and which of them a study can be compared with."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr

from rmsl.study.results import Recipe
from rmsl.study.trials import Case

COUNTERPARTS = {"ML": ("ml", "ml-repaired"), "MMSE": ("mmse",)}


def read_published(path: str | Path) -> pd.DataFrame:
    """A row for each number. Probabilities are at a relative error of 0.1."""
    return pd.read_csv(path, dtype={"sigma": float})


def comparable(published: pd.DataFrame, results: xr.Dataset, study: str | None = None) -> pd.DataFrame:
    """The rows of one of the paper's two studies at which `results` ran exactly the paper's setting."""
    recipes = results["recipe"].values.flat
    ran = [replace(Recipe.from_json(text).case, solver="fast") for text in set(recipes) if text]
    rows = published[published["study"] == (study or results.attrs["study"])]
    cells = zip(rows["sigma"], rows["M"], strict=True)
    return rows.loc[[Case().at(sigma_db=sigma, n_sensors=count) in ran for sigma, count in cells]]


def published_series(rows: pd.DataFrame, method: str, quantity: str, dim: str) -> pd.Series:
    """One method's values of one quantity, indexed by "sigma" or "M"."""
    return rows[(rows["method"] == method) & (rows["quantity"] == quantity)].set_index(dim)["value"]
