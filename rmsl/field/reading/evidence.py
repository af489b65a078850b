"""Check the roles that the headers gave against the readings, and correct them or refuse the log."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.guesses import ignored_positions
from rmsl.field.reading.headers import meaning, words
from rmsl.field.reading.identity import ADDRESS
from rmsl.field.reading.options import ReadOptions, column_option, listed, option
from rmsl.field.reading.records import Records
from rmsl.field.reading.refusal import Correction, Refusal
from rmsl.field.reading.roles import NOT_NAMES, RECEIVER, as_transmitters
from rmsl.field.reading.snapshots import moved
from rmsl.field.reading.times import COUNTER

_TIME_NAME = re.compile(r"(?i)time|date|zeit|stamp|epoch|clock|elapsed")
_TIME_CELL = re.compile(r"(.*[ T])?\d\d?:\d\d(:\d\d)?([^:].*)?|\d+[-./]\w+[-./]\d+|1\d{9}(\d{3})*([.,]\d+)?")
_ROUNDED_TIME = re.compile(r"(?i)1[.,]\d{0,6}e\+?(0?9|1[258])|1\d{5}0{4}(000)*")
_BEARINGS = {"bearing", "azimuth", "heading", "direction", "aoa", "doa", "angle"}
_INFRASTRUCTURE = re.compile(r"(?i)gate|gw|station|anchor|hotspot")
_QUANTITIES = re.compile(r"(?i)snr|sinr|rs[rs]|qual|lqi|noise|dop|\bsat|speed|accura|batt|temp|dist|asu|cqi")
_MIN_STEPS = 20  # fewer give too noisy an estimate of their mean square
_MANY_REPEATS = 0.2  # of the readings
# The share of the levels' variance on which two labels must disagree to be two sources, or two places of one.
# Repeats of one source disagree too, by their fading. To split them costs only precision, whereas to pool two
# sources is wrong, so the first is low. Counters most often number repeats, so the second is higher.
_OF_EMITTERS, _OF_SNAPSHOTS = 0.15, 0.4


def check_roles(records: Records, unit: str | None, options: ReadOptions) -> None:
    """A role that the user has given or turned off is never questioned.

    Raises:
        Correction, Refusal: If the readings contradict the roles.
    """
    good, chosen = records.heard, options.columns
    if good.empty:
        return
    good = good.assign(rss=10 * np.log10(good.rss)) if unit == "mW" else good
    moves = moved(records, good, ["sensor"]) if good.named.any() else good.named
    if moves.mean() > 0.5 and "sensor" not in chosen and records.name("sensor"):
        _check_moving_sensors(records, good[moves], options)
    if records.messages:
        return
    # A moment is one reading's worth: one receiver at one place, time and known place of the transmitter.
    keys = ["time", "emitter", "sensor", "antenna", *(axis for pair in records.transmitters for axis in pair)]
    places = good[["a", "b"]].where(moves | ~good.named)
    good = good.assign(moment=_groups(good.filter(keys).join(places)))
    spare = _ignored_columns(records)
    if "antenna" not in chosen and not records.name("antenna"):
        _check_bearings(records, good, spare)
    if "time" not in chosen and not options.window and good.moment.duplicated().mean() > _MANY_REPEATS:
        _check_times(records, good, spare)
        _check_rounding(records)
    is_named = records.name("emitter") or records.tables[0].columns("wide emitter")
    if "emitter" not in chosen and not is_named:
        _check_emitters(records, good, spare)


def squared_steps(values: pd.Series, label: pd.Series, link: pd.Series) -> tuple[float, float]:
    """The mean squares of a link's successive differences: across changes of label, and within one label."""
    across, within = _steps(values, label, link)
    if min(len(across), len(within)) < _MIN_STEPS:
        return np.nan, np.nan
    return (across**2).mean(), (within**2).mean()


def _steps(values: pd.Series, label: pd.Series, link: pd.Series) -> tuple[pd.Series, pd.Series]:
    across = values.groupby(link).diff()[label != label.groupby(link).shift()]
    return across.dropna().abs(), values.groupby([link, label]).diff().dropna().abs()


def _groups(keys: pd.DataFrame) -> pd.Series:
    return keys.groupby(list(keys), sort=False, dropna=False, observed=True).ngroup()


def _ignored_columns(records: Records) -> list[str]:
    """Those that every table has, once, and that `columns` can name."""
    own = [[t.header[c] for c in t.columns("") if t.header.count(t.header[c]) == 1] for t in records.tables]
    return [name for name in own[0] if name and all(name in names for names in own)]


