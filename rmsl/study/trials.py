"""One trial: draw its scene, and run an estimator on it."""

import hashlib
import json
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from rmsl.common_numbers import CommonNumbers
from rmsl.methods import Estimator
from rmsl.methods.compiled import EditedEquations
from rmsl.model import Array, Scene, Setting, simulate, with_position_errors
from rmsl.problem import Problem
from rmsl.runtime.clock import Stopwatch
from rmsl.runtime.interrupts import interruptible
from rmsl.study.callables import callable_named
from rmsl.study.keywords import Keywords, bound_to
from rmsl.study.records import Outcome, outcome_of, pairs

_PURPOSES = ("scene", "estimator", "positions")  # of a trial's random numbers


@dataclass(frozen=True)
class Case:
    """The distribution of the scenes, and the inputs that an estimator is given.

    Attributes:
        assumed_alpha, assumed_sigma_db: If set, the estimator gets them in place of the true values.
        count_known: Whether the estimator is given the number of sources.
        common_numbers: Whether a trial has the same random numbers in every setting.
        generator: The name of a function that draws the scenes in place of `simulate`.
        common_in_generator: Whether the generator's calls of `simulate` have common numbers too. A stored
            recipe that lacks this was drawn without them.
        keywords, generator_keywords: The user's own parameters, for the estimator and for the generator.
    """

    setting: Setting = field(default_factory=Setting)
    grid: tuple[int, int] = (11, 11)
    solver: str = "fast"
    assumed_alpha: float | None = None
    _seeded_as: str | None = field(default=None, repr=False, compare=False)  # see `Recipe.from_json`
    assumed_sigma_db: float | None = field(default=None, kw_only=True)
    count_known: bool = field(default=True, kw_only=True)
    common_numbers: bool = field(default=False, kw_only=True)
    generator: str | None = field(default=None, kw_only=True)
    common_in_generator: bool = field(default=False, kw_only=True)
    keywords: Keywords = field(default=(), kw_only=True)
    generator_keywords: Keywords = field(default=(), kw_only=True)

    def at(self, **changes: Any) -> "Case":
        """The same case with some fields of its setting changed."""
        if not isinstance(changes.get("layout", ""), str):
            changes = {"n_sensors": Setting.n_sensors} | changes  # the new positions decide
        return replace(self, setting=replace(self.setting, **changes), _seeded_as=None)

    def scenes_alone(self) -> "Case":
        """The same case without what only the estimator is given."""
        inputs = ("grid", "solver", "assumed_alpha", "assumed_sigma_db", "count_known", "keywords")
        return replace(self, **{name: getattr(Case, name) for name in inputs})

    def to_dict(self) -> dict[str, Any]:
        setting = json.loads(self._seeded_as) if self._seeded_as else _changes(self.setting)
        optional = {f.name: getattr(self, f.name) for f in fields(self) if f.kw_only}
        return {
            "setting": setting,
            "grid": self.grid,
            "solver": self.solver,
            "assumed_alpha": self.assumed_alpha,
        } | {name: value for name, value in optional.items() if value != getattr(Case, name)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Case":
        typed = dict(stored)
        typed["setting"], typed["grid"] = Setting(**stored["setting"]), tuple(stored["grid"])
        for name in {"keywords", "generator_keywords"} & set(stored):
            typed[name] = tuple(map(tuple, stored[name]))
        return cls(**typed)

    @cached_property
    def _setting_key(self) -> int:
        digest = hashlib.sha256(json.dumps(self.to_dict()["setting"], sort_keys=True).encode()).digest()
        return 0 if self.common_numbers else int.from_bytes(digest[:8], "big")

    def rng(self, trial: int, seed: int, purpose: str = "scene") -> np.random.Generator:
        key = (self._setting_key, trial, _PURPOSES.index(purpose))
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def scene(self, trial: int, seed: int) -> Scene:
        setting, rng = self.setting, self.rng(trial, seed)
        if self.common_in_generator if self.generator else self.common_numbers:
            rng = CommonNumbers(rng.bit_generator)
        if self.generator:
            generator = bound_to(callable_named(self.generator), self.generator_keywords)
            scene = _checked(generator(setting, rng), setting)
        else:
            scene = simulate(setting, seed=rng)
        if setting.position_error_m:  # they are drawn last, since a generator may have moved the sensors
            return with_position_errors(scene, setting.position_error_m, self.rng(trial, seed, "positions"))
        return scene

    def problem(self, scene: Scene) -> Problem:
        setting = self.setting
        low, high = setting.power_range_mw
        return Problem(
            sensors=scene.reported_sensors,
            rss_mw=scene.rss_mw,
            n_sources=len(scene.sources) if self.count_known else None,
            sigma_db=float(setting.sigma_db if self.assumed_sigma_db is None else self.assumed_sigma_db),
            alpha=float(setting.alpha if self.assumed_alpha is None else self.assumed_alpha),
            region=setting.region,
            power_range_mw=(float(setting.c0 * low), float(setting.c0 * high)),
            grid=self.grid,
            solver=self.solver,
            position_error_m=setting.position_error_m,
            correlation_m=setting.correlation_m,
        )


def _checked(scene: Any, setting: Setting) -> Scene:
    """A copy of a user's scene, so that an estimator cannot change the arrays of the next."""
    if not isinstance(scene, Scene):
        raise ValueError(f"a generator must return an rmsl.model.Scene, got {type(scene).__name__}")
    names = ("sensors", "sources", "powers_mw", "rss_mw")
    arrays = {name: np.array(getattr(scene, name), dtype=float) for name in names}
    n_sensors, n_sources = arrays["rss_mw"].size, arrays["powers_mw"].size
    shapes = [(n_sensors, 2), (n_sources, 2), (n_sources,), (n_sensors,)]
    for (name, values), shape in zip(arrays.items(), shapes, strict=True):
        if values.shape != shape or not np.isfinite(values).all():
            raise ValueError(
                f"the generator's {name} must be finite and of shape {shape}; its shape is {values.shape}"
            )
    if n_sources > setting.n_sources:
        raise ValueError(f"the generator drew {n_sources} sources: set n_sources to the most that it draws")
    return Scene(**arrays)


def trial_scene(setting: Setting, trial: int, *, seed: int) -> Scene:
    """The scene of one trial of a study without `over`. It depends on these three arguments alone."""
    return Case(setting).scene(trial, seed)


def _changes(setting: Setting) -> dict[str, Any]:
    """The fields that differ from the paper's, so that adding a field changes no seed."""
    return {
        f.name: np.asarray(value).tolist()
        for f in fields(setting)
        if (value := getattr(setting, f.name)) != f.default
    }


def run_trial(estimator: Estimator, case: Case, trial: int, seed: int) -> Outcome:
    """A trial fails if the estimator raises, or gives anything but K finite positions."""
    scene = case.scene(trial, seed)
    problem, rng = case.problem(scene), case.rng(trial, seed, "estimator")
    estimator = bound_to(estimator, case.keywords)
    try:
        with interruptible():
            stopwatch = Stopwatch()
            try:
                answer = estimator(problem, rng)
            finally:
                seconds = stopwatch.seconds()
    except EditedEquations:
        raise
    except Exception as error:
        answer = error
    outcome = outcome_of(answer, scene.sources, scene.powers_mw, case.setting.region, case.count_known)
    return outcome | {"trial": trial, "seconds": seconds}


def match(sources: Array, positions: Array) -> np.ndarray:
    """The order of `positions` that has the least total squared distance to `sources`."""
    return pairs(sources, positions)[1]
