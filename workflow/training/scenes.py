"""Scenes of many kinds of site (domain randomisation), on which the `learned` estimator is trained."""

import numpy as np
from numpy.random import Generator

from rmsl.layouts import unit_sensors
from rmsl.model import Array, Scene, Setting, distances

_FEWEST_SENSORS = 3
_FURTHER_SOURCE = 0.67  # the odds of K + 1 sources against K
_WAVES = 24


def varied_scene(setting: Setting, rng: Generator) -> Scene:
    """A `generator` of scenes whose layout, channel, receivers and sources are all drawn at random.

    Of the setting it uses the region, and `n_sources` and `n_sensors` as the largest numbers. A layout of
    given positions is kept, and the sources are then uniform over the region. Sensors that detect nothing
    are left out of some scenes, and in the others read 1 dB below the weakest detection.
    """
    low, sides = np.array(setting.region)[:, 0], np.ptp(setting.region, axis=1)
    odds = _FURTHER_SOURCE ** np.arange(setting.n_sources)
    count = 1 + rng.choice(setting.n_sources, p=odds / odds.sum())
    if isinstance(setting.layout, str):
        fewest = min(3 * count, setting.n_sensors)
        sensors, sources = _layout(round(fewest * (setting.n_sensors / fewest) ** rng.random()), count, rng)
        sensors, sources = low + sides * sensors, low + sides * sources
    else:
        sensors, sources = np.array(setting.layout), low + sides * rng.random((count, 2))
    power_db = rng.normal(0, _sometimes(0.8, 8, rng), count)
    gain_db = _path_gains_db(sensors / sides.max(), sources / sides.max(), rng)
    level_db, heard = _readings_db(power_db + gain_db, rng)
    level_db[~heard] = level_db[heard].min() - 1
    listed = heard | (rng.random() < 0.7)
    return Scene(sensors[listed], sources, 10 ** (power_db / 10), 10 ** (level_db[listed] / 10))


def _sometimes(probability: float, most: float, rng: Generator) -> float:
    """The strength of an effect that only some sites have."""
    return rng.uniform(0, most) if rng.random() < probability else 0.0


def _layout(n_sensors: int, n_sources: int, rng: Generator) -> tuple[Array, Array]:
    """Sensors and sources, in about the unit square."""
    sides, kind = np.array([1, 1 - _sometimes(0.8, 0.7, rng)]), rng.random()
    margin = rng.uniform(-0.15, 0.08) + _sometimes(0.15, 0.3, rng)
    sources = (1 + 2 * margin) * rng.random((n_sources, 2)) - margin
    if kind < 0.25:
        sensors = unit_sensors("random", n_sensors, sides, rng)
    elif kind < 0.5:
        sensors = unit_sensors("grid", n_sensors, sides, rng)
        sensors += rng.normal(0, _sometimes(0.8, 0.3, rng) / n_sensors**0.5, sensors.shape)
    elif kind < 0.75:  # in clusters
        centres = rng.random((rng.integers(1, 6), 2))
        spread = rng.normal(0, rng.uniform(0.1, 0.3), (n_sensors, 2))
        shape = 10 ** rng.uniform(0.1, 1.3)  # of the tails, which leave a few sensors far out
        sensors = rng.choice(centres, n_sensors) + spread / rng.gamma(shape, 1 / shape, (n_sensors, 1)) ** 0.5
    elif kind < 0.88:  # along the walls, with a few inside
        around = np.exp(2j * np.pi * (np.arange(n_sensors) + rng.random(n_sensors)) / n_sensors)
        walls = np.column_stack([around.real, around.imag])
        inward = np.where(rng.random(n_sensors) < _sometimes(0.7, 0.5, rng), rng.random(n_sensors), 1)
        sensors = 0.5 + 0.5 * walls * (inward / np.abs(walls).max(axis=1))[:, None]
    else:  # along a walk
        corners = rng.random((rng.integers(3, 12), 2))
        along = rng.uniform(0, len(corners) - 1, n_sensors)
        sensors = np.column_stack([np.interp(along, np.arange(len(corners)), axis) for axis in corners.T])
    if 0.5 <= kind < 0.75 or rng.random() < 0.15:  # the sensors were put where the sources are
        triangles = rng.choice(sensors, (n_sources, 3))
        sources = (rng.dirichlet([0.7] * 3, n_sources)[..., None] * triangles).sum(axis=1)
        sources += rng.normal(0, rng.uniform(0.02, 0.18), sources.shape)
    return sides * sensors, sides * sources


def _path_gains_db(sensors: Array, sources: Array, rng: Generator) -> Array:
    """(M, K), for places in units of the site's length."""
    shape = len(sensors), len(sources)
    height = 10 ** rng.uniform(-2.5, -0.8) * rng.uniform(0.5, 1.5, (shape[0], 1))
    distance = np.hypot(distances(sensors, sources), height)
    gain = -10 * rng.uniform(1.4, 4.5) * np.log10(distance) - _sometimes(0.4, 25, rng) * distance
    # Correlated shadowing is a sum of random plane waves.
    waves = rng.standard_t(3, (2, _WAVES)) * 10 ** rng.uniform(0.3, 1.3)
    field = np.cos(sensors @ waves + rng.uniform(0, 2 * np.pi, _WAVES)) @ rng.normal(size=(_WAVES, shape[1]))
    gain += _sometimes(0.8, 8, rng) * field * (2 / _WAVES) ** 0.5 + rng.normal(0, rng.uniform(1, 8), shape)
    if rng.random() < 0.4:  # Nakagami fading
        gain += 10 * np.log10(rng.gamma(rng.uniform(1, 4), size=shape))
    bearing = np.angle((sensors[:, None] - sources) @ [1, 1j]) + rng.uniform(0, 2 * np.pi, shape[1])
    return gain + _sometimes(0.4, 6, rng) * np.cos(bearing)  # the transmitter's antenna pattern


def _readings_db(received_db: Array, rng: Generator) -> tuple[Array, np.ndarray]:
    """What M imperfect receivers measure of the (M, K) levels that reach them, and which detect it."""
    count = len(received_db)
    level = 10 * np.log10((10 ** (received_db / 10)).sum(axis=1))
    if rng.random() < 0.3:  # receiver noise
        noise = np.quantile(level, rng.uniform(0, 0.75)) + rng.normal(0, rng.uniform(0.3, 3), count)
        level = 10 * np.log10(10 ** (level / 10) + 10 ** (noise / 10))
    level += _sometimes(0.6, 7, rng) * rng.standard_t(3, count)  # each receiver's gain
    heard = np.ones(count, dtype=bool)
    if rng.random() < 0.4:  # a detection threshold, and lost packets
        lost = rng.random(count) < _sometimes(0.8, 0.8, rng)
        margins = level + rng.normal(0, rng.uniform(1, 6), count) - 1000 * lost
        fewest = min(max(_FEWEST_SENSORS, 2 * received_db.shape[1]), count)
        heard[np.argsort(-margins)[round(fewest * (count / fewest) ** rng.random()) :]] = False
    return np.round(level) if rng.random() < 0.5 else level, heard
