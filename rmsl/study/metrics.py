"""The paper's measures of error (Section V), and ours, each with a 95% interval.

Each takes a study's dataset and reduces over `trial` and `source`. It gives a dataset of `value`, the
interval's ends `low` and `high`, the standard error `se` and the number of `trials`. Failed trials count;
trials that were not run do not. Errors are relative: divided by the square root of the area of each cell's
region. GOSPA alone is in metres.
"""

from numbers import Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from rmsl.model import Array, distances, region_size_m
from rmsl.study.records import FAILED, NOT_RUN, unpadded
from rmsl.study.results import per_cell

Z95 = float(ndtri(0.975))


def relative_rmse(results: xr.Dataset) -> xr.Dataset:
    """The mean over trials of √(Σ_k error_k² / K). The paper calls this the relative RMSE: (38), (41)."""
    return mean(trial_rmse(results))


def mef(results: xr.Dataset, d: ArrayLike = 0.1) -> xr.Dataset:
    """The maximum error function (40): the probability that some source's relative error exceeds `d`."""
    return share(_relative(results).max("source") > _levels(d), results)


def cdf(results: xr.Dataset, d: ArrayLike = 0.1) -> xr.Dataset:
    """The probability that the mean of a trial's relative errors is at most `d`."""
    return share(_relative(results).mean("source") <= _levels(d), results)


def coverage(results: xr.Dataset) -> xr.Dataset:
    """The fraction of sources within `radius90_m` of their estimate; NaN for a method with no radius.

    The sources of one trial are not independent, so Wilson's interval uses an effective sample size.
    """
    error, radius = results["error_m"], results["radius90_m"]
    covered = (error <= radius).where(error.notnull() & radius.notnull().any(["trial", "source"]))
    by_trial, sources = mean(covered.mean("source")), covered.count(["trial", "source"])
    p, trials = by_trial["value"], by_trial["trials"]
    effective = (p * (1 - p) / by_trial["se"] ** 2).fillna(trials).clip(trials, sources)
    return _wilson(p, effective).assign(trials=trials)


def gospa(results: xr.Dataset, *, cutoff_m: float | None = None) -> xr.Dataset:
    """The mean GOSPA in metres: an error for answers that may have the wrong number of sources.

    Estimates are paired with sources so that this sum is least: the distances of the pairs, each under the
    cut-off, plus half the cut-off for each missed source and each false one. It is the metric of
    Rahmathullah, García-Fernández and Svensson (2017), with p = 1 and α = 2.

    Args:
        cutoff_m: The distance beyond which an estimate is false. By default a tenth of the square root of
            the region's area: 200 m in the paper's scene.

    Returns:
        Beside the usual variables, the three parts of `value`: `matched_m`, `missed_m` and `false_m`.
    """
    parts = trial_gospa(results, cutoff_m=cutoff_m)
    total = parts["gospa_m"]
    measure = mean(total).assign(parts.drop_vars("gospa_m").mean("trial"))
    measure.encoding["by_trial"] = xr.Dataset({"error": total, "status": results["status"]})  # for `compare`
    return measure


def trial_gospa(results: xr.Dataset, *, cutoff_m: float | None = None) -> xr.Dataset:
    """`gospa_m` and its three parts for each trial; NaN where none was run."""
    if cutoff_m is not None and not (isinstance(cutoff_m, Real) and 0 < float(cutoff_m) < np.inf):
        raise ValueError(f"cutoff_m must be a positive number of metres, got {cutoff_m!r}")
    if not {"true_positions", "positions"} <= set(results):
        raise ValueError("GOSPA needs the positions, which this dataset leaves out")
    answers = [results["positions"].rename(source="found").drop_vars("found", errors="ignore")]
    if "found_positions" in results:
        # Cells that were given the count have only `positions`, if studies of both kinds were joined.
        whole = results["found_positions"].drop_vars("found", errors="ignore")
        answers = [whole, answers[0].where(whole.isnull().all(["found", "xy"]))]
    parts = xr.apply_ufunc(
        gospa_parts,
        results["true_positions"],
        xr.concat(answers, "found"),
        _region_size_m(results) / 10 if cutoff_m is None else cutoff_m,
        input_core_dims=[["source", "xy"], ["found", "xy"], []],
        output_core_dims=[[], [], []],
        vectorize=True,
        keep_attrs=False,
    )
    named = dict(zip(("matched_m", "missed_m", "false_m"), parts, strict=True)) | {"gospa_m": sum(parts)}
    return xr.Dataset(named).where(results["status"] != NOT_RUN).transpose(*results["status"].dims)


def gospa_parts(sources: Array, answer: Array, cutoff_m: float) -> tuple[float, float, float]:
    """Rows of NaN are padding. A pair at the cut-off costs as much as a miss and a false source do."""
    from scipy.optimize import linear_sum_assignment

    if np.isnan(cutoff_m):
        return np.nan, np.nan, np.nan
    sources, answer = (unpadded(points).astype(float) for points in (sources, answer))
    apart = np.minimum(distances(sources, answer), cutoff_m)
    pairs = apart[linear_sum_assignment(apart)]
    pairs = pairs[pairs < cutoff_m]
    return pairs.sum(), (len(sources) - len(pairs)) * cutoff_m / 2, (len(answer) - len(pairs)) * cutoff_m / 2


