"""Maps of what `rmsl.locate` and `rmsl.track` found."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from rmsl.fix import Fix
from rmsl.model import Array
from rmsl.plots.canvas import Canvas, source_numbers
from rmsl.plots.outlines import credible_regions, mean_overlap, radius_circles, swept_area
from rmsl.plots.paths import source_paths
from rmsl.plots.slider import TimeSlider
from rmsl.plots.source_menu import SourceMenu
from rmsl.plots.style import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION

__all__ = ["plot_fix", "plot_track"]

_EMITTER_COLOURS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY)  # cycled; a region has its marker's colour
_FEW_EMITTERS, _MANY_EMITTERS = 30, 300  # between these counts, markers and lines shrink
_MOST_DOTS = 1000  # for each colour; more would hide the line, so they are then invisible but for tooltips
_BAND_ALPHA = 0.18
_UNFADED_OVERLAP = 1.5  # bands that overlap more than this on average are faded, to keep the paths visible

_Drawing = tuple[list[Any], str, list[tuple[str, Array]]]  # layers, a title, and names with their positions


def plot_fix(
    fix: Fix,
    *,
    tiles: bool | str = False,
    truth: ArrayLike | None = None,
    names: Mapping[str, str] | None = None,
) -> Any:
    """A HoloViews map of the sensors by level, the sources, their 90% regions and their radius90 circles.

    Args:
        truth: (n, 2) known positions to mark, in the system of the fix.
        names: A name to show for each `emitter`, such as the SSID of a MAC address. Tooltips give both.
    """
    if fix.error:
        raise ValueError(f"this snapshot has no answer to draw: {fix.error}")
    if fix.heard_only:
        return plot_track([fix], tiles=tiles, truth=truth, names=names)
    canvas = Canvas([fix], tiles, names)
    layers = [canvas.sensors([fix], "level")]
    if regions := credible_regions(canvas.metres(fix.samples)):
        layers.append(canvas.lines(regions, "90% region", VERMILION, "solid", 1.5))
    if circles := radius_circles(canvas.metres(fix.positions), fix.radius90):
        layers.append(canvas.lines(circles, "radius90", "black", "dashed", 0.8))
    if fix.n_sources:
        layers.append(_stars(canvas.sources([fix], "source"), VERMILION, 14))
    if truth is not None:
        layers.append(canvas.truth(truth))
    title = _sources(fix.n_sources)
    if len(fix.count_probabilities) > 1:
        title += f" (probability {fix.count_probabilities.get(fix.n_sources, 0):.2f})"
    title += f", {fix.time}" if fix.time else ""
    return _finished(canvas, [fix], (layers, title, _tags(fix, canvas)))


def plot_track(
    track: Sequence[Fix],
    *,
    tiles: bool | str = False,
    truth: ArrayLike | None = None,
    names: Mapping[str, str] | None = None,
) -> Any:
    """A HoloViews map of many fixes: paths if they were tracked, else emitters by name, else snapshots.

    `truth` and `names` are as in `plot_fix`.
    """
    if all(fix.error for fix in track):
        raise ValueError("no snapshot has an answer to draw")
    if len(track) == 1 and not track[0].heard_only:
        return plot_fix(track[0], tiles=tiles, truth=truth, names=names)
    canvas = Canvas(track, tiles, names)
    n_emitters = len({fix.emitter for fix in track})
    if any(fix.ids for fix in track) and len(track) > n_emitters:  # with a fix for each, there is no path
        draw = _draw_paths
    else:
        draw = _draw_emitters if n_emitters > 1 else _draw_snapshots
    others = [fix for fix in track if not fix.heard_only]
    nothing: _Drawing = [], "Nothing located", []
    layers, title, tags = nothing if all(fix.error for fix in others) else draw(canvas, others)
    if heard := [fix for fix in track if fix.heard_only]:
        layers.insert(0, _rings(canvas.sources(heard, "heard only"), len(heard)))
        title += f"; {len(heard):,} heard only"
        if len(heard) <= _FEW_EMITTERS:
            tags += [tag for fix in heard for tag in _tags(fix, canvas)]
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
    tags = _tags(found[-1], canvas) if found and found[-1].emitter is not None else []
    title = f"{len(track)} snapshots, {track[0].time} to {track[-1].time}"
    return layers, title + _without_source(track), tags


def _draw_emitters(canvas: Canvas, track: Sequence[Fix]) -> _Drawing:
    """Each emitter's last fix with its name and its 90% region, and its earlier fixes as dots."""
    histories: dict[str | None, list[Fix]] = {}
    for fix in track:
        if fix.n_sources:
            histories.setdefault(fix.emitter, []).append(fix)
    scale = float(np.interp(len(histories), [_FEW_EMITTERS, _MANY_EMITTERS], [1, 0.6]))
    outlines, dots, stars = [], [], []
    for first, colour in enumerate(_EMITTER_COLOURS[: len(histories)]):
        group = list(histories.values())[first :: len(_EMITTER_COLOURS)]
        if lines := [line for fixes in group for line in _uncertainty(canvas, fixes[-1])]:
            outlines.append(canvas.lines(lines, "90% region", colour, "solid", 1.2 * scale))
        if earlier := [fix for fixes in group for fix in fixes[:-1]]:
            marks = canvas.sources(earlier, "earlier fix").opts(backend="bokeh", color=colour, size=6)
            dots.append(marks.opts(backend="matplotlib", color=colour, s=9))
        stars.append(_stars(canvas.sources([fixes[-1] for fixes in group], "emitter"), colour, 13 * scale))

    by_radius = sorted((fixes[-1] for fixes in histories.values()), key=lambda fix: fix.radius90[0])
    total = len({fix.emitter for fix in track})
    title = f"{total:,} emitter{'s' * (total != 1)}"
    if len(histories) < total:
        title = f"{len(histories):,} of {title}"
    tags = [tag for fix in by_radius for tag in _tags(fix, canvas)]
    return [canvas.route(track), *outlines, *dots, *stars], title + _without_source(track), tags


