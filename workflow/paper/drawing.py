"""What the paper's figures share. They are matplotlib's, since a journal needs exact sizes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from numpy.typing import ArrayLike

from rmsl.plots.looks import looks
from rmsl.plots.style import PRINT
from rmsl.study.labels import label, methods

STYLE: Any = ["default", PRINT | {"axes.grid": True}]
"""For `plt.style.use`."""
PUBLISHED: dict[str, Any] = {"color": "black", "linestyle": "none", "marker": "D", "label": "Published ML"}
CURVE_LABELS = {"mef": "MEF: P(worst error > $d$)", "cdf": "CDF: P(mean error ≤ $d$)"}


def series(axes: Any, x: ArrayLike, metric: xr.Dataset, **look: Any) -> None:
    """A metric's values and intervals: a line with a band, or markers with bars if there is no line."""
    known = metric["value"].notnull().values
    x, value, low, high = (np.asarray(a)[known] for a in (x, metric["value"], metric["low"], metric["high"]))
    if not len(x):
        return
    (line,) = axes.plot(x, value, **look)
    low = np.maximum(low, value / 10)  # an interval that reaches zero would stretch a logarithmic axis
    if look.get("linestyle") == "none" or len(x) == 1:
        axes.vlines(x, low, high, color=line.get_color(), linewidth=0.8)
    else:
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)


def method_lines(axes: Any, metric: xr.Dataset, dim: str, *, named: bool = True) -> None:
    """The `series` of each method along a dimension. With `named` they go into the legend."""
    for method, look in looks(methods(metric)).items():
        name = label(method) if named else None
        series(axes, metric[dim], metric.sel({"method": method}), label=name, **look)


def ordered_looks(values: ArrayLike) -> dict[Any, dict[str, Any]]:
    """A colour and a marker for each value of a sweep. The colours grow lighter, in grey too."""
    listed = np.asarray(values).tolist()
    colours = colormaps["viridis"](np.linspace(0.05, 0.82, len(listed)))
    return {value: {"color": colours[n], "marker": "os^vDP<>"[n % 8]} for n, value in enumerate(listed)}
