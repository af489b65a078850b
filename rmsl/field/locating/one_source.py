"""One source: the posterior as a sum over cells, in NumPy and with no random numbers.

In each cell the level, α and σ are integrated out by Laplace's method. The best cells are split until none
has much of the posterior mass.
"""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, softmax

from rmsl.field.constants import TUNED
from rmsl.field.inputs import Options, Snapshot
from rmsl.field.model import (
    ShadowingModel,
    Signals,
    innovations,
    map_db,
    path_loss,
    reading_likelihoods,
    truncation_terms,
)
from rmsl.field.posterior import SourceDraws
from rmsl.field.preprocessing import as_priors, as_signals
from rmsl.field.priors import ALPHA_RANGE, Priors
from rmsl.model import Array

_FIRST_TERMS, _ALONG_RANGE = 40_000, (20, 64)  # readings times cells in the first round; cells along a side
_LARGEST_SHARE = 0.03  # of the posterior in one cell, before cells are split
_SPLIT, _MOST_ROUNDS = 24, 10  # cells in each round
_STEPS = 3
_DEEPEST = 2.0  # standard deviations below the threshold of a truncated log, where a reading is still likely
_VAGUE_DB = 1000.0  # the scale of the prior on a level that nothing is known of
_SAMPLES = 1000
_NINTHS = np.array(list(product((-1, 0, 1), repeat=2)))
_STRIDES = np.array([0.8191725133961645, 0.6710436067037893, 0.5497004779019703])  # the R3 sequence


def fit_one_source(snapshot: Snapshot, options: Options) -> SourceDraws:
    """With no calibration."""
    signals = as_signals(snapshot, options)
    return sum_over_cells(signals, as_priors(snapshot, signals, options))


def sum_over_cells(signals: Signals, priors: Priors) -> SourceDraws:
    """Evenly spread samples of the posterior."""
    temperature = priors.temperature(int((~signals.censored).sum()))

    def evaluated(middles: Array, sides: Array) -> Array:
        """Rows of middle, sides and ln prior, and then what `fit_places` gives."""
        places = priors.frame.outward(middles)
        prior = priors.log_place(signals, places, several=False) + np.log(sides.prod(axis=1))
        return np.column_stack([middles, sides, prior, *average_fits(signals, priors, places)])

    def masses(table: Array) -> Array:
        return softmax(table[:, 4] + table[:, 5] / temperature)

    terms = len(signals.sensors) * len(priors.shadowing_models)
    table = evaluated(*first_cells(priors, round(np.clip(math.sqrt(_FIRST_TERMS / terms), *_ALONG_RANGE))))
    for turn in range(_MOST_ROUNDS):
        if (mass := masses(table)).max() < _LARGEST_SHARE and turn:
            break
        # The best cells, however little mass they have: a sharp peak may lie between their middles.
        best, rest = np.split(table[np.lexsort([-table[:, 5], -mass])], [_SPLIT])
        sides = np.repeat(best[:, 2:4] / 3, 9, axis=0)
        middles = np.repeat(best[:, :2], 9, axis=0) + np.tile(_NINTHS, (_SPLIT, 1)) * sides
        table = np.vstack([rest, evaluated(middles, sides)])

    table = table[np.lexsort(table[:, :2].T)]
    total = np.cumsum(masses(table))
    chosen = table[np.searchsorted(total, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * total[-1])]
    even = evenly_spread(_SAMPLES, 3)
    chosen = chosen[np.argsort(even.sum(axis=1) * 97 % 1)]  # so that any few of them are a fair sample
    places = priors.frame.outward(chosen[:, :2] + (even[:, :2] - 0.5) * chosen[:, 2:4])
    power_db, alpha, sigma_db, variance = chosen[:, 6:].T
    power_errors_db = ndtri(even[:, 2:]) * np.sqrt(variance[:, None])
    sources = np.column_stack([places, power_db])[:, None]
    evidence = float(logsumexp(table[:, 4] + table[:, 5]) - logsumexp(table[:, 4]))
    return SourceDraws(sources, alpha, sigma_db, {1: 1.0}, None, evidence, power_errors_db=power_errors_db)


def evenly_spread(count: int, dimensions: int) -> Array:
    """Quasi-random points in the unit square or cube."""
    return (np.outer(np.arange(count), _STRIDES[:dimensions]) + 0.5) % 1


def first_cells(priors: Priors, along: int) -> tuple[Array, Array]:
    """Middles and sides, in the frame: even over a region that was given, and otherwise growing outwards."""
    if priors.confined:
        edges = [np.linspace(low, high, along + 1) for low, high in priors.frame.box]
    else:
        reach_m = priors.reach * priors.frame.length_m
        cores = np.ptp(priors.frame.box, axis=1) / 4
        edges = [core * np.sinh(np.linspace(-1, 1, along + 1) * np.arcsinh(reach_m / core)) for core in cores]
    middles, sides = [(each[1:] + each[:-1]) / 2 for each in edges], [np.diff(each) for each in edges]
    first, second = (np.stack(np.meshgrid(*pair), axis=2).reshape(-1, 2) for pair in (middles, sides))
    return first, second


def average_fits(signals: Signals, priors: Priors, places: Array) -> Array:
    """`fit_places`, averaged over the shadowing models."""
    fits = np.array([fit_places(signals, priors, each, places) for each in priors.shadowing_models], float)
    logs = fits[:, 0] + np.log([[each.probability] for each in priors.shadowing_models])
    total = np.logaddexp.reduce(logs, axis=0)
    return np.vstack([total, (np.exp(logs - total)[:, None] * fits[:, 1:]).sum(axis=0)])


