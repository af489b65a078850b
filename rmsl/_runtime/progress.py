"""Progress bars that suit a terminal, a log file and a notebook."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(*items: Any, leave: bool = True, **looks: Any) -> tqdm:
    """Jupyter paints stderr red, and cannot take a line back. So there a bar is plain output, and stays."""
    if "ipykernel" in sys.modules:
        return tqdm(*items, file=sys.stdout, mininterval=1, **looks)
    interval_s = 0.1 if sys.stderr.isatty() else 10  # a file keeps every line
    return tqdm(*items, leave=leave, mininterval=interval_s, **looks)
