"""From a dataset of readings to a fix for each snapshot, with each emitter tracked by itself."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from rmsl.field.coordinates import LocalFrame
from rmsl.field.inputs import Options
from rmsl.field.locating.each import (
    blank_fix,
    in_metres,
    in_parallel,
    labelled,
    locate_one,
    or_where_heard,
    reconciled,
)
from rmsl.field.tracking.filtering import CausalTracker
from rmsl.field.tracking.log import TimedSnapshot
from rmsl.field.tracking.motion import GivenSpeed
from rmsl.field.tracking.quiet import QuietSnapshots, with_noise
from rmsl.field.tracking.smoothing import smooth
from rmsl.field.tracking.timing import in_time_order
from rmsl.fix import Fix
from rmsl.runtime.progress import progress_bar
from rmsl.runtime.threads import one_thread

_PROGRESS_DELAY_S = 2.0  # before progress is shown


def track_each(readings: xr.Dataset, options: Options) -> Iterator[Fix]:
    """A `Fix` for each snapshot and emitter, in order of time.

    Bad options raise at once. A bad snapshot gives a `Fix` whose `error` says why.
    """
    readings, options, frame = reconciled(readings, options)
    if not options.has_posterior:
        raise ValueError(f"only the method bayes can track: {options.method} locates each snapshot alone")
    options = replace(options, method="bayes")
    snapshots, seconds, timed = in_time_order(readings)
    how = SnapshotReader(options, frame), GivenSpeed(options.speed, timed)
    if options.causal:
        fixes = _from_the_past(snapshots, seconds, *how)
        fixes = iter(_bar(options.progress, fixes, total=len(snapshots), unit="fix"))
    else:
        fixes = _from_the_whole(snapshots, seconds, how, options.jobs, options.progress)
    fixes = (or_where_heard(fix, snapshot, options) for fix, snapshot in zip(fixes, snapshots, strict=True))
    return (replace(fix, ids=(1,)) if fix.heard_only else fix for fix in fixes)


class SnapshotReader:
    """Turns one emitter's snapshots into metres and gaps, in the frame of the first that has one."""

    def __init__(self, options: Options, frame: LocalFrame | None) -> None:
        self.given, self.frame = options, frame
        self.options, self.before_s = options, math.nan

    @one_thread()
    def read(self, readings: xr.Dataset, seconds: float) -> tuple[TimedSnapshot, Fix]:
        """The snapshot, and a fix with no sources, whose `error` says why that is empty."""
        blank, gap_s = blank_fix(readings, self.given), float(np.nan_to_num(seconds - self.before_s))
        self.before_s = seconds
        try:
            if math.isnan(seconds):
                raise ValueError("the snapshot has no time, so it has no place in a track")
            if readings.rss.isnull().all():
                raise ValueError("no sensor has a reading")
            snapshot, known, self.options, self.frame = in_metres(readings, self.given, self.frame, 1)
        except ValueError as error:
            return TimedSnapshot(gap_s, None), replace(blank, error=str(error))
        return TimedSnapshot(gap_s, snapshot, known), blank


def _from_the_past(
    snapshots: Sequence[xr.Dataset], seconds: Sequence[float], fresh: SnapshotReader, given: GivenSpeed
) -> Iterator[Fix]:
    trackers: dict[str | None, CausalTracker] = {}
    last = {_emitter(snapshot): n for n, snapshot in enumerate(snapshots)}
    readers = {name: copy.copy(fresh) for name in last}
    quiet = {name: QuietSnapshots() for name in last}
    for n, (snapshot, second) in enumerate(zip(snapshots, seconds, strict=True)):
        reader = readers[name := _emitter(snapshot)]
        timed, blank = reader.read(snapshot, second)
        log_odds = quiet[name].judge(timed.snapshot, reader.options)
        step = quiet[name].for_tracker(timed, log_odds)
        if name not in trackers and step.snapshot is not None:
            trackers[name] = CausalTracker(reader.options, given, _generator(reader.given))
        try:
            fix = trackers[name].follow(step) if name in trackers else None
        except ValueError as error:
            fix, blank = None, replace(blank, error=str(error))
        if n == last[name]:
            trackers.pop(name, None)
        fix = with_noise(fix, timed, log_odds, reader.options)
        yield blank if fix is None else labelled(fix, blank, reader.frame)


def _from_the_whole(
    snapshots: Sequence[xr.Dataset], seconds: Sequence[float], how: tuple[Any, ...], jobs: int, progress: bool
) -> Iterator[Fix]:
    rows = rows_by_emitter(snapshots)
    tasks: list[Any] = [([snapshots[n] for n in own], [seconds[n] for n in own], *how) for own in rows]
    alone = len(tasks) == 1
    percent = {"total": 100, "bar_format": "{l_bar}{bar}| [{elapsed}<{remaining}]"}
    looks = percent if alone else {"total": len(tasks), "unit": "emitter"}
    found: dict[int, Fix] = {}
    with _bar(progress, **looks) as bar:
        runs: Iterable[list[Fix]]
        if alone:
            runs = [_one_emitter(*tasks[0], done=lambda share: bar.update(100 * share - bar.n))]
        else:
            runs = in_parallel(_one_emitter, tasks, jobs, len(tasks))
        for own, fixes in zip(rows, runs, strict=True):
            found |= zip(own, fixes, strict=True)
            bar.update(100 - bar.n if alone else 1)
    yield from (found[n] for n in range(len(snapshots)))


@one_thread()
def _one_emitter(
    snapshots: Sequence[xr.Dataset],
    seconds: Sequence[float],
    fresh: SnapshotReader,
    given: GivenSpeed,
    *,
    done: Callable[[float], object] = lambda _: None,
) -> list[Fix]:
    if len(snapshots) == 1:
        fix = locate_one(snapshots[0], fresh.given, fresh.frame)
        return [replace(fix, ids=tuple(range(1, fix.n_sources + 1)))]
    reader = copy.copy(fresh)
    run, blanks = zip(*map(reader.read, snapshots, seconds), strict=True)
    quiet, options = QuietSnapshots(), reader.options
    log_odds = [quiet.judge(timed.snapshot, options) for timed in run]
    steps = list(map(quiet.for_tracker, run, log_odds))
    fixes: Iterable[Fix | None] = [None] * len(steps)
    if any(step.snapshot is not None for step in steps):
        try:
            fixes = smooth(steps, options, given, _generator(reader.given), done).fixes()
        except ValueError as error:
            return [replace(blank, error=blank.error or str(error)) for blank in blanks]
    fixes = [with_noise(*each, options) for each in zip(fixes, run, log_odds, strict=True)]
    return [
        blank if fix is None else labelled(fix, blank, reader.frame)
        for fix, blank in zip(fixes, blanks, strict=True)
    ]


def _bar(shown: bool, *items: Any, **looks: Any) -> tqdm:
    return progress_bar(*items, desc="Tracking", delay=_PROGRESS_DELAY_S, disable=not shown, **looks)


def rows_by_emitter(snapshots: Sequence[xr.Dataset]) -> list[list[int]]:
    rows = defaultdict(list)
    for n, snapshot in enumerate(snapshots):
        rows[_emitter(snapshot)].append(n)
    return list(rows.values())


def _emitter(snapshot: xr.Dataset) -> str | None:
    return str(snapshot.emitter.item()) if "emitter" in snapshot.variables else None


def _generator(options: Options) -> np.random.Generator:
    return np.random.default_rng(copy.deepcopy(options.seed))
