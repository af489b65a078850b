"""Progress bars that suit a terminal, a log file and a notebook."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(*items: Any, leave: bool = True, **options: Any) -> tqdm:
    """A tqdm bar. In Jupyter it goes to stdout and stays, since stderr is red and cannot be erased."""
    if "ipykernel" in sys.modules:
        return tqdm(*items, file=sys.stdout, mininterval=1, **options)
    interval_s = 0.1 if sys.stderr.isatty() else 10  # a file keeps every line
    return tqdm(*items, leave=leave, mininterval=interval_s, **options)