def _disagreement(levels_db: pd.Series, label: pd.Series, moment: pd.Series) -> float:
    """The share of the levels' variance that is between labels at one moment, apart from each label's mean.

    It is near 0 if the labels are repeats of one source, and near 1 if they are independent sources.
    NaN if labels seldom meet at one moment.
    """
    cells = levels_db.groupby([moment.rename("moment"), label.rename("label")])
    means = cells.mean()
    shared = means[means.groupby("moment").transform("size") > 1]
    if len(shared) < max(len(means) / 3, 6):
        return np.nan
    centred = shared - shared.groupby("label").transform("mean")
    between = centred.groupby("moment").var().mean()
    has_repeats = len(levels_db) - len(means) >= _MIN_STEPS  # then an F ratio shows what is only fading
    is_noise = between == 0 or (has_repeats and between < 2 * cells.var().mean() * (1 / cells.size()).mean())
    return 0.0 if is_noise else between / centred.groupby("label").var().mean()


def _share_a_path(good: pd.DataFrame, label: pd.Series, link: pd.Series) -> bool:
    """Whether the position changes no more across labels than within one, and little beside its range."""
    steps = [_steps(good[axis], label, link) for axis in "ab"]
    across, within = (a + b for a, b in zip(*steps, strict=True))
    return len(across) >= _MIN_STEPS and across.median() <= min(1.5 * within.median(), _width(good) / 5)


def _width(good: pd.DataFrame) -> float:
    return (good[["a", "b"]].quantile(0.9) - good[["a", "b"]].quantile(0.1)).sum()


def _check_moving_sensors(records: Records, good: pd.DataFrame, options: ReadOptions) -> None:
    """Receivers that travel together hear alike. If they do not, the names or the places are not theirs."""
    header, table = records.name("sensor"), records.tables[0]
    if "time" in good and good.time.nunique() > 1:
        places = good.groupby("time", observed=True)[["a", "b"]]
        if (places.transform("max") - places.transform("min")).sum(axis=1).median() > _width(good) / 2:
            return  # they are apart at most times
    emitter = good.emitter if records.name("emitter") else pd.Series("", good.index)
    disagreement = _disagreement(good.rss, good.sensor, _groups(good[["a", "b"]].assign(emitter=emitter)))
    in_order = "time" in good and len(good) > 2 * _MIN_STEPS  # or else sharing places has to suffice
    if not _share_a_path(good, good.sensor, emitter) and (in_order or np.isnan(disagreement)):
        return
    together = f"the values of {header!r} ({listed(good.sensor, 3)}) move together"
    is_vague = not (RECEIVER.search(header) or records.name("emitter") or "emitter" in options.columns)
    if is_vague and not disagreement < _OF_EMITTERS:
        advice = f"If they are receivers, give {column_option(f'sensor={header}')}"
        raise Correction(f"{together}, so they are taken for emitters. {advice}", emitter=header)
    across, within = squared_steps(good.rss, good.sensor, emitter)
    hear_alike = across < 1.5 * within if np.isnan(disagreement) else disagreement < _OF_SNAPSHOTS
    if hear_alike and not _INFRASTRUCTURE.search(header):
        return
    own = ignored_positions(table)
    raise Refusal(
        f"{together}, so the positions seem to be the sender's. Give the receivers' positions with "
        f"--sensors, or locate the receivers with --column emitter={header}. If they travel together, give "
        + column_option(f"sensor={header}"),
        columns=own | as_transmitters(table) if own else {"emitter": header},
    )


def _check_bearings(records: Records, good: pd.DataFrame, spare: list[str]) -> None:
    """A GPS logs its course too, but with a speed, and does not turn on the spot."""
    for name in spare:
        if not _BEARINGS.intersection(words(name)):
            continue
        cells = records.text(name)[good.index]
        if cells.nunique() < 2 or not re.search(r"\d", cells.max()):
            continue
        directionless = "since antennas have no direction in the model"
        if good[["a", "b"]].assign(cell=cells).drop_duplicates().duplicated(["a", "b"]).mean() > 0.5:
            note = f"{name!r} turns at one place, and its strongest level there is used, {directionless}"
            raise Correction(note, antenna=name)
        if not any("speed" in other.lower() for other in records.tables[0].header):
            records.warnings.append(f"{name!r} is ignored, {directionless}")


