"""The prior of every parameter of `rmsl.field.model`, and the temperature of its likelihood.

Each `log_` method gives a log density up to a constant. docs/model.md says where an engine differs.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import logsumexp, voigt_profile

from rmsl.field.constants import TUNED
from rmsl.field.frame import Frame
from rmsl.field.model import ShadowingModel, Signals, nearest_nodes
from rmsl.model import Array, distances

ALPHA_RANGE = (1.0, 6.0)
POWER_SD_RANGE_DB = (0.5, 12.0)
VAGUE_DOF = 0.5
"""The degrees of freedom of a prior on σ that says almost nothing."""

_POWER_SDS_DB = np.geomspace(*POWER_SD_RANGE_DB, 49)[1::2]  # the midpoints of even steps in their logarithm
_DIFFUSE_TEMPERATURE = 1.5
_NEAREST = 3  # sensors, whose mean distance is the spacing
_FEWEST_FOR_RANGE = 3  # fewer readings above the floor do not show how far a source is heard


@dataclass(frozen=True, kw_only=True)
class ChannelPriors:
    """The priors on propagation and on the sensors, which are all that a calibration needs."""

    alpha: float = field(default_factory=lambda: TUNED.alpha)
    alpha_sd: float = field(default_factory=lambda: TUNED.alpha_prior_sd)
    sigma_db: float = field(default_factory=lambda: TUNED.sigma_db)

    def log_alpha(self, alpha: Any) -> Any:
        """Normal. The engines keep α within `ALPHA_RANGE`."""
        return -(((alpha - self.alpha) / self.alpha_sd) ** 2) / 2

    def log_sigma(self, sigma_db: Any, dof: float) -> Any:
        """The density of ln σ, where σ² is a scaled inverse χ². It is normalised, to compare models by."""
        half, ratio = dof / 2, (self.sigma_db / sigma_db) ** 2
        return half * (np.log(half * ratio) - ratio) - math.lgamma(half) + math.log(2)

    def log_gain(self, gain_db: Array) -> Array:
        """Student's t with three degrees of freedom, since some sensors are far less sensitive than most."""
        return -2 * np.log1p((gain_db / TUNED.gain_prior_scale_db) ** 2 / 3)


