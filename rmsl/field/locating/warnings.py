"""The warnings that say when an answer is ambiguous, or rests on too little."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.alternatives import beyond, may_be_outside
from rmsl.field.model import OUTLIER_SPAN_DB, Signals, log_reading_likelihoods, mean_levels_db, nearest_nodes
from rmsl.field.posterior import SourceDraws
from rmsl.field.priors import Priors
from rmsl.fix import Fix
from rmsl.model import Array, region_size_m

_GPS_SCATTER_M = 20.0  # the fixes of a parked receiver stay this close to their middle,
_FADING_DB = 4.0  # and its levels have a smaller standard deviation than this
_DRAWS = 12  # enough to detect an outlier
_LONE_GAP_DB = 25.0
_OUTSIDE = 0.3  # of the posterior of one of several sources
_SELDOM_VISITED = 0.05  # of the survey's mean density


def parked_warnings(snapshot: Snapshot) -> Iterator[str]:
    """Whether the positions may be the GPS fixes of one place. Those of named, fixed sensors are not."""
    reach = np.linalg.norm(snapshot.sensors - np.median(snapshot.sensors, axis=0), axis=1)
    steady = np.quantile(reach, 0.95) < _GPS_SCATTER_M and snapshot.level_db.std() < _FADING_DB
    if steady and (snapshot.carried or not snapshot.receivers):
        yield (
            f"The receiver may be parked: most of its positions are within {np.quantile(reach, 0.75):.0f} m, "
            "and the levels hardly differ. If so, ignore this answer: one place cannot locate anything."
        )


def layout_warnings(sensors: Array) -> Iterator[str]:
    widths = np.linalg.svd(sensors - sensors.mean(axis=0), compute_uv=False)
    if widths[-1] < 0.05 * widths[0]:
        yield "The sensors are nearly on a line, so it is ambiguous on which side of it a source lies."


def fit_warnings(
    fix: Fix, draws: SourceDraws, snapshot: Snapshot, signals: Signals, priors: Priors, options: Options
) -> Iterator[str]:
    """For a fix of bayes, in metres and dB."""
    yield from count_warnings(fix.count_probabilities)
    if not fix.n_sources:
        return
    heard = ~signals.censored
    unknowns = 3 * fix.n_sources + (not priors.sigma_known) + (not priors.alpha_known)
    if heard.sum() <= unknowns and signals.maps is None:
        yield (
            f"Too few readings: {heard.sum()} are above the noise, for {unknowns} unknowns. "
            "The answer depends mostly on the prior."
        )
    for j, k in combinations(range(fix.n_sources), 2):
        if np.linalg.norm(fix.positions[j] - fix.positions[k]) < (fix.radius90[j] + fix.radius90[k]) * 0.75:
            yield f"Sources {j + 1} and {k + 1} cannot be told apart: their 90% circles overlap widely."
    yield from place_warnings(fix, range(1, fix.n_sources + 1), signals.sensors, signals, priors)
    yield from _reading_warnings(fix, draws, snapshot, signals, priors, options)


def place_warnings(
    fix: Fix, numbers: Sequence[int], sensors: Array, signals: Signals, priors: Priors
) -> Iterator[str]:
    """Whether each source is vague, or beyond what was searched, surveyed or surrounded by sensors."""
    frame, maps = priors.frame, signals.maps
    low, high = np.transpose(frame.box)
    for number, position, radius, samples in zip(
        numbers, frame.inward(fix.positions), fix.radius90, fix.samples.swapaxes(0, 1), strict=True
    ):
        if radius > 0.25 * region_size_m(frame.box):
            yield (
                f"The position of source {number} is ambiguous: its radius, {radius:.0f} m, "
                "covers much of the region."
            )
        if priors.confined:
            if np.minimum(position - low, high - position).min() < 0.3 * radius:
                yield (
                    f"Source {number} is at the edge of the region. "
                    "If it may lie outside, give a larger region."
                )
        elif maps is not None:
            if np.median(maps.visits[nearest_nodes(samples, maps.extent, maps.shape)]) < _SELDOM_VISITED:
                yield (
                    f"Source {number} seems to be far from where the survey went, "
                    "so its radius has not been checked."
                )
        elif (
            may_be_outside(signals, priors, sensors, fix.positions)
            if fix.n_sources == 1
            else beyond(sensors, samples).mean() > _OUTSIDE
        ):
            yield (
                f"Source {number} may be outside the area that the sensors surround, and further out than "
                "its radius says. Take readings on its far side, or give a region that includes it."
            )


def _reading_warnings(
    fix: Fix, draws: SourceDraws, snapshot: Snapshot, signals: Signals, priors: Priors, options: Options
) -> Iterator[str]:
    """Each reading is judged alone, by how well some samples of the posterior explain it."""
    heard, sigma_db = ~signals.censored, max(fix.sigma_db, 0.1)
    some = np.linspace(0, len(draws.alpha) - 1, _DRAWS).astype(int)
    shadowing = priors.shadowing_models[0]  # it has independent shadowing
    drawn = zip(draws.sources[some], draws.alpha[some].tolist(), strict=True)
    terms = np.array([log_reading_likelihoods(signals, shadowing, *each, sigma_db) for each in drawn])
    as_outlier = signals.outlier_probability * np.where(heard, 1 / OUTLIER_SPAN_DB, 0.5)
    outlying = as_outlier * np.exp(-terms).mean(axis=0)
    suspects = np.flatnonzero(outlying[: len(snapshot.kept)] > 0.5)

    # A poor fit is four standard errors below the expected log density of one source, which scatters most.
    expected = -np.log(sigma_db * signals.sigma_factor * np.sqrt(2 * np.pi * np.e))
    poor = heard.all() and (expected - terms[terms.sum(axis=1).argmax()]).mean() > 4 * np.sqrt(
        0.5 / len(heard)
    )
    if poor or len(suspects) > 2 + 0.1 * len(heard):
        given = [name for name in ("sigma_db", "alpha", "power_range") if getattr(options, name) is not None]
        if signals.maps is not None:
            yield "The readings do not fit the calibration, so do not trust the radii."
        elif given:
            yield (
                "The readings do not fit the model that was given, so do not trust the radii. "
                f"Leave out {' and '.join(given)} to have the model estimated."
            )
        else:
            yield "Many readings fit no model of propagation, so do not trust the radii."
    if len(suspects):
        yield f"Discounted as an outlier that no source explains: the reading of {snapshot.name(suspects)}."

    trusted = np.flatnonzero(heard & (outlying <= 0.5))
    trusted = trusted[np.argsort(-signals.level_db[trusted])]
    sources = np.column_stack([fix.positions, fix.powers])
    gains = 10 ** (mean_levels_db(signals, shadowing, sources, fix.alpha)[trusted] / 10)
    for k, shares in enumerate((gains / gains.sum(axis=1, keepdims=True)).T if signals.maps is None else []):
        own = trusted[shares > 0.25]
        if len(own) == 1 or (len(own) and -np.diff(signals.level_db[own[:2]])[0] > _LONE_GAP_DB):
            yield (
                f"Source {k + 1} rests on one reading, that of {snapshot.name(own[:1])}. "
                "Check that it is not an outlier."
            )


def count_warnings(probabilities: dict[int, float]) -> Iterator[str]:
    if max(probabilities.values()) < 0.8:
        likeliest = sorted(probabilities.items(), key=lambda pair: -pair[1])[:3]
        listed = ", ".join(f"{count} ({own:.0%})" for count, own in likeliest if own >= 0.05)
        yield f"The number of sources is uncertain: {listed}. The radii assume the first."
    if len(probabilities) > 1 and probabilities[most := max(probabilities)] > 0.2:
        yield (
            f"There may be more than {most} sources, which is the most that were tried. "
            "Give n_sources to try more."
        )
