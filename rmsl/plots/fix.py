"""Maps of what `rmsl.locate` and `rmsl.track` found."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rmsl.fix import Fix
from rmsl.model import Array
from rmsl.plots._canvas import Canvas, source_numbers
from rmsl.plots._outlines import credible_regions, radius_circles, swept_area
from rmsl.plots._slider import TimeSlider
from rmsl.plots.style import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION

__all__ = ["plot_fix", "plot_track"]

_EMITTER_COLOURS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY)  # in turn: they tie a region to its mark
_FEW_EMITTERS, _MANY_EMITTERS = 30, 300  # from one to the other, marks and lines grow finer
_MOST_DOTS = 1000  # along paths of one colour; more would hide the line and slow the page, so they only hover

_Drawing = tuple[list[Any], str, list[tuple[str, Array]]]  # layers, a title, and names with their positions


def plot_fix(fix: Fix, *, tiles: bool | str = False, truth: ArrayLike | None = None) -> Any:
    """A HoloViews map of the sensors by level, the sources, their 90% regions and their radius90 circles.

    `truth` adds (n, 2) known positions, in the system of the fix.
    """
    if fix.error:
        raise ValueError(f"this snapshot has no answer to draw: {fix.error}")
    canvas = Canvas([fix], tiles)
    layers = [canvas.sensors([fix], "level")]
    if regions := credible_regions(canvas.metres(fix.samples)):
        layers.append(canvas.lines(regions, "90% region", VERMILION, "solid", 1.5))
    if circles := radius_circles(canvas.metres(fix.positions), fix.radius90):
        layers.append(canvas.lines(circles, "radius90", "black", "dashed", 0.8))
    if fix.n_sources:
        layers.append(_stars(canvas.sources([fix], "source"), VERMILION, 14))
    if truth is not None:
        layers.append(canvas.truth(truth))
    title = f"{fix.n_sources} source{'s' * (fix.n_sources != 1)}"
    if len(fix.count_probabilities) > 1:
        title += f" (probability {fix.count_probabilities.get(fix.n_sources, 0):.2f})"
    return _finished(canvas, [fix], (layers, f"{title}, {fix.time}" if fix.time else title, _tags(fix)))


def plot_track(track: Sequence[Fix], *, tiles: bool | str = False, truth: ArrayLike | None = None) -> Any:
    """A HoloViews map of many fixes: paths if they were tracked, else emitters by name, else snapshots.

    `truth` is as in `plot_fix`.
    """
    if all(fix.error for fix in track):
        raise ValueError("no snapshot has an answer to draw")
    if len(track) == 1:
        return plot_fix(track[0], tiles=tiles, truth=truth)
    canvas = Canvas(track, tiles)
    n_emitters = len({fix.emitter for fix in track})
    if any(fix.ids for fix in track) and len(track) > n_emitters:  # with a fix for each, there is no path
        draw = _draw_paths
    else:
        draw = _draw_emitters if n_emitters > 1 else _draw_snapshots
    layers, title, tags = draw(canvas, track)
    if truth is not None:
        layers.append(canvas.truth(truth, many=draw is not _draw_emitters))
    return _finished(canvas, track, (layers, title, tags))


def _finished(canvas: Canvas, track: Sequence[Fix], drawing: _Drawing) -> Any:
    """The map, with the places that each emitter's last fix suggests."""
    layers, title, tags = drawing
    last = {fix.emitter: fix for fix in track}.values()
    if places := [(f"next {n}", place) for fix in last for n, place in enumerate(fix.suggested, 1)]:
        layers = [*layers, canvas.suggested(np.array([place for _, place in places]))]
    return canvas.overlay(layers, title, [*tags, *places])


def _draw_snapshots(canvas: Canvas, track: Sequence[Fix]) -> _Drawing:
    """The sources of every snapshot, later ones darker."""
    layers = [canvas.sensors(track, "median level")]
    found = [fix for fix in track if fix.n_sources]
    if found:
        marks = canvas.sources(track, "source (later is darker)")
        by_order = {"color": "snapshot", "cmap": "Oranges"}
        marks.opts(backend="bokeh", marker="diamond", size=11, **by_order)
        marks.opts(backend="matplotlib", marker="D", s=18, **by_order)
        layers.append(marks)
    tags = _tags(found[-1]) if found and found[-1].emitter is not None else []
    return layers, f"{len(track)} snapshots, {track[0].time} to {track[-1].time}", tags


