"""Learning the level that each sensor hears: its floor, gain and exponent, and maps of level and spread."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from rmsl._kernels.prior import ALPHA_TYPICAL
from rmsl._locate.receivers import remove_floor
from rmsl._locate.response import SAME_PLACE, Maps
from rmsl.field.calibration._maps import FOLDS, Lattice, Samples, fit_maps
from rmsl.field.calibration._propagation import Law, Signals, fit_floor, fit_law
from rmsl.field.calibration._survey import Survey
from rmsl.model import Array, distances

MIN_READINGS = 5
"""Of a sensor in a session, with the transmitter on."""
_ENOUGH_HEARD, _ENOUGH_READ = 10, 100  # for a session to have a gain of its own
_HEARD_FOR_MAP = 40
_MAP_MUST_LEAVE = 0.99  # of the spread
_CROWD = 4  # readings at one node that the law is fitted to, so that a car park does not decide it
_STEEPEST = 1.5  # ln of the most by which the spread is wider at a strange place than at a familiar one
_NEAREST_SHARE = 0.1  # of a site's readings are too few to show its law so close to it,
_NEAR_ALPHA_DOUBT = 1.0  # and there the exponent is unknown by this much


def fit_levels(survey: Survey, lattice: Lattice, floored: bool) -> xr.Dataset:
    """The variables of a calibration that concern levels. Each map is a stack along `fold`."""
    n_sessions, n_sensors = survey.session[-1] + 1, len(survey.homes)
    floor_db, margin_db, usable = _fit_floors(survey, floored)
    if not usable.any():
        raise ValueError(
            f"no sensor has {MIN_READINGS} readings of the transmitter, so none can be calibrated"
        )
    sites = _sites(survey, np.asarray(usable.any(axis=0)))
    signals = [_signals(survey, lattice, site, floor_db, margin_db, usable) for site in sites]
    heard = np.array([(~some.at_floor).sum() for some in signals])

    usual_alpha, thinned = ALPHA_TYPICAL, [_thinned(some) for some in signals]
    for _ in range(3):
        laws = [
            fit_law(some, n_sessions * len(site), usual_alpha)
            for site, some in zip(sites, thinned, strict=True)
        ]
        usual_alpha = float(np.average([law.alpha for law in laws], weights=heard + 1))
    usual_sigma = float(np.average([law.sigma_db for law in laws], weights=heard + 1))

    gain_db, (alpha, sigma_db) = np.empty((n_sessions, n_sensors)), np.full((2, n_sensors), np.nan)
    residual_db = np.zeros((n_sensors, FOLDS + 1, *lattice.shape), np.float32)
    spread = np.ones_like(residual_db)
    for site, some, law in zip(sites, signals, laws, strict=True):
        gain_db[:, site], alpha[site] = law.gains_db.reshape(n_sessions, -1), law.alpha
        sigma_db[site] = some.spread(law.mean_db(some), usual_sigma)
    fixed = [
        n
        for n, site in enumerate(sites)
        if heard[n] >= _HEARD_FOR_MAP and np.isfinite(survey.homes[site[0], 0])
    ]
    mapped = _fit_site_maps(lattice, [signals[n] for n in fixed], [laws[n] for n in fixed], usual_sigma)
    helped = [
        law.sigma_db < _MAP_MUST_LEAVE * sigma_db[sites[n][0]]
        for n, (law, _, _) in zip(fixed, mapped, strict=True)
    ]
    for n, (law, residuals, spreads), helps in zip(fixed, mapped, helped, strict=True):
        # One site's held-out readings are few. Where most maps help, the others probably do too.
        if helps or np.mean(helped) > 0.5:
            site = sites[n]
            gain_db[:, site], sigma_db[site] = law.gains_db.reshape(n_sessions, -1), law.sigma_db
            residual_db[site], spread[site] = residuals, spreads
    for site, some in zip(sites, signals, strict=True):
        if np.isfinite(survey.homes[site[0], 0]) and not some.at_floor.all():
            doubt = _doubt_nearby_db(survey, lattice, site[0], some) / sigma_db[site[0]]
            spread[site] = np.hypot(spread[site], lattice.edged(doubt))
    gain_db[~usable] = np.nan
    gain_db = _borrow_gains(gain_db, survey, floor_db + margin_db)
    level_db = float(np.nanmedian(gain_db))

    by_session, by_place = ("session", "sensor"), ("sensor", "fold", "x", "y")
    return xr.Dataset(
        {
            "gain_db": (by_session, gain_db - level_db),
            "noise_floor_db": (by_session, floor_db),
            "floor_margin_db": (by_session, margin_db),
            "alpha": ("sensor", alpha),
            "sigma_db": ("sensor", sigma_db),
            "has_map": ("sensor", residual_db.any(axis=(1, 2, 3))),
            "residual_db": (by_place, residual_db),
            "spread": (by_place, spread),
        },
        attrs={
            "mean_alpha": usual_alpha,
            "power_db": level_db + 10 * usual_alpha * math.log10(survey.reference_m),
        },
    )


def _fit_site_maps(
    lattice: Lattice, signals: list[Signals], laws: list[Law], usual_sigma: float
) -> list[tuple[Law, Maps, Maps]]:
    """For each site: its law with the held-out spread, its maps in dB, and those of the spread."""
    maps, familiar = fit_maps(lattice, list(map(_samples, signals, laws)))
    if any(len(law.gains_db) > 1 for law in laws):
        # Sessions that went to different places took those places' shadowing for their gains.
        laws = list(map(_regained, signals, laws, maps))
        maps, familiar = fit_maps(lattice, list(map(_samples, signals, laws)))

    held_out = []
    for some, law, stack, known in zip(signals, laws, maps, familiar, strict=True):
        mean_db = law.mean_db(some) + law.sigma_db * stack[some.fold, some.node]
        held_out.append((some, mean_db, some.spread(mean_db, usual_sigma), known[some.fold, some.node]))

    def spreads(steepness: float, known: np.ndarray, seen: np.ndarray) -> np.ndarray:
        return np.exp(-steepness * known) / np.sqrt(np.mean(np.exp(-2 * steepness * seen)))

    steepness = minimize_scalar(
        lambda steep: sum(
            some.misfit(mean, sigma * spreads(steep, seen, seen)) for some, mean, sigma, seen in held_out
        ),
        bounds=(0, _STEEPEST),
        options={"xatol": 0.05},
    ).x
    found = []
    for law, stack, known, (_, _, sigma_db, seen) in zip(laws, maps, familiar, held_out, strict=True):
        # Where the survey did not go, the spread is at least that around the bare law.
        spread = np.maximum(spreads(steepness, known, seen), law.sigma_db / sigma_db * (1 - known))
        far = max(float(spreads(steepness, np.zeros(1), seen)[0]), law.sigma_db / sigma_db)
        found.append(
            (replace(law, sigma_db=sigma_db), lattice.edged(law.sigma_db * stack), lattice.edged(spread, far))
        )
    return found


def _doubt_nearby_db(survey: Survey, lattice: Lattice, m: int, signals: Signals) -> Maps:
    """What extrapolation adds to the spread, at each node that is nearer to sensor m than the survey came.

    A receiver of packets drops the weak ones, so from afar its law looks flat and its spread small. Taken at
    its word, that law would put the source of any strong reading within metres of the sensor.
    """
    across, up = (axis - home for axis, home in zip(lattice.axes, survey.homes[m], strict=True))
    half_step = (across[1] - across[0]) / 2
    squared = np.add.outer(across**2, up**2).ravel() + survey.rise_m[m] ** 2
    loss = 5 * np.log10(np.maximum(squared, half_step**2) / survey.reference_m**2)
    return _NEAR_ALPHA_DOUBT * np.maximum(np.quantile(signals.loss, _NEAREST_SHARE) - loss, 0)


def _samples(signals: Signals, law: Law) -> Samples:
    """For a map in units of the law's spread."""
    mean_db, sigma_db = law.mean_db(signals), law.sigma_db

    def slopes(offset: Array) -> tuple[Array, Array]:
        excess, variance = signals.expected(mean_db + sigma_db * offset, sigma_db)
        return excess / sigma_db, 1 - variance / sigma_db**2

    return Samples(
        signals.node,
        signals.fold,
        slopes,
        lambda offset: signals.misfit(mean_db + sigma_db * offset, sigma_db),
    )


