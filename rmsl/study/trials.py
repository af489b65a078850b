"""One trial: draw its scene, run an estimator on it, and match the answer to the truth.

Stored trials are keyed by this file's fingerprint, so an edit here recomputes them all.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from rmsl.model import Array, Scene, Setting, distances, simulate
from rmsl.problem import Estimate, Problem

Estimator = Callable[[Problem, np.random.Generator], Any]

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

    def at(self, **changes: Any) -> "Case":
        """The same case with some fields of its setting changed."""
        return replace(self, setting=replace(self.setting, **changes))

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "setting": _changes(self.setting)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Case":
        changes: dict = {k: tuple(v) if isinstance(v, list) else v for k, v in stored["setting"].items()}
        return cls(**{**stored, "setting": Setting(**changes), "grid": tuple(stored["grid"])})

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
    digest = hashlib.sha256(json.dumps(_changes(setting), sort_keys=True).encode()).digest()
    key = (int.from_bytes(digest[:8], "big"), trial)
    return [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, i))) for i in range(2)]


def _changes(setting: Setting) -> dict[str, Any]:
    """The fields that differ from the paper's, typed alike: 6 for 6.0, or a new field, moves no seed."""
    return {
        f.name: int(value) if f.type is int else np.asarray(value, dtype=float).tolist()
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


def as_estimate(answer: Any) -> Estimate:
    """Check an estimator's answer, an `Estimate` or an array of positions."""
    estimate = answer if isinstance(answer, Estimate) else Estimate(positions=answer)
    positions = np.asarray(estimate.positions, dtype=float)
    if positions.ndim != 2 or positions.shape[1] != 2:
        raise ValueError(f"positions must have shape (K, 2), got {positions.shape}")
    if not (np.abs(positions) < 1e30).all():
        raise ValueError("positions must be finite")
    extras: dict[str, Any] = {}
    for name in ("powers_mw", "radius90_m"):
        given = getattr(estimate, name)
        extras[name] = np.full(len(positions), np.nan) if given is None else np.asarray(given, dtype=float)
        if extras[name].shape != (len(positions),):
            raise ValueError(f"{name} must have one value for each position, got shape {extras[name].shape}")
    return replace(estimate, positions=positions, **extras)


def match(sources: Array, positions: Array) -> np.ndarray:
    """The order of `positions` that has the least total squared distance to `sources`."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(distances(sources, positions) ** 2)[1]


def run_trials(estimator: Estimator, case: Case, trials: Iterable[int], seed: int) -> np.ndarray:
    """A record for each trial.

    A trial fails if the estimator raises, or gives anything but K finite positions. It keeps the
    message, and is scored as if every source had been placed at the centre of the region.
    """
    indices, n_sources = list(trials), case.setting.n_sources
    centre = as_estimate(np.tile(np.mean(case.setting.region, axis=1), (n_sources, 1)))
    records = np.zeros(len(indices), record_type(n_sources))
    for record, trial in zip(records, indices, strict=True):
        scene_rng, estimator_rng = generators(case.setting, trial, seed)
        scene = simulate(case.setting, seed=scene_rng)
        problem = case.problem(scene)
        record["n_found"] = -1
        started = time.process_time()
        try:
            try:
                answer = estimator(problem, estimator_rng)
            finally:
                record["seconds"] = time.process_time() - started
            estimate = as_estimate(answer)
            record["n_found"] = found = len(estimate.positions)
            if found != n_sources:
                raise ValueError(f"gave {found} positions for {n_sources} sources")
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
