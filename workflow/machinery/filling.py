"""Helpers for the jobs that compute trials into the store."""

import sys
import time

from rmsl.methods import home
from rmsl.study.own_code import untracked_modules
from rmsl.study.runs import Run, prepare
from rmsl.study.store import Store

CHANGED = (
    "A method's code or a study has changed since this run began. Start it again: finished trials are kept."
)
_SHOW_EVERY_S = 20

_prepared: set[str] = set()


def prepared(run: Run) -> None:
    """Load a run's method once per process. Exit if it cannot be loaded, or cannot estimate an unknown K."""
    if run.method in _prepared:
        return
    _prepared.add(run.method)
    before = set(sys.modules)
    try:
        prepare(run)
    except ValueError as error:
        sys.exit(str(error))
    modules = [home(name).partition(":")[0] for name in (run.method, run.case.generator) if name]
    loaded = set(sys.modules) - before
    if hidden := set.intersection(*(set(untracked_modules(module, loaded)) for module in modules)):
        print(
            f"Warning: {run.method} loads {', '.join(sorted(hidden))} in a way that cannot be followed, "
            "so its trials will not be recomputed after an edit there. "
            "Use an import statement, with the folder on PYTHONPATH."
        )


class Progress:
    """Prints a job's progress, at intervals and at its end."""

    def __init__(self, job: str, store: Store) -> None:
        self.job, self.store, self.done = job, store, 0
        self.started = self.shown = time.monotonic()

    def add(self, trials: int, *, of: int) -> None:
        self.done += trials
        if (now := time.monotonic()) > self.shown + _SHOW_EVERY_S or self.done == of:
            new, seconds, self.shown = self.store.computed, now - self.started, now
            print(f"{self.job}: {self.done} of {of} trials, {new} of them new, {seconds:.0f} s", flush=True)
