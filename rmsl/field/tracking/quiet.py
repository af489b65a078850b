"""The snapshots of a log that hold noise alone. They have no source, and are a background for the others."""

import math
from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from rmsl.field.background import ENOUGH_READINGS, margin_of
from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.counting import log_odds_of_noise, may_be_noise, with_no_source
from rmsl.field.places import merge_places
from rmsl.field.posterior import with_readings
from rmsl.field.preprocessing import as_priors, as_signals
from rmsl.field.tracking.log import TimedSnapshot
from rmsl.fix import Fix

_LATEST = 5  # snapshots whose log odds are averaged. They share the sensors' offsets, so they do not add
_CLEAR_SOURCE = -4.0  # log odds, below which a snapshot is not averaged with the earlier ones


class QuietSnapshots:
    """Is shown one emitter's snapshots in order of time."""

    def __init__(self) -> None:
        self._latest: deque[float] = deque(maxlen=_LATEST)
        self._noise_db: defaultdict[str, list[float]] = defaultdict(list)

    def judge(self, snapshot: Snapshot | None, options: Options) -> float:
        """The log odds that the next snapshot is noise alone. If they are positive, it is quiet."""
        if snapshot is None or not may_be_noise(snapshot, options):
            return -math.inf
        signals = as_signals(places := merge_places(snapshot), options)
        own = log_odds_of_noise(signals, as_priors(places, signals, options), options.unit)
        if own < _CLEAR_SOURCE:
            self._latest.clear()
        self._latest.append(own)
        if (log_odds := float(np.mean(self._latest))) > 0:
            for name, level_db in zip(snapshot.receivers, snapshot.level_db.tolist(), strict=True):
                self._noise_db[name].append(level_db)
        return log_odds

    def for_tracker(self, timed: TimedSnapshot, log_odds: float) -> TimedSnapshot:
        """With no readings if it is quiet, and otherwise with the floors that the quiet ones have shown."""
        if timed.snapshot is None or log_odds > 0:
            return replace(timed, snapshot=None)
        floor_db, margin_db = np.transpose([self._floor(name) for name in timed.snapshot.receivers])
        if np.isnan(floor_db).all():
            return timed
        return replace(timed, snapshot=replace(timed.snapshot, floor_db=floor_db, margin_db=margin_db))

    def _floor(self, name: str) -> tuple[float, float]:
        if len(noise_db := self._noise_db[name]) < ENOUGH_READINGS:
            return math.nan, 0.0
        return float(np.median(noise_db)), float(margin_of(np.std(noise_db, ddof=1)))


def with_noise(fix: Fix | None, timed: TimedSnapshot, log_odds: float, options: Options) -> Fix | None:
    """The tracker's fix with the probability of noise alone, or the fix of a quiet snapshot."""
    if timed.snapshot is not None and log_odds > 0:
        quiet = Fix(count_probabilities={1: 1.0}, warnings=list(timed.snapshot.warnings))
        fix = with_readings(quiet, timed.snapshot, float(np.median(timed.snapshot.level_db)), options)
    if fix is None or log_odds == -math.inf:
        return fix
    return replace(fix, count_probabilities=with_no_source(fix.count_probabilities, log_odds))
