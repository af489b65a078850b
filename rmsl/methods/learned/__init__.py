"""`learned`: a neural network that estimates the posterior density of the sources (amortised inference).

It is trained on simulated scenes alone, by `workflow.training`, and is given no model of the propagation.
"""

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rmsl.fix import Fix
from rmsl.methods.learned.decoding import decode
from rmsl.methods.learned.features import MOST_SENSORS, encode
from rmsl.methods.learned.network import MOST_SOURCES, Weights, forward, initial_weights
from rmsl.model import Array, distances
from rmsl.problem import Estimate, Problem
from rmsl.runtime.files import check_kind, replacing

__all__ = ["Network"]

_FORMAT, _FORMAT_VERSION = "rmsl network", 1


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A trained network, which is an estimator `f(problem, rng)`.

    Attributes:
        weights: Its matrices, by name.
        radius_factors: For each number of sources, what gave the radii 90% coverage on held-out scenes.
        losses: The loss at each step of its training.
    """

    weights: Weights
    radius_factors: Array
    losses: Array

    def __call__(self, problem: Problem, rng: np.random.Generator | None = None) -> Estimate:
        """Of the problem it uses only the sensors, the readings and `n_sources`."""
        fix = self.fix_of(problem.sensors, 10 * np.log10(problem.rss_mw), problem.n_sources)
        return Estimate(positions=fix.positions, radius90_m=fix.radius90, warnings=tuple(fix.warnings))

    def check_count(self, count: int | None) -> None:
        if count is not None and not 1 <= count <= MOST_SOURCES:
            raise ValueError(f"learned locates 1 to {MOST_SOURCES} sources, but n_sources is {count}")

    def fix_of(self, sensors: Array, level_db: Array, count: int | None) -> Fix:
        """Sources in the order of the level at their nearest sensor, since it estimates no powers."""
        self.check_count(count)
        tokens = encode(sensors, level_db)
        if np.ptp(level_db) == 0:
            raise ValueError("no reading rises above the others, so learned has nothing to locate")
        inputs = self.weights, tokens.places, tokens.features, np.ones(len(tokens.places), dtype=bool)
        probabilities = {count: 1.0} if count else dict(enumerate(np.exp(forward(*inputs, 0)[1]).tolist(), 1))
        count = max(probabilities, key=probabilities.__getitem__)
        places, radii = decode(forward(*inputs, count)[0], count)
        positions = (tokens.origin + tokens.unit * places).view(float).reshape(-1, 2)
        order = np.argsort(-level_db[distances(sensors, positions).argmin(axis=0)], kind="stable")

        warnings = []
        if not enough_readings(sensors, level_db, count):
            warnings.append(
                f"Too few readings: for {count} source{'s' * (count > 1)}, learned needs {3 * count} "
                f"sensors, of which {2 * count} detect a signal. Do not trust the radii."
            )
        if len(sensors) > MOST_SENSORS:
            warnings.append(f"learned was trained on up to {MOST_SENSORS} sensors, so it used only so many.")
        return Fix(
            positions=positions[order],
            powers=np.full(count, np.nan),
            radius90=abs(tokens.unit) * self.radius_factors[count - 1] * radii[order],
            samples=np.empty((0, count, 2)),
            count_probabilities=probabilities,
            warnings=warnings,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy .npz file of single-precision arrays. It replaces no file but another network."""
        check_kind(Path(path), _FORMAT, _format_of)
        arrays = self.weights | {"radius_factors": self.radius_factors, "losses": self.losses}
        single: Weights = {name: np.float32(each) for name, each in arrays.items()}
        with replacing(Path(path)) as scratch, scratch.open("wb") as file:
            np.savez(file, format_version=_FORMAT_VERSION, **single)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Network":
        """Read a file of `save`. It runs no code from the file."""
        shapes = {name: each.shape for name, each in initial_weights(np.random.default_rng(0)).items()}
        try:
            with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                if (version := arrays["format_version"].item()) != _FORMAT_VERSION:
                    raise ValueError(f"its format version is {version}; this rmsl reads {_FORMAT_VERSION}")
                weights = {name: arrays[name].astype(float).reshape(shape) for name, shape in shapes.items()}
                factors = arrays["radius_factors"].astype(float).reshape(MOST_SOURCES)
                return cls(weights, factors, arrays["losses"].astype(float))
        except (zipfile.BadZipFile, KeyError, ValueError) as error:
            raise ValueError(f"cannot read {path} as a network: {error}") from None


def enough_readings(sensors: Array, level_db: Array, count: int) -> bool:
    """Whether there are as many sensors and detections for `count` sources as in any scene of training."""
    detections = 1 + np.count_nonzero(level_db > level_db.min())
    return bool(len(np.unique(sensors, axis=0)) >= 3 * count and detections >= 2 * count)


def _format_of(path: Path) -> str:
    Network.open(path)  # it raises for any other file
    return _FORMAT
