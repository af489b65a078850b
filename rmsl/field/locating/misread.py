"""Signs in a fit that the model does not suit the readings, or that the log was misread."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot
from rmsl.field.locating.fitting import Fit
from rmsl.field.locating.one_source import fit_one_source
from rmsl.field.locating.outliers import are_many, outliers, reading_terms
from rmsl.field.model import distance_loss
from rmsl.field.places import merge_places
from rmsl.fix import Fix
from rmsl.model import Array

_ABSURD_SIGMA_DB = 20.0  # shadowing is 4 to 12 dB
_LONE_GAP_DB = 40.0  # a source would have to be tens of times nearer to that sensor than to any other
# The ln Bayes factor that inverted levels need. Positive ones are suspect from the start, unless there are
# several sources, whose levels one source fits poorly with either sign.
_INVERTED_IF_POSITIVE, _INVERTED = 3.0, 8.0


def misfit_warnings(fix: Fix, fit: Fit, options: Options) -> Iterator[str]:
    terms = reading_terms(fit)
    outlying = outliers(fit, terms)
    correlated = (reading_terms(fit, model) for model in range(1, len(fit.priors.shadowing_models)))
    if are_many(outlying) or all(_fits_poorly(fix, fit, each) for each in chain([terms], correlated)):
        given = [name for name in ("sigma_db", "alpha", "power_range") if getattr(options, name) is not None]
        if fit.signals.maps is not None:
            yield "The readings do not fit the calibration, so do not trust the radii."
        elif given:
            yield (
                "The readings do not fit the model that was given, so do not trust the radii. "
                f"Leave out {' and '.join(given)} to have the model estimated."
            )
        else:
            yield "Many readings fit no model of propagation, so do not trust the radii."
    elif outlying.any():
        named = fit.places.name(np.flatnonzero(outlying))
        yield f"Discounted as an outlier that no source explains: the reading of {named}."


def _fits_poorly(fix: Fix, fit: Fit, terms: Array) -> bool:
    """By four standard errors below the expected log density of one source, which scatters most."""
    if fit.signals.censored.any():
        return False
    expected = -np.log(max(fix.sigma_db, 0.1) * fit.signals.sigma_factor * np.sqrt(2 * np.pi * np.e))
    shortfall = expected.mean() - terms.mean(axis=1).max()
    return bool(shortfall > 4 * np.sqrt(0.5 / len(expected)))


def misreading_warnings(fix: Fix, snapshot: Snapshot, options: Options) -> Iterator[str]:
    """For a fix with a source and no calibration, in metres and dB."""
    if fix.sigma_db > _ABSURD_SIGMA_DB and options.sigma_db is None:
        yield (
            f"The readings scatter by σ = {fix.sigma_db:.0f} dB, which no radio path does, so do not "
            "trust this answer. Look for a wrong unit, codes among the levels, or a mix of emitters."
        )
    if len(snapshot.sensors) <= MIN_SENSORS:
        return
    if options.unit != "mW" and _rise_with_distance(snapshot, fix.n_sources, options):
        yield (
            "The levels rise with distance, so do not trust this answer. If they are path losses, or have "
            "lost their minus signs, give --negate (`negate` in read_readings)."
        )
    loudest = np.argsort(-snapshot.level_db)[:2]
    if (gap_db := -np.diff(snapshot.level_db[loudest])[0]) > _LONE_GAP_DB:
        yield (
            f"The reading of {snapshot.name(loudest[:1])} is {gap_db:.0f} dB above all others, so a source "
            "rests on it alone. Check that it is not an outlier."
        )


def _rise_with_distance(snapshot: Snapshot, count: int, options: Options) -> bool:
    """Whether one source explains the negated levels far better. For speed, a correlation must agree."""
    snapshot = merge_places(snapshot)  # all pairs of many sensors would not fit in memory
    levels_db = snapshot.level_db - snapshot.level_db.mean()
    loss = distance_loss(snapshot.sensors, snapshot.sensors)
    loss -= loss.mean(axis=0)
    correlations = levels_db @ loss / (np.linalg.norm(loss, axis=0) + 1e-9)
    if correlations.max() <= -correlations.min():
        return False
    plain = replace(snapshot, floor_db=None, unheard=None)
    options = replace(options, power_range=None)
    as_read, negated = (
        fit_one_source(replace(plain, level_db=sign * levels_db), options) for sign in (1, -1)
    )
    needed = _INVERTED_IF_POSITIVE if np.median(snapshot.level_db) > 0 and count == 1 else _INVERTED
    return negated.log_evidence - as_read.log_evidence > needed
