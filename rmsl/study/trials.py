"""One trial: draw its scene, run an estimator on it, and match the answer to the truth.

Stored trials are keyed by this file's fingerprint, so an edit to its code recomputes them all.
"""

import hashlib
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from rmsl._runtime.interrupts import interruptible
from rmsl.methods import Estimator
from rmsl.methods._answers import as_estimate, check_count
from rmsl.model import Array, Scene, Setting, distances, simulate
from rmsl.problem import Problem

NOT_RUN, OK, FALLBACK, FAILED = -1, 0, 1, 2
_MESSAGE_BYTES = 240


@dataclass(frozen=True)
class Case:
    """The distribution of the scenes, and what an estimator is told beyond it.

    `assumed_alpha`, if given, is told in place of the true path-loss exponent.
    """

    setting: Setting = field(default_factory=Setting)
    grid: tuple[int, int] = (11, 11)
    solver: str = "fast"
    assumed_alpha: float | None = None
    _seeded_as: str | None = field(default=None, repr=False, compare=False)  # see `Recipe.from_json`

    def at(self, **changes: Any) -> "Case":
        """The same case with some fields of its setting changed."""
        return replace(self, setting=replace(self.setting, **changes), _seeded_as=None)

    def to_dict(self) -> dict[str, Any]:
        setting = json.loads(self._seeded_as) if self._seeded_as else _changes(self.setting)
        return {
            "setting": setting,
            "grid": self.grid,
            "solver": self.solver,
            "assumed_alpha": self.assumed_alpha,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Case":
        return cls(**{**stored, "setting": Setting(**stored["setting"]), "grid": tuple(stored["grid"])})

    @cached_property
    def _setting_key(self) -> int:
        digest = hashlib.sha256(json.dumps(self.to_dict()["setting"], sort_keys=True).encode()).digest()
        return int.from_bytes(digest[:8], "big")

    def _generators(self, trial: int, seed: int) -> list[np.random.Generator]:
        key = (self._setting_key, trial)
        return [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, i))) for i in range(2)]

    def problem(self, scene: Scene) -> Problem:
        setting = self.setting
        low, high = setting.power_range_mw
        return Problem(
            sensors=scene.sensors,
            rss_mw=scene.rss_mw,
            n_sources=setting.n_sources,
            sigma_db=float(setting.sigma_db),
            alpha=float(self.assumed_alpha or setting.alpha),
            region=setting.region,
            power_range_mw=(float(setting.c0 * low), float(setting.c0 * high)),
            grid=self.grid,
            solver=self.solver,
        )


def trial_scene(setting: Setting, trial: int, *, seed: int) -> Scene:
    """The scene that every method is given in one trial. It depends on these three arguments alone."""
    return simulate(setting, seed=generators(setting, trial, seed)[0])


def generators(setting: Setting, trial: int, seed: int) -> list[np.random.Generator]:
    """A trial's two independent random streams: the scene's and the estimator's."""
    return Case(setting)._generators(trial, seed)


def _changes(setting: Setting) -> dict[str, Any]:
    """The fields that differ from the paper's, so that a new field moves no seed."""
    return {
        f.name: np.asarray(value).tolist()
        for f in fields(setting)
        if (value := getattr(setting, f.name)) != f.default
    }


def record_type(n_sources: int) -> np.dtype:
    """What is kept of a trial. Estimates are in the order of the sources that they were matched to."""
    per_source = [
        (name, "<f4", (n_sources,)) for name in ("true_powers_mw", "powers_mw", "radius90_m", "error_m")
    ]
    points = [(name, "<f4", (n_sources, 2)) for name in ("true_positions", "positions")]
    rest = [("seconds", "<f4"), ("status", "i1"), ("n_found", "<i2"), ("message", f"S{_MESSAGE_BYTES}")]
    return np.dtype([*points, *per_source, *rest])


def match(sources: Array, positions: Array) -> np.ndarray:
    """The order of `positions` that has the least total squared distance to `sources`."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(distances(sources, positions) ** 2)[1]


def run_trials(estimator: Estimator, case: Case, trials: Iterable[int], seed: int) -> np.ndarray:
    """A record for each trial.

    A trial fails if the estimator raises, or gives anything but K finite positions. It keeps the
    message, and is scored as if every source had been placed at the centre of the region.
    An interrupt is no failure: it raises KeyboardInterrupt.
    """
    indices, n_sources = list(trials), case.setting.n_sources
    centre = as_estimate(np.tile(np.mean(case.setting.region, axis=1), (n_sources, 1)))
    records = np.zeros(len(indices), record_type(n_sources))
    for record, trial in zip(records, indices, strict=True):
        scene_rng, estimator_rng = case._generators(trial, seed)
        scene = simulate(case.setting, seed=scene_rng)
        problem = case.problem(scene)
        record["n_found"] = -1
        try:
            with interruptible():
                started = time.process_time()
                try:
                    answer = estimator(problem, estimator_rng)
                finally:
                    record["seconds"] = time.process_time() - started
            estimate = as_estimate(answer)
            record["n_found"] = len(estimate.positions)
            check_count(estimate, n_sources)
            record["status"] = FALLBACK if estimate.fallback else OK
        except Exception as error:
            estimate, record["status"] = centre, FAILED
            record["message"] = f"{type(error).__name__}: {error}".encode(errors="replace")[:_MESSAGE_BYTES]

        order = match(scene.sources, estimate.positions)
        for name in ("positions", "powers_mw", "radius90_m"):
            record[name] = getattr(estimate, name)[order]
        record["true_positions"], record["true_powers_mw"] = scene.sources, scene.powers_mw
        record["error_m"] = np.linalg.norm(estimate.positions[order] - scene.sources, axis=1)
    return records


def warm_up(estimator: Estimator, case: Case) -> None:
    """Compile or load an estimator's kernels, so that no trial's time includes that."""
    run_trials(estimator, case, [0], seed=0)
