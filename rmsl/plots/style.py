"""The look that all figures share, and how they are saved."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib as mpl

from rmsl.runtime.files import replacing, write_text

FORMATS = ("png", "pdf", "svg", "html")

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, SKY, GREEN, ORANGE = "#0072B2", "#56B4E9", "#009E73", "#E69F00"
VERMILION, PURPLE, YELLOW, GREY = "#D55E00", "#CC79A7", "#F0E442", "#777777"

METHOD_COLOURS = {
    "ml": VERMILION,
    "sr-wac": GREY,
    "ml-repaired": ORANGE,
    "mmse": PURPLE,
    "ml-global": SKY,
    "bayes": BLUE,
    "limit": GREEN,
}

_PRINT = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "grid.color": "#dddddd",
    "axes.axisbelow": True,
    "pdf.fonttype": 42,  # journals reject the default, Type 3
    "svg.hashsalt": "rmsl",  # or the names within a file are random
}


def use_backends() -> None:
    """Load matplotlib and bokeh for HoloViews, so that `.opts(backend=…)` takes either.

    A backend that the user has already chosen stays current; otherwise bokeh does.
    """
    if {"bokeh", "matplotlib"} <= set(hv.Store.loaded_backends()):
        return
    current = hv.Store.current_backend if hv.Store.loaded_backends() else "bokeh"
    if "ipykernel" in sys.modules:
        # With its scripts in the notebook, a plot shows offline too.
        hv.extension("bokeh", "matplotlib", logo=False, inline=os.environ.get("PANEL_INLINE") != "false")
    else:
        import holoviews.plotting.bokeh
        import holoviews.plotting.mpl  # noqa: F401
    hv.Store.set_current_backend(current)


def styled(element: Any, *, mpl: dict[str, Any], bokeh: dict[str, Any], **both: Any) -> Any:
    """Set options for print (matplotlib) and for the browser (bokeh)."""
    return element.opts(backend="matplotlib", **both, **mpl).opts(backend="bokeh", **both, **bokeh)


def save(plot: Any, *paths: str | Path) -> None:
    """Write a HoloViews object as .png, .pdf or .svg (matplotlib), or as .html that works offline (bokeh).

    The same plot gives the same PNG, PDF and SVG bytes every time.
    """
    files = {Path(path): Path(path).suffix.lower().lstrip(".") for path in paths}
    for path, kind in files.items():
        if kind not in FORMATS:
            raise ValueError(
                f"cannot write {path.name}: a figure's name must end in .png, .pdf, .svg or .html"
            )
        if kind != "html" and plot.traverse(specs=[hv.Tiles]):
            raise ValueError(f"cannot write {path.name}: a map with tiles can only be saved as .html")
    use_backends()
    figure = None
    for path, kind in files.items():
        if kind == "html":
            from rmsl.plots.page import page_html

            write_text(path, page_html(plot, path.stem))
            continue
        with _one_font_warning(path), mpl.rc_context(_PRINT):  # type: ignore[arg-type]
            figure = figure or hv.renderer("matplotlib").get_plot(plot).state  # hv.render draws twice
            figure.patch.set_alpha(1)
            metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind, {})
            with replacing(path) as scratch:
                figure.savefig(
                    scratch, format=kind, dpi=200, bbox_inches="tight", pad_inches=0.03, metadata=metadata
                )
    if figure:
        import matplotlib.pyplot as plt

        plt.close(figure)


@contextmanager
def _one_font_warning(path: Path) -> Iterator[None]:
    """Matplotlib warns of each letter that its font lacks, and the names in a log can be in any script."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    for each in caught:
        if not str(each.message).startswith("Glyph"):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if any(str(each.message).startswith("Glyph") for each in caught):
        warnings.warn(f"The font lacks some letters in {path.name}. An .html map shows them.", stacklevel=4)
