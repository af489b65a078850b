"""What stays the same through a log: powers, gains and propagation; and how to learn it from the paths."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Cells, PackedLog, reading_terms
from rmsl.field.constants import TUNED
from rmsl.field.priors import ALPHA_RANGE
from rmsl.field.tracking.log import LEAST_SIGMA_DB, Log, TrackingArea
from rmsl.lognormal_sum import MAX_SIGMA_DB
from rmsl.model import NEPERS_PER_DB, Array

_MOST_STRIDES = 3.0


@dataclass(frozen=True, kw_only=True)
class Channel:
    """`levels_db` (K,) are the sources' mean levels at the area's `reference_m`, over its `usual_db`."""

    levels_db: Array
    offsets_db: Array | float = 0.0  # (T, K)
    gains_db: Array
    sigma_db: float
    alpha: float

    @classmethod
    def first(cls, area: TrackingArea, count: int) -> "Channel":
        priors = area.priors
        power_db = priors.power_db if priors.power_range_db is None else sum(priors.power_range_db) / 2
        levels_db = np.full(count, 0.0 if power_db is None else power_db - _to_power_db(area, priors.alpha))
        gains_db = np.zeros(len(area.columns) + 1)
        return cls(levels_db=levels_db, gains_db=gains_db, sigma_db=priors.sigma_db, alpha=priors.alpha)

    @classmethod
    def mean(cls, channels: Sequence["Channel"]) -> "Channel":
        names = vars(channels[0])
        return cls(**{name: np.mean([vars(each)[name] for each in channels], axis=0) for name in names})

    def powers_db(self, area: TrackingArea) -> Array:
        """At 1 m."""
        bounds = area.priors.power_range_db or (-math.inf, math.inf)
        return np.clip(self.levels_db + _to_power_db(area, self.alpha), *bounds)

    def applied_to(self, log: Log) -> PackedLog:
        area = log.area
        level = (log.data.level - NEPERS_PER_DB * self.gains_db[log.column]).astype(np.float32)
        powers_db = self.powers_db(area) - area.usual_db + self.offsets_db + np.zeros((len(log), 1))
        model = np.ascontiguousarray(NEPERS_PER_DB * powers_db), float(self.sigma_db), float(self.alpha)
        return PackedLog(
            log.data._replace(level=level), log.starts, area.grid.cells, area.map_factor, log.row, *model
        )


def _to_power_db(area: TrackingArea, alpha: float) -> float:
    """From one of `Channel.levels_db` to the power at 1 m."""
    return area.usual_db + 10 * alpha * math.log10(area.reference_m)


@dataclass(frozen=True)
class ChannelLearner:
    """Draws a channel anew, given (T, K) paths and weights. With `heat` 0 it takes the likeliest values."""

    log: Log
    paths: Cells
    weights: Array
    rng: Generator
    heat: float

    def redraw_levels(self, channel: Channel) -> Channel:
        ever_on = np.flatnonzero((self.paths >= 0).any(axis=0))
        for k in ever_on.tolist():
            channel = self._level(channel, k, ever_on)
        if len(ever_on):  # a source that has yet to come on is expected to be like the others
            levels_db = np.full(len(channel.levels_db), channel.levels_db[ever_on].mean())
            levels_db[ever_on] = channel.levels_db[ever_on]
            channel = replace(channel, levels_db=levels_db)
        varying = self.log.area.priors.power_range_db is None and TUNED.track_level_sd_db
        return self._offsets(channel) if varying else channel

    def redraw_sensors(self, channel: Channel) -> Channel:
        area, priors = self.log.area, self.log.area.priors
        if not priors.sigma_known:
            dof = priors.shadowing_models[-1].sigma_prior_dof
            sigma_db = self._positive(channel, "sigma_db", lambda x: priors.log_sigma(x, dof))
            channel = replace(channel, sigma_db=float(np.clip(sigma_db, LEAST_SIGMA_DB, MAX_SIGMA_DB)))
        if not priors.alpha_known:
            alpha = self._positive(channel, "alpha", lambda x: priors.log_alpha(x) + math.log(x))
            channel = replace(channel, alpha=float(np.clip(alpha, *ALPHA_RANGE)))
        return channel if area.floors is None else self._gains(channel)

    def _terms(self, channel: Channel) -> Array:
        return reading_terms(channel.applied_to(self.log), self.paths)[0]

    def _offsets(self, channel: Channel) -> Channel:
        """One level offset for each stretch of a path whose snapshots' weights sum to one."""
        offsets_db = channel.offsets_db + np.zeros(self.paths.shape)
        channel = replace(channel, offsets_db=offsets_db)
        for own, weight in zip(offsets_db.T, self.weights.T, strict=True):
            _, stretch = np.unique(np.floor(weight.cumsum() + self.rng.random()), return_inverse=True)

            def log_density(
                values: Array, own: Array = own, weight: Array = weight, at: Any = stretch
            ) -> Any:
                own[:] = values[at]
                log_likelihood = np.bincount(at, weight * self._terms(channel))
                return log_likelihood - (values / TUNED.track_level_sd_db) ** 2 / 2

            now = np.bincount(stretch, own) / np.bincount(stretch)
            own[:] = self._redrawn(log_density, now, 2.0)[stretch]
        return channel

    def _level(self, channel: Channel, k: int, ever_on: Cells) -> Channel:
        area, own = self.log.area, np.arange(len(channel.levels_db)) == k

        def moved(level: Array) -> Channel:
            return replace(channel, levels_db=np.where(own, level, channel.levels_db))

        def log_density(level: Array) -> Any:
            prior = area.priors.log_powers(moved(level).powers_db(area)[ever_on])
            return self.weights[:, k] @ self._terms(moved(level)) + prior

        powers_db = moved(self._redrawn(log_density, channel.levels_db[k], 1.5)).powers_db(area)
        return replace(channel, levels_db=powers_db - _to_power_db(area, channel.alpha))

    def _positive(self, channel: Channel, name: str, log_prior: Callable[[float], float]) -> float:
        """Draw a parameter's logarithm. `log_prior` is the density of that, so it includes the Jacobian."""

        def log_density(value: Array) -> Any:
            changed: dict[str, Any] = {name: math.exp(value)}
            terms = self._terms(replace(channel, **changed))
            return self.weights.max(axis=1) @ terms + log_prior(changed[name])

        return math.exp(self._redrawn(log_density, math.log(getattr(channel, name)), 0.1))

    def _gains(self, channel: Channel) -> Channel:
        log, priors, weights = self.log, self.log.area.priors, self.weights.max(axis=1)[self.log.snapshot]

        def log_density(gains_db: Array) -> Array:
            terms = reading_terms(replace(channel, gains_db=gains_db).applied_to(log), self.paths)[1]
            return np.bincount(log.column, weights * terms, len(gains_db)) + priors.log_gain(gains_db)

        gains_db = self._redrawn(log_density, channel.gains_db, 2.0)[1:]
        # Readings cannot tell a gain that all sensors share from the sources' levels.
        shift_db = 0 if priors.power_range_db else np.median(gains_db)
        gains_db = np.append(0, gains_db - shift_db)
        return replace(channel, gains_db=gains_db, levels_db=channel.levels_db + shift_db)

    def _redrawn(self, log_density: Callable[[Array], Any], now: Any, stride: float) -> Any:
        """From the normal that matches each independent density at three points, within a few strides."""
        below, here, above = (log_density(now + step) for step in (-stride, 0, stride))
        precision = np.maximum(2 * here - below - above, _MOST_STRIDES**-2)
        mean = np.clip((above - below) / 2 / precision, -_MOST_STRIDES, _MOST_STRIDES)
        noise = self.heat * self.rng.standard_normal(np.shape(now)) / np.sqrt(precision)
        return now + stride * (mean + noise)