def _check_times(records: Records, good: pd.DataFrame, spare: list[str]) -> None:
    """For a log in which many readings repeat a moment, and would be merged."""
    repeats, timed = good.moment.duplicated().sum(), records.time_header
    for name in [] if COUNTER.match(timed) else spare:
        cells = records.text(name)[good.index]
        if good[["moment"]].assign(cell=cells).duplicated().sum() >= repeats / 2:
            continue
        n_heard = good[["a", "b"]].groupby(cells).transform("nunique").max(axis=1).median()
        if _TIME_NAME.search(name) or _TIME_CELL.fullmatch(cells.max()[:80]):
            is_time = not timed or n_heard >= 3
        else:
            numbers = pd.to_numeric(cells, errors="coerce")
            counts = COUNTER.match(name) or (numbers.is_monotonic_increasing and numbers.nunique() > 10)
            may_be_time = bool(counts) and not timed and n_heard >= 3
            is_time = may_be_time and _disagreement(good.rss, cells, good.moment) > _OF_SNAPSHOTS
        if is_time:
            note = f"{name!r} tells a sensor's readings apart, so it is taken for the time"
            raise Correction(f"{note}. To merge them, give {option('window', 'all')}", time=name)


def _check_rounding(records: Records) -> None:
    written = [cell for table in records.tables for cell in set(table["time"]) - {""}]
    if written and all(map(_ROUNDED_TIME.fullmatch, written)):
        raise Refusal(
            f"times such as {max(written)} seem to have been rounded by a spreadsheet, so that snapshots run "
            "together. Read the file that the logger wrote or, if no source moves, give "
            + option("window", "all"),
            window="all",
        )


def _check_emitters(records: Records, good: pd.DataFrame, spare: list[str]) -> None:
    labels = {name: records.text(name)[good.index].rename(name) for name in spare if not COUNTER.match(name)}
    labels = {name: label for name, label in labels.items() if _tells_sources_apart(records, good, label)}
    if not labels:
        return
    finest = max(labels, key=lambda name: labels[name].nunique())
    if _groups(pd.DataFrame(labels)).nunique() > labels[finest].nunique():
        raise Refusal(
            f"the columns {listed(map(repr, labels))} each seem to tell emitters apart: choose one with "
            f"{column_option('emitter=NAME')}, or pool all rows with --column emitter=",
            columns={"emitter": finest},
        )
    note = f"{finest!r} ({listed(labels[finest], 3)}) tells sources apart, so it is taken for the emitter"
    raise Correction(f"{note}. To pool them, give {column_option('emitter=')}", emitter=finest)


def _is_a_quantity(name: str, values: pd.Series) -> bool:
    role, unit, *_ = meaning(name)
    if unit or role not in ("", "sensor", "maybe_part", "maybe_mast", "maybe_radio"):
        return True
    by_name = _QUANTITIES.search(name) or _TIME_NAME.search(name) or _BEARINGS.intersection(words(name))
    return bool(by_name or values.str.fullmatch(r"-?\d*[.,]\d+").any())


def _tells_sources_apart(records: Records, good: pd.DataFrame, label: pd.Series) -> bool:
    """Whether the labels meet at one moment with different patterns of level, or the level jumps too."""
    values = pd.Series(label.unique())
    if not 2 <= len(values) <= len(label) / 3 or set(values.str.lower()) <= {"", *NOT_NAMES}:
        return False
    always_meet = label.groupby(good.moment).nunique().mean() > 0.9 * len(values)  # as no measurement does
    if not always_meet and (_is_a_quantity(str(label.name), values) or _is_a_grade(good.rss, label)):
        return False
    if _TIME_CELL.fullmatch(values.max()[:80]):
        return False
    if (label.groupby([good.a, good.b]).nunique() == 1).all() and good.duplicated(["a", "b"]).any():
        return False  # it describes the receiver
    if not np.isnan(disagreement := _disagreement(good.rss, label, good.moment)):
        counts = set(values) <= set(map(str, range(len(values) + 1)))
        return disagreement > (_OF_SNAPSHOTS if counts else _OF_EMITTERS)
    link = _groups(good[["sensor", "emitter", "antenna"]])
    takes_turns = (label != label.groupby(link).shift()).mean() > _MANY_REPEATS
    if records.transmitters or not takes_turns or not _share_a_path(good, label, link):
        return False
    across, within = squared_steps(good.rss, label, link)
    return all(map(ADDRESS.fullmatch, values)) or across > max(2 * within, good.rss.var() / 2)


def _is_a_grade(levels_db: pd.Series, label: pd.Series) -> bool:
    """Whether the label follows from the level, as "good" and "poor" or a number of bars do."""
    ranges = levels_db.groupby(label).agg(["min", "max"]).sort_values("min")
    numbers = pd.to_numeric(label, errors="coerce")
    is_ordered = numbers.nunique() > 3 and abs(numbers.corr(levels_db)) > 0.7
    return bool(is_ordered or (ranges["min"] >= ranges["max"].shift()).iloc[1:].all())
