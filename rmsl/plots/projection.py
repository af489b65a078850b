"""The coordinates in which a map is drawn, and the base map that can lie beneath it."""

import numpy as np
import xyzservices
from holoviews.util.transform import lon_lat_to_easting_northing

from rmsl.field.coordinates import LocalFrame
from rmsl.model import Array

# OpenStreetMap's main server may refuse a page that is opened from a file, which sends no Referer.
_STREET_MAP = "OpenStreetMap.DE"
# The terms of both servers ask for the licence to be shown, and for a link by which to report errors.
_STREET_MAP_CREDIT = (
    ' (<a href="https://opendatacommons.org/licenses/odbl/">ODbL</a>),'
    ' <a href="https://www.openstreetmap.org/fixthemap">fix the map</a>'
)
_TILES_CREDIT = (
    ', tiles by FOSSGIS e.V. (<a href="https://creativecommons.org/licenses/by-sa/2.0/">CC BY-SA</a>)'
)
_MERCATOR_LIMIT_DEGREES = 85.05  # where the square of web tiles ends


class Projection:
    """Geometry is worked out in metres, and drawn in the input's coordinates, or in Web Mercator on tiles.

    Args:
        places: (n, 2) positions that the map must show, in the input's coordinates.

    Attributes:
        kind: "metres", "degrees" or "mercator".
        axes: The two dimensions, for HoloViews.
        tiles: The base map, or None.
    """

    def __init__(self, places: Array, *, geographic: bool, tiles: bool | str) -> None:
        if tiles and not geographic:
            raise ValueError("tiles need latitude and longitude, but these positions are in metres")
        if tiles and np.abs(places[:, 0]).max() > _MERCATOR_LIMIT_DEGREES:
            raise ValueError(f"tiles end at latitude {_MERCATOR_LIMIT_DEGREES}°: draw this map without them")
        self.tiles = tile_provider(tiles) if tiles else None
        self.kind = "mercator" if tiles else "degrees" if geographic else "metres"
        self._frame = LocalFrame(*places.T) if geographic else None
        names = ("x", "y") if self.kind != "degrees" else ("lon", "lat")
        labels = ("longitude (°)", "latitude (°)") if geographic else ("x (m)", "y (m)")
        self.axes = list(zip(names, labels, strict=True))

    def metres(self, positions: Array) -> Array:
        return self._frame.to_metres(positions) if self._frame else positions

    def drawn(self, metres: Array) -> tuple[Array, Array]:
        if not self._frame:
            return metres[:, 0], metres[:, 1]
        lat, lon = self._frame.to_degrees(metres).T
        middle = self._frame.origin[1]
        lon = middle + (lon - middle + 180) % 360 - 180  # unbroken across the date line
        return lon_lat_to_easting_northing(lon, lat) if self.tiles else (lon, lat)


def tile_provider(tiles: bool | str) -> xyzservices.TileProvider:
    """The base map of that name, or the street map for True. Nothing is downloaded."""
    name = tiles if isinstance(tiles, str) else _STREET_MAP
    try:
        provider = xyzservices.providers.query_name(name)
    except ValueError:
        raise ValueError(
            f"there is no base map {name!r}: give a name from xyzservices, "
            "such as OpenTopoMap or Esri.WorldImagery"
        ) from None
    if provider.requires_token():
        raise ValueError(f"the base map {provider.name} needs an API key: choose one that does not")
    if provider.name in (_STREET_MAP, "OpenStreetMap.Mapnik"):
        credit = _STREET_MAP_CREDIT + (_TILES_CREDIT if provider.name == _STREET_MAP else "")
        return provider(html_attribution=provider.html_attribution + credit)
    return provider
