"""Locating the sources of one snapshot, given as arrays in metres."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot, from_db
from rmsl.field.locating.alternatives import noise_warnings
from rmsl.field.locating.learned import network_of, run_network
from rmsl.field.locating.misread import misreading_warnings
from rmsl.field.locating.moving import since_last_move, travelling_warnings
from rmsl.field.locating.one_source import sum_over_cells
from rmsl.field.locating.other_methods import Posed, pose, run_method
from rmsl.field.locating.warnings import fit_warnings, layout_warnings, parked_warnings
from rmsl.field.model import Signals
from rmsl.field.places import merge_places
from rmsl.field.posterior import SourceDraws, summarise, with_readings
from rmsl.field.preprocessing import CalibratedSensors, as_priors, as_signals, guess_floor, usual_floor_db
from rmsl.field.priors import Priors
from rmsl.fix import Fix
from rmsl.methods import MOST_COUNTED
from rmsl.methods.units import PAPER_METHODS
from rmsl.runtime.threads import one_thread


@one_thread()
def solve_snapshot(snapshot: Snapshot, options: Options, known: CalibratedSensors | None = None) -> Fix:
    """`known` is a calibration's parameters for its sensors."""
    snapshot = snapshot if known else since_last_move(snapshot, options)
    if network := network_of(options):
        fix = run_network(network, snapshot, options)
        return with_readings(fix, snapshot, usual_floor_db(snapshot, known), options)
    places, signals, priors, counts, warnings = _preprocess(snapshot, options, known)
    rng = np.random.default_rng(options.seed)
    if options.method == "bayes":
        draws = _posterior(signals, priors, counts, rng)
        fix = summarise(draws, priors.widening)
        if snapshot.carried and known is None and fix.n_sources == 1:
            warnings += travelling_warnings(draws, signals, priors, options.unit)
        if known is None and fix.n_sources:
            warnings += noise_warnings(snapshot, options)
            warnings += misreading_warnings(fix, places, priors, options)
        fix.warnings.extend(fit_warnings(fix, draws, places, signals, priors, options))
    else:
        posed = pose(signals, priors, options, lambda: _posterior(signals, priors, counts, rng))
        fix = run_method(posed, options.method, options.estimator(), rng)

    fix = replace(
        fix,
        sigma_db=fix.sigma_db if options.sigma_db is None else options.sigma_db,
        alpha=priors.alpha if priors.alpha_known else fix.alpha,
        warnings=warnings + fix.warnings,
    )
    return with_readings(fix, snapshot, usual_floor_db(places, known), options)


@one_thread()
def pose_snapshot(snapshot: Snapshot, options: Options, known: CalibratedSensors | None = None) -> Posed:
    """The problem that `solve_snapshot` gives a method other than bayes, for several methods to share."""
    snapshot = snapshot if known else since_last_move(snapshot, options)
    _, signals, priors, counts, _ = _preprocess(snapshot, options, known)
    rng = np.random.default_rng(options.seed)
    return pose(signals, priors, options, lambda: _posterior(signals, priors, counts, rng))


def _preprocess(
    snapshot: Snapshot, options: Options, known: CalibratedSensors | None
) -> tuple[Snapshot, Signals, Priors, tuple[int, int], list[str]]:
    """The readings merged by place, the model's inputs, the counts and the warnings."""
    counts, places, warnings = _counts(snapshot, options, known), snapshot, list(snapshot.warnings)
    if known is None:
        if options.leaves_model_open:
            warnings += parked_warnings(snapshot)
            places = merge_places(snapshot) if options.method == "bayes" else snapshot
        warnings += layout_warnings(snapshot.sensors)
        if not math.isnan(floor_db := guess_floor(places, options)):
            places = replace(places, floor_db=np.full(len(places.sensors), floor_db))
            warnings.append(
                f"Many readings lie at {from_db(np.array(floor_db), options.unit):.4g} {options.unit}, which "
                "is taken as the noise floor. Give noise_floor to override that."
            )
    elif options.alpha is not None:
        warnings.append("alpha is ignored: the calibration has an exponent for each sensor.")

    signals = as_signals(places, options, known)
    at_floor = signals.censored[: len(places.sensors)].any()
    if at_floor and options.n_sources is None and options.method == "bayes":
        counts = 0, counts[1]
    return places, signals, as_priors(places, signals, options, known), counts, warnings


def _counts(snapshot: Snapshot, options: Options, known: CalibratedSensors | None) -> tuple[int, int]:
    """The fewest and the most sources to try."""
    n_sensors, count = len(snapshot.sensors), options.n_sources
    if count is None:
        most = max(min(n_sensors // 3, MOST_COUNTED), 1 + (options.method == "bayes"))
        return 1, most if n_sensors >= MIN_SENSORS else 1
    # With a calibration, who did not hear helps to place one source.
    needed = count + (known is None or count > 1)
    if options.method in (*PAPER_METHODS, "ml-global"):  # they fit three parameters for each source
        needed = 3 * count
    if n_sensors < needed:
        raise ValueError(
            f"too few sensors: {options.method} needs {needed} for {count} sources, got {n_sensors}"
        )
    return count, count


def _posterior(signals: Signals, priors: Priors, counts: tuple[int, int], rng: Generator) -> SourceDraws:
    if counts == (1, 1):
        return sum_over_cells(signals, priors)
    from rmsl.field.locating.several import sample_sources  # only this needs compiled code

    draws = sample_sources(signals, priors, counts, rng)
    if draws.sources.shape[1] == 1:
        return replace(sum_over_cells(signals, priors), count_probabilities=draws.count_probabilities)
    return draws
