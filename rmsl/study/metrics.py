"""The paper's measures of error (Section V), and ours, each with a 95% interval.

Each takes a study's dataset and reduces over `trial` and `source`. It gives a dataset of `value`, the
interval's ends `low` and `high`, the standard error `se` and the number of `trials`. Failed trials count;
trials that were not run do not. Errors are relative: divided by the square root of the region's area.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from rmsl.study.trials import NOT_RUN

Z95 = float(ndtri(0.975))


def relative_rmse(results: xr.Dataset) -> xr.Dataset:
    """The mean over trials of √(Σ_k error_k² / K). The paper calls this the relative RMSE."""
    return mean(trial_rmse(results))


def mef(results: xr.Dataset, d: ArrayLike = 0.1) -> xr.Dataset:
    """The maximum error function: the chance that some source's relative error exceeds `d`."""
    return share(_relative(results).max("source") > _levels(d), results)


def cdf(results: xr.Dataset, d: ArrayLike = 0.1) -> xr.Dataset:
    """The chance that the mean of a trial's relative errors is at most `d`."""
    return share(_relative(results).mean("source") <= _levels(d), results)


def coverage(results: xr.Dataset) -> xr.Dataset:
    """The share of sources that lie within `radius90_m` of their estimate; NaN for a method with no radius.

    The sources of one trial are not independent, so Wilson's interval takes an effective number of them.
    """
    error, radius = results["error_m"], results["radius90_m"]
    held = (error <= radius).where(error.notnull() & radius.notnull().any(["trial", "source"]))
    by_trial, sources = mean(held.mean("source")), held.count(["trial", "source"])
    p, trials = by_trial["value"], by_trial["trials"]
    effective = (p * (1 - p) / by_trial["se"] ** 2).fillna(trials).clip(trials, sources)
    return _wilson(p, effective).assign(trials=trials)


def compare(results: xr.Dataset, baseline: str) -> xr.Dataset:
    """Each method's relative RMSE divided by that of `baseline`, on the trials that both ran.

    The interval uses the pairing of the scenes, so it is far narrower than two separate intervals suggest.
    """
    if baseline not in results["method"]:
        raise ValueError(f"baseline must be one of {results['method'].values.tolist()}, got {baseline!r}")
    errors = trial_rmse(results)
    return ratio(errors, errors.sel({"method": baseline}, drop=True))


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
    """The share of a study's trials in which something happened, with Wilson's interval."""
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
    return results["error_m"].astype(float).drop_attrs() / results.attrs["region_size_m"]


def _levels(d: ArrayLike) -> xr.DataArray:
    levels = np.asarray(d, dtype=float)
    return xr.DataArray(levels, coords={"d": levels}, dims=["d"] if levels.ndim else [])
