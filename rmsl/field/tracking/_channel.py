"""What stays the same through a run: powers, gains, floors and propagation; and how to learn it."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Scene, Whole, reading_terms
from rmsl._kernels.prior import ALPHA_RANGE, ALPHA_TYPICAL, SIGMA_RANGE_DB
from rmsl._locate.one_source import LEVEL_DOUBT_DB
from rmsl.field.tracking._motion import persistence
from rmsl.field.tracking._run import UNIT_SIGMA_DB, Moment, Run, Site
from rmsl.model import NEPERS_PER_DB, Array

GAIN_SPREAD_DB = 5.0
"""How much uncalibrated gains are expected to differ."""
_SPREAD_WORTH = 4  # the number of gains that this expectation is worth
_POWER_SPREAD_DB = 3.0  # the scale of the Cauchy prior on a source's power around the others'
_SIGMA_DB, _SIGMA_LOG_WIDTH = 7.0, 0.5
_SIGMA_W = 3
_SCALE_LOG_WIDTH = 0.1
_ALPHA_WIDTH = 0.5
_ALPHA_W = 0.0
SWING_DB = 3.0
_STRETCH = 1.0
_TAIL = 3
_DEPTH = 0.02  # of the grid: how far below the lowest sensors a source typically is
_SOFTENING = 0.3  # of a cell: the least distance to a sensor, since a source may be anywhere in its cell
_LONGEST_STRIDE = 3.0

_PILE_DB, _PILE_SHARE = 1.5, 0.15  # at a floor, this share of a receiver's readings lies within ± this,
_FLOOR_MARGIN_DB, _FLOOR_REACH_DB = 3.0, 20.0  # and the floor is not this far above the usual low level
_FEWEST_FOR_FLOOR = 20


@dataclass(frozen=True, kw_only=True)
class Channel:
    """`levels_db` (K,) are the sources' mean levels at `reference_m`, over `Site.usual_db`."""

    levels_db: Array
    swings_db: Array | float = 0.0  # (T, K) what each source's surroundings add at all sensors alike
    gains_db: Array
    gain_spread_db: float  # 0 if gains are not learnt
    sigma_db: float
    alpha: float
    depth_m: float
    missed: float

    @classmethod
    def first(cls, site: Site, count: int) -> "Channel":
        options, response = site.options, site.response
        channel = cls(
            levels_db=np.zeros(count),
            gains_db=np.zeros(len(site.columns) + 1),
            gain_spread_db=0.0,
            sigma_db=max(_SIGMA_DB if options.sigma_db is None else options.sigma_db, SIGMA_RANGE_DB[0]),
            alpha=options.alpha or ALPHA_TYPICAL,
            depth_m=_DEPTH * site.grid.size_m,
            missed=0.5,
        )
        if response is not None:
            scale = 1.0 if options.sigma_db is None else channel.sigma_db / np.median(response.sigma_db)
            channel = replace(channel, sigma_db=scale * UNIT_SIGMA_DB, alpha=response.mean_alpha)
        powers_db = channel.powers_db(site) if response is None else np.full(count, response.power_db)
        if (bounds := options.power_range_db()) is not None:
            powers_db = np.full(count, np.mean(bounds))
        return replace(channel, levels_db=powers_db - channel.powers_db(site))

    def powers_db(self, site: Site) -> Array:
        """At 1 m."""
        powers_db = self.levels_db + site.usual_db + 10 * self.alpha * math.log10(reference_m(site))
        return np.clip(powers_db, *(site.options.power_range_db() or (-math.inf, math.inf)))

    def scene(self, run: Run) -> Scene:
        site, data = run.site, run.data
        rise_m = run.rise_m + (self.depth_m if site.response is None else 0)
        data = data._replace(
            level=(data.level - NEPERS_PER_DB * self.gains_db[run.column]).astype(np.float32),
            at_floor=np.where(run.silent, 1 - self.missed, data.at_floor).astype(np.float32),
            squared_height=(rise_m**2 + _SOFTENING**2 * site.grid.sides_m.prod()).astype(np.float32)[None],
        )
        log_powers = NEPERS_PER_DB * (
            self.powers_db(site) - site.usual_db + self.swings_db + np.zeros((len(run), 1))
        )
        cells = site.cells - site.origin
        return Scene(data, run.starts, cells, site.boost, run.row, log_powers, self.sigma_db, self.alpha)

    def with_gains(self) -> "Channel":
        return replace(self, gain_spread_db=GAIN_SPREAD_DB)

    @classmethod
    def mean(cls, channels: Sequence["Channel"]) -> "Channel":
        return cls(
            **{name: np.mean([vars(each)[name] for each in channels], axis=0) for name in vars(channels[0])}
        )


@dataclass(frozen=True)
class Dice:
    """With a `heat` of 1 each unknown is drawn, and with 0 it moves to its likeliest value."""

    rng: Generator
    heat: float

    def normal(self, shape: tuple[int, ...]) -> Array:
        return self.heat * self.rng.standard_normal(shape)


