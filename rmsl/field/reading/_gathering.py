"""Gather readings into snapshots, combine repeats, and report what was left out."""

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.reading._options import listed, named_rows, option
from rmsl.field.reading._records import Records
from rmsl.field.reading._screening import A_DEFAULT, NAMED_MISSING, NO_LEVEL
from rmsl.field.reading._silence import silent_sensors
from rmsl.field.reading._snapshots import assign_times, moved
from rmsl.field.reading._tables import check_size
from rmsl.field.reading._times import as_labels, time_unit_s


def gather(records: Records, unit: str, window: float | None) -> xr.Dataset:
    frame = records.frame
    if "time" in frame:
        records.leave_out(frame.time.isna(), "the time is blank or cannot be read")
    if records.good.empty:
        reasons = _issues(frame[frame.issue != ""], records.row_word) or records.warnings
        raise ValueError(f"there is no usable reading: {reasons[0] if reasons else 'every level is missing'}")
    frame["emitter"] = frame.get("emitter", "")
    frame["named"] = frame.sensor != ""
    _name_by_position(records, frame, ~frame.named)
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
        good = pd.concat([good, silent_sensors(records, good)], ignore_index=True)

    dataset = _as_dataset(records, good, unit, times, window)
    dataset.attrs = {"unit": unit, "warnings": list(dict.fromkeys(records.warnings))}
    if times is not None and times.dtype.kind in "iuf":
        dataset.attrs["time_unit_s"] = time_unit_s(records.time_header)
    if records.by_channel:
        dataset.attrs["emitters_are"] = "channels"
    elif records.messages and not records.has_emitters:
        dataset.attrs["snapshots_are"] = "messages"
    return dataset


def _as_dataset(
    records: Records, good: pd.DataFrame, unit: str, times: pd.Index | None, window: float | None
) -> xr.Dataset:
    """Over (time, sensor) for one emitter. For several, such a grid would be nearly empty: so, a list."""
    combined, emitters = _combine(good, unit), good.emitter.unique()
    axes = ("lat", "lon") if records.geographic else ("x", "y")
    kept = ["a", "b", "rss"] + ["height"] * combined.height.notna().any().item()
    kept += ["unheard"] * combined.unheard.any().item()
    combined = combined[kept].rename(columns=dict(zip("ab", axes, strict=True)))
    labels = as_labels(pd.Index([0]) if times is None else times)
    if len(emitters) == 1:
        dataset = _on_grid(combined, pd.unique(good.sensor), labels)
        dataset["note"] = "time", _notes(records, len(labels))
        along, snapshots = "time", np.arange(len(labels))
        if emitters[0]:
            dataset.coords["emitter"] = emitters[0]
    else:
        _notes(records, 1)  # all go to the file
        along, snapshots = "reading", combined.index.get_level_values("snapshot").to_numpy()
        dataset = xr.Dataset({name: (along, column.to_numpy()) for name, column in combined.items()})
        each = records.frame.groupby("snapshot")[["emitter", "moment"]].first().loc[snapshots]
        dataset.coords["emitter"] = along, each.emitter.to_numpy(object)
        dataset.coords["sensor"] = along, combined.index.get_level_values("sensor").to_numpy(object)
        if times is not None:
            dataset.coords["time"] = along, labels[each.moment]
    if records.transmitters:
        places = _transmitters(records, snapshots.max() + 1, window)[snapshots]
        dataset.update(
            {f"tx_{axis}": ((along, "transmitter"), places[..., i]) for i, axis in enumerate(axes)}
        )
    return dataset


def _name_by_position(records: Records, frame: pd.DataFrame, which: pd.Series) -> None:
    places = frame.loc[which, ["a", "b"]].round(8 if records.geographic else 3) + 0.0
    names = [f"({a:.12g}, {b:.12g})" for a, b in places.to_numpy().tolist()]
    frame["sensor"] = frame.sensor.mask(which, pd.Series(names, index=places.index, dtype=object))


