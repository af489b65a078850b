"""`auto`: the answers of `bayes` and of the trained network, which fail in different places, pooled.

Where the readings follow the model, its posterior is the best answer, and the network is not asked.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.learned import network_inputs
from rmsl.field.model import Signals, distance_loss
from rmsl.field.posterior import with_samples
from rmsl.fix import Fix
from rmsl.methods.learned import enough_readings
from rmsl.methods.learned.features import MOST_SENSORS
from rmsl.methods.learned.network import MOST_SOURCES
from rmsl.methods.learned.pretrained import learned
from rmsl.model import Array, distances

_LEAST_PROBABILITY = 0.01  # under each method's probability of a count, so that neither has a veto
_SAMPLES = 50  # over which the change in a power is averaged


def network_applies(snapshot: Snapshot, options: Options) -> bool:
    """It takes no model, region, calibration or background, and was not trained on long walks."""
    told = options.sigma_db, options.alpha, options.power_range, options.region, options.calibration
    plain = all(each is None for each in told) and snapshot.margin_db is None
    return options.method == "auto" and plain and len(snapshot.sensors) <= MOST_SENSORS


def ask_network(places: Snapshot, options: Options, count: int | None) -> Fix | None:
    """Its answer, or None if the readings are too few for it."""
    sensors, level_db = network_inputs(places, options)
    if (count or 1) > MOST_SOURCES or not enough_readings(sensors, level_db, count or 1):
        return None
    return learned.fix_of(sensors, level_db, count)


def pooled_counts(of_model: dict[int, float], of_network: dict[int, float]) -> dict[int, float]:
    """The product of the two. The network knows no zero, and its largest count stands for any larger one."""
    none = of_model.get(0, 0.0)
    odds = {
        count: (own + _LEAST_PROBABILITY) * (of_network[min(count, MOST_SOURCES)] + _LEAST_PROBABILITY)
        for count, own in of_model.items()
        if count
    }
    return of_model | {count: (1 - none) * own / sum(odds.values()) for count, own in odds.items()}


def pooled_fix(fix: Fix, other: Fix, signals: Signals) -> Fix:
    """The fix of `bayes`, moved towards the network's with weights of 1 / radius².

    The radius is that of the mixture of the two, so it grows where they disagree. The samples move and
    scale with the circle.
    """
    match = linear_sum_assignment(distances(fix.positions, other.positions) ** 2)[1]
    shift, radii_m = other.positions[match] - fix.positions, other.radius90[match]
    share = fix.radius90**2 / (fix.radius90**2 + radii_m**2)
    # A circular normal's squared 90% radius is ln 10 times its mean squared distance.
    disagreement = np.log(10) * share * (1 - share) * (shift**2).sum(axis=1)
    radii_m = np.sqrt((1 - share) * fix.radius90**2 + share * radii_m**2 + disagreement)
    positions = fix.positions + share[:, None] * shift
    samples = positions + (fix.samples - fix.positions) * (radii_m / fix.radius90)[:, None]
    change_db = _power_change_db(fix, samples, signals.sensors[~signals.censored])
    order = np.argsort(-(fix.powers + change_db), kind="stable")
    moved = replace(
        fix,
        positions=positions[order],
        powers=(fix.powers + change_db)[order],
        power90=(fix.power90 + change_db[:, None])[order],
    )
    return with_samples(moved, samples[:, order])


def _power_change_db(fix: Fix, samples: Array, sensors: Array) -> Array:
    """(K,) what keeps each source's mean level at the sensors that it dominates, as it goes to `samples`."""

    def mean_loss_db(points: Array) -> Array:
        few = points[:: 1 + len(points) // _SAMPLES]
        return fix.alpha * distance_loss(sensors, few.reshape(-1, 2)).reshape(-1, *few.shape[:2]).mean(axis=1)

    before_db = mean_loss_db(fix.samples)
    gains = 10 ** ((fix.powers - before_db) / 10)
    return np.average(mean_loss_db(samples) - before_db, axis=0, weights=gains / gains.sum(axis=1)[:, None])
