"""The Cramér-Rao bound: the best accuracy with which a layout of sensors can locate a source.

It assumes that K, σ and α are known and the powers are not, that no reading is at a noise floor, and that the
estimator is unbiased. It is local: it does not see a mirror image behind a line of sensors. An estimator that
knows the region or the power range is biased by them, and can do better. It is exact for one source, whose
shadowing may be correlated. For several it is the bound of the Fenton-Wilkinson model.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from rmsl.fenton_wilkinson import moments
from rmsl.model import (
    MIN_DISTANCE_M,
    Array,
    Region,
    Setting,
    as_region,
    correlation_root,
    grid_points,
    path_gains,
    region_size_m,
)
from rmsl.study.metrics import mean
from rmsl.study.records import OK
from rmsl.study.redrawing import scenes_of
from rmsl.study.results import Recipe
from rmsl.study.runs import check_bound

_STEP = 1e-4  # in ln g, for central differences of the moments


def cramer_rao(
    sensors: ArrayLike,
    sources: ArrayLike,
    powers_mw: ArrayLike | None = None,
    *,
    sigma_db: float,
    alpha: float,
    correlation_m: float = 0.0,
) -> Array:
    """The least RMS position error of each source, (K,) in metres; inf where it is not identifiable.

    With ln r_m ~ N(μ_m, σ_m²), the Fisher information is Σ_m ∇μ ∇μᵀ / σ_m² + ∇σ_m² ∇σ_m²ᵀ / (2 σ_m⁴).
    For one source whose shadowing has the covariance C, it is ∇μᵀ C⁻¹ ∇μ.

    Args:
        sensors: (M, 2) in metres.
        sources: (K, 2) in metres.
        powers_mw: (K,); only their ratios matter. Equal by default.
        correlation_m: As in `Setting`, for one source only.
    """
    sensors, sources = _points(sensors, "sensors"), _points(sources, "sources")
    powers = np.ones(len(sources)) if powers_mw is None else np.asarray(powers_mw, dtype=float)
    if powers.shape != (len(sources),) or not (powers > 0).all():
        raise ValueError(f"powers_mw must be {len(sources)} positive numbers, one for each source")
    if not (0 < sigma_db < np.inf and 0 < alpha < np.inf):
        raise ValueError(f"sigma_db and alpha must be positive, got {sigma_db} and {alpha}")
    if not 0 <= correlation_m < np.inf or (correlation_m and len(sources) > 1):
        raise ValueError(f"correlation_m must be 0, or positive with one source; got {correlation_m}")

    gains = (powers * path_gains(sensors, sources, alpha))[:, None]
    perturbation = np.exp(_STEP * np.eye(len(sources)))
    by_mean, by_variance = np.subtract(
        moments(gains * perturbation, sigma_db), moments(gains / perturbation, sigma_db)
    ) / (2 * _STEP)
    variance = moments(gains, sigma_db)[1]
    towards = sensors[:, None] - sources
    squared = np.maximum((towards**2).sum(axis=2, keepdims=True), MIN_DISTANCE_M**2)
    by_source = np.concatenate([alpha * towards / squared, np.ones_like(squared)], axis=2)
    scores = np.stack([by_mean / np.sqrt(variance), by_variance / (np.sqrt(2) * variance)])
    root = (scores[..., None] * by_source).reshape(-1, sources.size + len(sources))
    if correlation_m:  # the variance is then constant, so only the rows of the means are not zero
        root = solve_triangular(correlation_root(sensors, correlation_m), root[: len(sensors)], lower=True)

    scale = np.maximum(np.linalg.norm(root, axis=0), 1e-150)
    values, vectors = np.linalg.eigh((root / scale).T @ (root / scale))
    singular = values < 1e-12
    variances = (vectors[:, ~singular] ** 2 / values[~singular]).sum(axis=1) / scale**2
    variances[(vectors[:, singular] ** 2).sum(axis=1) > 1e-9] = np.inf
    return np.sqrt(variances.reshape(-1, 3)[:, :2].sum(axis=1))


def cramer_rao_map(
    sensors: ArrayLike,
    region: Region,
    *,
    sigma_db: float,
    alpha: float,
    correlation_m: float = 0.0,
    shape: tuple[int, int] = (60, 60),
) -> xr.DataArray:
    """The bound for one source alone at each point of an nx × ny grid, in metres, over (y, x)."""
    places = grid_points(as_region(region), shape)
    model = {"sigma_db": sigma_db, "alpha": alpha, "correlation_m": correlation_m}
    bound = [cramer_rao(sensors, place[None], **model)[0] for place in places]
    coords = {"y": places[: shape[1], 1], "x": places[:: shape[1], 0]}
    return xr.DataArray(np.reshape(bound, shape).T, coords=coords, dims=("y", "x"), name="bound_m")


def cramer_rao_rmse(results: xr.Dataset) -> xr.Dataset:
    """`relative_rmse` with each error replaced by its Cramér-Rao bound, on a study's own scenes.

    The bound has no finite mean, since sources can coincide. So each source's is capped at the RMS error
    of always estimating the region's centre. Scenes that do not follow the bound's model are refused.
    """
    if not {"recipe", "status"} <= set(results):
        raise ValueError("the bound needs the variables recipe and status, which this dataset leaves out")
    if "method" not in results.dims:
        results = results.expand_dims("method")
    ran = (results["status"] >= OK).any("method").transpose(..., "trial")
    bounds = xr.full_like(ran, np.nan, float).drop_attrs()
    for cell in np.ndindex(ran.shape[:-1]):
        own = results.isel(dict(zip(ran.dims, cell, strict=False))).isel(trial=ran.values[cell])
        if own.sizes["trial"]:
            bounds.values[cell][ran.values[cell]] = _bounds_of_cell(scenes_of(own))
    return mean(bounds)


def _bounds_of_cell(scenes: xr.Dataset) -> list[float]:
    if "method" in scenes.dims:
        raise ValueError("these methods saw different scenes, so select one for the bound")
    case = Recipe.from_json(scenes["recipe"].item()).case
    check_bound(case)
    arrays = (scenes[name].values for name in ("sensors", "true_positions", "true_powers_mw"))
    return [_relative_bound(case.setting, *trial) for trial in zip(*arrays, strict=True)]


def _relative_bound(setting: Setting, sensors: Array, sources: Array, powers_mw: Array) -> float:
    if not len(sources):
        return np.nan
    if not setting.sigma_db:
        return 0.0
    model = {"sigma_db": setting.sigma_db, "alpha": setting.alpha, "correlation_m": setting.correlation_m}
    each = cramer_rao(sensors, sources, powers_mw, **model)
    from_centre_m = np.hypot(*np.ptp(setting.region, axis=1)) / np.sqrt(12)
    return np.sqrt(np.mean(np.minimum(each, from_centre_m) ** 2)) / region_size_m(setting.region)


def _points(values: ArrayLike, name: str) -> Array:
    points = np.asarray(values, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise ValueError(f"{name} must be finite positions of shape (n, 2), got shape {points.shape}")
    return points
