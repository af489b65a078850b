"""The signal model (paper, Section II): scenes, path loss and shadowing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rmsl.common_numbers import CommonNumbers
from rmsl.layouts import as_layout, as_separation, source_offsets, unit_sensors
from rmsl.runtime.threads import one_thread

Array = NDArray[np.float64]
Region = tuple[tuple[float, float], tuple[float, float]]

NEPERS_PER_DB = math.log(10) / 10
MIN_DISTANCE_M = 0.1
"""The power law is held constant inside this distance, so that it stays finite on top of a source."""

_OUTLIER_OFFSET_DB = (20.0, 40.0)


@dataclass(frozen=True, kw_only=True)
class Setting:
    """The distribution that scenes are drawn from. The defaults are the paper's (Section V).

    Attributes:
        sigma_db: Standard deviation of the shadowing on each sensor-source path.
        n_sensors: M. With a layout of given positions, it is their number.
        n_sources: K. They are uniform over the region.
        alpha: Path-loss exponent.
        region: ((x_min, x_max), (y_min, y_max)) in metres.
        power_range_mw: Transmitted powers are uniform on this range.
        c0: Antenna and wavelength factor; the paper takes 1.
        noise_mw: Mean power of the receiver noise; the paper takes 0. Its power is drawn from
            an exponential distribution, as that of complex Gaussian noise, so readings stay positive.
        correlation_m: Distance at which two sensors' shadowing has correlation 1/e; the paper takes 0.
        wild_fraction: Probability of an outlier, 20 to 40 dB too high or too low; the paper takes 0.
        separation_m: If given, the first two sources are exactly this far apart, and no others are closer.
        layout: Of the sensors: "random", which is uniform as in the paper; "grid"; or (M, 2) positions.
        position_error_m: Standard deviation of the Gaussian error in each coordinate of the sensors'
            positions, as an estimator is told them; the paper takes 0.
    """

    sigma_db: float = 6.0
    n_sensors: int = 150
    n_sources: int = 3
    alpha: float = 2.5
    region: Region = ((0.0, 2000.0), (0.0, 2000.0))
    power_range_mw: tuple[float, float] = (2000.0, 4000.0)
    c0: float = 1.0
    noise_mw: float = 0.0
    correlation_m: float = 0.0
    wild_fraction: float = 0.0
    separation_m: float | None = None
    layout: Any = "random"
    position_error_m: float = 0.0

    def __post_init__(self) -> None:
        # Each field is stored in canonical form, since a study's scenes are seeded from the setting.
        canonical: dict[str, object] = {
            "n_sensors": as_whole(self.n_sensors, "n_sensors", least=1),
            "n_sources": as_whole(self.n_sources, "n_sources", least=0),
            "region": as_region(self.region),
            "power_range_mw": as_power_range(self.power_range_mw),
            "separation_m": as_separation(self.separation_m, as_region(self.region)),
            "layout": (layout := as_layout(self.layout)),
        }
        if not isinstance(layout, str):
            if self.n_sensors not in (len(layout), Setting.n_sensors):
                raise ValueError(f"n_sensors is {self.n_sensors}, but layout has {len(layout)} positions")
            canonical["n_sensors"] = len(layout)
        for name in (each.name for each in fields(self) if each.type is float):
            value, positive = getattr(self, name), name in ("alpha", "c0")
            if not 0 <= value < math.inf or (positive and value == 0):
                sign = "positive" if positive else "not negative"
                raise ValueError(f"{name} must be finite and {sign}, got {value}")
            canonical[name] = abs(float(value))  # −0.0 is 0.0
        if self.wild_fraction > 1:
            raise ValueError(f"wild_fraction must be at most 1, got {self.wild_fraction}")
        for name, value in canonical.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Scene:
    """One draw: `sensors` (M, 2) and `sources` (K, 2) in metres, `powers_mw` (K,) and `rss_mw` (M,)."""

    sensors: Array
    sources: Array
    powers_mw: Array
    rss_mw: Array
    _position_errors_m: Array | float = field(default=0.0, repr=False)

    @property
    def reported_sensors(self) -> Array:
        """What an estimator is told: `sensors`, with the errors of `Setting.position_error_m`."""
        return self.sensors + self._position_errors_m

    @property
    def rss_dbm(self) -> Array:
        return 10 * np.log10(self.rss_mw)


def as_region(region: object) -> Region:
    """Check a rectangle and return it as plain floats."""
    try:
        (x_min, x_max), (y_min, y_max) = (np.asarray(region, dtype=float) + 0.0).tolist()
    except (TypeError, ValueError):
        raise ValueError(f"region must be ((x_min, x_max), (y_min, y_max)), got {region!r}") from None
    if not (-math.inf < x_min < x_max < math.inf and -math.inf < y_min < y_max < math.inf):
        raise ValueError(f"region must be finite, with each minimum below its maximum, got {region!r}")
    return (x_min, x_max), (y_min, y_max)


def as_power_range(powers_mw: object) -> tuple[float, float]:
    try:
        low, high = np.asarray(powers_mw, dtype=float).tolist()
        if 0 < low <= high < math.inf:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(f"power_range_mw must be positive (low, high), got {powers_mw!r}")


def as_whole(value: Any, name: str, *, least: int) -> int:
    if not (np.ndim(value) == 0 and not isinstance(value, str | None) and value >= least and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")
    return int(value)


def region_size_m(region: Region) -> float:
    """The square root of the area: the length that the paper's relative errors divide by."""
    (x_min, x_max), (y_min, y_max) = region
    return math.sqrt((x_max - x_min) * (y_max - y_min))


