"""An on-disk cache of trials, in small files keyed by a hash of everything that determines them."""

import hashlib
import io
import json
import time
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rmsl._kernels.fingerprints import fingerprint
from rmsl.methods import home
from rmsl.runtime.files import replacing
from rmsl.study.own_code import own_code
from rmsl.study.records import Outcome, as_records, concatenated
from rmsl.study.runs import Run, package_versions

BLOCK_TRIALS = 500
_SAVE_EVERY_S = 5.0


@dataclass(frozen=True)
class Block:
    """A run's trials from `start` to `stop` − 1."""

    run: Run
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def key(self) -> str:
        return f"{run_key(self.run)}/{self.start}"

    def split(self, size: int) -> list["Block"]:
        return [Block(self.run, at, min(at + size, self.stop)) for at in range(self.start, self.stop, size)]


def blocks(run: Run) -> list[Block]:
    return Block(run, 0, run.trials).split(BLOCK_TRIALS)


@cache
def run_key(run: Run) -> str:
    """A hash of what determines the trials, except their number: a longer run extends the same files."""
    names = filter(None, [run.method, run.case.generator])
    return digest([*map(code_key, names), run.case.to_dict(), run.seed])


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


@cache
def code_key(method: str) -> str:
    """A hash of a method's code, the code that runs a trial, and the versions of their dependencies."""
    dependencies = [fingerprint(__name__), package_versions()]
    if "#" in method:  # the name contains the hash of its code
        return digest([method, dependencies])
    target = home(method)
    module = target.partition(":")[0]
    if module.startswith("rmsl."):
        code = {module: fingerprint(module)}
    elif module in (own := own_code(module)).files:
        code = own.hashes()
    else:
        raise ValueError(f"method {method!r}: there is no module {module!r} here or on the Python path")
    return digest([target, code, dependencies])


class Store:
    """A folder with a folder for each run.

    Each file has consecutive trials, is named by the first, and crosses no multiple of `BLOCK_TRIALS`.
    It is the SHA-256 of its name and its data, and then the records as a compressed .npy file.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.computed = 0

    def records(self, run: Run) -> np.ndarray:
        """All of a run's trials. Whatever is missing or damaged is computed now."""
        return concatenated([self.fill(block) for block in blocks(run)])

    def lacks(self, block: Block) -> bool:
        stored = {start + i for start, records in self._read(block).items() for i in range(len(records))}
        return not stored.issuperset(range(block.start, block.stop))

    def fill(self, block: Block) -> np.ndarray:
        """A block's trials, computing those that the store lacks."""
        files, parts, at = self._read(block), [], block.start
        while at < block.stop:
            first = next((start for start, data in files.items() if start <= at < start + len(data)), None)
            if first is None:
                stop = min(block.stop, _floor(at) + BLOCK_TRIALS, *(start for start in files if start > at))
                self._extend(files, Block(block.run, at, stop))
            else:
                parts.append(files[first][at - first : block.stop - first])
                at += len(parts[-1])
        return concatenated(parts)

    def _extend(self, files: dict[int, np.ndarray], missing: Block) -> None:
        """Compute for a few seconds, and save what is finished, even after an interrupt."""
        run, at = missing.run, missing.start
        outcomes: list[Outcome] = []
        deadline = time.monotonic() + _SAVE_EVERY_S
        try:
            for outcome in run.outcomes(range(at, missing.stop)):
                outcomes.append(outcome)
                if time.monotonic() > deadline:
                    break
        finally:
            if outcomes:
                before = [start for start, data in files.items() if _floor(at) <= start == at - len(data)][:1]
                fresh, first = as_records(outcomes, run.case.setting.n_sources), min([*before, at])
                files[first] = concatenated([*(files[start] for start in before), fresh])
                self._write(Block(run, first, at + len(fresh)), files[first])
                self.computed += len(fresh)

    def _read(self, block: Block) -> dict[int, np.ndarray]:
        """The files that may overlap a block, by first trial. Those with a wrong checksum are skipped."""
        files = {}
        for path in self.path(block).parent.glob("*.block"):
            if path.stem.isdecimal() and _floor(block.start) <= (start := int(path.stem)) < block.stop:
                content = path.read_bytes()
                checksum, data = content[:32], content[32:]
                if checksum == _checksum(Block(block.run, start, start), data):
                    files[start] = np.load(io.BytesIO(zlib.decompress(data)), allow_pickle=False)
        return files

    def path(self, block: Block) -> Path:
        return self.folder / f"{block.key}.block"

    def _write(self, block: Block, records: np.ndarray) -> None:
        np.save(stream := io.BytesIO(), records)
        data = zlib.compress(stream.getvalue(), 1)
        with replacing(self.path(block)) as scratch:
            scratch.write_bytes(_checksum(block, data) + data)


def _floor(trial: int) -> int:
    """The first trial of the block that contains this one."""
    return trial - trial % BLOCK_TRIALS


def _checksum(block: Block, data: bytes) -> bytes:
    return hashlib.sha256(block.key.encode() + data).digest()