def fit_places(signals: Signals, priors: Priors, shadowing: ShadowingModel, places: Array) -> Array:
    """(5, N): ln p(signals | one source at each place), up to a constant; and the level, α and σ that fit.

    The last row is the variance of that level.
    The residuals are linear in the level and α, so a few steps of reweighted least squares find the peak.
    Arrays over readings and places are in single precision, which is three times as quick.
    """
    heard, scale = ~signals.censored, _single(signals.sigma_factor[:, None])
    level_db = _single(signals.level_db[:, None] - map_db(signals, places))
    loss = _single(path_loss(signals, shadowing, places))
    y, by_power, by_alpha = (innovations(shadowing, each / scale, math.inf) for each in (level_db, 1, -loss))
    spread, counts = _single(scale / shadowing.inverse_sd[:, None]), _single(heard)

    alpha, sigma_db = (np.full(len(places), each, np.float32) for each in (priors.alpha, priors.sigma_db))
    implied_db = level_db + alpha * loss
    power_db = counts @ implied_db / counts.sum() if heard.any() else implied_db.min(axis=0) - sigma_db
    expected_db, scale_db = power_db, _VAGUE_DB
    if priors.power_db is not None and priors.power_range_db is None:
        expected_db, scale_db = priors.power_db, TUNED.power_prior_scale_db
    alpha_precision = 1e12 if priors.alpha_known else priors.alpha_sd**-2
    residual, dof = y - power_db * by_power - alpha * by_alpha, shadowing.sigma_prior_dof
    steps, counted = _STEPS, 1.0  # how much each reading counts towards σ
    if signals.truncation_db is not None:
        steps, headroom = 2 * _STEPS, _single(signals.level_db[:, None] - signals.truncation_db) / spread
    for step in range(steps):
        z = residual / sigma_db
        if step < _STEPS - 1:  # far from the peak all readings look like outliers, so use Student's t
            weight = 8 / (8 + z * z)
            score, censored = weight * z, signals.censored
            bounds = censored[censored], signals.miss_probability[censored], signals.outlier_probability
            _, score[censored], weight[censored] = reading_likelihoods(z[censored], 1, *bounds)
        else:
            _, score, weight = signals.likelihoods(z, sigma_db * spread)
        curvature = weight
        if signals.truncation_db is not None:
            mills = truncation_terms(t := np.minimum(z - headroom / sigma_db, _DEEPEST))[1]
            score, curvature = score - weight * mills, weight * (1 - mills * (mills - t))
            counted = 1 + t * mills
        # Newton's step, with the curvatures pp, pa and aa in the power and α.
        power_precision, weighted = 2 / (scale_db**2 + (power_db - expected_db) ** 2), curvature * by_alpha
        pp = (by_power[:, 0] ** 2 @ curvature / sigma_db**2).astype(float) + power_precision
        pa = (by_power[:, 0] @ weighted / sigma_db**2).astype(float)
        aa = (np.einsum("mn,mn->n", weighted, by_alpha) / sigma_db**2).astype(float) + alpha_precision
        to_power = by_power[:, 0] @ score / sigma_db - power_precision * (power_db - expected_db)
        to_alpha = np.einsum("mn,mn->n", score, by_alpha) / sigma_db
        to_alpha = to_alpha - alpha_precision * (alpha - priors.alpha)
        determinant, change = np.maximum(pp * aa - pa**2, pp * alpha_precision), 0.0 * alpha
        if not priors.alpha_known:
            change = np.clip(alpha + (pp * to_alpha - pa * to_power) / determinant, *ALPHA_RANGE) - alpha
        alpha, power_db = _single(alpha + change), _single(power_db + (to_power - pa * change) / pp)
        residual = y - power_db * by_power - alpha * by_alpha
        if not priors.sigma_known:
            squares = counts @ (weight * residual**2) + dof * priors.sigma_db**2
            sigma_db = np.sqrt(squares / (np.maximum(counts @ (weight * counted) - 1, 0) + dof))

    z = innovations(shadowing, (level_db - power_db + alpha * loss) / (scale * sigma_db))
    total = np.log(signals.likelihoods(z, sigma_db * spread)[0]).sum(axis=0)
    if signals.truncation_db is not None:
        total -= truncation_terms(np.minimum(z - headroom / sigma_db, _DEEPEST))[0].sum(axis=0)
    total += (
        priors.log_alpha(alpha) + priors.log_mean_power(power_db) - np.log(determinant / alpha_precision) / 2
    )
    if not priors.sigma_known:
        total += priors.log_sigma(sigma_db, dof) - math.log(heard.sum() + dof) / 2
    if priors.power_range_db is not None:
        low, high = priors.power_range_db
        scale_db = np.sqrt(aa / determinant)
        apart = np.abs(power_db - (low + high) / 2)
        near, far = (log_ndtr((side * ((high - low) / 2 + 1e-3) - apart) / scale_db) for side in (1, -1))
        total += near + np.log(-np.expm1(np.minimum(far - near, -1e-12)))
        change = np.clip(power_db, low, high) - power_db
        alpha, power_db = alpha - pa / aa * change, power_db + change
    return np.array([total, power_db, alpha, sigma_db, aa / determinant])


def _single(values: Any) -> Any:
    return np.asarray(values, np.float32)
