"""What a calibration knows of the sensors of one snapshot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.likelihood import Evidence
from rmsl._locate.inputs import Snapshot
from rmsl._locate.receivers import floor_margin_db, remove_floor
from rmsl.model import Array

Maps = NDArray[np.float32]

SAME_PLACE = 0.03
"""A sensor has not moved if it is within this share of the calibration's typical distance."""
HEARING_LIMITS = (0.0005, 0.97)
"""No sensor is sure to hear, since packets collide and sensors go offline; nor is any sure not to."""
_UNSURVEYED = 0.1  # the share of the prior that is even
_HABIT = 0.8  # the prior grows as this power of the visits: sources need not linger where the survey did


@dataclass(frozen=True, kw_only=True)
class Hearing:
    """The log odds that each of S fixed sensors hears: odds − slope · 10 log₁₀(d / d₀) + its map."""

    rows: Mapping[str, int]
    homes: Array
    rise_m: Array
    odds: Array
    slope: Array
    maps: Maps


@dataclass(frozen=True, kw_only=True)
class Response:
    """How M calibrated sensors answer to a source of power P at distance d:

        P − 10 ᾱ log₁₀ d₀ + gain_db − 10 alpha log₁₀(d / d₀) + residual_db(place) ± sigma_db · spread(place),

    where ᾱ is `mean_alpha` and d₀ is `reference_m`. `power_db` is the calibration transmitter's P.

    The maps are the whole calibration's, (S, nx, ny) over nodes that span `extent`, and `rows` gives each
    sensor's map, or −1. A place takes its nearest node. `visits` (nx, ny) is the survey's share around each.
    `rise_m` is each sensor's height above `source_height_m` during the survey. `widening` multiplies radii.
    """

    gain_db: Array
    alpha: Array
    sigma_db: Array
    floor_db: Array
    margin_db: Array
    rise_m: Array
    rows: NDArray[np.intp]
    residual_db: Maps
    spread: Maps
    visits: Array
    extent: Array
    hearing: Hearing | None
    mean_alpha: float
    reference_m: float
    power_db: float
    source_height_m: float
    widening: float

    def nodes(self, x: Array, y: Array) -> NDArray[np.intp]:
        return nearest_nodes(x, y, self.extent, self.visits.shape)

    def density(self, x: Array, y: Array) -> Array:
        """The prior at these places, up to a factor: mostly where the survey went, and partly anywhere."""
        return self._density_at_nodes[self.nodes(x, y)]

    @cached_property
    def _density_at_nodes(self) -> Array:
        habit = self.visits.ravel() ** _HABIT
        return _UNSURVEYED + (1 - _UNSURVEYED) / habit.mean() * habit

    def signal(self, snapshot: Snapshot) -> tuple[Array, NDArray[np.bool_]]:
        """Each reading less its floor and gain, and whether it is at the floor. A given floor overrides."""
        floor = self.floor_db, self.margin_db
        if snapshot.floor_db is not None:
            floor = snapshot.floor_db, np.array(floor_margin_db(snapshot.level_db, snapshot.floor_db))
        level_db, at_floor = remove_floor(snapshot.level_db, *floor)
        return level_db - self.gain_db, at_floor

    def evidence(self, snapshot: Snapshot, sigma_db: float) -> Evidence:
        """For the sampler's likelihood, with spreads as multiples of `sigma_db`, and with no maps."""
        level_db, at_floor = self.signal(snapshot)
        return Evidence(
            sensors=snapshot.sensors,
            level_db=level_db,
            at_floor=at_floor,
            alpha_factor=self.alpha / self.mean_alpha,
            offset_db=self.offset_db(),
            sigma_factor=self.sigma_db / sigma_db,
            height_m=self.rises_m(snapshot),
        )

    def offset_db(self) -> Array:
        """What each sensor's own exponent adds to its level at 1 m."""
        return 10 * (self.alpha - self.mean_alpha) * math.log10(self.reference_m)

    def rises_m(self, snapshot: Snapshot) -> Array:
        """Each sensor's height above the source: now if the snapshot says, or else as in the survey."""
        now = math.nan if snapshot.heights_m is None else snapshot.heights_m - self.source_height_m
        return np.where(np.isfinite(now), now, self.rise_m)


def nearest_nodes(x: Array, y: Array, extent: Array, shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The index of each place's node in a flattened map. Beyond the map that is one at its edge."""
    i, j = (
        np.clip((values - low) * ((count - 1) / (high - low)) + 0.5, 0, count - 1).astype(np.intp)
        for values, (low, high), count in zip((x, y), extent, shape, strict=True)
    )
    return i * shape[1] + j
