"""Locating with sensors that a survey has calibrated: one source exactly, and several by the sampler."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rmsl._kernels.likelihood import Evidence
from rmsl._kernels.summary import point_estimate
from rmsl._locate.inputs import MIN_SENSORS, Options, Snapshot
from rmsl._locate.layout import CELLS, default_density, default_region, strays
from rmsl._locate.one_source import draw_source
from rmsl._locate.response import Response
from rmsl.fix import Fix
from rmsl.methods.bayes import Knowledge
from rmsl.model import MIN_DISTANCE_M, Array, Region, as_region, grid_points, region_size_m

__all__ = ["Response", "locate_alone", "locate_surveyed"]

_FINER = 2  # cells of the prior on places, along each cell of the default one
_SHARPEST_DB = 0.1
_WILD_SIGMAS = 5.0
_SELDOM_VISITED = 0.05  # of the survey's mean density


def locate_surveyed(
    snapshot: Snapshot,
    options: Options,
    response: Response,
    most: int,
    run: Callable[[Evidence, Knowledge], Fix],
) -> Fix:
    """Up to `most` sources, in metres and dB. `run` applies the chosen method to evidence."""
    if options.sigma_db is not None:
        scale = max(options.sigma_db, _SHARPEST_DB) / np.median(response.sigma_db)
        response = replace(response, sigma_db=scale * response.sigma_db)
    count = options.n_sources or (1 if len(snapshot.sensors) < MIN_SENSORS else None)
    if options.method == "bayes" and count == 1:
        fix = locate_alone(snapshot, options, response)
    else:
        fix = run(*_for_sampler(snapshot, options, response, (count, count) if count else (0, most)))
        if options.method == "bayes" and fix.n_sources == 1:
            alone = locate_alone(snapshot, options, response)
            doubts = [warning for warning in fix.warnings if warning.startswith("The number of sources")]
            fix = replace(
                alone, count_probabilities=fix.count_probabilities, warnings=doubts + alone.warnings
            )
        elif options.method == "bayes":
            fix = _widened(fix, response.widening)
    if options.sigma_db is not None:
        fix = replace(fix, sigma_db=options.sigma_db)
    if options.alpha is not None:
        fix.warnings.insert(0, "alpha is ignored: the calibration has an exponent for each sensor.")
    return fix


def locate_alone(snapshot: Snapshot, options: Options, response: Response) -> Fix:
    """One source, at the place of least expected error."""
    region = options.region or _around(snapshot.sensors, response)
    rng = np.random.default_rng(options.seed)
    samples = draw_source(snapshot, response, region, options.power_range_db(), rng)[:, None]
    positions, radii, _ = point_estimate(samples, rms=False)
    fix = Fix(
        positions=positions,
        powers=samples[..., 2].mean(axis=0),
        radius90=radii,
        samples=samples[..., :2],
        sigma_db=float(np.median(response.sigma_db)),
        alpha=response.mean_alpha,
        count_probabilities={1: 1.0},
    )
    fix = _widened(fix, response.widening)
    return replace(fix, warnings=list(_doubts(fix, snapshot, response, region)))


def _around(sensors: Array, response: Response) -> Region:
    """The maps, and a typical distance around each sensor that heard."""
    near, reach = sensors[~strays(sensors)], response.reference_m
    corners = np.vstack([response.extent.T, near - reach, near + reach])
    return as_region(np.column_stack([corners.min(axis=0), corners.max(axis=0)]))


def _widened(fix: Fix, factor: float) -> Fix:
    return replace(
        fix, radius90=factor * fix.radius90, samples=fix.positions + factor * (fix.samples - fix.positions)
    )


def _doubts(fix: Fix, snapshot: Snapshot, response: Response, region: Region) -> Iterator[str]:
    position, radius = fix.positions[0], fix.radius90[0]
    low, high = np.transpose(region)
    if radius > 0.25 * region_size_m(region):
        yield f"The position of source 1 is ambiguous: its radius, {radius:.0f} m, covers much of the region."
    elif np.minimum(position - low, high - position).min() < 0.3 * radius:
        yield "Source 1 is at the edge of the region. If it may lie outside, give a larger region."
    nodes = response.nodes(*fix.samples[:, 0].T)
    if np.median(response.visits.ravel()[nodes]) < _SELDOM_VISITED * response.visits.mean():
        yield "The source seems to be far from where the survey went, so its radius has not been checked."

    level_db, at_floor = response.signal(snapshot)
    distance = np.hypot(np.linalg.norm(snapshot.sensors - position, axis=1), response.rises_m(snapshot))
    i, j = np.unravel_index(response.nodes(*fix.positions.T)[0], response.visits.shape)
    expected = (
        fix.powers + response.offset_db() - 10 * response.alpha * np.log10(np.fmax(distance, MIN_DISTANCE_M))
    )
    z = (
        level_db - expected - (response.rows >= 0) * response.residual_db[response.rows, i, j]
    ) / response.sigma_db
    if len(wild := np.flatnonzero(np.where(at_floor, -z, np.abs(z)) > _WILD_SIGMAS)):
        yield f"Discounted as wild, since no source explains it: the reading of {snapshot.name(wild)}."


def _for_sampler(
    snapshot: Snapshot, options: Options, response: Response, counts: tuple[int, int]
) -> tuple[Evidence, Knowledge]:
    """The sampler has the maps of level, and not those of spread and hearing."""
    mapped, sigma_db = response.rows >= 0, float(np.median(response.sigma_db))
    residual_db = np.moveaxis(response.residual_db[response.rows], 0, -1) * mapped.astype(float)
    evidence = replace(
        response.evidence(snapshot, sigma_db),
        residual_db=residual_db if mapped.any() else None,
        residual_extent=response.extent,
    )
    region = options.region or default_region(snapshot.sensors)
    may_be_silent = np.any(evidence.at_floor) and options.method == "bayes"
    knowledge = Knowledge(
        region=region,
        counts=(counts[0] if may_be_silent else max(counts[0], 1), counts[1]),
        sigma_db=sigma_db,
        alpha=response.mean_alpha,
        power_range_db=options.power_range_db(),
        expected_power_db=response.power_db,
        density=_hedged_density(snapshot.sensors, region, options, response),
    )
    return evidence, knowledge


def _hedged_density(sensors: Array, region: Region, options: Options, response: Response) -> Array:
    """The prior for several sources, over cells of `region`: half the survey's, and half that with no survey.

    A source that a louder one masks is located so loosely that the prior decides, and the survey's own
    paths are a poor guess unless it covered the whole site.
    """
    count = 2 * _FINER * CELLS + 1
    middles = grid_points(region, (count, count)).reshape(count, count, 2)[1::2, 1::2]
    surveyed = response.density(middles[..., 0], middles[..., 1])
    plain = np.ones((CELLS, CELLS)) if options.region else default_density(sensors, region)
    return surveyed / surveyed.mean() + np.kron(plain / plain.mean(), np.ones((_FINER, _FINER)))