@dataclass(frozen=True, kw_only=True)
class Priors(ChannelPriors):
    """Those, and the priors on the sources. A power is a level at 1 m."""

    frame: Frame
    confined: bool  # sources are uniform over the frame's box
    shadowing_models: tuple[ShadowingModel, ...]
    alpha_known: bool
    sigma_known: bool
    power_range_db: tuple[float, float] | None  # if given, each power is uniform over it
    power_db: float | None  # that of a survey's transmitter
    widening: float  # the factor on radii that a survey's cross-validation found
    diffuse: bool = False  # a place is Cauchy around the layout, and not near the sensors that heard
    reach: float = 3.0  # layouts from the middle, within which one source is looked for

    def log_mean_power(self, power_db: Any, sd_db: Any = 0.0) -> Any:
        """Of the sources' mean power, plus a normal error of `sd_db`: Cauchy around a survey's, or flat."""
        if self.power_db is None or self.power_range_db is not None:
            return np.zeros_like(power_db + sd_db)
        return np.log(voigt_profile(power_db - self.power_db, sd_db, TUNED.power_prior_scale_db))

    def log_powers(self, powers_db: Array) -> float:
        """Of (K,) powers. They are normal with an unknown mean and standard deviation, which are summed out.

        The prior on the logarithm of the standard deviation falls as a power of it, so that sources are
        probably alike, but may be tens of dB apart.
        """
        if self.power_range_db is not None:
            low, high = self.power_range_db
            return 0.0 if ((low <= powers_db) & (powers_db <= high)).all() else -math.inf
        count, sd_db = len(powers_db), _POWER_SDS_DB
        logs = self.log_mean_power(powers_db.mean(), sd_db / math.sqrt(count))
        logs -= (count - 1 + TUNED.power_sd_exponent) * np.log(sd_db) + count * powers_db.var() / sd_db**2 / 2
        return float(np.logaddexp.reduce(logs))

    def log_rate(self, signals: Signals, shadowing: ShadowingModel) -> float:
        """The count is Poisson with this log mean.

        At a measured site, peaks of the shadowing can be mistaken for sources, and more readings show more.
        """
        penalty = TUNED.source_penalty * int((~signals.censored).sum()) if shadowing.approximate else 0.0
        return math.log(TUNED.source_rate) - penalty

    def log_place(self, signals: Signals, places: Array, *, several: bool, loudest: bool = True) -> Array:
        """(N,) for the place of the only source, or of one of `several`.

        Far from the sensors a source would have to be strong, which is rare. So one component of the prior is
        a Student-t density over the sensors that heard. The other is near the loudest of them: for one source
        amid them all, and for each of several beside any. `loudest=False` leaves that one out. A source is
        likelier too where a survey went.
        """
        if self.diffuse:
            offsets = (places - self.frame.origin) / (self.frame.length_m / 2)
            return -1.5 * np.log1p((offsets**2).sum(axis=1))
        total, heard = np.zeros(len(places)), ~signals.censored
        if heard.any() and not self.confined:
            sensors, weakness = signals.sensors[heard], -signals.level_db[heard]
            least_m, rank = self.frame.length_m, np.searchsorted(np.sort(weakness), weakness)
            if heard.sum() >= _FEWEST_FOR_RANGE:
                least_m *= TUNED.place_least_width
            total = _log_student(sensors, np.ones(len(sensors)), least_m, places)
            if loudest and several:
                width_m = TUNED.several_width * max(_spacing_m(signals.sensors), least_m)
                near = _log_normal_mixture(sensors, rank / TUNED.several_loudest, width_m, places)
                total = np.logaddexp(total, near + math.log(TUNED.several_odds))
            elif loudest:
                near = _log_student(sensors, np.exp(-rank / TUNED.place_loudest), least_m, places)
                total = np.logaddexp(total, near + math.log(TUNED.place_loudest_odds))
        if (maps := signals.maps) is not None:
            visits = maps.visits[nearest_nodes(places, maps.extent, maps.shape)]
            total += TUNED.visits_exponent * np.log(visits + TUNED.visits_offset)
        return total

    def temperature(self, readings: float) -> float:
        """The likelihood is raised to one over this, since model error does not average out over readings.

        It is 1 if the user gave the whole model. The diffuse prior is cautious already, so it needs little.
        """
        if not any(shadowing.approximate for shadowing in self.shadowing_models):
            return 1.0
        usual = TUNED.temperature + readings / TUNED.temperature_readings
        return min(usual, _DIFFUSE_TEMPERATURE) if self.diffuse else usual


def _log_student(sensors: Array, weights: Array, least_m: float, places: Array) -> Array:
    """2π times the density of Student's t around the sensors' weighted mean, and as wide as they are."""
    middle = np.average(sensors, axis=0, weights=weights)
    scatter_m2 = np.average(((sensors - middle) ** 2).sum(axis=1), weights=weights)
    width_m2 = TUNED.place_width**2 * scatter_m2 + least_m**2
    falling = TUNED.place_decay / 2 * np.log1p(((places - middle) ** 2).sum(axis=1) / width_m2)
    return np.log((TUNED.place_decay - 2) / width_m2) - falling


def _log_normal_mixture(sensors: Array, penalty: Array, width_m: float, places: Array) -> Array:
    """2π times that of a normal around one of the sensors, chosen with the odds exp(−penalty)."""
    sensors, penalty = sensors[penalty < 5], penalty[penalty < 5]  # the rest have under 1% together
    logs = -((distances(places, sensors) / width_m) ** 2) / 2 - penalty
    return logsumexp(logs, axis=1) - logsumexp(-penalty) - 2 * math.log(width_m)


def _spacing_m(sensors: Array) -> float:
    from scipy.spatial import KDTree  # all pairs would not fit in memory

    apart = KDTree(sensors).query(sensors, range(1, min(1 + _NEAREST, len(sensors)) + 1))[0][:, 1:]
    return float(np.median(apart.mean(axis=1))) if apart.size else 0.0
