"""Simulate the example files: `python data/examples/make.py [FOLDER]`. README.md there gives the truth."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rmsl.field.coordinates import LocalFrame
from rmsl.model import Array, grid_points, path_gains

SNAPSHOT_SOURCES = np.array([(220, 730), (780, 620), (450, 190)], dtype=float)
LICENSED, INTRUDER = np.array([(300.0, 680), (720, 260)])


def scatter(rng: np.random.Generator, size_m: tuple[float, float], shape: tuple[int, int]) -> Array:
    """A sensor at random in each cell of a grid."""
    cells = grid_points(((0, shape[0] - 1), (0, shape[1] - 1)), shape)
    return np.round((cells + rng.uniform(0.1, 0.9, cells.shape)) * size_m / shape, 1)


def levels_dbm(
    rng: np.random.Generator,
    sensors: Array,
    sources: ArrayLike,
    powers_dbm: ArrayLike,
    sigma_db: float,
    alpha: float,
) -> Array:
    gains = path_gains(sensors, np.asarray(sources, dtype=float), alpha)
    shadowed_dbm = np.asarray(powers_dbm) + rng.normal(0, sigma_db, gains.shape)
    return 10 * np.log10((gains * 10 ** (shadowed_dbm / 10)).sum(axis=1))


def snapshot(rng: np.random.Generator) -> tuple[Array, Array]:
    """Sensors over a square kilometre, and what they hear of three sources."""
    xy = scatter(rng, (1000, 1000), (9, 9))
    return xy, levels_dbm(rng, xy, SNAPSHOT_SOURCES, [2, 0, -1], 3, 3).round(1)


def wardrive(rng: np.random.Generator) -> str:
    """A drive up and down four streets, past four Wi-Fi access points, as WiGLE's app would log it."""
    frame, along = LocalFrame(52.0, 5.0), np.arange(0, 401, 16.0)
    xy = np.array([(x, 90.0 * street) for street in range(4) for x in along[:: (-1) ** street]])
    lat, lon = frame.to_degrees(xy + rng.normal(0, 2, xy.shape)).round(6).T
    times = pd.date_range("2025-03-14 09:30", periods=len(xy), freq="2s")
    access_points = [
        ("library", 1, (52.0005, 5.0014)),
        ("campus", 6, (52.0019, 5.0010)),
        ("campus", 6, (52.0013, 5.0034)),
        ("cafe", 11, (52.0020, 5.0048)),
    ]
    scans = []
    for number, (name, channel, place) in enumerate(access_points, 1):
        rss = levels_dbm(rng, xy, frame.to_metres([place]), -25, 3, 3).round().astype(int)
        columns = {
            "MAC": f"02:00:00:00:00:{number:02}",
            "SSID": name,
            "AuthMode": "[ESS]",
            "FirstSeen": times,
        }
        columns |= {"Channel": channel, "RSSI": rss, "CurrentLatitude": lat, "CurrentLongitude": lon}
        columns |= {"AltitudeMeters": 4, "AccuracyMeters": 3, "Type": "WIFI"}
        scans.append(pd.DataFrame(columns)[rss >= -92])
    log = pd.concat(scans).sort_values("FirstSeen", kind="stable")
    return "WigleWifi-1.4,appRelease=simulated\n" + log.to_csv(index=False, lineterminator="\n")


def smooth_shadowing(
    rng: np.random.Generator, n_sensors: int, sigma_db: float, length_m: float
) -> Callable[[Array], Array]:
    """Each sensor's shadowing as a function of a source's place: a sum of plane waves at random.

    Between places d apart, its correlation is exp(-d² / 2 length²).
    """
    waves = 100
    wavenumbers = rng.normal(0, 1 / length_m, (n_sensors, waves, 2))
    phases = rng.uniform(0, 2 * np.pi, (n_sensors, waves))
    return lambda place: sigma_db * np.sqrt(2 / waves) * np.cos(wavenumbers @ place + phases).sum(axis=1)


def travel(corners: ArrayLike, distance_m: float) -> Array:
    """The place after that distance along a route. Past its end, the source stays there."""
    corners = np.asarray(corners, dtype=float)
    reached_m = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    return np.array([np.interp(distance_m, reached_m, axis) for axis in corners.T])


