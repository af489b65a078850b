"""Receipts: manifests with the checksums of the files that a step wrote.

Snakemake trusts any file that is new enough. So each step also has a receipt as an output, and one that
no longer matches is removed before Snakemake looks: a truncated, replaced or merely checked-out file
is then made again.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


def _describe(paths: Iterable[str], key: str | None) -> dict[str, Any]:
    files = {}
    for path in paths:
        with Path(path).open("rb") as file:
            files[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return {"key": key, "files": files}


def write(receipt: str, paths: Iterable[str], key: str | None = None) -> None:
    """`key` is a hash of what the files were computed from, where Snakemake cannot see that itself."""
    Path(receipt).write_text(json.dumps(_describe(paths, key), indent=1), encoding="utf-8")


def drop_stale(folder: Path, keys: Mapping[str, str]) -> None:
    for receipt in Path(folder).rglob("*.json"):
        name = receipt.relative_to(folder).with_suffix("").as_posix()
        try:
            stored = json.loads(receipt.read_text(encoding="utf-8"))
            good = stored == _describe(stored["files"], keys.get(name))
        except (OSError, ValueError, KeyError, TypeError):
            good = False
        if not good:
            receipt.unlink(missing_ok=True)
