"""Locating the sources of one snapshot, given as arrays in metres."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmsl._kernels.likelihood import Evidence
from rmsl._locate.diagnostics import layout_warnings, posterior_warnings
from rmsl._locate.inputs import Options, Snapshot, check_snapshot, from_db, to_db
from rmsl._locate.places import merge_places, refuse_parked
from rmsl._locate.surveyed import Response, locate_surveyed
from rmsl._locate.unsurveyed import roughened, uncalibrated
from rmsl.fix import Fix
from rmsl.methods import resolve
from rmsl.methods._answers import as_estimate, check_count
from rmsl.methods._units import PAPER_METHODS, in_paper_units
from rmsl.methods.bayes import Knowledge, infer
from rmsl.problem import Problem

MOST_COUNTED = 12
"""The largest number of sources that is tried when it is not given."""


def solve(sensors: ArrayLike, rss: ArrayLike, **options: Any) -> Fix:
    """`rmsl.locate` for arrays; the keywords are the fields of `Options`."""
    checked = Options(**options)
    return solve_snapshot(check_snapshot(sensors, rss, checked), checked)


def solve_snapshot(snapshot: Snapshot, options: Options, response: Response | None = None) -> Fix:
    n_sensors, count = len(snapshot.sensors), options.n_sources
    # Where a survey has taught who hears where, the silent sensors help to place one source.
    by_silence = response is not None and response.hearing is not None and count in (None, 1)
    if count is not None and n_sensors < (
        needed := count + (not by_silence) if options.method == "bayes" else 3 * count
    ):
        raise ValueError(
            f"too few sensors: {options.method} needs {needed} for {count} sources, got {n_sensors}"
        )
    warnings = [*snapshot.warnings, *([] if by_silence else layout_warnings(snapshot.sensors))]

    most = max(min(n_sensors // 3, MOST_COUNTED), 1 + (options.method == "bayes"))
    if response is None:
        places = snapshot
        if options.leaves_model_open:
            refuse_parked(snapshot)
            places = merge_places(snapshot) if options.method == "bayes" else snapshot
        evidence, knowledge, doubts = uncalibrated(places, options, most)
        fix, warnings = _run(places, options, evidence, knowledge), warnings + doubts
    else:
        fix = locate_surveyed(snapshot, options, response, most, partial(_run, snapshot, options))
    powers = from_db(fix.powers, options.unit)
    return replace(
        fix,
        powers=powers if options.power_range is None else np.clip(powers, *options.power_range),
        warnings=warnings + fix.warnings,
        method=options.method,
        unit=options.unit,
        sensors=snapshot.sensors,
        rss=from_db(snapshot.level_db, options.unit),
        sensor_names=_names(snapshot.labels, snapshot),
    )


def _run(snapshot: Snapshot, options: Options, evidence: Evidence, knowledge: Knowledge) -> Fix:
    rng = np.random.default_rng(options.seed)
    if options.method == "bayes":
        return _bayes(snapshot, evidence, knowledge, rng)
    return _point(evidence, knowledge, options, rng)


def _names(labels: Sequence[Any], snapshot: Snapshot) -> tuple[str, ...]:
    return () if isinstance(labels, range) else tuple(labels[i] for i in snapshot.kept)


def _bayes(snapshot: Snapshot, evidence: Evidence, knowledge: Knowledge, rng: np.random.Generator) -> Fix:
    posterior = roughened(infer(evidence, knowledge, rng), snapshot, rng)
    return Fix(
        positions=posterior.positions,
        powers=posterior.samples[..., 2].mean(axis=0),
        radius90=posterior.radius90_m,
        samples=posterior.samples[..., :2],
        sigma_db=float(np.median(posterior.sigma_db) if knowledge.sigma_db is None else knowledge.sigma_db),
        alpha=float(knowledge.alpha or np.median(posterior.alpha)),
        count_probabilities=posterior.count_probabilities,
        warnings=list(posterior_warnings(snapshot, evidence, knowledge, posterior)),
    )


def _point(evidence: Evidence, knowledge: Knowledge, options: Options, rng: np.random.Generator) -> Fix:
    """Run a method that must be told the model, taking from the posterior whatever was not given."""
    count, sigma_db, alpha, powers_db = (
        options.n_sources,
        knowledge.sigma_db,
        knowledge.alpha,
        knowledge.power_range_db,
    )
    chances, warnings = {knowledge.counts[0]: 1.0}, []
    if count is None or sigma_db is None or alpha is None or powers_db is None:
        given = {"n_sources": count, "sigma_db": sigma_db, "alpha": alpha, "power_range": powers_db}
        missing = ", ".join(name for name, value in given.items() if value is None)
        warnings.append(f"{options.method} must be told the model, so bayes estimated {missing} for it.")
        posterior = infer(evidence, knowledge, rng)
        count, chances = len(posterior.positions), posterior.count_probabilities
        sigma_db = float(np.median(posterior.sigma_db)) if sigma_db is None else sigma_db
        alpha = float(np.median(posterior.alpha))
        # The powers must go with the one exponent that is passed on.
        levels = posterior.samples[
            np.argsort(np.abs(posterior.alpha - alpha), kind="stable")[: len(posterior.alpha) // 4 + 1], :, 2
        ]
        powers_db = powers_db or (float(np.quantile(levels, 0.05)) - 1, float(np.quantile(levels, 0.95)) + 1)
    if np.any(evidence.at_floor):
        warnings.append(
            f"{options.method} has no model of a noise floor, and takes readings there as weak signals."
        )

    problem = Problem(
        sensors=evidence.sensors,
        rss_mw=from_db(evidence.level_db, "mW"),
        n_sources=count,
        sigma_db=sigma_db,
        alpha=alpha,
        region=knowledge.region,
        power_range_mw=(10 ** (powers_db[0] / 10), 10 ** (powers_db[1] / 10)),
        grid=options.grid_shape(),
        solver=options.solver,
    )
    estimator = resolve(options.method)
    answer = (
        in_paper_units(estimator, problem, rng)
        if options.method in PAPER_METHODS
        else estimator(problem, rng)
    )
    try:
        estimate: Any = as_estimate(answer)
        check_count(estimate, count)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the answer of {options.method} cannot be used: {error}") from None
    powers = to_db(estimate.powers_mw, "mW")
    order = np.argsort(-powers, kind="stable")
    return Fix(
        positions=np.clip(estimate.positions, *np.transpose(knowledge.region))[order],
        powers=powers[order],
        radius90=estimate.radius90_m[order],
        samples=np.empty((0, count, 2)),
        sigma_db=sigma_db,
        alpha=alpha,
        count_probabilities=chances,
        warnings=[*warnings, *estimate.warnings],
    )
