"""A fix's 90% regions as polygons in longitude and latitude, as RFC 7946 and KML want them."""

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from rmsl.field.coordinates import LocalFrame
from rmsl.fix import Fix
from rmsl.plots.outlines import credible_area

_WORLD = shapely.box(-180, -90, 180, 90)
_GRID_DEGREES = 1e-7  # a centimetre
_MIN_EDGES = 50  # an edge is straight in degrees, so a long one would be distorted


def regions_in_degrees(fix: Fix) -> dict[int, shapely.Geometry]:
    """Each region by its source's number: valid, cut at the date line, shells anticlockwise, holes clockwise.

    If the samples give no region, the radius90 circle is used. A source with neither has no region.
    """
    regions = {}
    for k, (position, radius) in enumerate(zip(fix.positions, fix.radius90, strict=True)):
        frame = LocalFrame(*position)
        area = credible_area(frame.to_metres(fix.samples[:, k])) if len(fix.samples) else shapely.Polygon()
        if area.is_empty and np.isfinite(radius):
            area = shapely.Point(0, 0).buffer(radius)
        if area.is_empty:
            continue
        pieces = []
        for piece in shapely.get_parts(area.segmentize(area.length / _MIN_EDGES)):
            shell, *holes = (_enclosed(ring, frame) for ring in shapely.get_rings(piece))
            pieces.append(shell.difference(shapely.union_all(holes)) if holes else shell)
        rounded = shapely.set_precision(shapely.union_all(pieces), _GRID_DEGREES)
        if polygons := [orient(part) for part in shapely.get_parts(rounded) if part.area]:
            regions[k + 1] = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
    return regions


def _enclosed(ring: shapely.LinearRing, frame: LocalFrame) -> shapely.Geometry:
    """The part of the globe within a ring in metres."""
    lat, lon = frame.to_degrees(shapely.get_coordinates(ring)).T
    lon = np.unwrap(lon, period=360)
    if abs(lon[-1] - lon[0]) > 180:  # it went round a pole
        pole = np.copysign(90, lat[0])
        lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
    unbroken = shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat]))).buffer(0)
    cuts = [
        translate(unbroken, turn).intersection(_WORLD, grid_size=_GRID_DEGREES) for turn in (-360, 0, 360)
    ]
    return shapely.union_all([part for part in shapely.get_parts(cuts) if part.area])
