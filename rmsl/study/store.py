"""An on-disk cache of trials, which checks itself against the estimator before it is used."""

import json
import random
import shutil
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import joblib
import numpy as np

from rmsl.runtime.files import replacing
from rmsl.runtime.sources import computing_files, hash_of_files
from rmsl.study.records import FAILED
from rmsl.study.runs import Run, package_versions

_SOURCES = hash_of_files(computing_files())  # now, since an edit does not change what has been imported


class Store:
    """A folder for each method, and in it one for each case and seed, with files of records.

    A file is named by its first and last trial, and never changes. So several processes can share a store.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def discard_stale(self, runs: Iterable[Run]) -> None:
        """Compute one stored trial of each run again. If it differs, discard all trials of that method.

        No hash can see all that an estimator depends on, such as a file or an environment variable.
        """
        for run in runs:
            files = self._files(run)
            shuffled = random.SystemRandom().sample(files, len(files))
            for stored in filter(len, map(_load, shuffled)):
                if not run.repeats(random.SystemRandom().choice(stored)):
                    shutil.rmtree(self._place(run).parent, ignore_errors=True)
                break

    def read(self, run: Run) -> list[np.ndarray]:
        """The stored records among the run's trials. A trial may come more than once."""
        found = []
        for path in self._files(run):
            first, last, _ = path.name.split("-")
            if int(first) < run.trials.stop and int(last) >= run.trials.start and len(stored := _load(path)):
                found.append(stored[np.isin(stored["trial"], run.trials)])
        return found

    def write(self, run: Run, records: np.ndarray) -> None:
        """Keep the trials that did not fail. The cause of a failure may be gone next time."""
        if len(kept := records[records["status"] != FAILED]):
            name = f"{kept['trial'].min()}-{kept['trial'].max()}-{uuid.uuid4().hex}.npz"
            with replacing(self._place(run) / name) as scratch, scratch.open("wb") as file:
                np.savez_compressed(file, records=kept)

    def _files(self, run: Run) -> list[Path]:
        return list(self._place(run).glob("[0-9]*-[0-9]*-*.npz"))

    def _place(self, run: Run) -> Path:
        method = joblib.hash([run.method, _SOURCES, package_versions()])
        return self._folder / method / joblib.hash([json.dumps(run.case.to_dict()), run.seed])


def _load(path: Path) -> np.ndarray:
    """A file's records, or none if it is damaged or another process has discarded it."""
    with suppress(OSError, EOFError, ValueError, KeyError, BadZipFile, zlib.error), np.load(path) as file:
        return file["records"]
    return np.empty(0)
