"""Specification curves: all readings in the order of their results, with the paper's numbers as lines."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rmsl.paper._differences import ALL, Differences
from rmsl.paper._readings import CHOICES
from rmsl.paper._readings_file import case_of
from rmsl.plots.charts import Look, Shape, band, dots, line, panel, sheet
from rmsl.plots.style import BLUE, GREEN, GREY, ORANGE, VERMILION

_READINGS = Look("The readings, in order", BLUE)
_ML = Look("ml (as printed)", VERMILION, None, "circle")
_CLOSEST = Look("Closest to all numbers, at their stated σ", GREEN, None, "triangle")
_WITHIN = Look("Option within the text", GREY, width=0.8)
_AGAINST = Look("Option against the text", ORANGE, width=0.8)
_CURVE_WIDTH = 0.84  # of the space between two published numbers


def _ranked(values: pd.DataFrame, x: ArrayLike, marked: dict[Look, int]) -> list[Any]:
    """The readings in order along `x`, with their band, and a dot on each marked one."""
    placed = values.sort_values("value", kind="stable").assign(x=x).set_index("reading")
    shown = placed.dropna(subset="low")
    return [
        *([band(_READINGS, shown["x"], shown["low"].clip(lower=0), shown["high"])] if len(shown) else []),
        line(_READINGS, placed["x"], placed["value"]),
        *(dots(look, [placed["x"][at]], [placed["value"][at]], 4.5) for look, at in marked.items()),
    ]


def _marked(found: Differences) -> dict[Look, int]:
    sets = found.together.data
    return {_ML: 0} | ({_CLOSEST: sets.set_index("set")["closest"][ALL]} if len(sets) else {})


def _note(found: Differences) -> str:
    count = found.readings.sizes["trial"]
    return f"{len(found.options)} readings on the same {count} scenes; the band is each one's 95% interval"


def _ticks(look: Look, x: ArrayLike, row: float) -> Shape:
    """Short upright strokes, as one line with gaps."""
    return line(look, np.repeat(x, 3), np.tile([row - 0.36, row + 0.36, np.nan], np.size(x)))


def specification_curve(found: Differences) -> Any:
    """(a) Each reading's RMSE in the cell that both tables hold, above (b) the options that make it."""
    setting, count = case_of(found.readings).setting, len(found.options)
    shared = (setting.sigma_db, setting.n_sensors)
    sigma, sensors = shared if shared in found.cells else found.cells[0]
    values = found.measure("rmse", (sigma, sensors)).to_dataframe().reset_index()
    marked, ranks = _marked(found), np.arange(1, count + 1)

    here = found.singly.data
    here = here.query("quantity == 'rmse' and sigma == @sigma and M == @sensors") if len(here) else here
    printed = {
        Look(f"Published, {row['where']}", "black", dash): row["published"]
        for (_, row), dash in zip(here.iterrows(), ("dashed", "dotted"), strict=False)
    }
    parts = [line(look, [0, count + 1], [value] * 2) for look, value in printed.items()]
    xlim, title = (0, count + 1), f"(a) The error of each reading at σ = {sigma:g} dB and M = {sensors}"
    curve = panel(
        [*parts, *_ranked(values, ranks, marked)],
        title,
        "",
        "Relative RMSE",
        xlim=xlim,
        ylim=(0, None),
        padding=(0, 0.05),
    )

    options = found.options.loc[values.sort_values("value", kind="stable")["reading"]]
    parts, names, row = [], [], 0.0
    for name, own in found.choices.data.groupby("choice", sort=False):
        for option in own["option"]:
            look = _AGAINST if option in CHOICES[name].departing else _WITHIN
            parts.append(_ticks(look, ranks[options[name] == option], row))
            names.append((row, f"{name}: {option}"))
            row -= 1
        row -= 0.6
    axes = {"xlim": xlim, "ylim": (row + 0.8, 0.8), "yticks": names, "show_grid": False}
    grid = panel(
        parts,
        "(b) The options that each reading takes",
        "Readings, from the least error to the most",
        "",
        **axes,
    )
    legend = [_READINGS, *marked, *printed, _WITHIN, _AGAINST]
    return sheet([curve, grid], legend, _note(found), columns=1, aspect=0.46, left_in=1.5)


def number_curves(found: Differences) -> Any:
    """A small specification curve for each published number; without any, for the RMSE in each cell."""
    printed, marked = Look("Published", "black", "dashed"), _marked(found)
    groups: dict[str, list[tuple[str, pd.DataFrame]]] = {}
    for _, own in found.stated.groupby("number"):
        first = own.iloc[0]
        text = f"{first['sigma']:g} dB, M = {first['M']}"
        if first["quantity"] == "rmse":
            groups.setdefault(first["where"], []).append((text, own))
        else:
            what = "worst > 10%" if first["quantity"] == "mef" else "mean ≤ 10%"
            groups.setdefault("The text's percentages", []).append((f"{what}\n{text}", own))
    for cell in () if groups else found.cells:
        own = found.measure("rmse", cell).to_dataframe().reset_index().assign(quantity="rmse")
        groups.setdefault("Each cell", []).append((f"{cell[0]:g} dB\nM = {cell[1]}", own))

    panels, across = [], np.linspace(-_CURVE_WIDTH / 2, _CURVE_WIDTH / 2, len(found.options))
    for letter, (title, members) in zip("abc", groups.items(), strict=False):
        parts = []
        for at, (_, own) in enumerate(members):
            parts += _ranked(own, at + across, marked)
            if "published" in own:
                parts.append(line(printed, at + across[[0, -1]], own["published"].iloc[:2]))
        rmse = members[0][1]["quantity"].iloc[0] == "rmse"
        axes = {
            "xticks": [(at, text) for at, (text, _) in enumerate(members)],
            "xlim": (-0.5, len(members) - 0.5),
            "ylim": (0, None if rmse else 1),
            "padding": (0, 0.05),
        }
        panels.append(
            panel(parts, f"({letter}) {title}", "", "Relative RMSE" if rmse else "Probability", **axes)
        )
    legend = [_READINGS, *marked, *[printed] * (not found.stated.empty)]
    return sheet(panels, legend, _note(found), columns=1, aspect=0.25)
