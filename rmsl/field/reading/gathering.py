"""Gather readings into snapshots, and combine repeats."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.reading.account import issue_lines, report_left_out
from rmsl.field.reading.nondetections import find_nondetections
from rmsl.field.reading.options import listed, named_rows, option
from rmsl.field.reading.records import Records
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.snapshots import assign_times, is_one_walk, leave_out_stale_levels, moved
from rmsl.field.reading.tables import check_size
from rmsl.field.reading.times import as_labels

_VISIT_GAP = pd.Timedelta(hours=1)


def gather(records: Records, unit: str, window: float | None) -> xr.Dataset:
    frame = records.frame
    if "time" in frame and ("message" not in frame or window):
        records.leave_out(frame.time.isna(), "the time is blank or cannot be read")
    frame["receiver"] = frame.sensor
    if records.good.empty:
        reasons = issue_lines(frame[frame.issue != ""], records.row_word) or records.warnings
        raise ValueError(f"there is no usable reading: {reasons[0] if reasons else 'every level is missing'}")
    leave_out_stale_levels(records)
    _relabel_sensors(frame, _positions_as_text(records, frame[~frame.named]))
    frame["moment"], times = assign_times(records, window)
    emitters = sorted(set(records.good.emitter))
    if lost := sorted(set(frame.emitter) - {"", *emitters}):
        records.warnings.append(f"there is no usable reading of {listed(lost)}")
    if len(emitters) == 1:
        frame["snapshot"] = frame.moment.where(frame.emitter.isin(["", *emitters]), -1)
    else:
        frame["snapshot"] = frame.groupby(["moment", "emitter"]).ngroup().where(frame.moment >= 0, -1)
    good = _split_moving(records)
    if records.has_emitters and not records.by_channel and times is not None and times.dtype.kind in "mM":
        good = pd.concat([good, find_nondetections(records, good)], ignore_index=True)

    dataset = _as_dataset(records, good, unit, times, window)
    dataset.attrs = {"unit": unit, "warnings": records.warnings}
    if len(named := frame[(frame.ssid != "") & (frame.emitter != "")]):  # netCDF has no dict attributes
        dataset.attrs["ssids"] = json.dumps(named.groupby("emitter").ssid.last().to_dict())
    if times is not None and records.in_utc:
        dataset.attrs["time_zone"] = "UTC"
    if times is not None and times.dtype.kind in "iuf":
        dataset.attrs["time_unit_s"] = records.time_unit_s
    if records.by_channel:
        dataset.attrs["emitters_are"] = "channels"
    elif records.messages and not records.has_emitters:
        dataset.attrs["snapshots_are"] = "messages"
    return dataset


def _as_dataset(
    records: Records, good: pd.DataFrame, unit: str, times: pd.Index | None, window: float | None
) -> xr.Dataset:
    """A (time, sensor) grid for one emitter. For several it would be sparse, so a list of readings."""
    combined, cells = _combine_by_mast(good, unit)
    emitters = good.emitter.unique()
    axes = ("lat", "lon") if records.geographic else ("x", "y")
    kept = ["a", "b", "rss"] + ["height"] * combined.height.notna().any().item()
    kept += ["unheard"] * combined.unheard.any().item()
    combined = combined[kept].rename(columns=dict(zip("ab", axes, strict=True)))
    labels = as_labels(pd.Index([0]) if times is None else times)
    notes = report_left_out(records, len(labels))
    if len(emitters) == 1:
        dataset = _on_grid(combined, pd.unique(good.sensor), labels)
        along, snapshots = "time", np.arange(len(labels))
        if emitters[0]:
            dataset.coords["emitter"] = emitters[0]
    else:
        along, snapshots = "reading", combined.index.get_level_values("snapshot").to_numpy()
        dataset = xr.Dataset({name: (along, column.to_numpy()) for name, column in combined.items()})
        each = records.frame.groupby("snapshot")[["emitter", "moment"]].first().loc[snapshots]
        dataset.coords["emitter"] = along, each.emitter.to_numpy(object)
        dataset.coords["sensor"] = along, combined.index.get_level_values("sensor").to_numpy(object)
        if times is not None:
            dataset.coords["time"] = along, labels[each.moment]
            if not times.is_unique:
                dataset.coords["message"] = along, each.moment.to_numpy()
    shared = "the position is that of the mast, from the readings of its {} cells"
    mast_notes = {snapshot: shared.format(count) for snapshot, count in cells.items() if count > 1}
    if len(mast_notes) < len(cells):
        dataset["sector"] = along, np.isin(snapshots, [one for one in cells if one not in mast_notes])
    if along == "time" or mast_notes:
        lines = pd.Series(notes | mast_notes, dtype=object)
        dataset["note"] = along, lines.reindex(snapshots, fill_value="").to_numpy()
    if good.moves.any():
        receivers = good[good.moves].drop_duplicates("sensor").set_index("sensor").receiver
        sensors = pd.Series(dataset.sensor.values)
        dataset["receiver"] = dataset.sensor.dims, sensors.map(receivers).fillna(sensors).to_numpy(object)
        dataset["moves"] = dataset.sensor.dims, sensors.isin(receivers.index).to_numpy()
        if times is None and "time" in good and good.time.dtype.kind == "M":
            dataset = _with_visits(dataset, good)
    if records.transmitters:
        places = _transmitters(records, snapshots.max() + 1, window)[snapshots]
        for i, axis in enumerate(axes):
            dataset[f"tx_{axis}"] = (along, "transmitter"), places[..., i]
    return dataset


def _with_visits(dataset: xr.Dataset, good: pd.DataFrame) -> xr.Dataset:
    """Number a moving receiver's visits, if there are several. Each position gets its latest visit."""
    times = good.time.sort_values()
    visits = (times.diff() > _VISIT_GAP).cumsum()
    if not visits.any():
        return dataset
    sources = good.mast.mask(good.mast == "", good.emitter)  # a cell has the readings of its whole mast
    emitters = np.broadcast_to(dataset.coords.get("emitter", ""), dataset.sensor.shape)
    places = pd.MultiIndex.from_arrays(
        [sources.groupby(good.emitter).first()[emitters], dataset.sensor.values]
    )
    last = visits.groupby([sources, good.sensor]).max().reindex(places, fill_value=0)
    return dataset.assign(visit=(dataset.sensor.dims, last.to_numpy()))


