"""Trials on disk, in small blocks named by all that determines them, so that none is computed twice."""

import hashlib
import json
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rmsl._files import replacing
from rmsl._kernels.fingerprints import fingerprint
from rmsl.methods import home, resolve
from rmsl.study._runs import Run, package_versions
from rmsl.study.trials import record_type, run_trials, warm_up
from workflow.machinery.own_code import own_code

BLOCK_TRIALS = 500
_SAVE_EVERY_S = 5.0


@dataclass(frozen=True)
class Block:
    """A run's trials from `start`, as many as one file holds."""

    run: Run
    start: int

    @property
    def size(self) -> int:
        return min(BLOCK_TRIALS, self.run.trials - self.start)

    @property
    def key(self) -> str:
        return f"{run_key(self.run)}/{self.start}"


def blocks(run: Run) -> list[Block]:
    return [Block(run, start) for start in range(0, run.trials, BLOCK_TRIALS)]


@cache
def run_key(run: Run) -> str:
    """All that determines the trials. It leaves out their number: a longer run extends the same files."""
    return digest([code_key(run.method), run.case.to_dict(), run.seed])


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


@cache
def code_key(method: str) -> str:
    """A hash of a method's code, the code that runs a trial, and the packages beneath them."""
    target = home(method)
    module = target.partition(":")[0]
    if module.startswith("rmsl."):
        code = {module: fingerprint(module)}
    elif module in (own := own_code(module)).files:
        code = own.hashes()
    else:
        raise ValueError(f"method {method!r}: there is no module {module!r} here or on the Python path")
    return digest([target, code, fingerprint("rmsl.study.trials"), package_versions()])


class Store:
    """A folder of blocks. A file is the SHA-256 of its key and its data, then the compressed records."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.computed = 0
        self._warm: set[str] = set()

    def records(self, run: Run) -> np.ndarray:
        """All of a run's trials. Whatever is missing or damaged is computed now."""
        return np.concatenate([self.fill(block) for block in blocks(run)])

    def fill(self, block: Block) -> np.ndarray:
        """A block's trials, computing those that the store lacks and saving them every few seconds."""
        run, records = block.run, self.read(block)
        while len(records) < block.size:
            estimator = resolve(run.method)
            if run.method not in self._warm:
                warm_up(estimator, run.case)
                self._warm.add(run.method)
            trials = _for_a_while(range(block.start + len(records), block.start + block.size))
            fresh = [run_trials(estimator, run.case, some, run.seed) for some in trials]
            self.computed += sum(map(len, fresh))
            records = np.concatenate([records, *fresh])
            self._write(block, records)
        return records[: block.size]

    def read(self, block: Block) -> np.ndarray:
        """What the store holds of a block: nothing if its file is missing, damaged or another's."""
        dtype = record_type(block.run.case.setting.n_sources)
        path = self.path(block)
        content = path.read_bytes() if path.is_file() else b""
        checksum, data = content[:32], content[32:]
        return np.frombuffer(zlib.decompress(data) if checksum == _checksum(block, data) else b"", dtype)

    def path(self, block: Block) -> Path:
        return self.folder / f"{block.key}.block"

    def _write(self, block: Block, records: np.ndarray) -> None:
        data = zlib.compress(records.tobytes(), 1)
        with replacing(self.path(block)) as scratch:
            scratch.write_bytes(_checksum(block, data) + data)


def _checksum(block: Block, data: bytes) -> bytes:
    return hashlib.sha256(block.key.encode() + data).digest()


def _for_a_while(trials: range, step: int = 10) -> Iterator[range]:
    """`trials`, a few at a time, until it is time to save."""
    deadline = time.monotonic() + _SAVE_EVERY_S
    for start in range(0, len(trials), step):
        yield trials[start : start + step]
        if time.monotonic() > deadline:
            return
