"""Where to measure next: the places whose readings would tell most about the sources' positions."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from rmsl.field.constants import TUNED
from rmsl.field.coordinates import LocalFrame
from rmsl.field.frame import Frame, remote_sensors
from rmsl.field.inputs import as_numbers, to_db
from rmsl.field.model import distance_loss, shadowing_correlation
from rmsl.fix import Fix
from rmsl.model import Array, distances, grid_points
from rmsl.runtime.threads import one_thread

_MOST_PLACES, _MOST_CANDIDATES = 100, 100_000
_DRAWS, _SENSORS, _ALONG = 120, 200, 13  # samples and readings that are used, and a side of the default grid
_UNKNOWN_LEVEL = 100.0  # the variance of a level that all readings share, over σ²


@one_thread()
def suggest(fix: Fix, n: int = 1, candidates: ArrayLike | None = None) -> Array:
    """Where to take the next readings.

    Each place is the best one, given that the places before it will be read too. The same fix always gives
    the same places.

    Args:
        fix: From the method "auto" or "bayes", by `locate` or `track`.
        n: How many places.
        candidates: (C, 2) places that can be reached, in the fix's coordinates. By default anywhere nearby.

    Returns:
        (n, 2) places, the best first: metres, or latitude and longitude if the fix is `geographic`.

    Raises:
        ValueError: If the fix has no posterior or no source, or there are fewer candidates than `n`.
    """
    check_request(n, candidates)
    forecast = _Forecast(fix, candidates)
    chosen, free = [], np.ones(len(forecast.places), dtype=bool)
    for _ in range(n):
        chosen.append(best := int(np.where(free, forecast.reduction(), -1).argmax()))
        free &= (forecast.places != forecast.places[best]).any(axis=1)
        forecast.assume_read(best)
    return forecast.given[chosen]


def check_request(n: int, candidates: ArrayLike | None) -> None:
    """Raise if no fix could give so many places."""
    if not (isinstance(n, Integral) and 1 <= n <= _MOST_PLACES):
        raise ValueError(f"the number of places must be a whole number from 1 to {_MOST_PLACES}, got {n!r}")
    if candidates is not None and (distinct := len(np.unique(_checked(candidates), axis=0))) < n:
        raise ValueError(f"{n} places were asked for, and there are only {distinct} different candidates")


def variance_reduction(fix: Fix, places: ArrayLike) -> Array:
    """(C,) the share of the variance of the sources' positions that a reading at each place would remove."""
    return _Forecast(fix, places).reduction()


