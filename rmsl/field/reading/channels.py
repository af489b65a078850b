"""In a log that names no emitters, tell them apart by their frequencies or channels."""

import numpy as np
import pandas as pd

from rmsl.field.reading.evidence import squared_steps
from rmsl.field.reading.options import ReadOptions, column_option, listed
from rmsl.field.reading.radios.lora import is_lora
from rmsl.field.reading.radios.pyradiotracking import is_pulse_log
from rmsl.field.reading.records import Records

_JITTER_HZ = 3000  # tags and channels lie further apart than this
_SAME_RATIO, _DIFFERENT_RATIO = 1.3, 2.0  # of the mean squared steps in level across and within channels


def separate_channels(records: Records, options: ReadOptions) -> None:
    """Fill in `emitter` from the channels where they separate sources, and leave out rows with no name."""
    frame, header = records.frame, records.name("channel")
    if records.has_emitters:
        header = records.name("emitter")
        for table in records.tables:
            table.ignore("channel")
    elif header and not _name_tags(records, header, options):
        channels = sorted(set(frame.channel) - {""})
        several = f"{header!r} has several values ({listed(channels)})"
        if len(channels) < 2:
            return
        if not options.columns.get("emitter", True):
            records.warnings.append(f"{several}, but all rows are taken as one channel")
        elif "channel" not in options.columns and _is_frequency_hopping(records):
            records.warnings.append(
                f"{several}, which look like the messages of one sender that hops. To locate each channel "
                f"alone, give {column_option(f'channel={header}')}"
            )
        else:
            frame["emitter"], records.by_channel = frame.channel, True
    if records.has_emitters:
        records.leave_out(frame.emitter == "", f"there is no name under {header!r}")


def _name_tags(records: Records, header: str, options: ReadOptions) -> bool:
    """A pulse detector measures each tag's frequency, so nearby ones are one tag, named by their median."""
    frame = records.frame
    if "freq" not in header.lower() or {"emitter", "channel"} & set(options.columns):
        return False
    written = frame.channel.unique()
    values = pd.Series(pd.to_numeric(written, errors="coerce"), written).sort_values()
    typical = values.median()
    hertz = values * (1 if typical > 1e7 else 1e3 if typical > 1e4 else 1e6 if typical > 20 else np.nan)
    tags = values.index.to_series().groupby((~(hertz.diff() <= _JITTER_HZ)).cumsum())
    if tags.ngroups == len(written) and not all(map(is_pulse_log, records.tables)):
        return False
    frame["emitter"] = frame.channel.map(tags.transform(lambda names: names.iloc[len(names) // 2]))
    records.warnings.append(
        f"values of {header!r} within {_JITTER_HZ / 1000:g} kHz are taken for one tag. If a column names "
        f"the tags, give {column_option('emitter=NAME')}"
    )
    return True


def _is_frequency_hopping(records: Records) -> bool:
    """Whether one sender hops: one channel at a time, and no jump in level when the channel changes."""
    good, packets = records.good, all(map(is_lora, records.tables))
    moment = ["time"] if "time" in good else ["a", "b"]
    if packets:
        moment.append("sensor")  # each gateway numbers the channels in its own way
    if (good.groupby(moment, observed=True).channel.nunique() > 1).mean() > 0.1:
        return False
    across, within = squared_steps(good.rss, good.channel, good.sensor)
    if records.transmitters or packets:
        return not across > _DIFFERENT_RATIO * within
    return bool(across < _SAME_RATIO * within and across < good.rss.var())
