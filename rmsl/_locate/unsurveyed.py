"""The model for sensors that nobody has calibrated, with part or all of the propagation unknown.

Its constants were chosen on simulations and on the development parts of the field benchmark.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rmsl._kernels.likelihood import Evidence
from rmsl._kernels.prior import ALPHA_TYPICAL
from rmsl._locate.inputs import Options, Snapshot, from_db
from rmsl._locate.layout import CELLS, default_density, default_region
from rmsl._locate.places import MOST_PLACES
from rmsl._locate.receivers import find_floor, own_floor_density, weigh
from rmsl.methods.bayes import Knowledge, Posterior
from rmsl.model import NEPERS_PER_DB, Array, Region, distances, grid_points, region_size_m

# Lengths are shares of the size of the area that the sensors cover.
_LENGTHS = (0.02, 0.05, 0.12, 0.3)  # over which shadowing may be correlated,
_SHARES = (0.45, 0.7, 0.85, 0.95)  # and the part of its variance that is
_INDEPENDENT_CHANCE = 0.8  # high, since readings that are close enough soon show otherwise
_BLUR = 0.06  # of an apparent source around the true one, for each neper of distance that σ stands for

_DEPTHS = (0.0, 0.007, 0.015, 0.03, 0.06, 0.12)  # of the sources below the lowest sensors, or above them
_DEPTH_CHANCES: tuple[float, ...] = (0.6, 0.12, 0.12, 0.08, 0.05, 0.03)
_GROUND_ODDS = 1.0  # of the sources being at the file's height zero, against all of those

_POWER_DECAY = 2.8  # a source that must be ten times as strong is 10 to this power less likely
_FEW = 30  # readings; more of them show the power and the place themselves
_MAY_BE_NOISE = (
    0.2  # what is left of the decay if a reading may be a sensor's own floor, which needs no power
)
_NEAR = 0.05  # closer than this to a sensor saves no more power

_MISSED = 0.9  # the chance that a sensor misses even a strong signal; in a city, any less did harm
_SURELY_HEARD_DB = 10.0  # a signal is strong if it is this far above the weakest that was heard
_BEYOND_NETWORK = 0.05  # the least density of a network, where a lone sensor has 1


def uncalibrated(snapshot: Snapshot, options: Options, most: int) -> tuple[Evidence, Knowledge, list[str]]:
    """What the readings say, what is known beforehand of up to `most` sources, and any warning."""
    evidence, warnings = _with_floors(snapshot, options)
    count, fewest = options.n_sources, 0 if np.any(evidence.at_floor) and options.method == "bayes" else 1
    region = options.region or default_region(snapshot.sensors)
    knowledge = Knowledge(
        region=region,
        counts=(count, count) if count else (fewest, most),
        sigma_db=options.sigma_db,
        alpha=options.alpha,
        power_range_db=options.power_range_db(),
    )
    if not options.leaves_model_open:
        return evidence, knowledge, warnings
    density = np.ones((CELLS, CELLS)) if options.region else default_density(snapshot.sensors, region)
    if options.method != "bayes":  # it will be told the paper's model, so that is the one to estimate
        return evidence, replace(knowledge, density=density), warnings

    few = 1 / (1 + (len(snapshot.sensors) / _FEW) ** 2)
    if snapshot.unheard is not None and not options.region:
        density = density * _like_the_network(snapshot.sensors, snapshot.unheard.sensors, region) ** few
    if options.power_range is None:
        strength = few * (_MAY_BE_NOISE if np.any(evidence.own_floor) else 1) / (count or 2)
        density = density * _modest_power(snapshot.sensors[~np.asarray(evidence.at_floor)], region, strength)
    size_m = region_size_m(default_region(snapshot.sensors))
    smooth = [(length * size_m, share) for length in _LENGTHS for share in _SHARES]
    heights_m, height_chances = _heights(snapshot, size_m)
    evidence = replace(
        _with_silence(evidence, snapshot), height_m=heights_m, shadowing=np.array([(size_m, 0.0), *smooth])
    )
    knowledge = replace(
        knowledge,
        density=density,
        unknown_gains=True,
        shadowing_chances=(_INDEPENDENT_CHANCE, *[(1 - _INDEPENDENT_CHANCE) / len(smooth)] * len(smooth)),
        height_chances=height_chances,
    )
    return evidence, knowledge, warnings


def _with_floors(snapshot: Snapshot, options: Options) -> tuple[Evidence, list[str]]:
    """Where sensors say that they did not hear, what they do report is signal, and hides no floor."""
    sensors, level_db = snapshot.sensors, snapshot.level_db
    if snapshot.floor_db is not None or not options.leaves_model_open or snapshot.unheard is not None:
        return weigh(sensors, level_db, snapshot.floor_db), []
    if (floor_db := find_floor(level_db)) is not None:
        warning = (
            f"Many readings lie at {from_db(np.array(floor_db), options.unit):.4g} {options.unit}, which is "
            "taken as the noise floor. Give noise_floor to override that."
        )
        return weigh(sensors, level_db, np.full(len(sensors), floor_db)), [warning]
    own_floor = own_floor_density(level_db) if options.unit == "dB" else 0.0
    return replace(weigh(sensors, level_db, None), own_floor=own_floor), []


def _modest_power(heard: Array, region: Region, strength: float) -> Array | float:
    """The prior on a position, over cells of `region`, that follows from strong sources being rare.

    The log power that a source needs grows as α times its mean log distance from the sensors that heard it.
    A prior on the sampled power itself would reward every part of the model that can stand in for power.
    """
    if not len(heard):
        return 1.0
    nearest_m = _NEAR * region_size_m(region)
    squared = distances(grid_points(region, (CELLS, CELLS)), heard) ** 2 + nearest_m**2
    needed = ALPHA_TYPICAL * np.log(squared).mean(axis=1) / 2
    return np.exp(-strength * _POWER_DECAY * (needed - needed.min())).reshape(CELLS, CELLS)


def _like_the_network(heard: Array, silent: Array, region: Region) -> Array:
    """The prior on a position, over cells of `region`, that follows from networks being dense where used.

    Each sensor that heard has a bell, as wide as the network's spacing and as high as its density there.
    Silent sensors have none, or they would draw the source. The prior counts as far as sensors are silent.
    """
    sensors = np.vstack([heard, silent])
    nearest = np.sort(distances(sensors[:: 1 + len(sensors) // MOST_PLACES], sensors))[:, :3]
    spacing_m = max(float(np.median(nearest[:, -1])), region_size_m(region) / CELLS)

    def bell(apart_m: Array) -> Array:
        return np.exp(-((apart_m / spacing_m) ** 2) / 2)

    crowding = bell(distances(heard, sensors)).sum(axis=1)
    across, up = (
        bell(np.linspace(*ends, CELLS)[:, None] - own) for ends, own in zip(region, heard.T, strict=True)
    )
    return (crowding * across @ up.T + _BEYOND_NETWORK) ** (len(silent) / len(sensors))


def _with_silence(evidence: Evidence, snapshot: Snapshot) -> Evidence:
    """Add the sensors that did not hear: their signal was not strong, or they missed it."""
    if snapshot.unheard is None:
        return evidence
    heard, silent = len(evidence.sensors), len(snapshot.unheard.sensors)

    def joined(own: Any, theirs: Any) -> Any:
        return np.concatenate([np.broadcast_to(own, heard), np.full(silent, theirs)])

    return replace(
        evidence,
        sensors=np.vstack([evidence.sensors, snapshot.unheard.sensors]),
        level_db=joined(evidence.level_db, evidence.level_db.min() + _SURELY_HEARD_DB),
        at_floor=joined(evidence.at_floor, True),
        own_floor=joined(evidence.own_floor, 0.0),
        missed=joined(0.0, _MISSED),
    )


def _heights(snapshot: Snapshot, size_m: float) -> tuple[Array, tuple[float, ...]]:
    """(D, M) alternatives for each sensor's height above the sources, and their chances.

    A file does not say whether its heights are above the ground or the sea. So the sources are level with
    the lowest sensors or some way below them, or else at the file's height zero.
    """
    heights_m = np.full(len(snapshot.sensors), np.nan) if snapshot.heights_m is None else snapshot.heights_m
    if snapshot.unheard is not None:
        heights_m = np.append(heights_m, snapshot.unheard.heights_m)
    known = heights_m[np.isfinite(heights_m)]
    lowest, usual = np.quantile(known, [0.05, 0.5]) if len(known) else (0.0, 0.0)
    levels, chances = lowest - size_m * np.array(_DEPTHS), _DEPTH_CHANCES
    if 0 < lowest < size_m:
        levels, chances = np.append(levels, 0.0), (*chances, _GROUND_ODDS)
    return np.nan_to_num(heights_m, nan=usual) - levels[:, None], chances


def roughened(posterior: Posterior, snapshot: Snapshot, rng: np.random.Generator) -> Posterior:
    """Blur the samples that found the shadowing smooth.

    On measured walks the level peaks where a street or a gap opens towards the source, not at the source,
    and the more places there are, the surer the fit is of that peak.
    """
    if not np.any(posterior.shadowing):
        return posterior
    nepers = (posterior.shadowing > 0) * NEPERS_PER_DB * posterior.sigma_db / posterior.alpha
    blur_m = (
        _BLUR * nepers * len(snapshot.sensors) / MOST_PLACES * region_size_m(default_region(snapshot.sensors))
    )
    samples = posterior.samples.copy()
    samples[..., :2] += blur_m[:, None, None] * rng.standard_normal(samples[..., :2].shape)
    distance = np.linalg.norm(samples[..., :2] - posterior.positions, axis=2)
    return replace(posterior, samples=samples, radius90_m=np.quantile(distance, 0.9, axis=0))
