"""The snapshots of a case that are scored, and the comparison of answers with their truth."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.dataset import positions
from rmsl.field.locating.other_methods import Posed
from rmsl.model import Array, distances
from rmsl.study.metrics import gospa_parts
from rmsl.study.records import pairs
from workflow.benchmark.answers import Answer, problems
from workflow.benchmark.case import Fold, runs

Locate = Callable[[xr.Dataset, xr.Dataset | None, Any], Iterable[Answer]]
"""From a run without its truth, the survey, and the number of sources or None."""


class Truth(NamedTuple):
    """Of one snapshot: the (K, 2) sources, their (K,) blocks, and the middle of the sensors that heard."""

    sources: Array
    blocks: np.ndarray
    middle: Array


class Sample:
    """With a `cutoff_m` the count is left out, and the score is GOSPA. `options` are `rmsl.locate`'s."""

    def __init__(self, folds: Sequence[Fold], cutoff_m: float | None = None, **options: Any) -> None:
        self.folds, self.cutoff_m, self.options = folds, cutoff_m, options
        self.truths: list[Truth] = []
        self.logs: list[tuple[xr.Dataset, xr.Dataset | None, int | None]] = []
        for fold in folds:
            for run in runs(fold.readings):
                sources, heard = positions(run, None, "tx_"), np.isfinite(run.rss.values)[..., None]
                middles = np.where(heard, positions(run, None), 0).sum(axis=1) / heard.sum(axis=1).clip(1)
                blocks = np.broadcast_to(run.block.values.reshape(len(sources), -1), sources.shape[:2])
                self.truths += map(Truth, sources, blocks, middles)
                blind = run.drop_vars(["block", "run"], errors="ignore").drop_dims("transmitter")
                self.logs.append((blind, fold.survey, None if self.counted else sources.shape[1]))

    @property
    def counted(self) -> bool:
        return self.cutoff_m is not None

    @cached_property
    def problems(self) -> list[Posed | ValueError]:
        """All estimators share them, since estimating the model costs more than most estimators do."""
        return [posed for log in self.logs for posed in problems(*log, **self.options)]

    def score_logs(self, locate: Locate) -> pd.DataFrame:
        return self.score(answer for log in self.logs for answer in locate(*log))

    def score(self, answers: Iterable[Answer]) -> pd.DataFrame:
        """A row for each snapshot and true source. The time is that of drawing `answers`."""
        start, answers = time.process_time(), list(answers)
        seconds, rows = (time.process_time() - start) / len(self.truths), []
        for trial, (truth, answer) in enumerate(zip(self.truths, answers, strict=True)):
            gospa_m = self.loss(trial, answer) if self.counted else math.nan
            shared = len(answer.positions), answer.stated, answer.failed, gospa_m, answer.message
            by_source = zip(truth.blocks, *_matched(truth, answer), strict=True)
            rows += [(trial, k, *own, *shared) for k, own in enumerate(by_source)]
        columns = ["trial", "source", "block", "error_m", "radius90_m", "n_found", "stated", "failed"]
        scores = pd.DataFrame(rows, columns=[*columns, "gospa_m", "message"])
        cutoff_m = self.cutoff_m or math.nan
        return scores.assign(block=pd.factorize(scores.block)[0], seconds=seconds, cutoff_m=cutoff_m)

    def loss(self, trial: int, answer: Answer) -> float:
        """One snapshot's GOSPA if the count is left out, and otherwise its mean error."""
        if self.cutoff_m is not None:
            return float(sum(gospa_parts(self.truths[trial].sources, answer.positions, self.cutoff_m)))
        return float(_matched(self.truths[trial], answer)[0].mean())


def _matched(truth: Truth, answer: Answer) -> tuple[Array, Array]:
    """Each source's error and radius. One with no estimate is scored against the middle, with no radius."""
    errors, radii = np.linalg.norm(truth.sources - truth.middle, axis=1), np.full(len(truth.sources), np.nan)
    true, estimated = pairs(truth.sources, answer.positions)
    errors[true] = distances(truth.sources, answer.positions)[true, estimated]
    radii[true] = answer.radii[estimated]
    return errors, radii


def losses(scores: pd.DataFrame) -> pd.Series:
    """For each row of scores, what methods are ranked by: GOSPA if the count was left out, or the error."""
    return scores.gospa_m.fillna(scores.error_m)


def halves(samples: Sequence[Sample]) -> list[np.ndarray]:
    """0 or 1 for each snapshot of each sample. A block lies in one half, unless it is the only one."""
    blocks = pd.factorize(pd.Series([truth.blocks[0] for one in samples for truth in one.truths]))[0]
    half = (blocks if blocks.any() else np.arange(len(blocks))) % 2
    return np.split(half, np.cumsum([len(one.truths) for one in samples])[:-1])
