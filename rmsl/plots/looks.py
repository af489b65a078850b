"""How each method is drawn. Markers and line styles tell them apart without colour."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

from rmsl.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

# The methods of the paper's sweeps keep one look in every figure. Any other takes the next one that is free.
_FIXED = {
    "ml": (VERMILION, "--", "o"),
    "sr-wac": (GREY, ":", "v"),
    "ml-repaired": (ORANGE, "-.", "^"),
    "mmse": (PURPLE, "--", "s"),
    "ml-global": (SKY, "-", "P"),
    "bayes": (BLUE, "-", "d"),
    "limit": (GREEN, ":", "+"),
}
_OTHER_COLOURS = ("#000000", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733", "#CC6677")
_OTHER_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_OTHER_MARKERS = "X*<>ph12"


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For each method, the keywords `color`, `linestyle` and `marker` of a line in matplotlib."""
    others = zip(cycle(_OTHER_COLOURS), cycle(_OTHER_LINES), cycle(_OTHER_MARKERS))
    found = {}
    for method in methods:
        colour, line, marker = _FIXED.get(method) or next(others)
        found[method] = {"color": colour, "linestyle": line, "marker": marker}
    return found
