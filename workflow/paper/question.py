"""The table of a question in workflow/studies."""

from collections.abc import Mapping
from itertools import product

import xarray as xr

from rmsl.problem import NOT_CONVERGED
from rmsl.study.labels import failures, interval, label, plus_minus, point
from rmsl.study.metrics import mean, share
from workflow.paper.tables import Table, status_rates, tidy

_GOSPA_PARTS = {"matched_m": "matched", "missed_m": "missed", "false_m": "false"}


def question_table(
    errors: xr.Dataset,
    ratios: xr.Dataset,
    results: xr.Dataset,
    x: str,
    bound: xr.Dataset | None = None,
    *,
    compare: bool = False,
    labels: Mapping[str, str] | None = None,
) -> Table:
    """`errors` from `relative_rmse` or `gospa`, with a column for each value of `x`.

    The `ratios` from `study.compare` go into the CSV file. With `compare` they are shown too, as are the
    times and the searches that did not converge. `labels` is as in `error_plot`.
    """
    others = [str(dim) for dim in errors["value"].dims if dim not in ("method", x)]
    parts = {name: text for name, text in _GOSPA_PARTS.items() if name in errors}
    right = None
    if "found" in results.dims:
        right = share(results["n_found"] == results["true_powers_mw"].count("source"), results)

    seconds = results["seconds"].astype(float).drop_attrs()
    unconverged = results["message"].str.contains(NOT_CONVERGED, regex=False).drop_attrs()

    def along(metric: xr.Dataset) -> dict[str, xr.Dataset]:
        return {point(x, at, labels): metric.sel({x: at}) for at in metric[x].values.tolist()}

    def cells(metric: xr.Dataset, part: str = "") -> dict[str, str]:
        if part:
            return {head: f"{float(cell[part]):.1f}" for head, cell in along(metric).items()}
        return {head: plus_minus(cell, 1 if parts else 4) for head, cell in along(metric).items()}

    rows = []
    for values in product(*(errors[dim].values.tolist() for dim in others)):
        cell = dict(zip(others, values, strict=True))
        case = {"Case": ", ".join(point(*pair, labels) for pair in cell.items())} if cell else {}
        for method in errors["method"].values.tolist():
            own = cell | {"method": method}
            ends = {"Failed": failures(results.sel(own))}
            if compare:
                ends["Not converged"] = str(int(unconverged.sel(own).sum()))
                ends["Mean time"] = f"{1000 * float(seconds.sel(own).mean()):.1f} ms"
            rows.append(case | {"Method": label(method)} | cells(errors.sel(own)) | ends)
            if compare and method != errors["method"][0]:
                paired = {head: interval(one, ".2f") for head, one in along(ratios.sel(own)).items()}
                rows.append({"Method": "ratio to the first"} | paired)
            rows += [
                {"Method": f"of which {text}"} | cells(errors.sel(own), name) for name, text in parts.items()
            ]
            if right is not None:
                shares = {head: interval(one, ".0%") for head, one in along(right.sel(own)).items()}
                rows.append({"Method": "count right"} | shares)
        if bound is not None:
            rows.append(case | {"Method": "Cramér-Rao bound"} | cells(bound.sel(cell)))

    data = [tidy(errors, "gospa_m" if parts else "rmse"), tidy(ratios, "ratio"), *status_rates(results)]
    data += [tidy(errors.assign(value=errors[name]), name).drop(columns=["low", "high"]) for name in parts]
    optional = {"count_right": right, "cramer_rao_rmse": bound}
    if compare:
        optional |= {"seconds": mean(seconds), "not_converged": share(unconverged, results)}
    data += [tidy(metric, name) for name, metric in optional.items() if metric is not None]
    return Table.of(rows, *data)
