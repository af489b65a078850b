"""What every estimator is given, and what it gives back."""

from dataclasses import dataclass

from rmsl.model import Array, Region


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The readings and the model that the paper takes as known. It holds nothing of the truth.

    Attributes:
        sensors: (M, 2) positions in metres.
        rss_mw: (M,) positive readings.
        n_sources: K.
        sigma_db: Standard deviation of the shadowing.
        alpha: Path-loss exponent.
        region: ((x_min, x_max), (y_min, y_max)) in metres.
        power_range_mw: Lowest and highest level of a source at 1 m.
        grid: Grid points along x and y, for the methods that use a grid.
        solver: "fast" or "cvxpy", for the methods that solve quadratic programs.
    """

    sensors: Array
    rss_mw: Array
    n_sources: int
    sigma_db: float
    alpha: float
    region: Region
    power_range_mw: tuple[float, float]
    grid: tuple[int, int] = (11, 11)
    solver: str = "fast"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An estimator's answer.

    Attributes:
        positions: (K, 2) in metres.
        powers_mw: (K,) levels at 1 m, if the method estimates them.
        radius90_m: (K,) radii that hold each source with probability 0.9, if the method has them.
        fallback: Whether the method had to leave its usual path to give an answer.
        warnings: What the user should know about this answer.
    """

    positions: Array
    powers_mw: Array | None = None
    radius90_m: Array | None = None
    fallback: bool = False
    warnings: tuple[str, ...] = ()
