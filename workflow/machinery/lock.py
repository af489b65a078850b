"""One run of a config at a time.

Snakemake's own lock is a file that a killed run leaves behind. This one is held by the operating system,
and ends with its process.
"""

import fcntl
import time
from pathlib import Path
from typing import IO

_TIMEOUT_S = 1.0  # a process that only parses the Snakefile releases the lock sooner than this


class RunLock:
    """An exclusive lock on a run's folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "lock"
        self._file: IO[str] | None = None

    def acquire(self) -> bool:
        """Hold the lock until `release` or the end of this process. False if another process has it."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file, deadline = self.path.open("a"), time.monotonic() + _TIMEOUT_S
        while time.monotonic() < deadline:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.05)
                continue
            except OSError:  # some clusters' file systems have no locks, which must not stop every run
                pass
            return True
        self.release()
        return False

    def release(self) -> None:
        if self._file:
            self._file.close()
