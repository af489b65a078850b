"""What stays the same through a log: powers, gains and propagation; and how to learn it from the paths."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Whole, World, reading_terms
from rmsl._kernels.prior import ALPHA_RANGE, ALPHA_TYPICAL, SIGMA_RANGE_DB
from rmsl._locate.one_source import LEVEL_DOUBT_DB
from rmsl.field.tracking._log import UNIT_SIGMA_DB, Log
from rmsl.field.tracking._motion import persistence
from rmsl.field.tracking._site import Site
from rmsl.model import NEPERS_PER_DB, Array

GAIN_SPREAD_DB = 5.0
"""How much uncalibrated gains are expected to differ."""
SWING_DB = 3.0
"""How much a source's surroundings change its level at all sensors alike."""
_SPREAD_WORTH = 4  # the number of gains that their expected spread is worth
_GAIN_FREEDOM = 3  # of Student's t: some sensors are nearly deaf
_POWER_SPREAD_DB = 3.0  # the scale of the Cauchy prior on a source's power around the others'
_SIGMA_DB, _SIGMA_LOG_WIDTH, _CALIBRATED_LOG_WIDTH, _ALPHA_WIDTH = 7.0, 0.5, 0.1, 0.5
_SHARPEST_DB = 1.5  # the least σ: the cells are too coarse for less
_SIGMA_WEIGHT = 3  # fading shows σ in every snapshot, so they weigh more for it
_DEPTH = 0.02  # of the grid: how far below the lowest sensors a source typically is
_SOFTENING = 0.3  # of a cell: the least distance to a sensor, since a source may be anywhere in its cell
_MOST_STRIDES = 3.0
_LASTING, _LASTING_WORTH, _LASTING_RANGE = 0.6, 20, (0.15, 0.95)  # expected; as so many pairs of readings


@dataclass(frozen=True, kw_only=True)
class Channel:
    """`levels_db` (K,) are the sources' mean levels at `Site.reference_m`, over `Site.usual_db`."""

    levels_db: Array
    swings_db: Array | float = 0.0  # (T, K)
    gains_db: Array
    gain_spread_db: float
    sigma_db: float
    alpha: float
    depth_m: float

    @classmethod
    def first(cls, site: Site, count: int) -> "Channel":
        options, response = site.options, site.response
        sigma_db = max(_SIGMA_DB if options.sigma_db is None else options.sigma_db, _SHARPEST_DB)
        alpha, level_db = options.alpha or ALPHA_TYPICAL, 0.0
        if response is not None:
            scale = 1.0 if options.sigma_db is None else sigma_db / float(np.median(response.sigma_db))
            sigma_db, alpha = scale * UNIT_SIGMA_DB, response.mean_alpha
            level_db = response.power_db - _rise_db(site, alpha)
        if (bounds := options.power_range_db()) is not None:
            level_db = sum(bounds) / 2 - _rise_db(site, alpha)
        return cls(
            levels_db=np.full(count, level_db),
            gains_db=np.zeros(len(site.columns) + 1),
            gain_spread_db=GAIN_SPREAD_DB,
            sigma_db=sigma_db,
            alpha=alpha,
            depth_m=_DEPTH * site.grid.size_m if response is None else 0.0,
        )

    @classmethod
    def mean(cls, channels: Sequence["Channel"]) -> "Channel":
        names = vars(channels[0])
        return cls(**{name: np.mean([vars(each)[name] for each in channels], axis=0) for name in names})

    def powers_db(self, site: Site) -> Array:
        """At 1 m."""
        bounds = site.options.power_range_db() or (-math.inf, math.inf)
        return np.clip(self.levels_db + _rise_db(site, self.alpha), *bounds)

    def world(self, log: Log) -> World:
        site = log.site
        squared_m = (log.rise_m + self.depth_m) ** 2 + _SOFTENING**2 * site.grid.sides_m.prod()
        data = log.data._replace(
            level=(log.data.level - NEPERS_PER_DB * self.gains_db[log.column]).astype(np.float32),
            squared_height=squared_m.astype(np.float32)[None],
        )
        powers_db = self.powers_db(site) - site.usual_db + self.swings_db + np.zeros((len(log), 1))
        cells, model = site.cells - site.origin, (float(self.sigma_db), float(self.alpha))
        log_powers = np.ascontiguousarray(NEPERS_PER_DB * powers_db)
        return World(data, log.starts, cells, site.boost, log.row, log_powers, *model)


