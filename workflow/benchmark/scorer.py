"""Scoring methods on a site's cases: which method enters which, and with what settings."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.constants import retuned
from rmsl.methods import REGISTRY, TASKS, Estimator, Method, describe, resolve
from rmsl.study.callables import title_of
from workflow import benchmark
from workflow.benchmark import baselines
from workflow.benchmark.answers import (
    Answer,
    by_estimator,
    by_function,
    by_rmsl,
    takes_a_problem,
)
from workflow.benchmark.case import Case, Fold, cutoff_m, runs
from workflow.benchmark.sample import Sample, halves, losses

LEFT_OUT = Path(__file__).parents[2] / "data" / "constants_left_out.csv"
"""A column for each site, with the constants that were fitted on the others."""

Entrant = str | Callable[..., Any]
"""One of rmsl's names, "causal", a peer, "module:function", or such a function itself."""

_CAUSAL = "causal"  # bayes along a track, from the past alone


def _is_peer(method: Entrant) -> TypeGuard[str]:
    return isinstance(method, str) and method not in REGISTRY and method in benchmark.names("peers")


def record_of(method: Entrant) -> Method:
    if method == _CAUSAL:
        return replace(describe("bayes"), tasks=("tracked",))
    return Method("", tasks=benchmark.load("peers", method).TASKS) if _is_peer(method) else describe(method)


def enters(method: Entrant, case: Case) -> bool:
    """A method that is given a problem sees no survey and no track, so it enters wherever it can count."""
    record = record_of(method)
    return ("counted" if case.counted and not record.takes_readings else case.task) in record.tasks


def score_case(
    case: Case, method: Entrant, folds: Sequence[Fold], site: Sequence[Case] = (), **options: Any
) -> pd.DataFrame:
    """A row for each snapshot and true source of some of a case's folds. `options` are `rmsl.locate`'s.

    `site` is all the cases that share its cut-off.
    """
    sample = Sample(folds, cutoff_m(site or [case]) if case.counted else None, **options)
    (scores,) = _score_together([case], [sample], method)
    if scores.empty:
        raise ValueError(_cannot_count(method))
    warn_of_failures(method, case, scores)
    return scores


def score_site(
    site: str, methods: Sequence[str], share: float = 1.0, tasks: Sequence[str] = ()
) -> pd.DataFrame:
    """Every case of a site that each method enters, or those of some `tasks`, with `share` of the snapshots.

    rmsl has the constants that were fitted without this site. For a new site those are its own.
    """
    module, tables = benchmark.load("sites", site), []
    wanted = [case for case in module.CASES if case.task in (tasks or TASKS)]
    counted = [case for case in wanted if case.counted]
    cutoff = cutoff_m(module.CASES) if counted else None
    with retuned(**pd.read_csv(LEFT_OUT, index_col="name").get(site, {})):
        for cases in [*([case] for case in wanted if not case.counted), counted]:
            cases = [case for case in cases if any(enters(method, case) for method in methods)]
            samples = {case: Sample(case.folds(share), cutoff if case.counted else None) for case in cases}
            done: dict[str, list[pd.DataFrame]] = {}
            for method in methods:
                entered = [case for case in cases if enters(method, case)]
                if (same := _computed_as(method, entered)) not in done:
                    done[same] = _score_together(entered, [samples[case] for case in entered], same)
                scored = done[same]
                if any(scores.empty for scores in scored):
                    warnings.warn(f"{_cannot_count(method)}, so it is left out of those cases", stacklevel=2)
                for case, scores in zip(entered, scored, strict=True):
                    labels = {"site": module.TITLE, "task": case.task, "variant": case.variant}
                    labels |= {"order": module.CASES.index(case), "counted": case.counted, "method": method}
                    if not scores.empty:
                        warn_of_failures(method, case, scores)
                        tables.append(scores.assign(**labels))
    return pd.concat(tables) if tables else pd.DataFrame()


def _computed_as(method: str, cases: Sequence[Case]) -> str:
    """With a survey or along a track `auto` is `bayes`, so those cases are run once."""
    plain = any(case.task not in ("survey", "tracked") for case in cases)
    return "bayes" if method == "auto" and not plain else method


def warn_of_failures(method: Entrant, case: Case, scores: pd.DataFrame) -> None:
    if len(raised := scores[scores.message != ""].drop_duplicates("trial")):
        where = f"{len(raised)} of {scores.trial.nunique()} snapshots of {case.task}/{case.variant}".rstrip(
            "/"
        )
        warnings.warn(f"{_name(method)} failed on {where}, first with {raised.message.iloc[0]}", stacklevel=3)


def _cannot_count(method: Entrant) -> str:
    return f"{_name(method)} cannot count the sources: it fails with n_sources = None, and not with a number"