class _Forecast:
    """The readings at C places and the sources' coordinates, taken as jointly normal over the posterior."""

    def __init__(self, fix: Fix, candidates: ArrayLike | None) -> None:
        _check(fix)
        degrees = LocalFrame(*fix.sensors.T) if fix.geographic else None
        to_metres = degrees.to_metres if degrees else np.asarray
        sensors, draws = to_metres(fix.sensors), to_metres(fix.samples)
        if candidates is not None:
            draws = _within_reach(draws, np.vstack([sensors, to_metres(_checked(candidates))]))
        draws = draws[_evenly(len(draws), _DRAWS)]
        frame = Frame.around(np.vstack([sensors[~remote_sensors(sensors)], to_metres(fix.positions)]))
        if candidates is None:
            grid = frame.outward(grid_points(frame.box, (_ALONG, _ALONG)))
            self.places = np.vstack([grid, draws[:: fix.n_sources].reshape(-1, 2)])
            self.given = degrees.to_degrees(self.places) if degrees else self.places
        else:
            self.given = _checked(candidates)
            self.places = to_metres(self.given)

        def level_db(places: Array) -> Array:
            loss = distance_loss(places, draws.reshape(-1, 2)).reshape(len(places), *draws.shape[:2])
            return 10 * np.log10((10 ** ((to_db(fix.powers, fix.unit) - fix.alpha * loss) / 10)).sum(axis=2))

        # What a sample leaves unexplained at the sensors is shadowing, which places nearby share.
        rss_db, floor_db = to_db(fix.rss, fix.unit), to_db(np.array(fix.noise_floor), fix.unit)
        heard = np.flatnonzero(~(rss_db <= floor_db))
        heard = heard[_evenly(len(heard), _SENSORS)]
        self.length_m, self.variance = frame.length_m, max(fix.sigma_db, 1.0) ** 2
        fading = (1 - TUNED.shadowing_share) * np.eye(len(heard))
        root = np.linalg.cholesky(self._shared(sensors[heard], sensors[heard]) + self.variance * fading)
        whiten = np.linalg.inv(root)
        # (n, C): its square is the part of the covariance that the readings already explain.
        self.explained = whiten @ self._shared(sensors[heard], self.places)
        residuals = whiten @ (rss_db[heard, None] - level_db(sensors[heard]))
        expected = np.fmax(level_db(self.places) + self.explained.T @ residuals, floor_db)

        self.levels = (expected - expected.mean(axis=1, keepdims=True)) / len(draws) ** 0.5  # (C, S)
        offsets = (draws - draws.mean(axis=0)).reshape(len(draws), -1)
        self.cross = self.levels @ offsets / np.linalg.norm(offsets)  # (C, 2K) covariances, over the whole
        self.variances = (self.levels**2).sum(axis=1) + self.variance * (1 + _UNKNOWN_LEVEL)
        self.variances -= (self.explained**2).sum(axis=0)

    def reduction(self) -> Array:
        return (self.cross**2).sum(axis=1) / self.variances

    def assume_read(self, best: int) -> None:
        """Condition on a reading at one place. What it will be makes no difference to a normal's spread."""
        shared = self._shared(self.places, self.places[[best]])[:, 0]
        shared -= self.explained[:, best] @ self.explained
        explained = (self.levels @ self.levels[best] + shared) / self.variances[best] ** 0.5
        self.cross = self.cross - np.outer(explained, self.cross[best] / self.variances[best] ** 0.5)
        self.variances, self.explained = self.variances - explained**2, np.vstack([self.explained, explained])

    def _shared(self, a: Array, b: Array) -> Array:
        return self.variance * (shadowing_correlation(distances(a, b) / self.length_m) + _UNKNOWN_LEVEL)


def _within_reach(draws: Array, places: Array) -> Array:
    """The samples around the places, if enough. Far ones have most of the variance, which no place cuts."""
    frame = Frame.around(places)
    low, high = np.transpose(frame.box)
    inward = frame.inward(draws)
    within = ((low <= inward) & (inward <= high)).all(axis=(1, 2))
    return draws[within] if within.sum() >= _DRAWS / 2 else draws


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def _check(fix: Fix) -> None:
    if not isinstance(fix, Fix):
        raise ValueError("places are suggested for one fix: of a track, take the last, track[-1]")
    if fix.error:
        raise ValueError(f"this snapshot was not located ({fix.error}). Mend that, or take readings anywhere")
    if fix.heard_only:
        raise ValueError("the emitter has too few readings: take more around the place where it was heard")
    if not fix.n_sources:
        raise ValueError("the fix has no source: take readings over a wider area, and locate again")
    if not len(fix.samples):
        raise ValueError(
            f"a fix by {fix.method} has no posterior: locate again with the method auto or bayes"
        )


def _checked(candidates: ArrayLike) -> Array:
    places = as_numbers(candidates, "candidates")
    if places.ndim != 2 or places.shape[1] != 2 or not len(places) or not np.isfinite(places).all():
        raise ValueError(f"candidates must be (C, 2) finite positions, got the shape {places.shape}")
    if len(places) > _MOST_CANDIDATES:
        raise ValueError(f"there are {len(places):,} candidates, and the limit is {_MOST_CANDIDATES:,}")
    return places
