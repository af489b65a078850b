"""Distinguish a log's emitters by their names or, failing that, by their channels."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.headers import MAC_RANK, meaning, words
from rmsl.field.reading.identity import ADDRESS
from rmsl.field.reading.ignored import is_like_a_time
from rmsl.field.reading.options import ReadOptions, column_option, listed
from rmsl.field.reading.records import Records
from rmsl.field.reading.tables import TextTable

TELLS_APART = "looks as if it tells emitters apart"

_LORA_COLUMNS = re.compile(r"sf|spreading(factor)?|dr|datarate|datr|fcnt(up)?|framecounter|fcount|lorasnr")
_QUANTITIES = re.compile(
    r"(?i)snr|sinr|rs[rs]|qual|noise|dop|sat|speed|accura|batt|temp|bearing|heading|dist|asu|cqi|"
    r"trial|repe|sample|seq|count|index|run|ant"
)
_MIN_DIFFERENCES = 20  # fewer give too noisy an estimate of their mean square
_SAME_RATIO, _DIFFERENT_RATIO = 1.3, 2.0  # thresholds on a ratio of two such mean squares


def has_lora_columns(table: TextTable) -> bool:
    return any(_LORA_COLUMNS.fullmatch("".join(words(name))) for name in table.header)


def separate_emitters(records: Records, table: TextTable, options: ReadOptions, several_files: bool) -> None:
    """Keep the records' `emitter` only if it tells emitters apart, and warn of other columns that may."""
    frame, header = records.frame, table.name("emitter") or table.name("channel")
    pooled = "emitter" in options.columns and not options.columns["emitter"]
    if "emitter" in table.roles and "emitter" not in options.columns and _names_receivers(records, table):
        frame[["emitter", "mast"]] = ""
        table.ignore("emitter")
    elif records.transmitters and frame.emitter[frame.emitter != ""].nunique() == 1:
        frame["emitter"] = frame.emitter.max()  # in a calibration walk, a blank is the transmitter off
    if not records.has_emitters and "channel" in table.roles:
        header, channels = table.name("channel"), sorted(set(frame.channel) - {""})
        several = f"{header!r} has several values ({listed(channels)})"
        if len(channels) > 1 and pooled:
            records.warnings.append(f"{several}, but all rows are taken as one channel")
        elif len(channels) > 1 and "channel" not in options.columns and _is_frequency_hopping(records, table):
            records.warnings.append(
                f"{several}, which look like the messages of one sender that hops. To locate each channel "
                f"alone, give {column_option(f'channel={header}')}"
            )
        elif channels and (len(channels) > 1 or several_files):
            frame["emitter"], records.by_channel = frame.channel, True
    elif "emitter" in table.roles:
        table.ignore("channel")
    if records.has_emitters:
        records.leave_out(frame.emitter == "", f"there is no name under {header!r}")
    if not pooled and not records.messages and (not records.has_emitters or records.by_channel):
        _warn_of_unknown_columns(records, table)


def _names_receivers(records: Records, table: TextTable) -> bool:
    """Whether the emitter names map one-to-one to positions, as the addresses of receivers do."""
    header = table.name("emitter")
    pairs = records.good[["emitter", "sensor", "a", "b"]].dropna().drop_duplicates()
    if len(pairs) < 3 or not pairs.emitter.is_unique or records.messages:
        return False
    if (pairs.sensor != "").all() and pairs.sensor.is_unique:
        return True
    if pairs.duplicated(["a", "b"]).any():
        return False
    once = f"each {header!r} is read at one place only"
    if meaning(header).rank == MAC_RANK:
        raise ValueError(
            f"{once}, so none can be located. If it names the receivers, give "
            + column_option(f"sensor={header}")
        )
    records.warnings.append(f"{once}, so it is not taken to name emitters")
    return True


def _is_frequency_hopping(records: Records, table: TextTable) -> bool:
    """Whether one sender hops: one channel at a time, and no jump in level when the channel changes."""
    good, packets = records.good, has_lora_columns(table)
    moment = ["time"] if "time" in good else ["a", "b"]
    moment += ["sensor"] * packets  # each gateway numbers the channels in its own way
    if (good.groupby(moment, observed=True).channel.nunique() > 1).mean() > 0.1:
        return False
    across, within = _mean_squared_differences(good, good.channel)
    if records.transmitters or packets:
        return not across > _DIFFERENT_RATIO * within
    return bool(across < _SAME_RATIO * within and across < good.rss.var())


def _mean_squared_differences(good: pd.DataFrame, label: pd.Series) -> tuple[float, float]:
    """Of a receiver's successive levels: across changes of label, and within one label."""
    changed = label != label.groupby(good.sensor).shift()
    across = good.rss.groupby(good.sensor).diff()[changed].dropna()
    within = good.rss.groupby([good.sensor, label]).diff().dropna()
    if min(len(across), len(within)) < _MIN_DIFFERENCES:
        return np.nan, np.nan
    return (across**2).mean(), (within**2).mean()


def _warn_of_unknown_columns(records: Records, table: TextTable) -> None:
    good = records.good
    for column, header in enumerate(table.header):
        role, unit, *_ = meaning(header)
        may_name = role in ("sensor", "part", "mast", "radio") or not (role or _QUANTITIES.search(header))
        if unit or not may_name or table.found[column].role not in ("", "sensor"):
            continue
        codes, values = pd.factorize(table.cells[:, column])
        if not 2 <= len(values) <= len(table.rows) / 3 or is_like_a_time(header, max(values)):
            continue
        if any(re.fullmatch(r"-?\d*[.,]\d+", value) for value in values):
            continue
        label = pd.Series(codes[good.line], index=good.index)
        if column == table.roles.get("sensor"):
            suspect = _share_a_path(good)
        else:
            suspect = _explains_levels(good, label, all(map(ADDRESS.fullmatch, values)))
        if suspect:
            advice = column_option(f"emitter={header}")
            records.warnings.append(
                f"{header!r} ({listed(values, 3)}) {TELLS_APART}. To locate each one alone, give {advice}"
            )


def _share_a_path(good: pd.DataFrame) -> bool:
    """Whether the supposed sensors are interleaved along one path, as emitters are in a mobile survey."""
    changed = good.sensor != good.sensor.shift()
    across = good[["a", "b"]].diff()[changed].abs().sum(axis=1)
    within = good.groupby("sensor")[["a", "b"]].diff().dropna().abs().sum(axis=1)
    return bool(len(across) >= _MIN_DIFFERENCES and within.median() > across.median())


def _explains_levels(good: pd.DataFrame, label: pd.Series, are_addresses: bool) -> bool:
    """Whether a label explains why a receiver has several readings at once, or why its level jumps."""
    if (label.groupby([good.a, good.b]).nunique() == 1).all() and good.duplicated(["a", "b"]).any():
        return False  # it describes the receiver
    moment = [name for name in ("time", "emitter", "sensor", "antenna", "a", "b") if name in good]
    repeats = good.duplicated(moment).mean()
    left = good.assign(label=label).duplicated([*moment, "label"]).mean()
    if are_addresses or (repeats > 1 / 3 and left < repeats / 10):
        return True
    across, within = _mean_squared_differences(good, label)
    ranges = good.rss.groupby(label).agg(["min", "max"]).sort_values("min")
    grades = (ranges["min"] >= ranges["max"].shift()).iloc[1:].all()  # such as "good" and "poor"
    return bool(across > _DIFFERENT_RATIO * within and not grades)
