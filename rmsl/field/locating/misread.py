"""Signs in a fit that the log was misread: inverted levels, an absurd σ, or one reading that decides all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot
from rmsl.field.locating.one_source import fit_one_source
from rmsl.field.model import distance_loss
from rmsl.field.posterior import summarise
from rmsl.field.priors import Priors
from rmsl.fix import Fix

_ABSURD_SIGMA_DB = 20.0  # shadowing is 4 to 12 dB
# The ln Bayes factor that inverted levels need. Positive ones are suspect from the start, unless there are
# several sources, whose levels one source fits poorly with either sign.
_INVERTED_IF_POSITIVE, _INVERTED = 3.0, 8.0
_FAR = 2.0  # times the radius of the fix from the other readings
_REFIT_GAIN = 2.0  # the gain in ln likelihood at another place, once a reading is left out
_REMOTE = 3.0  # times the median distance from the middle of the sensors


def misreading_warnings(fix: Fix, snapshot: Snapshot, priors: Priors, options: Options) -> Iterator[str]:
    """For a fix of bayes with a source and no calibration, in metres and dB."""
    if fix.sigma_db > _ABSURD_SIGMA_DB and options.sigma_db is None:
        yield (
            f"The readings scatter by σ = {fix.sigma_db:.0f} dB, which no radio path does, so do not "
            "trust this answer. Look for a wrong unit, codes among the levels, or a mix of emitters."
        )
    if len(snapshot.sensors) <= MIN_SENSORS:
        return
    influential = list(_influence_warnings(fix, snapshot, priors, options)) if fix.n_sources == 1 else []
    yield from influential  # one loud sensor far away makes the levels rise too
    if not influential and options.unit != "mW" and _rise_with_distance(snapshot, fix.n_sources, options):
        yield (
            "The levels rise with distance, so do not trust this answer. If they are path losses, or have "
            "lost their minus signs, give --negate (`negate` in read_readings)."
        )


def _rise_with_distance(snapshot: Snapshot, count: int, options: Options) -> bool:
    """Whether one source explains the negated levels far better. For speed, a correlation must agree."""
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


def _influence_warnings(fix: Fix, snapshot: Snapshot, priors: Priors, options: Options) -> Iterator[str]:
    for suspect in _suspects(fix, snapshot, priors):
        others = snapshot.only(np.arange(len(snapshot.sensors)) != suspect)
        if not np.ptp(others.sensors, axis=0).any():
            continue
        refit = summarise(fit_one_source(others, options))
        moved_m, radius_m = np.linalg.norm(refit.positions - fix.positions), refit.radius90[0]
        if moved_m > _FAR * radius_m:
            yield (
                f"The reading of {snapshot.name(np.array([suspect]))} alone moves the fix by "
                f"{moved_m:.0f} m, and the others' radius is {radius_m:.0f} m. Check its level and position."
            )


def _suspects(fix: Fix, snapshot: Snapshot, priors: Priors) -> set[int]:
    """The readings to leave out in a refit: a remote one, and the most influential.

    Least squares leaves out each reading in turn, in closed form, and compares the fix with other places.
    """
    sensors, count = snapshot.sensors, len(snapshot.sensors)
    nearest_m = 0.02 * priors.frame.length_m  # a sensor's place stands for those around it
    loss = distance_loss(sensors, np.vstack([fix.positions, sensors]), nearest_m)
    residuals = snapshot.level_db[:, None] + priors.alpha * loss
    squares = (residuals - residuals.mean(axis=0)) ** 2
    without = squares.sum(axis=0) - squares * count / (count - 1) + priors.sigma_db**2
    gains = (count - 1) / 2 * np.log(without[:, 0] / without.min(axis=1))
    reach_m = np.linalg.norm(sensors - np.median(sensors, axis=0), axis=1)
    limits = (gains, _REFIT_GAIN), (reach_m, _REMOTE * np.median(reach_m))
    return {int(values.argmax()) for values, limit in limits if values.max() > limit}