def reference_m(site: Site) -> float:
    """A typical distance from a source to a sensor."""
    return site.grid.size_m / 4 if site.response is None else site.response.reference_m


def redraw_channel(channel: Channel, run: Run, paths: Whole, weights: Array, dice: Dice) -> Channel:
    """Draw each unknown in turn, given the (T, K) paths and each source's (T, K) weights."""
    site, options, shared = run.site, run.site.options, weights.max(axis=1)
    shared = np.where((paths >= 0).any(axis=1), shared, shared[shared > 0].mean() if shared.any() else 0)

    def fit(weight: Array = shared, **changes: Any) -> float:
        return float(weight @ reading_terms(replace(channel, **changes).scene(run), paths)[0])

    for k in range(len(channel.levels_db)):
        own = np.arange(len(channel.levels_db)) == k

        def of_level(level: Array, k: int = k, own: Any = own) -> float:
            levels = np.where(own, level, channel.levels_db)
            return fit(weights[:, k], levels_db=levels) + _power_prior(
                replace(channel, levels_db=levels), site
            )

        level = _redraw(of_level, channel.levels_db[k], 1.5, dice)
        moved = replace(channel, levels_db=np.where(own, level, channel.levels_db))
        bare = replace(moved, levels_db=np.zeros(1))
        channel = replace(moved, levels_db=moved.powers_db(site) - _at_one_metre(bare, site))

    if SWING_DB and options.power_range is None:
        channel = redraw_swings(channel, run, paths, weights, dice)
    if options.sigma_db is None:
        usual, width = (
            (_SIGMA_DB, _SIGMA_LOG_WIDTH) if site.response is None else (UNIT_SIGMA_DB, _SCALE_LOG_WIDTH)
        )

        def of_sigma(log: Array) -> float:
            return fit(np.minimum(_SIGMA_W * shared, 1), sigma_db=math.exp(log)) - (log - math.log(usual)) ** 2 / (2 * width**2)

        sigma_db = np.exp(_redraw(of_sigma, math.log(channel.sigma_db), 0.1, dice))
        channel = replace(channel, sigma_db=float(np.clip(sigma_db, *SIGMA_RANGE_DB)))
    if site.response is None and options.alpha is None:
        precision = _ALPHA_WIDTH**-2 + _ALPHA_W * shared.sum()

        def of_alpha(alpha: Array) -> float:
            return fit(alpha=float(alpha)) - precision * (alpha - ALPHA_TYPICAL) ** 2 / 2

        alpha = _redraw(of_alpha, channel.alpha, 0.15, dice)
        channel = replace(channel, alpha=float(np.clip(alpha, *ALPHA_RANGE)))
    if site.response is None:
        usual_m = _DEPTH * site.grid.size_m

        def of_depth(log: Array) -> float:
            return fit(depth_m=math.exp(log)) - (log - math.log(usual_m)) ** 2 / 2

        channel = replace(
            channel, depth_m=float(np.exp(_redraw(of_depth, math.log(channel.depth_m), 0.3, dice)))
        )
    if run.silent.any():
        heard = shared[run.snapshot] @ (run.data.weight * ~run.silent)

        def of_missed(odds: Array) -> float:
            missed = 1 / (1 + math.exp(-odds))
            return fit(missed=missed) + (heard + 1) * math.log(1 - missed) + math.log(missed)

        odds = _redraw(of_missed, math.log(channel.missed / (1 - channel.missed)), 0.3, dice)
        channel = replace(channel, missed=float(1 / (1 + np.exp(-odds))))
    return _redraw_gains(channel, run, paths, shared, dice) if channel.gain_spread_db else channel


def redraw_swings(channel: Channel, run: Run, paths: Whole, weights: Array, dice: Dice) -> Channel:
    """One value for each stretch of a path that weighs as much as a snapshot alone."""
    swings_db = channel.swings_db + np.zeros(paths.shape)
    for k, weight in enumerate(weights.T):
        _, stretch = np.unique(np.floor(weight.cumsum() / _STRETCH + dice.rng.random()), return_inverse=True)

        def of_swings(values: Array, k: int = k, weight: Array = weight, stretch: Any = stretch) -> Array:
            swings_db[:, k] = values[stretch]
            totals = reading_terms(replace(channel, swings_db=swings_db).scene(run), paths)[0]
            return np.bincount(stretch, weight * totals) - (values / SWING_DB) ** 2 / 2

        before = np.bincount(stretch, swings_db[:, k]) / np.bincount(stretch)
        swings_db[:, k] = _redraw(of_swings, before, 2.0, dice)[stretch]
    return replace(channel, swings_db=swings_db)


def _at_one_metre(channel: Channel, site: Site) -> float:
    return site.usual_db + 10 * channel.alpha * math.log10(reference_m(site))


