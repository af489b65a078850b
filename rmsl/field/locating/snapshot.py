"""Locating the sources of one snapshot, given as arrays in metres."""

import math
from dataclasses import replace

import numpy as np

from rmsl.field.inputs import Options, Snapshot, from_db
from rmsl.field.locating.counting import most_sources
from rmsl.field.locating.fitting import Fit, fit_sources, posterior
from rmsl.field.locating.learned import network_of, run_network
from rmsl.field.locating.misread import misfit_warnings, misreading_warnings
from rmsl.field.locating.moving import since_last_move, travelling_warnings
from rmsl.field.locating.other_methods import Posed, pose, run_method
from rmsl.field.locating.outliers import hidden_floor, wrong_readings
from rmsl.field.locating.outside import over_the_beam, reaching_outside
from rmsl.field.locating.pooling import ask_network, network_applies, pooled_fix
from rmsl.field.locating.warnings import count_warnings, layout_warnings, parked_warnings, place_warnings
from rmsl.field.places import merge_places
from rmsl.field.posterior import summarise, with_readings
from rmsl.field.preprocessing import CalibratedSensors, as_priors, as_signals, guess_floor, usual_floor_db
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
    places, rng = _preprocess(snapshot, options, known), np.random.default_rng(options.seed)
    if options.has_posterior:
        pooled = network_applies(snapshot, options)
        fit = _mended_fit(places, options, known, pooled, rng)
        left_out = np.setdiff1d(places.kept, fit.places.kept)
        snapshot, places = snapshot.only(~np.isin(snapshot.kept, left_out)), fit.places
        fix = _as_fix(fit, options, known, pooled)
    else:
        fix = run_method(_posed(places, options, known, rng), options.method, options.estimator(), rng)
    fix = replace(
        fix,
        sigma_db=fix.sigma_db if options.sigma_db is None else options.sigma_db,
        alpha=options.alpha or fix.alpha,
        warnings=places.warnings + fix.warnings,
    )
    return with_readings(fix, snapshot, usual_floor_db(places, known), options)


@one_thread()
def pose_snapshot(snapshot: Snapshot, options: Options, known: CalibratedSensors | None = None) -> Posed:
    """The problem that `solve_snapshot` gives a method with no posterior, for several methods to share."""
    places = _preprocess(snapshot if known else since_last_move(snapshot, options), options, known)
    return _posed(places, options, known, np.random.default_rng(options.seed))


def _preprocess(snapshot: Snapshot, options: Options, known: CalibratedSensors | None) -> Snapshot:
    """The readings merged by place, with any floor that they show, and the warnings on their layout."""
    _check_enough_sensors(len(snapshot.sensors), options, known)
    if known is not None:
        return snapshot
    places, warnings = snapshot, list(snapshot.warnings)
    if options.leaves_model_open:
        warnings += parked_warnings(snapshot)
        places = merge_places(snapshot) if options.has_posterior else snapshot
    places = replace(places, warnings=[*warnings, *layout_warnings(snapshot.sensors)])
    floor_db = guess_floor(places, options)
    return places if math.isnan(floor_db) else _with_floor(places, floor_db, options.unit)


def _with_floor(places: Snapshot, floor_db: float, unit: str) -> Snapshot:
    warning = (
        f"Many readings lie at {from_db(np.array(floor_db), unit):.4g} {unit}, which is taken as the noise "
        "floor. Give noise_floor to override that."
    )
    floors_db = np.full(len(places.sensors), floor_db)
    return replace(places, floor_db=floors_db, warnings=[*places.warnings, warning])


def _check_enough_sensors(n_sensors: int, options: Options, known: CalibratedSensors | None) -> None:
    if (count := options.n_sources) is None:
        return
    # With a calibration, who did not hear helps to place one source.
    needed = count + (known is None or count > 1)
    if options.method in (*PAPER_METHODS, "ml-global"):  # they fit three parameters for each source
        needed = 3 * count
    if n_sensors < needed:
        raise ValueError(
            f"too few sensors: {options.method} needs {needed} for {count} sources, got {n_sensors}"
        )


def _mended_fit(
    places: Snapshot,
    options: Options,
    known: CalibratedSensors | None,
    pooled: bool,
    rng: np.random.Generator,
) -> Fit:
    """The fit, made again without the readings that it shows to be wrong, and with a floor that it shows."""
    fit = fit_sources(places, options, known, pooled, rng)
    if known is not None or not options.leaves_model_open:  # the likelihood's outliers are then enough
        return fit
    if (wrong := wrong_readings(fit, options)).any():
        warning = (
            f"Left out as an outlier that no source explains: the reading of "
            f"{places.name(np.flatnonzero(wrong))}. Check its level and position."
        )
        places = replace(places.only(~wrong), warnings=[*places.warnings, warning])
        fit = fit_sources(places, options, known, pooled, rng)
    if not math.isnan(floor_db := hidden_floor(fit, options)):
        floored = fit_sources(_with_floor(places, floor_db, options.unit), options, known, pooled, rng)
        if fit.draws.count or floored.draws.count > 1:  # a peak of noise alone may pass for one source
            return floored
    return fit


def _as_fix(fit: Fit, options: Options, known: CalibratedSensors | None, pooled: bool) -> Fix:
    """In metres and dB."""
    places, signals, priors, draws = fit.places, fit.signals, fit.priors, fit.draws
    fix = summarise(draws, priors.widening)
    if not fix.n_sources:
        return fix
    warnings = [
        *count_warnings(fix.count_probabilities, MOST_COUNTED),
        *place_warnings(fix, range(1, fix.n_sources + 1), signals, priors),
        *misfit_warnings(fix, fit, options),
    ]
    if known is None:
        warnings += misreading_warnings(fix, places, options)
    if pooled and not draws.follows_model and (network := ask_network(places, options, fix.n_sources)):
        fix = pooled_fix(fix, network, signals)
    if places.sector:
        fix = over_the_beam(fix, places.sensors)
    elif known is None and (travelling := list(travelling_warnings(fit, options.unit))):
        warnings += travelling
    else:
        fix = reaching_outside(fix, signals.sensors, signals, priors, 0.5 if fix.n_sources > 1 else 0.0)
    return replace(fix, warnings=warnings + fix.warnings)


def _posed(
    places: Snapshot, options: Options, known: CalibratedSensors | None, rng: np.random.Generator
) -> Posed:
    signals = as_signals(places, options, known)
    priors = as_priors(places, signals, options, known)
    counts = options.n_sources or 1, options.n_sources or most_sources(len(places.sensors), options)
    return pose(signals, priors, options, lambda: posterior(signals, priors, counts, rng))
