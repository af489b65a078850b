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
    return Fix(
        positions=positions,
        powers=draws.sources[..., 2].mean(axis=0),
        radius90=np.quantile(np.linalg.norm(offsets, axis=2), 0.9, axis=0),
        samples=positions + offsets,
        sigma_db=float(np.median(draws.sigma_db)),
        alpha=float(np.median(draws.alpha)),
        count_probabilities=draws.count_probabilities,
    )


def with_readings(fix: Fix, snapshot: Snapshot, floor_db: float, options: Options) -> Fix:
    """A fix in dB, in the user's unit and with the readings that it came from."""
    powers, labels = from_db(fix.powers, options.unit), snapshot.labels
    return replace(
        fix,
        powers=powers if options.power_range is None else np.clip(powers, *options.power_range),
        noise_floor=float(from_db(np.array(floor_db), options.unit)),
        method=options.method,
        unit=options.unit,
        sensors=snapshot.sensors,
        rss=from_db(snapshot.level_db, options.unit),
        sensor_names=() if isinstance(labels, range) else tuple(labels[m] for m in snapshot.kept),
    )
