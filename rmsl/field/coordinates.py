"""Latitude and longitude to local metres, and back."""

import numpy as np
from numpy.typing import ArrayLike

from rmsl.model import Array


class LocalFrame:
    """Metres east and north of the centre of some positions: azimuthal equidistant, on WGS 84.

    Distances between points within 100 km of the centre are right to 1 part in 20,000.

    Args:
        lat, lon: Degrees, of one shape. Pairs that contain a NaN are ignored.

    Attributes:
        origin: The centre, (lat, lon). `LocalFrame(*frame.origin)` is the same frame.
    """

    def __init__(self, lat: ArrayLike, lon: ArrayLike) -> None:
        from pyproj import Geod

        points = np.column_stack([np.ravel(lat), np.ravel(lon)]).astype(float)
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            raise ValueError("there is no position with a finite latitude and longitude")
        _check_latitudes(points[:, 0])
        centre = points[0]
        if len(points) > 1:
            # The mean of unit vectors has no discontinuity at the date line or the poles.
            phi, lam = np.radians(points).T
            x, y, z = np.mean([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=1)
            centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        self.origin = float(centre[0]), float(centre[1])
        self._geod = Geod(ellps="WGS84")

    def to_metres(self, latlon: ArrayLike) -> Array:
        """(..., 2) latitude and longitude to (..., 2) east and north. NaN stays NaN."""
        lat, lon = _columns(latlon)
        _check_latitudes(lat)
        azimuth, _, distance = self._geod.inv(*self._origins(len(lat)), lon.tolist(), lat.tolist())
        angle = np.radians(azimuth)
        return np.column_stack([distance * np.sin(angle), distance * np.cos(angle)]).reshape(np.shape(latlon))

    def to_degrees(self, xy: ArrayLike) -> Array:
        """(..., 2) east and north to (..., 2) latitude and longitude. NaN stays NaN."""
        east, north = _columns(xy)
        azimuth, distance = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
        lon, lat, _ = self._geod.fwd(*self._origins(len(east)), azimuth.tolist(), distance.tolist())
        return np.column_stack([lat, lon]).reshape(np.shape(xy))

    def _origins(self, count: int) -> tuple[list[float], list[float]]:
        # Lists, because pyproj takes an array of one element for a scalar.
        return [self.origin[1]] * count, [self.origin[0]] * count


def _columns(points: ArrayLike) -> Array:
    if np.shape(points)[-1:] != (2,):
        raise ValueError(f"positions must have shape (..., 2), got {np.shape(points)}")
    return np.asarray(points, dtype=float).reshape(-1, 2).T


def _check_latitudes(lat: Array) -> None:
    if (outside := np.abs(lat) > 90).any():
        raise ValueError(f"latitude {lat[outside][0]:g} is beyond ±90°: are latitude and longitude swapped?")
