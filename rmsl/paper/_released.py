"""Released functions that summarise a study and lay it out in one call. The notebooks show those two steps.

They are imported from `rmsl.study.tables` and `rmsl.plots.study`.
"""

from typing import Any

import numpy as np
from pandas import DataFrame
from xarray import Dataset

from rmsl.paper import _figures, _tables
from rmsl.paper._complexity import exponents, typical_ms
from rmsl.paper._published import comparable
from rmsl.paper._tables import Table, limit_estimate, right_count, tidy, unknowns_table  # noqa: F401
from rmsl.plots._looks import looks, method_lines  # noqa: F401
from rmsl.study._labels import along
from rmsl.study.metrics import cdf, compare, coverage, mef, relative_rmse, share


def rmse_table(results: Dataset, published: DataFrame) -> Table:
    return _tables.sweep_table(relative_rmse(along(results)), results, published)


def headline_table(results: Dataset, limit: Dataset, published: DataFrame) -> Table:
    return _tables.limit_table(
        relative_rmse(along(results)), limit_estimate(results, limit), results, published
    )


def paired_table(results: Dataset, baseline: str, notes: dict[str, str] | None = None) -> Table:
    own = along(results)
    return _tables.ratio_table(relative_rmse(own), compare(own, baseline), own, baseline, notes)


def coverage_table(*sweeps: Dataset) -> Table:
    return _tables.held_table(*map(coverage, sweeps))


def robustness_table(results: Dataset) -> Table:
    return _tables.wrong_model_table(relative_rmse(results), coverage(results), results)


def complexity_table(timing: Dataset) -> Table:
    return _tables.exponent_table(exponents(timing), timing)


def error_curves(results: Dataset, published: DataFrame) -> Any:
    own, d = along(results), np.geomspace(0.002, 1, 80)
    return _figures.curves_figure({"mef": mef(own, d), "cdf": cdf(own, d)}, comparable(published, results))


def ablation(results: Dataset, published: DataFrame) -> Any:
    return _figures.rmse_figure(relative_rmse(along(results)), comparable(published, results, "sigma"))


def against_the_limit(results: Dataset, published: DataFrame) -> Any:
    own, printed = along(results), comparable(published, results, "sigma")
    return _figures.limit_figure(relative_rmse(own), compare(own, "limit"), printed)


def radius_coverage(*sweeps: Dataset) -> Any:
    return _figures.coverage_figure(*(coverage(along(results)) for results in sweeps))


def robustness(results: Dataset) -> Any:
    return _figures.wrong_model_figure(relative_rmse(results), coverage(results))


def counting(results: Dataset) -> Any:
    own = results.sel({"method": "count unknown"})
    own = own.sel(K=own["recipe"] != "").sortby("K")
    excess = (own["n_found"] - own["K"]).where(own["n_found"] >= 0)
    return _figures.count_figure(share(excess == 0, own), share(excess < 0, own), share(excess > 0, own))


def run_times(timing: Dataset) -> Any:
    return _figures.time_figure(typical_ms(timing))