def _power_prior(channel: Channel, site: Site) -> float:
    if site.options.power_range is not None:
        return 0.0
    if site.response is None:
        return -float(
            np.log1p(((channel.levels_db - channel.levels_db.mean()) / _POWER_SPREAD_DB) ** 2).sum()
        )
    return -float(np.log1p(((channel.powers_db(site) - site.response.power_db) / LEVEL_DOUBT_DB) ** 2).sum())


def _redraw_gains(channel: Channel, run: Run, paths: Whole, weights: Array, dice: Dice) -> Channel:
    def of_gains(gains_db: Array) -> Array:
        terms = reading_terms(replace(channel, gains_db=gains_db).scene(run), paths)[1]
        sums = np.bincount(run.column, weights[run.snapshot] * terms, len(gains_db))
        return sums - (_TAIL + 1) / 2 * np.log1p((gains_db / channel.gain_spread_db) ** 2 / _TAIL)

    gains_db, count = _redraw(of_gains, channel.gains_db, 2.0, dice), len(channel.gains_db) - 1
    # The readings cannot tell gains from powers, so only the prior moves both at once.
    trust = (_TAIL + 1) / (_TAIL + (gains_db[1:] / channel.gain_spread_db) ** 2)
    shift = (
        trust @ gains_db[1:] + channel.gain_spread_db * math.sqrt(trust.sum()) * dice.normal(())
    ) / trust.sum()
    shift *= run.site.options.power_range is None
    gains_db = np.append(0, gains_db[1:] - shift)
    squares = trust @ gains_db[1:] ** 2 + _SPREAD_WORTH * GAIN_SPREAD_DB**2
    spread_db = math.sqrt(squares / (count + _SPREAD_WORTH))
    return replace(channel, gains_db=gains_db, levels_db=channel.levels_db + shift, gain_spread_db=spread_db)


def _redraw(log_density: Callable[[Array], Any], now: Any, stride: float, dice: Dice) -> Array:
    """From the normal that matches each independent density at three points; a few strides away at most."""
    below, here, above = (log_density(now + step) for step in (-stride, 0, stride))
    precision = np.maximum(2 * here - below - above, _LONGEST_STRIDE**-2)
    mean = np.clip((above - below) / 2 / precision, -_LONGEST_STRIDE, _LONGEST_STRIDE)
    return now + stride * (mean + dice.normal(np.shape(now)) / np.sqrt(precision))


def learn_floors(moments: Sequence[Moment]) -> dict[str, tuple[float, float]]:
    """The floor and margin of each receiver whose lowest readings pile up while the sources move."""
    heard = defaultdict(list)
    for moment in moments:
        if moment.snapshot is not None and moment.snapshot.unheard is None:
            for name, level in zip(moment.receivers, moment.snapshot.level_db.tolist(), strict=True):
                heard[name].append(level)
    levels = {name: np.array(own) for name, own in heard.items() if len(own) >= _FEWEST_FOR_FLOOR}
    lows = {name: float(np.quantile(own, 0.05)) for name, own in levels.items()}
    floors = {}
    for name, own in levels.items():
        pile = own[own <= lows[name] + 2 * _PILE_DB]
        above = ((own > lows[name] + 2 * _PILE_DB) & (own <= lows[name] + 4 * _PILE_DB)).sum()
        piled = len(pile) >= _PILE_SHARE * len(own) and len(pile) - above > 1.5 * math.sqrt(len(pile) + above)
        sharp = np.ptp(np.quantile(own, [0.02, _PILE_SHARE])) < 2 * _PILE_DB
        if piled and sharp and lows[name] < np.median(list(lows.values())) + _FLOOR_REACH_DB:
            floors[name] = float(np.quantile(pile, 0.35)), _FLOOR_MARGIN_DB
    return floors


def lasting_share(channel: Channel, run: Run, path_m: Array) -> float:
    """The share of the variance that is shadowing, from how little a reading changes to the next snapshot."""
    real = np.flatnonzero((run.data.weight > 0) & (run.data.at_floor == 0) & (run.column > 0))
    real = real[np.lexsort((run.snapshot[real], run.column[real]))]
    pairs = (np.diff(run.column[real]) == 0) & (np.diff(run.snapshot[real]) == 1)
    after, before = real[1:][pairs], real[:-1][pairs]
    changes = (run.data.level[after] - run.data.level[before]) / (NEPERS_PER_DB * channel.sigma_db)
    alike = 1 - np.minimum(np.abs(changes) / run.data.sigma_factor[after], 4) ** 2 / 2
    chance = persistence(run.site.grid, path_m)[1, run.snapshot[after]]
    share = (chance @ alike + _LASTING_WORTH * _LASTING) / (chance @ chance + _LASTING_WORTH)
    return float(np.clip(share, *_LASTING_RANGE))


_LASTING, _LASTING_WORTH, _LASTING_RANGE = 0.6, 20, (0.15, 0.95)