def _rise_db(site: Site, alpha: float) -> float:
    """From one of `Channel.levels_db` to the power at 1 m."""
    return site.usual_db + 10 * alpha * math.log10(site.reference_m)


@dataclass(frozen=True)
class Learner:
    """Draws a channel anew, given (T, K) paths and weights. With no `heat` it takes the likeliest values."""

    log: Log
    paths: Whole
    weights: Array
    rng: Generator
    heat: float

    def everything(self, channel: Channel) -> Channel:
        site = self.log.site
        for k in range(len(channel.levels_db)):
            channel = self._level(channel, k)
        channel = self.swings(channel)
        if site.options.sigma_db is None:
            prior = (UNIT_SIGMA_DB, _CALIBRATED_LOG_WIDTH) if site.response else (_SIGMA_DB, _SIGMA_LOG_WIDTH)
            sigma_db = self._positive(
                channel, "sigma_db", *prior, np.minimum(_SIGMA_WEIGHT * self._shared, 1)
            )
            channel = replace(channel, sigma_db=float(np.clip(sigma_db, _SHARPEST_DB, SIGMA_RANGE_DB[1])))
        if site.response is not None:
            return channel
        if site.options.alpha is None:
            alpha = self._positive(
                channel, "alpha", ALPHA_TYPICAL, _ALPHA_WIDTH / ALPHA_TYPICAL, self._shared
            )
            channel = replace(channel, alpha=float(np.clip(alpha, *ALPHA_RANGE)))
        depth_m = self._positive(channel, "depth_m", _DEPTH * site.grid.size_m, 1.0, self._shared)
        channel = replace(channel, depth_m=depth_m)
        return channel if site.floors is None else self._gains(channel)

    def swings(self, channel: Channel) -> Channel:
        """One value for each stretch of a path that weighs as much as a snapshot alone."""
        if self.log.site.options.power_range is not None:
            return channel
        swings_db = channel.swings_db + np.zeros(self.paths.shape)
        channel = replace(channel, swings_db=swings_db)
        for own, weight in zip(swings_db.T, self.weights.T, strict=True):
            _, stretch = np.unique(np.floor(weight.cumsum() + self.rng.random()), return_inverse=True)

            def log_density(
                values: Array, own: Array = own, weight: Array = weight, at: Any = stretch
            ) -> Any:
                own[:] = values[at]
                return np.bincount(at, weight * self._terms(channel)) - (values / SWING_DB) ** 2 / 2

            own[:] = self._redrawn(log_density, np.bincount(stretch, own) / np.bincount(stretch), 2.0)[
                stretch
            ]
        return channel

    @property
    def _shared(self) -> Array:
        return self.weights.max(axis=1)

    def _terms(self, channel: Channel) -> Array:
        return reading_terms(channel.world(self.log), self.paths)[0]

    def _level(self, channel: Channel, k: int) -> Channel:
        site, own = self.log.site, np.arange(len(channel.levels_db)) == k

        def moved(level: Array) -> Channel:
            return replace(channel, levels_db=np.where(own, level, channel.levels_db))

        def log_density(level: Array) -> Any:
            return self.weights[:, k] @ self._terms(moved(level)) + _power_prior(moved(level), site)

        powers_db = moved(self._redrawn(log_density, channel.levels_db[k], 1.5)).powers_db(site)
        return replace(channel, levels_db=powers_db - _rise_db(site, channel.alpha))

    def _positive(self, channel: Channel, name: str, usual: float, width: float, weights: Array) -> float:
        """A number whose prior is log-normal."""

        def log_density(value: Array) -> Any:
            changed: dict[str, Any] = {name: math.exp(value)}
            prior = -(((value - math.log(usual)) / width) ** 2) / 2
            return weights @ self._terms(replace(channel, **changed)) + prior

        return math.exp(self._redrawn(log_density, math.log(getattr(channel, name)), 0.3 * width))

    def _gains(self, channel: Channel) -> Channel:
        log, spread_db, weights = self.log, channel.gain_spread_db, self._shared[self.log.snapshot]

        def log_density(gains_db: Array) -> Array:
            terms = reading_terms(replace(channel, gains_db=gains_db).world(log), self.paths)[1]
            prior = -(_GAIN_FREEDOM + 1) / 2 * np.log1p((gains_db / spread_db) ** 2 / _GAIN_FREEDOM)
            return np.bincount(log.column, weights * terms, len(gains_db)) + prior

        gains_db = self._redrawn(log_density, channel.gains_db, 2.0)[1:]
        trust, shift_db = (_GAIN_FREEDOM + 1) / (_GAIN_FREEDOM + (gains_db / spread_db) ** 2), 0.0
        if log.site.options.power_range is None:  # readings cannot tell gains from powers: the prior must
            shift_db = np.average(gains_db, weights=trust) + spread_db * self._noise(()) / trust.sum() ** 0.5
        squares = trust @ (gains_db - shift_db) ** 2 + _SPREAD_WORTH * GAIN_SPREAD_DB**2
        return replace(
            channel,
            gains_db=np.append(0, gains_db - shift_db),
            levels_db=channel.levels_db + shift_db,
            gain_spread_db=math.sqrt(squares / (len(gains_db) + _SPREAD_WORTH)),
        )

    def _redrawn(self, log_density: Callable[[Array], Any], now: Any, stride: float) -> Any:
        """From the normal that matches each independent density at three points, within a few strides."""
        below, here, above = (log_density(now + step) for step in (-stride, 0, stride))
        precision = np.maximum(2 * here - below - above, _MOST_STRIDES**-2)
        mean = np.clip((above - below) / 2 / precision, -_MOST_STRIDES, _MOST_STRIDES)
        return now + stride * (mean + self._noise(np.shape(now)) / np.sqrt(precision))

    def _noise(self, shape: tuple[int, ...]) -> Any:
        return self.heat * self.rng.standard_normal(shape)