def _draw_emitters(canvas: Canvas, track: Sequence[Fix]) -> _Drawing:
    """Each emitter's last fix with its name and its 90% region, and its earlier fixes as dots."""
    histories: dict[str | None, list[Fix]] = {}
    for fix in track:
        if fix.n_sources:
            histories.setdefault(fix.emitter, []).append(fix)
    fineness = float(np.interp(len(histories), [_FEW_EMITTERS, _MANY_EMITTERS], [1, 0.6]))
    outlines, dots, stars = [], [], []
    for turn, colour in enumerate(_EMITTER_COLOURS[: len(histories)]):
        group = list(histories.values())[turn :: len(_EMITTER_COLOURS)]
        if lines := [line for fixes in group for line in _uncertainty(canvas, fixes[-1])]:
            outlines.append(canvas.lines(lines, "90% region", colour, "solid", 1.2 * fineness))
        if earlier := [fix for fixes in group for fix in fixes[:-1]]:
            marks = canvas.sources(earlier, "earlier fix").opts(backend="bokeh", color=colour, size=6)
            dots.append(marks.opts(backend="matplotlib", color=colour, s=9))
        stars.append(_stars(canvas.sources([fixes[-1] for fixes in group], "emitter"), colour, 13 * fineness))

    surest_first = sorted((fixes[-1] for fixes in histories.values()), key=lambda fix: fix.radius90[0])
    total = len({fix.emitter for fix in track})
    title = f"{total:,} emitters" if len(histories) == total else f"{len(histories):,} of {total:,} emitters"
    tags = [tag for fix in surest_first for tag in _tags(fix)]
    return [canvas.route(track), *outlines, *dots, *stars], title, tags


def _draw_paths(canvas: Canvas, track: Sequence[Fix]) -> _Drawing:
    """Each source's path within its radius90 circles, up to a star at its last fix. HTML adds a slider."""
    paths, slider, turns = _each_path(track), TimeSlider(track), _turns(track)
    bands, lines, dots, stars = [], [], [], []
    for first, colour in enumerate(_EMITTER_COLOURS[: len(paths)]):
        group = paths[first :: len(_EMITTER_COLOURS)]
        places, radii = zip(*(_places_and_radii(path.values()) for path in group), strict=True)
        metres = [canvas.metres(each) for each in places]
        if swept := [area for area in map(swept_area, metres, radii) if not area.is_empty]:
            bands.append(canvas.areas(swept, "within radius90", colour))
        stretches = []  # a line ends where its source was off
        for path, line in zip(group, metres, strict=True):
            stretches += np.split(line, np.flatnonzero(np.diff(turns[list(path)]) > 1) + 1)
        lines.append(canvas.lines(stretches, "path", colour, "solid", 1.2))
        present = partial(
            slider.mark_present,
            fixes=np.array([index for path in group for index in path]),
            sizes=canvas.circle_sizes(np.concatenate(places), np.concatenate(radii)),
            colour=colour,
        )
        marks = canvas.sources([fix for path in group for fix in path.values()], "")
        shared = {"color": colour, "alpha": float(len(marks) <= _MOST_DOTS)}
        marks.opts(backend="bokeh", line_color=None, size=4, hooks=[present], **shared)
        dots.append(marks.opts(backend="matplotlib", linewidth=0, s=4, **shared))
        stars.append(_stars(canvas.sources([path[max(path)] for path in group], "last fix"), colour, 13))

    title = f"{len(paths):,} source{'s' * (len(paths) != 1)}"
    if times := [fix.time for fix in track if fix.time and not fix.error]:
        title += f", {times[0]} to {times[-1]}"
    tags = [tag for path in sorted(paths, key=len, reverse=True) for tag in _tags(path[max(path)])]
    return [*bands, canvas.route(track), *lines, *dots, *stars], title, tags


def _each_path(track: Sequence[Fix]) -> list[dict[int, Fix]]:
    """For each source: by index in the track, the fixes that have it, each cut down to that source."""
    paths: dict[tuple[str | None, int], dict[int, Fix]] = {}
    for index, fix in enumerate(track):
        for k, number in enumerate(fix.ids):
            own = {name: getattr(fix, name)[k : k + 1] for name in ("positions", "powers", "radius90", "ids")}
            paths.setdefault((fix.emitter, number), {})[index] = replace(fix, **own)
    return list(paths.values())


def _turns(track: Sequence[Fix]) -> Array:
    """For each fix, how many of its emitter's fixes so far have an answer."""
    answered = pd.Series([not fix.error for fix in track])
    return answered.groupby(np.array([fix.emitter or "" for fix in track])).cumsum().to_numpy()


def _places_and_radii(fixes: Collection[Fix]) -> tuple[Array, Array]:
    return np.concatenate([fix.positions for fix in fixes]), np.concatenate([fix.radius90 for fix in fixes])


def _uncertainty(canvas: Canvas, fix: Fix) -> list[Array]:
    regions = credible_regions(canvas.metres(fix.samples))
    return regions or radius_circles(canvas.metres(fix.positions), fix.radius90)


def _stars(marks: Any, colour: str, size_px: float) -> Any:
    marks.opts(backend="bokeh", marker="star", size=size_px, color=colour)
    return marks.opts(backend="matplotlib", marker="*", s=size_px**2 / 2.2, color=colour)


def _tags(fix: Fix) -> list[tuple[str, Array]]:
    """What to write beside each source: its emitter's name, its number, or both."""
    if fix.emitter is not None and list(source_numbers(fix)) == [1]:
        return [(fix.emitter, fix.positions[0])]
    prefix = "" if fix.emitter is None else f"{fix.emitter} #"
    numbered = zip(source_numbers(fix), fix.positions, strict=True)
    return [(f"{prefix}{number}", position) for number, position in numbered]
