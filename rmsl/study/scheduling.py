"""Compute the trials that the store lacks, in this process or in several."""

import os
import pickle
import time
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import islice

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from rmsl.runtime.progress import progress_bar
from rmsl.runtime.workers import ONE_THREAD, end_with
from rmsl.study.callables import NAMED, pickled
from rmsl.study.keywords import names_in
from rmsl.study.records import Outcome, as_records, concatenated
from rmsl.study.runs import Run, prepare
from rmsl.study.store import Store

_BATCH_S = 1.0
_SAVE_EVERY_S = 5.0

_Finished = Generator[tuple[Run, list[Outcome]], None, None]
_prepared: set[str] = set()  # the methods that a worker has run


def compute_runs(labels: Mapping[Run, str], jobs: int, store: Store | None) -> dict[Run, np.ndarray]:
    """The records of each run. `labels` has what the user calls its method."""
    # The copies come first, since an estimator may open what cannot be copied when it is first called.
    own = {name for run in labels for name in _names(run) if name in NAMED}
    copies = {name: pickled(NAMED[name]) for name in own} if jobs > 1 else {}
    with threadpool_limits(1):
        if store:
            store.discard_stale(labels)
        parts = {run: store.read(run) if store else [] for run in labels}
        missing = {run: trials for run in labels if (trials := _missing(run, parts[run]))}
        for run in {run.method: run for run in reversed(missing)}.values():
            prepare(run, labels[run])
        finished = _in_workers(missing, jobs, copies, labels) if jobs > 1 and missing else _here(missing)
        for run, records in _saved(finished, sum(map(len, missing.values())), store):
            parts[run].append(records)
    return {run: _in_order(concatenated(own)) for run, own in parts.items()}


def _names(run: Run) -> list[str]:
    return [run.method, run.case.generator or "", *names_in(run.case.keywords + run.case.generator_keywords)]


def _missing(run: Run, stored: list[np.ndarray]) -> list[int]:
    present = {trial for records in stored for trial in records["trial"].tolist()}
    return [trial for trial in run.trials if trial not in present]


def _in_order(records: np.ndarray) -> np.ndarray:
    return records[np.unique(records["trial"], return_index=True)[1]]


def _saved(finished: _Finished, total: int, store: Store | None) -> list[tuple[Run, np.ndarray]]:
    """All the records. They go into the store every few seconds, and after an interrupt."""
    saved: list[tuple[Run, np.ndarray]] = []
    unsaved: dict[Run, list[Outcome]] = {}

    def save() -> None:
        while unsaved:
            run, outcomes = unsaved.popitem()
            saved.append((run, records := as_records(outcomes, run.case.setting.n_sources)))
            if store:
                store.write(run, records)

    saved_at = time.monotonic()
    with closing(finished), progress_bar(total=total, unit="trial", delay=3, leave=False) as progress:
        try:
            for run, outcomes in finished:
                unsaved.setdefault(run, []).extend(outcomes)
                progress.update(len(outcomes))
                if time.monotonic() > saved_at + _SAVE_EVERY_S:
                    save()
                    saved_at = time.monotonic()
        finally:
            save()
    return saved


def _here(missing: Mapping[Run, list[int]]) -> _Finished:
    return ((run, [run.outcome(trial)]) for run, trials in missing.items() for trial in trials)


def _in_workers(
    missing: Mapping[Run, list[int]], jobs: int, copies: dict[str, bytes], labels: Mapping[Run, str]
) -> _Finished:
    """Use new processes: joblib's reusable pool would keep old versions of modules that were reloaded."""
    cost_s: dict[str, float] = {}

    def batches() -> Iterator[tuple[Run, list[int]]]:
        """Each is sized when a process is free, by the time of its method's latest trials."""
        for run, trials in missing.items():
            start, share = 0, -(-len(trials) // jobs)
            while start < len(trials):
                size = int(np.clip(_BATCH_S / cost_s.get(run.method, np.inf), 1, min(share, 4 * start + 4)))
                yield run, trials[start : start + size]
                start += size

    pool = ProcessPoolExecutor(jobs, initializer=_start, initargs=(os.getpid(), copies), env=ONE_THREAD)
    queue, unchecked = batches(), set(missing)
    running: dict[Future, Run] = {}
    try:
        while True:
            for run, trials in islice(queue, jobs - len(running)):
                running[pool.submit(_work, run, trials)] = run
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                run, outcomes = running.pop(future), future.result()
                cost_s[run.method] = max(np.mean([one["seconds"] for one in outcomes]), 1e-6)
                if run in unchecked:
                    _check_worker(run, outcomes[0], labels[run])
                    unchecked.remove(run)
                yield run, outcomes
    finally:
        pool.shutdown(kill_workers=bool(running))


def _check_worker(run: Run, outcome: Outcome, label: str) -> None:
    """Refuse a worker that answers otherwise than this process, unless no two answers here are the same."""
    (there,) = as_records([outcome], run.case.setting.n_sources)
    if not run.repeats(there) and run.repeats(run.record(outcome["trial"])):
        raise ValueError(
            f"{label} gives another answer in a worker process than in this one. It depends on something "
            "that was not copied there, such as a module that was changed after its import. Use jobs=1"
        )


def _start(parent: int, copies: dict[str, bytes]) -> None:
    end_with(parent)
    NAMED.update({name: pickle.loads(copy) for name, copy in copies.items()})


def _work(run: Run, trials: list[int]) -> list[Outcome]:
    if run.method not in _prepared:
        prepare(run)
        _prepared.add(run.method)
    return [run.outcome(trial) for trial in trials]