def _positions_as_text(records: Records, rows: pd.DataFrame) -> pd.Series:
    places = rows[["a", "b"]].round(8 if records.geographic else 3) + 0.0
    codes, distinct = pd.factorize(places.a.to_numpy() + 1j * places.b.to_numpy(), use_na_sentinel=False)
    labels = np.array([f"({place.real:.12g}, {place.imag:.12g})" for place in distinct.tolist()], object)
    return pd.Series(labels[codes], rows.index)


def _relabel_sensors(frame: pd.DataFrame, labels: pd.Series) -> None:
    """Set these rows' sensor labels, adding primes to any that would clash with a receiver's name."""
    while (taken := labels.isin(frame.receiver.unique())).any():
        labels = labels.mask(taken, labels + "'")
    frame.loc[labels.index, "sensor"] = labels


def _split_moving(records: Records) -> pd.DataFrame:
    """The valid readings, with a `moves` flag and one sensor per position of a receiver in a snapshot."""
    good = records.good.copy()
    good["moves"] = moved(records, good, ["sensor"])
    if not good.named.all() and is_one_walk(records):
        good.loc[~good.named, ["moves", "receiver"]] = True, "unnamed receiver"
    if not good[good.named].duplicated(["snapshot", "sensor"]).any():
        return good
    if records.has_emitters:
        # An emitter may be heard over a tiny part of a long drive, so movement is judged on the whole log.
        alone = good.groupby("emitter").sensor.transform("nunique") == 1
        differ = good.groupby(["snapshot", "sensor"])[["a", "b"]].transform("nunique").max(axis=1) > 1
        moving = good.named & differ & (alone | good.moves)
        _relabel_sensors(good, _positions_as_text(records, good[moving]))
        good["named"] &= ~moving
        good["moves"] |= moving
    elif len(rows := good[moved(records, good, ["snapshot", "sensor"])]):
        records.warnings.append(
            f"{named_rows(rows.row, records.row_word)}: {listed(rows.sensor)} moved within a snapshot, "
            "so each place counts as a sensor (NAME, NAME #2, …)"
        )
        place = rows.groupby(["snapshot", "sensor", "a", "b"], sort=False).ngroup()
        number = place.groupby([rows.snapshot, rows.sensor]).rank(method="dense").astype(int)
        _relabel_sensors(good, (rows.sensor + " #" + number.astype(str))[number > 1])
    return good


