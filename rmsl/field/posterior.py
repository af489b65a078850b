"""From samples of the posterior to a `Fix`: the one step that every engine ends with."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rmsl.field.inputs import Options, Snapshot, from_db
from rmsl.fix import Fix
from rmsl.model import Array

_STEPS = 15


@dataclass(frozen=True)
class SourceDraws:
    """S samples that have the likeliest number of sources, K."""

    sources: Array  # (S, K, 3) rows of (x, y, level at 1 m), matched from sample to sample
    alpha: Array  # (S,)
    sigma_db: Array  # (S,)
    count_probabilities: dict[int, float]
    positions: Array | None = None  # (K, 2), if the engine has chosen them
    log_evidence: float = math.nan  # ln p(signals), up to a constant, if the engine knows it
    temperature: float = 1.0  # one that the engine has not applied to the likelihood
    follows_model: bool = False  # the sampler all but ruled out the shadowing model of a measured site
    power_errors_db: Array | float = 0.0  # (S, K) if each level is a conditional mean, the scatter around it

    @property
    def count(self) -> int:
        return self.sources.shape[1]


def geometric_medians(points: Array) -> Array:
    """(K, 2) the places of least mean distance from (S, K, 2) samples, by Weiszfeld's iteration."""
    middle = points.mean(axis=0)
    for _ in range(_STEPS):
        distance = np.linalg.norm(points - middle, axis=2, keepdims=True)
        weight = 1 / (distance + 1e-3 * distance.mean(axis=0) + 1e-12)
        middle = (weight * points).sum(axis=0) / weight.sum(axis=0)
    return middle


def summarise(draws: SourceDraws, widening: float = 1.0) -> Fix:
    """The fix, in metres and dB. `widening` is `Priors.widening`.

    Tempering a normal density spreads it by the root of the temperature, so that is done to the samples.
    """
    points = draws.sources[..., :2]
    positions = geometric_medians(points) if draws.positions is None else draws.positions
    offsets = widening * math.sqrt(draws.temperature) * (points - positions)
    powers_db = draws.sources[..., 2]
    fix = Fix(
        positions=positions,
        powers=powers_db.mean(axis=0),
        power90=np.quantile(powers_db + draws.power_errors_db, [0.05, 0.95], axis=0).T,
        sigma_db=float(np.median(draws.sigma_db)),
        alpha=float(np.median(draws.alpha)),
        count_probabilities=draws.count_probabilities,
    )
    return with_samples(fix, positions + offsets)


def with_samples(fix: Fix, samples: Array) -> Fix:
    """With these samples, and the radii around its positions that hold 90% of them."""
    apart_m = np.linalg.norm(samples - fix.positions, axis=2)
    return replace(fix, samples=samples, radius90=np.quantile(apart_m, 0.9, axis=0))


def with_readings(fix: Fix, snapshot: Snapshot, floor_db: float, options: Options) -> Fix:
    """A fix in dB, in the user's unit and with the readings that it came from."""
    bounds = (-math.inf, math.inf) if options.power_range is None else options.power_range
    labels = snapshot.labels
    return replace(
        fix,
        powers=np.clip(from_db(fix.powers, options.unit), *bounds),
        power90=np.clip(from_db(fix.power90, options.unit), *bounds),
        noise_floor=float(from_db(np.array(floor_db), options.unit)),
        method=options.method,
        unit=options.unit,
        sensors=snapshot.sensors,
        rss=from_db(snapshot.level_db, options.unit),
        sensor_names=() if isinstance(labels, range) else tuple(labels[m] for m in snapshot.kept),
    )