def _draw_paths(canvas: Canvas, track: Sequence[Fix]) -> _Drawing:
    """Each source's path within its radius90 circles, up to a star at its last fix.

    HTML adds a slider for the time, and a menu that shows one source alone.
    """
    paths, slider = source_paths(track), TimeSlider(track)
    metres = [canvas.metres(path.positions) for path in paths]
    swept = [swept_area(line, path.radius90) for line, path in zip(metres, paths, strict=True)]
    opacity = min(_UNFADED_OVERLAP / mean_overlap(swept), 1.0) ** 2
    menu = SourceMenu([_source_name(path.fixes[-1], canvas) for path in paths], opacity)

    def filtered(layer: Any, rows: dict[int, int], *hooks: Any) -> Any:
        return layer.opts(backend="bokeh", hooks=[*hooks, partial(menu.filter_layer, rows=[*rows.items()])])

    bands, lines, dots, stars = [], [], [], []
    for first, colour in enumerate(_EMITTER_COLOURS[: len(paths)]):
        group = {n: paths[n] for n in range(first, len(paths), len(_EMITTER_COLOURS))}
        if pieces := {n: len(shapely.get_parts(swept[n])) for n in group if not swept[n].is_empty}:
            band = canvas.areas([swept[n] for n in pieces], "within radius90", colour, _BAND_ALPHA * opacity)
            bands.append(filtered(band, pieces))

        stretches = [part for n, path in group.items() for part in np.split(metres[n], path.breaks)]
        vertices = {n: len(path.fixes) + len(path.breaks) + 1 for n, path in group.items()}  # with the NaNs
        lines.append(filtered(canvas.lines(stretches, "path", colour, "solid", 1.2), vertices))

        current = partial(
            slider.mark_current,
            fixes=np.concatenate([path.indices for path in group.values()]),
            sizes=np.vstack([canvas.circle_sizes(path.positions, path.radius90) for path in group.values()]),
            colour=colour,
            opacity=opacity,
        )
        marks = canvas.sources([fix for path in group.values() for fix in path.fixes], "")
        shared = {"color": colour, "alpha": float(len(marks) <= _MOST_DOTS)}
        marks.opts(backend="bokeh", line_color=None, size=4, **shared)
        marks.opts(backend="matplotlib", linewidth=0, s=4, **shared)
        dots.append(filtered(marks, {n: len(path.fixes) for n, path in group.items()}, current))

        last = canvas.sources([path.fixes[-1] for path in group.values()], "last fix")
        steps = partial(slider.add_steps, fixes=np.array([path.indices[-1] for path in group.values()]))
        stars.append(filtered(_stars(last, colour, 13), dict.fromkeys(group, 1), steps))

    title = _sources(len(paths))
    if times := [fix.time for fix in track if fix.time and not fix.error]:
        title += f", {times[0]} to {times[-1]}"
    longest_first = sorted(paths, key=lambda path: -len(path.fixes))
    tags = [tag for path in longest_first for tag in _tags(path.fixes[-1], canvas)]
    return [*bands, canvas.route(track), *lines, *dots, *stars], title + _without_source(track), tags


def _sources(count: int) -> str:
    return f"{count:,} source{'s' * (count != 1)}"


def _without_source(track: Sequence[Fix]) -> str:
    """The end of a title. Fixes with no source leave no mark on the map, so it counts them."""
    count = sum(not fix.n_sources and not fix.error for fix in track)
    return f"; no source in {count:,} of {len(track):,} fixes" if count else ""


def _uncertainty(canvas: Canvas, fix: Fix) -> list[Array]:
    regions = credible_regions(canvas.metres(fix.samples))
    return regions or radius_circles(canvas.metres(fix.positions), fix.radius90)


def _stars(marks: Any, colour: str, size_px: float) -> Any:
    marks.opts(backend="bokeh", marker="star", size=size_px, color=colour)
    return marks.opts(backend="matplotlib", marker="*", s=size_px**2 / 2.2, color=colour)


def _rings(marks: Any, count: int) -> Any:
    """Hollow, so that a place where an emitter was heard is not taken for an estimate."""
    size_px = float(np.interp(count, [_FEW_EMITTERS, _MANY_EMITTERS], [11, 6]))
    marks.opts(backend="bokeh", marker="circle", size=size_px, color="white")
    return marks.opts(backend="matplotlib", marker="o", s=size_px**2 / 2.2, color="white")


def _tags(fix: Fix, canvas: Canvas) -> list[tuple[str, Array]]:
    """What to write beside each source: its emitter's name, its number, or both."""
    name = canvas.name(fix) or fix.emitter
    if name is not None and list(source_numbers(fix)) == [1]:
        return [(name, fix.positions[0])]
    prefix = "" if name is None else f"{name} #"
    numbered = zip(source_numbers(fix), fix.positions, strict=True)
    return [(f"{prefix}{number}", position) for number, position in numbered]


def _source_name(fix: Fix, canvas: Canvas) -> str:
    """For the menu, from a fix of one source. Several emitters can be given the same name."""
    ((tag, _),) = _tags(fix, canvas)
    if fix.emitter is None:
        return f"Source {tag}"
    return f"{tag} ({fix.emitter})" if canvas.name(fix) else tag