def compare(results: xr.Dataset, baseline: str, *, cutoff_m: float | None = None) -> xr.Dataset:
    """Each method's error divided by that of `baseline`, on the trials that both ran.

    The error is the relative RMSE. It is GOSPA if the count is unknown, if `cutoff_m` is given, or if
    `results` is what `gospa` returned. The interval uses the pairing of the scenes, so it is far narrower
    than two separate intervals suggest. `failed` counts the method's failed trials, which its error includes.
    """
    if "method" not in results.dims or baseline not in results["method"]:
        choices = np.atleast_1d(results["method"]).tolist()
        raise ValueError(f"baseline must be one of several methods, here {choices}; got {baseline!r}")
    if "by_trial" in results.encoding and cutoff_m is None:
        trials = results.encoding["by_trial"]
        results = trials.sel({dim: results[dim] for dim in trials.dims if dim in results.coords})
        errors = results["error"]
    elif "error_m" not in results:
        raise ValueError("compare needs a study's trials, as in compare(results, baseline, cutoff_m=200)")
    elif cutoff_m is None and knows_count(results):
        errors = trial_rmse(results)
    else:
        errors = trial_gospa(results, cutoff_m=cutoff_m)["gospa_m"]
    ratios = ratio(errors, errors.sel({"method": baseline}, drop=True))
    return ratios.assign(failed=(results["status"] == FAILED).sum("trial")) if "status" in results else ratios


def trial_rmse(results: xr.Dataset) -> xr.DataArray:
    return (_relative(results) ** 2).mean("source") ** 0.5


def mean(values: xr.DataArray) -> xr.Dataset:
    """The mean over trials, with Student's interval."""
    trials, value = values.count("trial"), values.mean("trial")
    freedom = (trials - 1).where(trials > 1)
    se = (((values - value) ** 2).sum("trial") / freedom / trials) ** 0.5
    margin = se * stdtrit(freedom, 0.975)
    return xr.Dataset(
        {"value": value, "low": value - margin, "high": value + margin, "se": se, "trials": trials}
    )


def ratio(top: xr.DataArray, bottom: xr.DataArray) -> xr.Dataset:
    """The ratio of two means over the same trials. The interval is the delta method's, on the logarithm."""
    both = top.notnull() & bottom.notnull()
    top, bottom = top.where(both), bottom.where(both)
    value = top.mean("trial") / bottom.mean("trial")
    spread = mean(top / top.mean("trial") - bottom / bottom.mean("trial"))
    factor = np.exp(spread["high"] - spread["value"])
    return spread.assign(value=value, low=value / factor, high=value * factor, se=value * spread["se"])


def share(happened: xr.DataArray, results: xr.Dataset) -> xr.Dataset:
    """The fraction of a study's trials in which something happened, with Wilson's interval."""
    ran = results["status"] != NOT_RUN
    trials = ran.sum("trial")
    return _wilson((happened & ran).sum("trial") / trials.where(trials > 0), trials).assign(trials=trials)


def _wilson(p: xr.DataArray, n: xr.DataArray) -> xr.Dataset:
    n = n.where(n > 0)
    weight = Z95**2 / n
    centre = (p + weight / 2) / (1 + weight)
    margin = (p * (1 - p) * weight + weight**2 / 4) ** 0.5 / (1 + weight)
    low, high = (centre - margin).clip(0, p), (centre + margin).clip(p, 1)
    return xr.Dataset({"value": p, "low": low, "high": high, "se": (p * (1 - p) / n) ** 0.5})


def _relative(results: xr.Dataset) -> xr.DataArray:
    if not knows_count(results):
        raise ValueError(
            "the count is unknown in this study, and an error of the matched sources alone would reward "
            "leaving sources out or guessing many: use gospa"
        )
    return results["error_m"].astype(float).drop_attrs() / _region_size_m(results)


def knows_count(results: xr.Dataset) -> bool:
    if "recipe" in results:
        return not (per_cell(results, lambda case: case.count_known) == 0).any()
    return "found_positions" not in results


def _region_size_m(results: xr.Dataset) -> xr.DataArray:
    if "recipe" in results:
        return per_cell(results, lambda case: region_size_m(case.setting.region))
    if "region_size_m" not in results.attrs:
        raise ValueError("the regions differ in size: keep the variable recipe, which describes them")
    return xr.DataArray(results.attrs["region_size_m"])


def _levels(d: ArrayLike) -> xr.DataArray:
    levels = np.asarray(d, dtype=float)
    return xr.DataArray(levels, coords={"d": levels}, dims=["d"] if levels.ndim else [])