def _regained(signals: Signals, law: Law, stack: Maps) -> Law:
    excess, _ = signals.expected(law.mean_db(signals) + law.sigma_db * stack[-1, signals.node], law.sigma_db)
    return replace(law, gains_db=law.gains_db + signals.group_means(excess, len(law.gains_db)))


def _thinned(signals: Signals) -> Signals:
    key = signals.node * (signals.group.max() + 1) + signals.group
    order = np.argsort(key, kind="stable")
    start, end = (np.searchsorted(key[order], key[order], side) for side in ("left", "right"))
    kept = np.zeros(len(key), dtype=bool)
    kept[order] = (np.arange(len(key)) - start) % np.ceil((end - start) / _CROWD) == 0
    return signals[kept]


def _borrow_gains(gain_db: Array, survey: Survey, threshold_db: Array) -> Array:
    """Replace a gain from a short session with hardly any signal by that of the nearest better session.

    On measured data such a gain is off by about 7 dB, and a typical change between sessions is half that.
    """
    read = np.isfinite(survey.level_db + survey.loss)
    heard = read & ~(survey.level_db <= threshold_db[survey.session])
    sessions = np.arange(len(gain_db))
    member = (survey.session == sessions[:, None]).astype(int)
    sound = (member @ heard >= _ENOUGH_HEARD) | (member @ read >= _ENOUGH_READ)
    borrowed = gain_db.copy()
    for session, m in np.argwhere(np.isfinite(gain_db) & ~sound & sound.any(axis=0)):
        others = sessions[sound[:, m]]
        borrowed[session, m] = gain_db[others[np.abs(others - session).argmin()], m]
    return borrowed


