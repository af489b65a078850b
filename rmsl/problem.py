"""What every estimator is given, and what it gives back."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from rmsl.model import Array, Region, as_power_range, as_region, as_whole

SOLVERS = ("fast", "cvxpy", "plain")
NOT_CONVERGED = "The optimiser did not converge"  # how that warning of an `Estimate` begins


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The readings and the model that the paper takes as known. It contains no ground truth.

    Attributes:
        sensors: (M, 2) positions in metres.
        rss_mw: (M,) positive readings.
        n_sources: K, or None if the estimator is to count the sources.
        sigma_db: Standard deviation of the shadowing.
        alpha: Path-loss exponent.
        region: ((x_min, x_max), (y_min, y_max)) in metres.
        power_range_mw: Lowest and highest level of a source at 1 m.
        grid: Grid points along x and y, for the methods that use a grid.
        solver: For the paper's methods: "fast"; "cvxpy", which solves their quadratic programs; or
            "plain", which also takes steps 1 to 7 in NumPy, and so runs no compiled code.
        position_error_m, correlation_m: As in `Setting`. They are for your own estimator: ours ignore them.
    """

    sensors: Array
    rss_mw: Array
    n_sources: int | None
    sigma_db: float
    alpha: float
    region: Region
    power_range_mw: tuple[float, float]
    grid: tuple[int, int] = (11, 11)
    solver: str = "fast"
    position_error_m: float = 0.0
    correlation_m: float = 0.0

    def __post_init__(self) -> None:
        sensors, rss_mw = _finite(self.sensors, "sensors"), _finite(self.rss_mw, "rss_mw")
        if sensors.ndim != 2 or sensors.shape[1] != 2 or not len(sensors):
            raise ValueError(f"sensors must have shape (M, 2), got {sensors.shape}")
        if rss_mw.shape != (len(sensors),):
            raise ValueError(f"rss_mw must have length {len(sensors)}, as sensors has, got {rss_mw.shape}")
        if not (rss_mw > 0).all():
            raise ValueError(f"rss_mw must be positive powers, got {rss_mw.min():g}")
        for name in ("sigma_db", "position_error_m", "correlation_m"):
            if not (isinstance(value := getattr(self, name), Real) and 0 <= float(value) < math.inf):
                raise ValueError(f"{name} must be finite and not negative, got {value!r}")
        if not (isinstance(self.alpha, Real) and 0 < self.alpha < math.inf):
            raise ValueError(f"alpha must be finite and positive, got {self.alpha!r}")
        if self.solver not in SOLVERS:
            raise ValueError(f"unknown solver {self.solver!r}: choose from {', '.join(SOLVERS)}")
        if np.shape(self.grid) != (2,):
            raise ValueError(f"grid must be (nx, ny), got {self.grid!r}")
        checked = {
            "sensors": sensors,
            "rss_mw": rss_mw,
            "n_sources": None if self.n_sources is None else as_whole(self.n_sources, "n_sources", least=0),
            "region": as_region(self.region),
            "power_range_mw": as_power_range(self.power_range_mw),
            "grid": tuple(as_whole(n, "each side of grid", least=1) for n in self.grid),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def needs_sources(self, *, on_grid: bool = False) -> int:
        """K, for a method that requires it."""
        if self.n_sources is None:
            raise ValueError("n_sources is None, but this method must be told the number of sources")
        if not self.n_sources:
            raise ValueError("n_sources is 0, so this method has nothing to locate")
        if on_grid and math.prod(self.grid) < self.n_sources:
            raise ValueError(f"grid={self.grid} has fewer points than the {self.n_sources} sources")
        return self.n_sources


def _finite(values: Array, name: str) -> Array:
    try:
        values = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but contains {values[~np.isfinite(values)][0]}")
    return values


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An estimator's answer.

    Attributes:
        positions: (K, 2) in metres.
        powers_mw: (K,) levels at 1 m, if the method estimates them.
        radius90_m: (K,) radii that contain each source with probability 0.9, if the method has them.
        fallback: Whether the method had to use a fallback rule to give an answer.
        warnings: What the user should know about this answer. A study keeps them in `message`.
    """

    positions: Array
    powers_mw: Array | None = None
    radius90_m: Array | None = None
    fallback: bool = False
    warnings: tuple[str, ...] = ()
