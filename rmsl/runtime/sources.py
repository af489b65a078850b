"""The package's source files, whose bytes decide when a cache is stale."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def source_files(folder: Path, pattern: str = "**/[!.]*") -> list[Path]:
    """The code in a folder, and the tables and weights that it reads."""
    return sorted(path for path in folder.glob(pattern) if path.suffix in (".py", ".csv", ".npz"))


def computing_files() -> list[Path]:
    """The files that can change an estimate: all but those that draw or print."""
    presenting = [PACKAGE / "plots", PACKAGE / "field" / "cli"]
    return [path for path in source_files(PACKAGE) if not any(map(path.is_relative_to, presenting))]


def hash_of_files(paths: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:16]
