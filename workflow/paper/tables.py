"""Tables of a notebook's metrics. A table has formatted cells, and the same numbers in tidy form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.study.labels import along, failures, interval, label, methods, plus_minus, point, swept
from rmsl.study.metrics import Z95, compare, coverage, relative_rmse, share
from rmsl.study.records import FAILED, FALLBACK, NOT_RUN
from workflow.paper.complexity import size_ranges
from workflow.paper.published import comparable, published_series

DENSITY_UNIT = "10⁻⁵ sensors per m²"

_CASE_LABELS = {
    "right model": "correct model",
    "told α − 0.5": "given α − 0.5",
    "told α + 0.5": "given α + 0.5",
    "2% wild": "2% outliers",
}


@dataclass(frozen=True)
class Table:
    """`shown` holds text, for Markdown, LaTeX and HTML. `data` holds numbers, for CSV."""

    shown: pd.DataFrame
    data: pd.DataFrame

    @classmethod
    def of(cls, rows: list[dict[str, str]], *data: pd.DataFrame) -> "Table":
        tidy = pd.concat([frame for frame in data if len(frame)] or [pd.DataFrame()], ignore_index=True)
        return cls(pd.DataFrame(rows).fillna(""), tidy)


def case_label(case: str) -> str:
    """How a case of the robustness study is displayed. Datasets and CSV files keep the stored label."""
    return _CASE_LABELS.get(case, case)


def tidy(metric: xr.Dataset, quantity: str) -> pd.DataFrame:
    """A metric as rows of labels, `value`, `low`, `high` and `trials`."""
    frame = metric[["value", "low", "high", "trials"]].to_dataframe().reset_index().dropna(subset="value")
    if "method" in frame:
        frame["method"] = frame["method"].map(label)
    keys = [name for name in frame if name not in ("value", "low", "high", "trials")]
    return frame.assign(quantity=quantity)[[*keys, "quantity", "value", "low", "high", "trials"]]


def _cells(metric: xr.Dataset, dim: str, text: Callable[[xr.Dataset], str] = plus_minus) -> dict[str, str]:
    labels = metric[dim].values.tolist()
    return {
        case_label(x) if isinstance(x, str) else point(dim, x): text(metric.sel({dim: x})) for x in labels
    }


def status_rates(results: xr.Dataset) -> list[pd.DataFrame]:
    named = {"failed": FAILED, "fallback": FALLBACK}
    return [tidy(share(results["status"] == code, results), name) for name, code in named.items()]


def _published(rows: pd.DataFrame, results: xr.Dataset, *names: str) -> tuple[list[dict], pd.DataFrame]:
    dim, shown = swept(results), []
    for name in names:
        if len(values := published_series(rows, name, "rmse", dim)):
            cells = {point(dim, x): f"{values[x]:.4f}" if x in values else "–" for x in results[dim].values}
            shown.append({"Method": f"Published {name}", **cells})
    data = rows[(rows["quantity"] == "rmse") & rows["method"].isin(names)]
    data = data.assign(method="Published " + data["method"])
    return shown, data[["method", "sigma", "M", "quantity", "value"]]


def sweep_point(results: xr.Dataset, value: float) -> str:
    """A point of a sweep. Beside M stands the paper's sensor density ρ, in its unit of `DENSITY_UNIT`."""
    if swept(results) == "sigma":
        return point("sigma", value)
    return f"{point('M', value)}, ρ = {1e5 * value / results.attrs['region_size_m'] ** 2:.3g}"


def sweep_table(rmse: xr.Dataset, results: xr.Dataset, published: pd.DataFrame) -> Table:
    """Table I or II: a sweep's `rmse` below the published rows, with the failures among its `results`."""
    rows, printed = _published(comparable(published, results), results, "ML", "MMSE")
    results = along(results)
    fallback = share(results["status"] == FALLBACK, results)["value"]
    for method in methods(results):
        rates = fallback.sel({"method": method}).values
        ends = dict.fromkeys(f"{100 * rate:.1f}" for rate in (rates.min(), rates.max()))
        rows.append(
            {
                "Method": label(method),
                **_cells(rmse.sel({"method": method}), swept(results)),
                "Fallback": "–".join(ends) + "%",
                "Failed": failures(results.sel({"method": method})),
            }
        )
    table, dim = Table.of(rows, printed, tidy(rmse, "rmse"), *status_rates(results)), swept(results)
    heads = {point(dim, x): sweep_point(results, x) for x in results[dim].values}
    densities = {"rho_per_m2": table.data["M"] / results.attrs["region_size_m"] ** 2} if dim == "M" else {}
    return Table(table.shown.rename(columns=heads), table.data.assign(**densities))


def limit_estimate(results: xr.Dataset, limit: xr.Dataset) -> xr.Dataset:
    """The limit on all of a sweep's scenes: bayes's error there, times their ratio on the scenes of `limit`.

    Their errors are highly correlated, so this is several times more precise than the limit's own mean.
    """
    bayes = relative_rmse(along(results)).sel({"method": "bayes"}, drop=True)
    ratio = compare(along(limit), "bayes").sel({"method": "limit"}, drop=True)
    value = bayes["value"] * ratio["value"]
    se = value * np.hypot(bayes["se"] / bayes["value"], ratio["se"] / ratio["value"])
    return ratio.assign(value=value, low=value - Z95 * se, high=value + Z95 * se, se=se)