def _power_prior(channel: Channel, site: Site) -> float:
    if site.options.power_range is not None:
        return 0.0
    apart = (channel.levels_db - channel.levels_db.mean()) / _POWER_SPREAD_DB
    if site.response is not None:
        apart = (channel.powers_db(site) - site.response.power_db) / LEVEL_DOUBT_DB
    return -float(np.log1p(apart**2).sum())


def lasting_share(channel: Channel, log: Log, path_m: Array) -> float:
    """The share of the variance that is shadowing, from how little a reading changes to the next snapshot."""
    real = np.flatnonzero((log.data.weight > 0) & (log.data.at_floor == 0) & (log.column > 0))
    real = real[np.lexsort((log.snapshot[real], log.column[real]))]
    pairs = (np.diff(log.column[real]) == 0) & (np.diff(log.snapshot[real]) == 1)
    after, before = real[1:][pairs], real[:-1][pairs]
    changes = (log.data.level[after] - log.data.level[before]) / (NEPERS_PER_DB * channel.sigma_db)
    alike = 1 - np.minimum(np.abs(changes) / log.data.sigma_factor[after], 4) ** 2 / 2
    kept = persistence(log.site.grid, path_m)[1, log.snapshot[after]]
    share = (kept @ alike + _LASTING_WORTH * _LASTING) / (kept @ kept + _LASTING_WORTH)
    return float(np.clip(share, *_LASTING_RANGE))