def _name(method: Entrant) -> str:
    return method if isinstance(method, str) else title_of(method)


def _score_together(cases: Sequence[Case], samples: Sequence[Sample], method: Entrant) -> list[pd.DataFrame]:
    """The scores of each case; none if the method cannot count. A baseline has the same settings in all."""
    record = record_of(method)
    if record.is_baseline:
        if any(sample.counted for sample in samples) and "counted" not in record.tasks:
            return [pd.DataFrame() for _ in samples]
        return _score_baseline(_name(method), samples)
    if record.takes_readings:
        locate = partial(by_rmsl, **_as_options(method))
        return [
            sample.score_logs(partial(locate, tracked=case.task == "tracked", **sample.options))
            for case, sample in zip(cases, samples, strict=True)
        ]
    if _is_peer(method):
        scorer = partial(_score_peer, benchmark.load("peers", method))
    else:
        function = resolve(method) if isinstance(method, str) else method
        kind = _score_estimator if takes_a_problem(function) else _score_function
        scorer = partial(kind, _name(method), function)
    return [_if_it_counts(scorer, sample) if sample.counted else scorer(sample) for sample in samples]


def _as_options(method: Entrant) -> dict[str, Any]:
    if method == _CAUSAL:
        return {"causal": True}
    return {"method": method} if isinstance(method, str) else {"method": _name(method), "function": method}


def _if_it_counts(scorer: Callable[[Sample], pd.DataFrame], sample: Sample) -> pd.DataFrame:
    """No scores for a method that fails throughout with the count left out, but not once it is told."""

    def works_if_told() -> bool:
        first = [Fold(sample.folds[0].readings.isel(time=slice(4)), sample.folds[0].survey)]
        return not scorer(Sample(first, **sample.options)).failed.all()

    try:
        scores = scorer(sample)
    except Exception:
        if works_if_told():
            return pd.DataFrame()
        raise
    return pd.DataFrame() if scores.failed.all() and works_if_told() else scores


def _score_function(name: str, function: Callable[..., Any], sample: Sample) -> pd.DataFrame:
    return sample.score_logs(partial(by_function, function))


def _score_estimator(name: str, estimator: Estimator, sample: Sample) -> pd.DataFrame:
    posed = sample.problems
    return sample.score(by_estimator(one, name, estimator, trial) for trial, one in enumerate(posed))


def _score_baseline(method: str, samples: Sequence[Sample]) -> list[pd.DataFrame]:
    """Each half of the blocks is scored with the settings that do best on the other half.

    Settings that were chosen on scenes with one true count would only learn that count. Where the count is
    left out and there are no other scenes, a baseline therefore keeps the settings of the simulation.
    """
    if not samples:
        return []
    sides, counting = halves(samples), samples[0].counted
    estimator, most = resolve(method), baselines.plan_of(method)["site_snapshots"]
    problems = {sample: sample.problems for sample in samples}

    def answer(sample: Sample, trial: int, settings: baselines.Settings) -> Answer:
        return by_estimator(problems[sample][trial], method, partial(estimator, **settings), trial)

    def chosen_on(side: int) -> baselines.Settings:
        known = [
            (one, trial)
            for one, own in zip(samples, sides, strict=True)
            for trial in np.flatnonzero(own == side).tolist()
        ]
        known = known[:: max(1, -(-len(known) // (most * len(samples))))]
        if counting and len({len(one.truths[trial].sources) for one, trial in known}) < 2:
            return {}

        def loss(settings: baselines.Settings) -> float:
            return sum(one.loss(trial, answer(one, trial, settings)) for one, trial in known)

        return baselines.at_site(method, loss, counting=counting)

    def answers(sample: Sample, own: np.ndarray) -> Iterator[Answer]:
        return (answer(sample, trial, chosen[1 - side]) for trial, side in enumerate(own))

    chosen = [chosen_on(0), chosen_on(1)]
    return [sample.score(answers(sample, own)) for sample, own in zip(samples, sides, strict=True)]


def _score_peer(peer: Any, sample: Sample) -> pd.DataFrame:
    """Each half of the blocks is scored with the setting that does best on the other half."""
    in_order = [run for fold in sample.folds for run in runs(fold.readings)]
    known, (half,), tried, parts = xr.concat(in_order, "time", join="outer"), halves([sample]), {}, []
    for own in (half == 0, half == 1):
        choices = []
        for setting in peer.settings(known.isel(time=~own)):
            if (key := repr(setting)) not in tried:
                tried[key] = sample.score_logs(partial(by_function, partial(peer.locate, **setting)))
            choices.append(tried[key])
        best = min(
            choices, key=lambda scores: (scores.failed.all(), losses(scores)[~own[scores.trial]].mean())
        )
        parts.append(best[own[best.trial]])
    return pd.concat(parts).sort_index()