def moving(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A log of someone who walks and a van that switches on, drives and parks; and where they truly were."""
    frame, xy = LocalFrame(52.0, 5.0), scatter(rng, (800, 600), (6, 4))
    lat, lon = frame.to_degrees(xy).round(6).T
    sensors = {"sensor": [f"R{i:02}" for i in range(1, len(xy) + 1)], "lat": lat, "lon": lon}
    gain_db, shadowing_db = rng.normal(0, 3, len(xy)), smooth_shadowing(rng, len(xy), 3, 30)
    walk = [(110, 130), (130, 400), (300, 480), (380, 300)]
    drive = [(250, 90), (690, 110), (700, 500), (560, 510)]
    log, truth = [], []
    for second in range(0, 500, 5):
        time = pd.Timestamp("2025-03-14 09:30") + pd.Timedelta(seconds=second)
        places = {"walker": travel(walk, 1.3 * second)}
        if second >= 200:
            places["van"] = travel(drive, 5.0 * (second - 200))
        rss_mw = 10 ** (rng.normal(-100, 0.5, len(xy)) / 10)
        for name, place in places.items():
            faded_dbm = levels_dbm(rng, xy, [place], -5, 2, 3)
            rss_mw += 10 ** ((faded_dbm + shadowing_db(place) + gain_db) / 10)
            truth.append((time, name, *frame.to_degrees(place[None])[0].round(6)))
        log.append(pd.DataFrame({"time": time, **sensors, "rssi": (10 * np.log10(rss_mw)).round(1)}))
    return pd.concat(log), pd.DataFrame(truth, columns=["time", "source", "lat", "lon"])


def monitored(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A channel with a licensed transmitter: a log of its usual state, and a later one with an intruder."""
    xy = scatter(rng, (1000, 1000), (4, 4))
    sensors = {"sensor": [f"M{i:02}" for i in range(1, len(xy) + 1)], "x": xy[:, 0], "y": xy[:, 1]}
    gain_db, floor_db = rng.normal(0, 3, len(xy)), rng.uniform(-100, -92, len(xy))
    shadowing_db, log = smooth_shadowing(rng, len(xy), 4, 30), []
    for step, time in enumerate(pd.date_range("2025-03-14 09:30", periods=60, freq="10s")):
        rss_mw = 10 ** (rng.normal(floor_db, 0.5) / 10)
        for place in [LICENSED, INTRUDER] if 42 <= step < 52 else [LICENSED]:
            faded_dbm = levels_dbm(rng, xy, [place], -10, 1.5, 3)
            rss_mw += 10 ** ((faded_dbm + shadowing_db(place) + gain_db) / 10)
        log.append(pd.DataFrame({"time": time, **sensors, "rssi": (10 * np.log10(rss_mw)).round(1)}))
    return pd.concat(log[:30]), pd.concat(log[30:])


def main(folder: Path) -> None:
    def write(name: str, columns: object) -> None:
        pd.DataFrame(columns).to_csv(folder / name, index=False, lineterminator="\n")

    xy, rss = snapshot(np.random.default_rng(1))
    write("snapshot.csv", {"x": xy[:, 0], "y": xy[:, 1], "rss_dbm": rss})

    rng, frame = np.random.default_rng(2), LocalFrame(52.0, 5.0)
    xy = scatter(rng, (800, 600), (8, 6))
    rss = levels_dbm(rng, xy, frame.to_metres([(52.0036, 5.0030), (52.0016, 5.0088)]), [-5, -7], 3, 3)
    lat, lon = frame.to_degrees(xy).round(6).T
    write("gps.csv", {"lat": lat, "lon": lon, "rssi": rss.round().astype(int)})

    rng = np.random.default_rng(3)
    xy, names = scatter(rng, (60, 40), (5, 4)), [f"N{i:02}" for i in range(1, 21)]
    log = np.array([levels_dbm(rng, xy, [(10 + 8 * i, 12 + 3 * i)], [-35], 3, 2.5) for i in range(6)])
    log[2:4, 6] = np.nan
    times = pd.date_range("2025-03-14 09:30", periods=len(log), freq="10s")
    write("log.csv", {"time": times, **dict(zip(names, log.round(1).T, strict=True))})
    write("log_sensors.csv", {"sensor": names, "x": xy[:, 0], "y": xy[:, 1]})

    rng = np.random.default_rng(4)
    xy, names = scatter(rng, (200, 200), (4, 4)), [f"S{i:02}" for i in range(1, 17)]
    gain_db, floor_db = rng.normal(0, 6, len(xy)), rng.uniform(-98, -84, len(xy))

    def heard(sources: ArrayLike) -> dict[str, object]:
        signal_db = levels_dbm(rng, xy, sources, -25, 3, 3) + gain_db
        noise_db = floor_db + rng.normal(0, 0.5, len(xy))
        rss = 10 * np.log10(10 ** (signal_db / 10) + 10 ** (noise_db / 10))
        return {"sensor": names, "x": xy[:, 0], "y": xy[:, 1], "rss_db": rss.round(1)}

    stops = [{"tx_x": x, "tx_y": y, **heard([(x, y)])} for x, y in scatter(rng, (200, 200), (12, 12))]
    write("walk.csv", pd.concat(map(pd.DataFrame, stops)))
    write("two_sources.csv", heard([(55, 140), (150, 60)]))
    (folder / "wardrive.csv").write_text(wardrive(np.random.default_rng(5)), newline="\n")
    log, truth = moving(np.random.default_rng(6))
    write("moving.csv", log)
    write("moving_truth.csv", truth)
    usual, later = monitored(np.random.default_rng(7))
    write("background.csv", usual)
    write("monitored.csv", later)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