def _combine_by_mast(good: pd.DataFrame, unit: str) -> tuple[pd.DataFrame, dict[int, int]]:
    """Pool the cells of each mast, treating them as its antennas. Also returns their number, by snapshot."""
    if not (on_mast := good.mast != "").any():
        return _combine(good, unit), {}
    first = good.groupby(["moment", "mast"]).snapshot.transform("min")
    first = first.where(on_mast, good.snapshot).astype(int)
    pooled = _combine(good.assign(snapshot=first, antenna=good.antenna.mask(on_mast, good.emitter)), unit)
    leaders = first.groupby(good.snapshot).first()  # for each snapshot, the one with its pooled readings
    check_size(int(pooled.groupby(level="snapshot").size()[leaders].sum()), "the cells of the masts have")
    combined = leaders.to_frame("leader").join(pooled.reset_index("sensor"), on="leader")
    combined = combined.set_index("sensor", append=True)
    counts = leaders.map(leaders.value_counts())[good.snapshot[on_mast].unique()]
    return combined, counts.to_dict()


def _combine(good: pd.DataFrame, unit: str) -> pd.DataFrame:
    """One row per snapshot and sensor, sorted: the median level of its strongest antenna, if any."""
    good = good.assign(rss=good.rss.mask(good.unheard))
    keys = ["snapshot", "sensor", "antenna"]
    combined = good.set_index(keys)[["a", "b", "height", "rss"]]
    if combined.index.has_duplicates:
        middle = combined.groupby(level=keys).quantile
        low, high = middle(0.5, interpolation="lower"), middle(0.5, interpolation="higher")
        combined = low.assign(rss=np.sqrt(low.rss * high.rss) if unit == "mW" else (low.rss + high.rss) / 2)
    combined = combined.droplevel("antenna").sort_values("rss", ascending=False, kind="stable")
    return combined[~combined.index.duplicated()].assign(unheard=lambda each: each.rss.isna()).sort_index()


def _on_grid(combined: pd.DataFrame, names: np.ndarray, times: np.ndarray) -> xr.Dataset:
    check_size(len(times) * len(names), f"{len(times):,} snapshots of {len(names):,} sensors make")
    rows, sensors = (combined.index.get_level_values(level) for level in (0, 1))
    columns = pd.Index(names).get_indexer(sensors)
    variables = {}
    for name, values in combined.items():
        grid = np.full((len(times), len(names)), False if name == "unheard" else np.nan)
        grid[rows, columns] = values
        variables[name] = ("time", "sensor"), grid
    return xr.Dataset(variables, coords={"time": times, "sensor": np.array(list(names), dtype=object)})


def _transmitters(records: Records, count: int, window: float | None) -> np.ndarray:
    """(time, transmitter, 2). A position given on only some rows of a snapshot applies to all of them."""
    frame = records.frame[records.frame.snapshot >= 0]
    places = frame.groupby("snapshot")[[column for pair in records.transmitters for column in pair]]
    if (shifted := (places.max() > places.min()).any(axis=1)).any():
        rows = named_rows(frame.row[frame.snapshot.isin(shifted.index[shifted])], records.row_word)
        if not window:
            raise Refusal(
                f"{rows}: one time has several transmitter places. For a snapshot at each place, give "
                f"{option('window', 'all')}; for several transmitters, use columns tx1_x, tx2_x and so on",
                window="all",
            )
        records.warnings.append(f"{rows}: the transmitter moved within a window; its median place is used")
    middle = places.quantile(0.5, interpolation="lower") if shifted.any() else places.first()
    return middle.reindex(range(count)).to_numpy().reshape(count, -1, 2)
