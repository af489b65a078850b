"""Receipts: a step's record of the files that it wrote.

Snakemake trusts any file that is new enough. So each step also has a receipt as an output, and one that
no longer matches is removed before Snakemake looks: a truncated, replaced or merely checked-out file
is then made again.
"""

import hashlib
import json
from pathlib import Path


def _describe(paths, key):
    files = {}
    for path in paths:
        with Path(path).open("rb") as file:
            files[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return {"key": key, "files": files}


def write(receipt, paths, key=None):
    """`key` is a hash of what the files were computed from, where Snakemake cannot see that itself."""
    Path(receipt).write_text(json.dumps(_describe(paths, key), indent=1), encoding="utf-8")


def drop_stale(folder, keys):
    for receipt in Path(folder).glob("*.json"):
        try:
            stored = json.loads(receipt.read_text(encoding="utf-8"))
            good = stored == _describe(stored["files"], keys.get(receipt.stem))
        except (OSError, ValueError, KeyError, TypeError):
            good = False
        if not good:
            receipt.unlink(missing_ok=True)
