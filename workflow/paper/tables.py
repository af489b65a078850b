"""Tables of a notebook's metrics. A table has formatted cells, and the same numbers in tidy form."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from rmsl.study.labels import failures, interval, label, methods, plus_minus, point, swept
from rmsl.study.metrics import share
from rmsl.study.records import FAILED, FALLBACK
from workflow.paper.published import published_series

DENSITY_UNIT = "10⁻⁵ sensors per m²"


@dataclass(frozen=True)
class Table:
    """`shown` holds text, for Markdown and LaTeX. `data` holds numbers, for CSV."""

    shown: pd.DataFrame
    data: pd.DataFrame

    @classmethod
    def of(cls, rows: list[dict[str, str]], *data: pd.DataFrame) -> "Table":
        tidy = pd.concat([frame for frame in data if len(frame)] or [pd.DataFrame()], ignore_index=True)
        return cls(pd.DataFrame(rows).fillna(""), tidy)


def tidy(metric: xr.Dataset, quantity: str) -> pd.DataFrame:
    """A metric as rows of labels, `value`, `low`, `high` and `trials`."""
    frame = metric[["value", "low", "high", "trials"]].to_dataframe().reset_index().dropna(subset="value")
    if "method" in frame:
        frame["method"] = frame["method"].map(label)
    keys = [name for name in frame if name not in ("value", "low", "high", "trials")]
    return frame.assign(quantity=quantity)[[*keys, "quantity", "value", "low", "high", "trials"]]


def cells(metric: xr.Dataset, dim: str, text: Callable[[xr.Dataset], str] = plus_minus) -> dict[str, str]:
    """A row of a table, with a column for each label along a dimension."""
    return {
        x if isinstance(x, str) else point(dim, x): text(metric.sel({dim: x})) for x in metric[dim].values
    }


def multiple(ratio: xr.Dataset, spec: str = ".3f") -> str:
    """Such as "1.27× [1.17, 1.37]"."""
    return interval(ratio, spec).replace(" [", "× [")


def status_rates(results: xr.Dataset) -> list[pd.DataFrame]:
    named = {"failed": FAILED, "fallback": FALLBACK}
    return [tidy(share(results["status"] == code, results), name) for name, code in named.items()]


def published_rows(rows: pd.DataFrame, results: xr.Dataset, *names: str) -> tuple[list[dict], pd.DataFrame]:
    """The published RMSE of some methods along a sweep: as rows of text, and as tidy numbers."""
    dim, shown = swept(results), []
    for name in names:
        if len(values := published_series(rows, name, "rmse", dim)):
            texts = {point(dim, x): f"{values[x]:.4f}" if x in values else "–" for x in results[dim].values}
            shown.append({"Method": f"Published {name}", **texts})
    data = rows[(rows["quantity"] == "rmse") & rows["method"].isin(names)]
    data = data.assign(method="Published " + data["method"])
    return shown, data[["method", "sigma", "M", "quantity", "value"]]


def sweep_point(results: xr.Dataset, value: float) -> str:
    """A point of a sweep. Beside M stands the paper's sensor density ρ, in its unit of `DENSITY_UNIT`."""
    if swept(results) == "sigma":
        return point("sigma", value)
    return f"{point('M', value)}, ρ = {1e5 * value / results.attrs['region_size_m'] ** 2:.3g}"


def ratio_table(
    rmse: xr.Dataset,
    ratios: xr.Dataset,
    results: xr.Dataset,
    baseline: str,
    notes: dict[str, str] | None = None,
) -> Table:
    """The baseline's `rmse` against σ, and the others' `ratios` to it, with the failures among `results`."""
    rows = []
    for method in sorted(methods(results), key=lambda name: name != baseline):
        ratio = ratios.sel({"method": method})
        multiples = cells(ratio, "sigma", multiple)
        rows.append(
            {
                "Method": label(method),
                **({"What it is": notes.get(method, "")} if notes else {}),
                **(cells(rmse.sel({"method": method}), "sigma") if method == baseline else multiples),
                "Failed": failures(results.sel({"method": method})),
            }
        )
    return Table.of(rows, tidy(rmse, "rmse"), tidy(ratios, f"ratio to {baseline}"), *status_rates(results))