def grid_points(region: Region, shape: tuple[int, int]) -> Array:
    """An nx × ny grid that includes the edges, (nx·ny, 2), with y running fastest."""
    x, y = (np.linspace(low, high, n) for (low, high), n in zip(region, shape, strict=True))
    points = np.empty((len(x), len(y), 2))
    points[..., 0], points[..., 1] = x[:, None], y
    return points.reshape(-1, 2)


def distances(a: Array, b: Array) -> Array:
    """Distances (1) between the rows of `a` (A, 2) and `b` (B, 2), as (A, B)."""
    return np.sqrt((a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:] - b[:, 1]) ** 2)


def path_gains(sensors: Array, sources: Array, alpha: float) -> Array:
    """d_mk^(−α), as (M, K)."""
    return np.maximum(distances(sensors, sources), MIN_DISTANCE_M) ** -alpha


def simulate(setting: Setting | None = None, *, seed: int | np.random.Generator = 0) -> Scene:
    """Draw a scene by (3): r_m = Σ_k c₀ P_k d_mk^(−α) 10^(n_mk / 10) + ε_m, with n_mk ~ N(0, σ²).

    With no receiver noise ε, which is the default, that is (5).
    """
    setting, rng = setting or Setting(), np.random.default_rng(seed)
    if isinstance(rng, CommonNumbers):
        with rng.streams() as streams:
            return _draw(setting, streams.part, streams.normals)
    return _draw(setting, lambda _: rng, rng.standard_normal)


def with_position_errors(scene: Scene, error_m: float, rng: np.random.Generator) -> Scene:
    return replace(scene, _position_errors_m=rng.normal(0, error_m, scene.sensors.shape))


def correlation_root(sensors: Array, correlation_m: float) -> Array:
    """The Cholesky factor of the correlation of the sensors' shadowing, exp(−distance / correlation_m)."""
    correlation = np.exp(-distances(sensors, sensors) / correlation_m)
    return np.asarray(np.linalg.cholesky(correlation + 1e-10 * np.eye(len(sensors))), dtype=float)


def _draw(setting: Setting, stream: Callable[[str], np.random.Generator], normals: Callable) -> Scene:
    """`stream` gives the generator for each part of the scene, and `normals((M, K))` the shadowing's."""
    low, high = np.transpose(setting.region)
    sides, layout = high - low, setting.layout
    sources = low + source_offsets(setting.n_sources, setting.separation_m, sides, stream("sources"))
    powers_mw = stream("powers").uniform(*setting.power_range_mw, setting.n_sources)
    if isinstance(layout, str):
        layout = low + sides * unit_sensors(layout, setting.n_sensors, sides, stream("sensors"))
    sensors = np.asarray(layout)

    shadowing = normals((setting.n_sensors, setting.n_sources))
    if setting.correlation_m > 0:
        with one_thread():
            shadowing = correlation_root(sensors, setting.correlation_m) @ shadowing
    received = setting.c0 * powers_mw * path_gains(sensors, sources, setting.alpha)
    rss_mw = (received * 10 ** (setting.sigma_db * shadowing / 10)).sum(axis=1)
    rss_mw += setting.noise_mw * stream("noise").exponential(size=len(sensors))

    rng = stream("outliers")
    outliers = rng.random(len(sensors)) < setting.wild_fraction
    if count := outliers.sum():
        rss_mw[outliers] *= 10 ** (rng.uniform(*_OUTLIER_OFFSET_DB, count) * rng.choice([-1, 1], count) / 10)
    scene = Scene(sensors, sources, powers_mw, rss_mw)
    if setting.position_error_m:
        return with_position_errors(scene, setting.position_error_m, stream("position errors"))
    return scene