def limit_table(rmse: xr.Dataset, least: xr.Dataset, results: xr.Dataset, published: pd.DataFrame) -> Table:
    """The `rmse` of a sweep of σ, between the published row and the `limit_estimate`."""
    rows, printed = _published(comparable(published, results), results, "ML")
    rmse = rmse.drop_sel({"method": "sr-wac"}, errors="ignore")
    rmse = xr.concat([rmse, least.expand_dims(method=["limit"])], "method")
    rows += [
        {"Method": label(method), **_cells(rmse.sel({"method": method}), "sigma")} for method in methods(rmse)
    ]
    return Table.of(rows, printed, tidy(rmse, "rmse"))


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
        cells = _cells(ratio, "sigma", lambda cell: interval(cell).replace(" [", "× ["))
        rows.append(
            {
                "Method": label(method),
                **({"What it is": notes.get(method, "")} if notes else {}),
                **(_cells(rmse.sel({"method": method}), "sigma") if method == baseline else cells),
                "Failed": failures(results.sel({"method": method})),
            }
        )
    return Table.of(rows, tidy(rmse, "rmse"), tidy(ratios, f"ratio to {baseline}"), *status_rates(results))


def held_table(*held: xr.Dataset) -> Table:
    """The `coverage` of some sweeps, with a row for each cell."""
    data = pd.concat([tidy(one, "coverage") for one in held])
    data = data.drop_duplicates(["method", "sigma", "M"])
    rows = [
        {
            "Method": row["method"],
            "σ (dB)": f"{row['sigma']:g}",
            "M": str(row["M"]),
            "Coverage": interval(row, ".1%"),
        }
        for _, row in data.iterrows()
    ]
    return Table.of(rows, data)


def wrong_model_table(rmse: xr.Dataset, held: xr.Dataset, results: xr.Dataset) -> Table:
    """Relative RMSE, and coverage where there is a radius, under each wrong model."""
    rows = []
    for method in methods(results):
        cells, failed = (
            _cells(rmse.sel({"method": method}), "case"),
            failures(results.sel({"method": method})),
        )
        rows.append({"Method": label(method), "Quantity": "relative RMSE", **cells, "Failed": failed})
        if held["value"].sel({"method": method}).notnull().any():
            cells = _cells(held.sel({"method": method}), "case", lambda cell: interval(cell, ".0%"))
            rows.append({"Method": label(method), "Quantity": "coverage", **cells})
    return Table.of(rows, tidy(rmse, "rmse"), tidy(held, "coverage"), *status_rates(results))


def right_count(results: xr.Dataset) -> xr.Dataset:
    """The fraction of scenes in which the number of sources was estimated correctly."""
    return share(results["n_found"] == results["K"], results)


def unknowns_table(results: xr.Dataset) -> Table:
    """What `rmsl.locate` achieves when parts of the model are not given to it."""
    rows, data = [], []
    for study in methods(results):
        own = results.sel({"method": study}, drop=True)
        own = own.sel(K=own["recipe"] != "").sortby("K")
        counts = own["K"].values
        # Pool the values of K: each has as many scenes.
        pooled = own.reset_index("trial", drop=True).stack(scene=["K", "trial"], create_index=False)
        pooled = pooled.rename(scene="trial")
        ran = pooled["status"] != NOT_RUN
        if study in ("count unknown", "nothing given"):
            metrics = {"Right count": right_count(pooled)}
        else:
            metrics = {"Relative RMSE": relative_rmse(pooled), "Coverage": coverage(pooled)}
        span = "–".join(dict.fromkeys(map(str, counts[[0, -1]])))
        row = {"Case": study, "K": span, "Scenes": str(int(ran.sum()))}
        for name in ("Right count", "Relative RMSE", "Coverage"):
            text = plus_minus if name == "Relative RMSE" else lambda cell: interval(cell, ".1%")
            row[name] = text(metrics[name]) if name in metrics else "–"
        seconds, no_answer = float(pooled["seconds"].mean()), int((ran & (pooled["n_found"] < 0)).sum())
        rows.append(row | {"Seconds": f"{seconds:.2g}", "Failed": str(no_answer)})
        data += [tidy(one.expand_dims(case=[study], K=[span]), name.lower()) for name, one in metrics.items()]
        extras = {"quantity": ["seconds", "failed"], "value": [seconds, no_answer / int(ran.sum())]}
        data.append(pd.DataFrame({"case": study, "K": span, **extras, "trials": int(ran.sum())}))
    return Table.of(rows, *data)


def exponent_table(fitted: xr.Dataset, timing: xr.Dataset) -> Table:
    """The `exponents` of a timing study, for each method and axis."""
    ranges = size_ranges(timing)
    rows = [
        {"Method": label(method)}
        | {
            f"{axis} ({span})": interval(fitted.sel({"method": method, "axis": axis}), ".2f")
            for axis, span in ranges.items()
        }
        for method in methods(timing)
    ]
    return Table.of(rows, tidy(fitted, "exponent"))
