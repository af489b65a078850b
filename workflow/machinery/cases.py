"""The benchmark's cases, each with a part to develop on and a part that is set aside for testing.

The parts are fixed. To move data from a test part, or to tune on it, makes its figures worthless.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rmsl.field._dataset import positions
from rmsl.field.coordinates import LocalFrame
from rmsl.model import Array
from workflow.machinery import antwerp, ble, powder

PARTS = ("development", "test")

_TEST_WALKS = ("bes", "browning", "garage", "guesthouse", "hospital", "law73", "mario", "moran", "web")
"""Receivers on one building share their shadowing, so whole buildings are set aside."""
_BLE_PATHS = {
    "development": (
        ("rectangular_with_rotation", "rectangular_without_rotation"),
        ("straight_01", "straight_02", "straight_03"),
    ),
    "test": (("zigzagging_with_rotation", "zigzagging_without_rotation"), ("straight_04", "straight_05")),
}
_APRIL, _JULY, _NOVEMBER = "2022-04-25", "2022-07-11", "2022-11-23"
_STRETCH_S = 300  # survey and test take turns of this length on one day's track
_POWDER_BLOCK_S, _BLE_BLOCK_S, _ANTWERP_BLOCK_M = 90, 10, 500
_AREAS = 5  # along each side of the city


@dataclass(frozen=True)
class Fold:
    """Snapshots to locate, with their truth, and the survey that a method may learn from.

    Snapshots with one value of `readings.block` are correlated, so an interval resamples them together.
    Those with one value of `readings.run`, if there is that, are tracked together; otherwise all are.
    """

    readings: xr.Dataset
    survey: xr.Dataset | None = None


def runs(readings: xr.Dataset) -> list[xr.Dataset]:
    """The stretches that are tracked apart, in their order."""
    if not np.issubdtype(readings.time.dtype, np.datetime64):
        raise ValueError("these snapshots have no times, so they cannot be followed through time")
    names = readings.run.values if "run" in readings.coords else np.zeros(readings.sizes["time"])
    return [readings.isel(time=names == name) for name in dict.fromkeys(names)]


def shortened_folds(case: str, part: str, most: int | None = None) -> list[Fold]:
    """One part of a case, with only the start of each run, so that about `most` snapshots are left."""
    whole = folds(case, part)
    share = min((most or math.inf) / sum(fold.readings.sizes["time"] for fold in whole), 1)

    def start(run: xr.Dataset) -> xr.Dataset:
        return run.isel(time=slice(math.ceil(share * run.sizes["time"])))

    return [replace(fold, readings=xr.concat(map(start, runs(fold.readings)), "time")) for fold in whole]


def folds(case: str, part: str, most: int | None = None) -> list[Fold]:
    """One part of a case, thinned evenly to about `most` snapshots."""
    if case not in CASES or part not in PARTS:
        raise ValueError(f"choose a case from {', '.join(CASES)}, and a part from {', '.join(PARTS)}")
    whole = list(CASES[case](part))
    sizes = np.array([fold.readings.sizes["time"] for fold in whole])
    kept = np.zeros(sizes.sum(), dtype=bool)
    kept[np.linspace(0, len(kept), min(most or len(kept), len(kept)), endpoint=False).astype(int)] = True
    return [
        replace(fold, readings=fold.readings.isel(time=own))
        for fold, own in zip(whole, np.split(kept, sizes.cumsum()[:-1]), strict=True)
        if own.any()
    ]


def reported_parts(case: str, in_time: bool = False) -> tuple[str, ...]:
    """The test part, unless a target is set on all 20 walks, or on April. November is not tracked."""
    if case == "powder" and in_time:
        return ("development",)
    return PARTS if case in ("powder-walks", "powder") else ("test",)


def _walks(part: str) -> Iterator[Fold]:
    for name, walk in powder.walks(powder.POWDER.folder()).items():
        building = next(word for word in name.split("-") if word not in ("cbrssdr1", "cellsdr1", "cnode"))
        if (building in _TEST_WALKS) == (part == "test"):
            yield Fold(walk.assign_coords(block=("time", [building])))


def _powder(part: str) -> Iterator[Fold]:
    readings = powder.fixed_sensors(powder.one_transmitter(powder.POWDER.folder()))
    yield Fold(_timed(readings.sel(time=_NOVEMBER if part == "test" else _APRIL), _POWDER_BLOCK_S))


def _powder_survey(part: str) -> Iterator[Fold]:
    day = powder.one_transmitter(powder.POWDER.folder()).sel(time=_NOVEMBER if part == "test" else _JULY)
    turn = _timed(day, _STRETCH_S).block.values % 2
    for own in (turn == 0, turn == 1):
        yield Fold(_timed(day.isel(time=own), _POWDER_BLOCK_S), day.isel(time=~own))


def _powder_one(part: str) -> Iterator[Fold]:
    """The strict split: the test is the snapshots of one transmitter from the time of the run with two."""
    split = powder.strict_split(powder.POWDER.folder())
    april = split.survey.sel(time=_APRIL)
    if part == "test":
        yield Fold(_timed(split.tests[1], _POWDER_BLOCK_S), april)
        return
    turn = _timed(april, _STRETCH_S).block.values % 3
    for own in (turn == n for n in range(3)):
        yield Fold(_timed(april.isel(time=own), _POWDER_BLOCK_S), april.isel(time=~own))


def _powder_two(part: str) -> Iterator[Fold]:
    """The real run is the test. For development, two snapshots of one transmitter are added together."""
    for fold in _powder_one(part):
        if part == "test":
            pairs = powder.strict_split(powder.POWDER.folder()).tests[2]
        else:
            pairs = _added(powder.fixed_sensors(fold.readings.drop_vars("block")))
        yield Fold(_timed(pairs, _POWDER_BLOCK_S), fold.survey)


def _added(first: xr.Dataset) -> xr.Dataset:
    """Each snapshot plus the one half of the run later. Both hold the noise, and the sum holds it once."""
    second = first.roll(time=first.sizes["time"] // 2)
    one, other = 10 ** (first.rss.values / 10), 10 ** (second.rss.values / 10)
    noise = np.fmin(np.quantile(one, 0.05, axis=0), np.fmin(one, other))
    truth = xr.concat([each[["tx_lat", "tx_lon"]] for each in (first, second)], "transmitter")
    rss = first.rss.dims, 10 * np.log10(one + other - noise)
    return first.drop_dims("transmitter").assign(truth).assign(rss=rss)


def _powder_two_all_days(part: str) -> Iterator[Fold]:
    if part == "test":
        split = powder.strict_split(powder.POWDER.folder())
        yield Fold(_timed(split.tests[2], _POWDER_BLOCK_S), split.survey)


def _powder_counts(part: str) -> Iterator[Fold]:
    if part == "test":
        split = powder.strict_split(powder.POWDER.folder())
        yield from (Fold(_timed(readings, _POWDER_BLOCK_S), split.survey) for readings in split.tests)


def _antwerp_survey(part: str) -> Iterator[Fold]:
    """The published split. Development keeps a fifth of the survey's messages back."""
    survey = antwerp.messages(antwerp.ANTWERP.folder(), "val")
    if part == "test":
        readings = antwerp.messages(antwerp.ANTWERP.folder(), "test")
    else:
        back = survey.time.values % 5 == 0
        readings, survey = survey.isel(time=back), survey.isel(time=~back)
    cells = _truth_m(readings, survey) // _ANTWERP_BLOCK_M
    yield Fold(readings.assign_coords(block=("time", cells @ [1000, 1])), survey)