def _split_moving(records: Records) -> pd.DataFrame:
    """The good readings, with a name for each place at which a sensor was read within one snapshot."""
    good = records.good.copy()
    if not good.duplicated(["snapshot", "sensor"]).any():
        return good
    if records.has_emitters:
        # An emitter may be heard over a tiny part of a long drive, so the whole log shows who moves.
        alone = good.groupby("emitter").sensor.transform("nunique") == 1
        differ = good.groupby(["snapshot", "sensor"])[["a", "b"]].transform("nunique").max(axis=1) > 1
        moving = good.named & differ & (alone | moved(good, ["sensor"]))
        _warn_if_reversed(records, good[moving])
        _name_by_position(records, good, moving)
        good["named"] &= ~moving
    elif len(rows := good[moved(good, ["snapshot", "sensor"])]):
        records.warnings.append(
            f"{named_rows(rows.row, records.row_word)}: {listed(rows.sensor)} moved within a snapshot, "
            "so each place counts as a sensor (NAME, NAME #2, …)"
        )
        place = rows.groupby(["snapshot", "sensor", "a", "b"], sort=False).ngroup()
        number = place.groupby([rows.snapshot, rows.sensor]).rank(method="dense").astype(int)
        good.loc[rows.index, "sensor"] = rows.sensor.mask(number > 1, rows.sensor + " #" + number.astype(str))
    return good


def _warn_if_reversed(records: Records, moving: pd.DataFrame) -> None:
    """A coverage map's log has the place of the sender in each row, and not that of the receiver."""
    if len(moving) and (moving.groupby(["emitter", "a", "b"]).sensor.transform("nunique") > 1).mean() > 0.5:
        records.warnings.append(
            f"the sensors {listed(moving.sensor, 3)} move together, so the positions may be the sender's. "
            "If so, name them with --column tx_lat=NAME and tx_lon=NAME, or locate the receivers by naming "
            "their column with --column emitter=NAME"
        )


def _combine(good: pd.DataFrame, unit: str) -> pd.DataFrame:
    """A row for each snapshot and sensor, in order: the median of what it heard, if it heard anything."""
    good = good.assign(rss=good.rss.mask(good.unheard))
    combined = good.set_index(["snapshot", "sensor"])[["a", "b", "height", "rss"]]
    if combined.index.has_duplicates:
        middle = combined.groupby(level=[0, 1]).quantile
        low, high = middle(0.5, interpolation="lower"), middle(0.5, interpolation="higher")
        combined = low.assign(rss=np.sqrt(low.rss * high.rss) if unit == "mW" else (low.rss + high.rss) / 2)
    return combined.assign(unheard=combined.rss.isna()).sort_index()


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
    """(time, transmitter, 2). A place written on only some rows of a snapshot holds for all of them."""
    frame = records.frame[records.frame.snapshot >= 0]
    places = frame.groupby("snapshot")[[column for pair in records.transmitters for column in pair]]
    if (shifted := (places.max() > places.min()).any(axis=1)).any():
        rows = named_rows(frame.row[frame.snapshot.isin(shifted.index[shifted])], records.row_word)
        if not window:
            raise ValueError(
                f"{rows}: one time has several transmitter places. For a snapshot at each place, give "
                f"{option('window', 'all')}; for several transmitters, use columns tx1_x, tx2_x and so on"
            )
        records.warnings.append(f"{rows}: the transmitter moved within a window; its median place is used")
    middle = places.quantile(0.5, interpolation="lower") if shifted.any() else places.first()
    return middle.reindex(range(count)).to_numpy().reshape(count, -1, 2)


def _notes(records: Records, count: int) -> np.ndarray:
    """Each snapshot's warnings. Those that belong to no one snapshot, or to the only one, go to the file."""
    bad = records.frame[records.frame.issue != ""]
    general = (bad.snapshot < 0) | (count == 1) | bad.issue.str.endswith((NAMED_MISSING, NO_LEVEL, A_DEFAULT))
    general |= records.has_emitters
    records.warnings += _issues(bad[general], records.row_word)
    notes = np.full(count, "", dtype=object)
    for snapshot, issues in bad[~general].groupby("snapshot"):
        notes[snapshot] = "\n".join(_issues(issues, records.row_word))
    return notes


def _issues(bad: pd.DataFrame, word: str, most: int = 10) -> list[str]:
    by_issue: dict[str, list[tuple[int, str]]] = {}
    if "file" in bad:
        bad = bad.assign(issue=bad.issue + " (in " + bad.file + ")")
    named = bad.named.tolist() if "named" in bad else [True] * len(bad)
    for issue, row, sensor, has_name in zip(bad.issue, bad.row, bad.sensor, named, strict=True):
        by_issue.setdefault(issue, []).append((row, sensor if has_name else ""))
    lines = []
    for issue, readings in list(by_issue.items())[:most]:
        sensors = listed((sensor for _, sensor in readings if sensor), 3)
        rows = named_rows((row for row, _ in readings), word)
        lines.append(f"{rows}{f' ({sensors})' if sensors else ''}: left out, as {issue}")
    if rest := [row for readings in list(by_issue.values())[most:] for row, _ in readings]:
        lines.append(f"{named_rows(rest, word)}: left out, for reasons like those")
    return lines
