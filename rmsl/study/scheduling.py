"""Compute a study's trials in blocks of about a second, in this process or in several."""

import pickle
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from rmsl.runtime.progress import progress_bar
from rmsl.study.callables import NAMED
from rmsl.study.records import as_records, concatenated
from rmsl.study.runs import Run, prepare
from rmsl.study.store import BLOCK_TRIALS, Block, Store

_BLOCK_S = 1.0
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_Finished = Generator[tuple[Block, np.ndarray], None, None]
_prepared: set[str] = set()  # the methods that a worker has run


def compute_runs(labels: Mapping[Run, str], jobs: int, store: Store | None) -> dict[Run, np.ndarray]:
    """The records of each run. `labels` has what the user calls its method."""
    wanted = [run for run in labels if store is None or store.lacks(Block(run, 0, run.trials))]
    first_runs = {run.method: run for run in reversed(wanted)}
    parts: dict[Run, dict[int, np.ndarray]] = {run: {} for run in wanted}
    cost_s: dict[str, float] = {}

    def queue() -> Iterator[Block]:
        """Each block is sized when a process is free, by the time of its method's latest trials."""
        for run in wanted:
            start, most = 0, min(BLOCK_TRIALS, -(-run.trials // jobs))
            while start < run.trials:
                size = int(np.clip(_BLOCK_S / cost_s.get(run.method, np.inf), 1, min(most, 4 * start + 4)))
                yield Block(run, start, start := min(start + size, run.trials))

    with threadpool_limits(1):
        for run in first_runs.values():
            prepare(run, labels[run])
    serial = jobs == 1 or not wanted
    finished = _in_this_process(queue(), store) if serial else _in_workers(queue(), store, jobs, wanted)
    total = sum(run.trials for run in wanted)
    progress = progress_bar(total=total, unit="trial", delay=3, leave=False)
    with progress, threadpool_limits(1), closing(finished):
        for block, records in finished:
            parts[block.run][block.start] = records
            cost_s[block.run.method] = max(float(records["seconds"].mean()), 1e-6)
            progress.update(block.size)
    stored = {run: store.records(run) for run in labels if store and run not in parts}
    return stored | {run: concatenated([own[start] for start in sorted(own)]) for run, own in parts.items()}


def _records(block: Block, store: Store | None) -> np.ndarray:
    if store:
        return store.fill(block)
    outcomes = list(block.run.outcomes(range(block.start, block.stop)))
    return as_records(outcomes, block.run.case.setting.n_sources)


def _in_this_process(queue: Iterator[Block], store: Store | None) -> _Finished:
    return ((block, _records(block, store)) for block in queue)


def _in_workers(queue: Iterator[Block], store: Store | None, jobs: int, runs: list[Run]) -> _Finished:
    """Use new processes: joblib's reusable pool would keep old versions of modules that were reloaded."""
    import cloudpickle
    from joblib.externals.loky import ProcessPoolExecutor

    names = {name for run in runs for name in (run.method, run.case.generator) if name in NAMED}
    try:
        pickled = cloudpickle.dumps({name: NAMED[name] for name in names})
    except Exception as error:
        raise ValueError(
            f"a method cannot be sent to another process: {error}. "
            "Let it create that object when it is first called, or use jobs=1"
        ) from error
    one_thread = dict.fromkeys(_THREAD_LIMITS, "1")
    pool = ProcessPoolExecutor(jobs, initializer=_init_worker, initargs=(pickled,), env=one_thread)
    running: dict[Future, Block] = {}
    try:
        while True:
            for block in islice(queue, jobs - len(running)):
                running[pool.submit(_run_in_worker, block, store)] = block
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(kill_workers=bool(running))


def _init_worker(pickled: bytes) -> None:
    NAMED.update(pickle.loads(pickled))


def _run_in_worker(block: Block, store: Store | None) -> np.ndarray:
    if block.run.method not in _prepared:
        prepare(block.run)
        _prepared.add(block.run.method)
    return _records(block, store)
