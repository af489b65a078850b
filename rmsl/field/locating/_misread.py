"""Signs in a fit that the log was misread: inverted levels, an absurd σ, or one reading that decides all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmsl.field._inputs import MIN_SENSORS, Options, Snapshot
from rmsl.field._model import Priors, distance_loss
from rmsl.field._posterior import summed_up
from rmsl.field.locating._one_source import fit_one_source
from rmsl.fix import Fix

_ABSURD_SIGMA_DB = 20.0  # shadowing is 4 to 12 dB
# The ln Bayes factor that inverted levels need. Positive ones are suspect from the start.
_INVERTED_IF_POSITIVE, _INVERTED = 3.0, 8.0
_FAR = 2.0  # times the radius of the fix from the other readings
_WORTH_A_REFIT = 2.0  # the gain in ln likelihood at another place, once a reading is left out


def misreading_warnings(fix: Fix, snapshot: Snapshot, priors: Priors, options: Options) -> Iterator[str]:
    """For a fix of bayes with no calibration, in metres and dB."""
    if not fix.n_sources:
        return
    if fix.sigma_db > _ABSURD_SIGMA_DB and options.sigma_db is None:
        yield (
            f"The readings scatter by σ = {fix.sigma_db:.0f} dB, which no radio path does, so do not "
            "trust this answer. Look for a wrong unit, codes among the levels, or a mix of emitters."
        )
    if len(snapshot.sensors) <= MIN_SENSORS:
        return
    if options.unit != "mW" and _rise_with_distance(snapshot, options):
        yield (
            "The levels rise with distance, so do not trust this answer. If they are path losses, or have "
            "lost their minus signs, give --negate (`negate` in read_readings)."
        )
    elif fix.n_sources == 1:
        yield from _influence_warnings(fix, snapshot, priors, options)


def _rise_with_distance(snapshot: Snapshot, options: Options) -> bool:
    """Whether one source explains the negated levels far better. A correlation first rules most fits out."""
    levels_db = snapshot.level_db - snapshot.level_db.mean()
    loss = distance_loss(snapshot.sensors, snapshot.sensors)
    loss -= loss.mean(axis=0)
    correlations = levels_db @ loss / np.linalg.norm(loss, axis=0)
    if correlations.max() <= -correlations.min():
        return False
    plain = replace(snapshot, floor_db=None, unheard=None)
    options = replace(options, power_range=None)
    as_read, negated = (
        fit_one_source(replace(plain, level_db=sign * levels_db), options) for sign in (1, -1)
    )
    needed = _INVERTED_IF_POSITIVE if np.median(snapshot.level_db) > 0 else _INVERTED
    return negated.log_evidence - as_read.log_evidence > needed


def _influence_warnings(fix: Fix, snapshot: Snapshot, priors: Priors, options: Options) -> Iterator[str]:
    """Least squares leaves out each reading in turn, in closed form. One suspect is then refitted."""
    count, places = len(snapshot.sensors), np.vstack([fix.positions, snapshot.sensors])
    nearest_m = 0.02 * priors.frame.length_m  # a sensor's place stands for those around it
    residuals = snapshot.level_db[:, None] + priors.alpha * distance_loss(snapshot.sensors, places, nearest_m)
    squares = (residuals - residuals.mean(axis=0)) ** 2
    without = squares.sum(axis=0) - squares * count / (count - 1) + priors.sigma_db**2
    gains = (count - 1) / 2 * np.log(without[:, 0] / without.min(axis=1))
    if gains[suspect := gains.argmax()] < _WORTH_A_REFIT:
        return
    other = summed_up(fit_one_source(snapshot.only(np.arange(count) != suspect), options))
    moved_m = np.linalg.norm(other.positions - fix.positions)
    if moved_m > _FAR * other.radius90[0]:
        yield (
            f"The reading of {snapshot.name(np.array([suspect]))} alone moves the fix by {moved_m:.0f} m, "
            f"and the others give a radius of {other.radius90[0]:.0f} m. Check its level and its position."
        )