def _fit_floors(survey: Survey, floored: bool) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Floors, margins, and whether there are enough readings, each by session and sensor."""
    shape = (survey.session[-1] + 1, len(survey.homes))
    floor_db, margin_db, usable = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, dtype=bool)
    for session, m in np.ndindex(shape):
        rows = (survey.session == session) & np.isfinite(survey.level_db[:, m])
        usable[session, m] = np.isfinite(survey.loss[rows, m]).sum() >= MIN_READINGS
        if floored and usable[session, m]:
            floor_db[session, m], margin_db[session, m] = fit_floor(
                survey.level_db[rows, m], survey.loss[rows, m]
            )
    return floor_db, margin_db, usable


def _sites(survey: Survey, left: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """Groups of sensors that stand at one place. A sensor that moves is a site of its own."""
    together = distances(survey.homes, survey.homes) < SAME_PLACE * survey.reference_m / 10
    together |= np.eye(len(left), dtype=bool)
    sites = []
    while left.any():
        site = together[left.argmax()] & left
        sites.append(np.flatnonzero(site))
        left = left & ~site
    return sites


def _signals(
    survey: Survey,
    lattice: Lattice,
    site: NDArray[np.intp],
    floor_db: Array,
    margin_db: Array,
    usable: NDArray[np.bool_],
) -> Signals:
    row, member = np.nonzero(np.isfinite(survey.loss[:, site]) & usable[:, site][survey.session])
    session, m = survey.session[row], site[member]
    level_db, at_floor = remove_floor(survey.level_db[row, m], floor_db[session, m], margin_db[session, m])
    return Signals(
        lattice.nodes(survey.places[row]),
        survey.loss[row, m],
        level_db,
        at_floor,
        session * len(site) + member,
        survey.fold[row],
    )
