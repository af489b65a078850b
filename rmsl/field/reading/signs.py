"""Refuse levels whose sign or unit the readings contradict, or that have none."""

import numpy as np
import pandas as pd

from rmsl.field.reading.options import ReadOptions, option
from rmsl.field.reading.records import Records
from rmsl.field.reading.refusal import Refusal
from rmsl.model import Array, distances, grid_points

_NEGATE = f"If they are path losses, or have lost their minus signs, give {option('negate')}"
_STRONGEST_DBM = 20
_MIN_PLACES, _MAX_PLACES, _MAX_SNAPSHOTS = 5, 200, 20
# Fewer places cannot show that their shadowing is correlated; more share errors that neighbours do not show.
_EFFECTIVE_PLACES = (15, 50)
# The ln Bayes factor that rising levels need. Those in the range of path losses are suspect from the start.
_IF_POSITIVE, _IF_NEGATIVE = 1.5, 6.0


def check_sign(records: Records, unit: str | None, options: ReadOptions) -> None:
    """For records that have their snapshots. `unit` is None for positive levels that state none."""
    if unit == "mW":
        return
    good = records.heard
    median_db = good.rss.median()
    evidence = _evidence_of_rising(good, records.geographic) if options.negate is None else 0.0
    is_negated = options.negate is None and median_db > _STRONGEST_DBM and evidence > -1
    if unit is None:
        is_linear = good.rss.min() > 0 and (good.rss.max() > 100 * good.rss.min() or median_db < 1)
        raise Refusal(
            f"the levels are positive and have no unit: give {option('unit', 'dBm, mW or dB')}. {_NEGATE}",
            **({"negate": True} if is_negated else {"unit": "mW" if is_linear else "dB"}),
        )
    if unit == "dBm" and median_db > _STRONGEST_DBM and not options.unit and options.negate is None:
        raise Refusal(
            f"levels such as {median_db:+g} dBm would destroy a receiver. {_NEGATE}; if they are relative, "
            f"give {option('unit', 'dB')}",
            **({"negate": True} if is_negated else {"unit": "dB"}),
        )
    if evidence > (_IF_POSITIVE if median_db > _STRONGEST_DBM else _IF_NEGATIVE):
        raise Refusal(
            f"the levels rise with distance from one place. {_NEGATE}. If they are right, give --no-negate",
            negate=True,
        )


def _evidence_of_rising(good: pd.DataFrame, geographic: bool) -> float:
    """The ln Bayes factor, from a few of the largest snapshots; 0 if none is large enough."""
    sizes = good.snapshot[good.snapshot >= 0].value_counts()
    largest = sizes.index[sizes >= sizes.max() / 2].sort_values()
    chosen = good[good.snapshot.isin(largest[:: -(-len(largest) // _MAX_SNAPSHOTS) or 1])]
    scale = [1, np.cos(np.radians(good.a.median())) if geographic else 1]
    factors = []
    for _, rows in chosen.groupby("snapshot"):
        levels_db = rows.groupby(["a", "b"]).rss.median()
        levels_db = levels_db.iloc[:: -(-len(levels_db) // _MAX_PLACES)]
        if len(levels_db) >= _MIN_PLACES and levels_db.std() > 0:
            factors.append(
                log_bayes_factor(levels_db.index.to_frame().to_numpy() * scale, levels_db.to_numpy())
            )
    if not factors:
        return 0.0
    # Snapshots that repeat one pattern are one piece of evidence: Kish's design effect.
    levels_db = chosen.rss - chosen.groupby("snapshot").rss.transform("mean")
    shared = levels_db.groupby([chosen.a, chosen.b]).transform("mean").var() / levels_db.var()
    return float(np.median(factors) * len(factors) / (1 + (len(factors) - 1) * shared))


def log_bayes_factor(places: Array, levels_db: Array) -> float:
    """Of a level that rises with the log distance from some point, against one that falls.

    Each is a linear regression with unknown intercept, slope and variance, averaged over a grid of points.
    Several sources around a quiet centre look like a rise too. Their peaks skew the levels upwards, whereas
    a negated source skews them downwards, so a rise counts only with a negative skew.
    """
    low, high = np.quantile(places, [0.05, 0.95], axis=0)
    centre, width = (low + high) / 2, max((high - low).max(), 1e-9)
    points = np.vstack([grid_points(((-0.75, 0.75), (-0.75, 0.75)), (21, 21)), (places - centre) / width])
    offsets = (places - centre)[:, None] / width - points
    loss = np.log((offsets**2).sum(axis=-1) + 0.02**2)
    loss, centred = loss - loss.mean(axis=0), levels_db - levels_db.mean()
    correlation = centred @ loss / (np.linalg.norm(centred) * np.linalg.norm(loss, axis=0) + 1e-12)
    best = loss[:, np.abs(correlation).argmax()]
    count = _effective_count(places, centred - best * (best @ centred) / (best @ best))
    log_fit = -(count - 3) / 2 * np.log1p(-np.minimum(correlation**2, 0.999))
    rising, falling = (np.logaddexp.reduce(np.where(sign * correlation > 0, log_fit, 0)) for sign in (1, -1))
    return float(rising - falling if (centred**3).sum() < 0 else min(rising - falling, 0))


def _effective_count(places: Array, residuals_db: Array) -> float:
    """The effective sample size of an AR(1) process, from the correlation of nearest neighbours."""
    nearest = np.argsort(distances(places, places), axis=1)[:, 1]
    rho = np.clip(residuals_db @ residuals_db[nearest] / (residuals_db @ residuals_db + 1e-12), 0, 1)
    count = float(np.clip(len(places) * (1 - rho) / (1 + rho), *_EFFECTIVE_PLACES))
    return min(count, len(places))
