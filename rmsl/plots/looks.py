"""How each method is drawn."""

from dataclasses import replace
from typing import Any

import xarray as xr

from rmsl.plots.charts import Look, series
from rmsl.plots.style import GREEN, METHOD_COLOURS, ORANGE, PURPLE
from rmsl.study.labels import label, methods

# The paper's methods have broken lines, and ours have solid ones.
_LOOKS: dict[str, dict[str, Any]] = {
    "ml": {"dash": "dashed"},
    "sr-wac": {"dash": "dotted"},
    "ml-repaired": {"dash": "dashdot"},
    "mmse": {"dash": "dashed"},
    "ml-global": {"width": 1.4},
    "bayes": {"width": 1.4},
    "learned": {"colour": "#661100", "width": 1.4},
    "auto": {"colour": "#332288", "width": 1.4},
    "limit": {"dash": "dotted", "width": 1.6},
    "limit-doubled": {"colour": "black", "dash": None, "marker": "triangle"},
    "ml-rows": {"colour": GREEN, "dash": "dashed", "marker": "triangle"},
    "ml-threshold": {"colour": PURPLE, "dash": "dashed", "marker": "square"},
    "sr-wac-repaired": {"colour": ORANGE, "dash": "dotted", "marker": "circle"},
    "ml-unscaled": {"colour": "black", "dash": "dotted", "marker": "square"},
    "ml-random": {"colour": "black", "dash": "dotted", "marker": "x"},
    "model unknown": {"colour": GREEN},
}
_OTHER_COLOURS = ("#000000", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733", "#CC6677")


def looks(results: xr.Dataset) -> dict[str, Look]:
    """How each of a study's methods is drawn."""
    found, others = {}, 0
    for method in methods(results):
        look = Look(label(method), METHOD_COLOURS.get(method, _OTHER_COLOURS[others % len(_OTHER_COLOURS)]))
        found[method] = replace(look, **_LOOKS.get(method, {}))
        others += method not in _LOOKS
    return found


def method_lines(metric: xr.Dataset, dim: str, drawn: dict[str, Look]) -> list[Any]:
    return [
        part
        for name, look in drawn.items()
        for part in series(look, metric[dim], metric.sel({"method": name}))
    ]
