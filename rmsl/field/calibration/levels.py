"""Fitting each sensor's floor or detection threshold, its gain and exponent, and a map of its residuals."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rmsl.field.calibration.maps import FOLDS, Lattice, Maps, Samples, colocation_weights, fit_maps
from rmsl.field.calibration.propagation import PowerLaw, SensorSeries, fit_law
from rmsl.field.calibration.survey import Survey
from rmsl.field.constants import TUNED
from rmsl.field.floors import fit_floor, remove_floor
from rmsl.field.model import detection_threshold_db
from rmsl.model import Array

MIN_READINGS = 5
"""Of a sensor in a session, with the transmitter on."""


def fit_levels(survey: Survey, lattice: Lattice) -> xr.Dataset:
    """The variables of a calibration that concern levels. Each map is a stack along `fold`."""
    n_sessions, n_sensors = survey.session[-1] + 1, len(survey.homes)
    floor_db, margin_db, usable = _fit_floors(survey)
    if not len(fitted := np.flatnonzero(usable.any(axis=0))):
        raise ValueError(
            f"no sensor has {MIN_READINGS} readings of the transmitter, so none can be calibrated"
        )
    threshold_db, undetected = np.full(n_sensors, np.nan), np.flatnonzero(survey.undetected.any(axis=0))
    threshold_db[undetected] = [detection_threshold_db(survey.level_db[:, m]) for m in undetected]
    series = [
        _series(survey, lattice, m, floor_db[:, m], margin_db[:, m], usable[:, m]) for m in fitted.tolist()
    ]
    heard = np.array([(~some.censored).sum() + 1 for some in series])

    usual_alpha = TUNED.alpha
    for _ in range(3):
        laws = [fit_law(some, n_sessions, usual_alpha) for some in series]
        usual_alpha = float(np.average([law.alpha for law in laws], weights=heard))
    usual_sigma = float(np.average([law.sigma_db for law in laws], weights=heard))

    stacks_db = np.zeros((n_sensors, FOLDS + 1, lattice.size), np.float32)
    fixed = np.flatnonzero(np.isfinite(survey.homes[fitted, 0]))
    stacks_db[fitted[fixed]] = _fit_maps_db(lattice, [series[n] for n in fixed], [laws[n] for n in fixed])

    gain_db = np.empty((n_sessions, n_sensors))
    alpha, sigma_db, miss_probability = np.full((3, n_sensors), np.nan)
    for m, some, law in zip(fitted, series, laws, strict=True):
        if n_sessions > 1:  # each session's gain has absorbed the shadowing of the places that it visited
            refit = fit_law(some, n_sessions, law.alpha, stacks_db[m, -1, some.node])
            law = replace(law, gains_db=refit.gains_db)
        held_out_db = law.mean_db(some) + stacks_db[m, some.fold, some.node]
        gain_db[:, m], alpha[m], miss_probability[m] = law.gains_db, law.alpha, law.miss_probability
        sigma_db[m] = some.spread(held_out_db, usual_sigma, law.miss_probability)
    gain_db[~usable] = np.nan
    level_db = float(np.nanmedian(gain_db))

    by_session = ("session", "sensor")
    return xr.Dataset(
        {
            "gain_db": (by_session, gain_db - level_db),
            "noise_floor_db": (by_session, floor_db),
            "floor_margin_db": (by_session, margin_db),
            "alpha": ("sensor", alpha),
            "sigma_db": ("sensor", sigma_db),
            "silence_db": ("sensor", threshold_db),
            "missed": ("sensor", miss_probability),
            "has_map": ("sensor", stacks_db.any(axis=(1, 2))),
            "residual_db": (("sensor", "fold", "x", "y"), lattice.edged(stacks_db)),
        },
        attrs={
            "mean_alpha": usual_alpha,
            "power_db": level_db + 10 * usual_alpha * math.log10(survey.reference_m),
        },
    )


def _fit_maps_db(lattice: Lattice, series: list[SensorSeries], laws: list[PowerLaw]) -> Maps:
    def standardised(some: SensorSeries, law: PowerLaw) -> Samples:
        mean_db, sd_db, miss = law.mean_db(some), law.sigma_db, law.miss_probability
        return Samples(
            some.node,
            some.fold,
            lambda offset: some.likelihoods(mean_db + sd_db * offset, sd_db, miss)[1:],
            lambda offset: some.misfit(mean_db + sd_db * offset, sd_db, miss),
        )

    spreads_db = np.array([law.sigma_db for law in laws], np.float32)
    return spreads_db[:, None, None] * fit_maps(lattice, list(map(standardised, series, laws)))


def _fit_floors(survey: Survey) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Floors, margins, and whether there are enough readings, each by session and sensor."""
    shape = (survey.session[-1] + 1, len(survey.homes))
    floor_db, margin_db, usable = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, dtype=bool)
    for session, m in np.ndindex(shape):
        rows = (survey.session == session) & np.isfinite(survey.level_db[:, m])
        usable[session, m] = np.isfinite(survey.loss[rows, m]).sum() >= MIN_READINGS
        if usable[session, m] and not survey.of_packets:
            floor_db[session, m], margin_db[session, m] = fit_floor(
                survey.level_db[rows, m], survey.loss[rows, m]
            )
    return floor_db, margin_db, usable


def _series(
    survey: Survey, lattice: Lattice, m: int, floor_db: Array, margin_db: Array, usable: np.ndarray
) -> SensorSeries:
    """Of sensor m. Its floor, margin and whether it is usable are by session."""
    rows = np.flatnonzero(np.isfinite(survey.loss[:, m]) & usable[survey.session])
    session, undetected = survey.session[rows], survey.undetected[rows, m]
    level_db, censored = remove_floor(survey.level_db[rows, m], floor_db[session], margin_db[session])
    level_db[undetected] = detection_threshold_db(survey.level_db[:, m])
    node, loss, fold = lattice.nodes(survey.places[rows]), survey.loss[rows, m], survey.fold[rows]
    weights = colocation_weights(node)
    return SensorSeries(node, loss, level_db, censored | undetected, undetected, session, fold, weights)