def _antwerp_areas(part: str) -> Iterator[Fold]:
    """The city in 5 × 5 areas. Each fold's survey lacks five of them, and the senders are in those five."""
    [whole] = _antwerp_survey(part)
    assert whole.survey is not None
    surveyed, sent = _truth_m(whole.survey, whole.survey), _truth_m(whole.readings, whole.survey)
    low, size = surveyed.min(axis=0), np.ptp(surveyed, axis=0) / _AREAS

    def area(places: Array) -> NDArray[np.intp]:
        return np.clip((places - low) // size, 0, _AREAS - 1).astype(np.intp)

    readings = whole.readings.assign_coords(block=("time", area(sent) @ [_AREAS, 1]))
    for n in range(_AREAS):
        # A knight's move apart, so that no two areas of a fold touch.
        inside, left_out = (area(places) @ [1, 2] % _AREAS == n for places in (sent, surveyed))
        yield Fold(readings.isel(time=inside), whole.survey.isel(time=~left_out))


def _ble_survey(part: str) -> Iterator[Fold]:
    """Never calibrated on the path that is located."""
    first, second = (_ble_walks(names) for names in _BLE_PATHS["development"])
    if part == "test":
        readings = xr.concat([_ble_walks(names) for names in _BLE_PATHS["test"]], "time")
        yield Fold(readings, xr.concat([first, second], "time").drop_vars("run"))
    else:
        yield from (Fold(first, second.drop_vars("run")), Fold(second, first.drop_vars("run")))


def _ble_walks(names: tuple[str, ...]) -> xr.Dataset:
    walks = [ble.beacon_walk(ble.BLE.folder(), name) for name in names]
    run = np.repeat(names, [walk.sizes["time"] for walk in walks])
    return _timed(xr.concat(walks, "time").assign_coords(run=("time", run)), _BLE_BLOCK_S)


def _timed(readings: xr.Dataset, block_s: int) -> xr.Dataset:
    seconds = readings.time.values.astype("datetime64[s]").astype(int)
    return readings.assign_coords(block=("time", seconds // block_s))


def _truth_m(readings: xr.Dataset, survey: xr.Dataset) -> Array:
    return positions(readings, LocalFrame(survey.tx_lat, survey.tx_lon), "tx_")[:, 0]


def _without_survey(case: Callable[[str], Iterator[Fold]]) -> Callable[[str], Iterator[Fold]]:
    return lambda part: (Fold(fold.readings) for fold in case(part))


CASES: dict[str, Callable[[str], Iterator[Fold]]] = {
    "powder-walks": _walks,
    "powder": _powder,
    "powder-survey": _powder_survey,
    "powder-one": _powder_one,
    "powder-two": _powder_two,
    "powder-two-uncounted": _powder_two,
    "powder-two-none": _without_survey(_powder_two),
    "powder-two-all": _powder_two_all_days,
    "powder-counts": _powder_counts,
    "antwerp": _without_survey(_antwerp_survey),
    "antwerp-survey": _antwerp_survey,
    "antwerp-areas": _antwerp_areas,
    "ble": _without_survey(_ble_survey),
    "ble-survey": _ble_survey,
}
"""Each name starts with its site. In a case that ends in "-uncounted", rmsl is not told the count."""
