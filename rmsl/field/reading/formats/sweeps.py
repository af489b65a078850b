"""The sweeps of rtl_power, which hackrf_sweep and soapy_power write too.

A line is one hop of a sweep: date, time, lowest Hz, highest Hz, Hz a bin, samples, and the dB of each bin.
"""

import math
import re

import numpy as np
import pandas as pd

from rmsl.field.reading.options import named_rows, option
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import Table, table_of
from rmsl.model import Array

SWEEPS = "rtl_power sweeps"

_HOP = re.compile(
    r'(?m)^ *"?(\d{4}-\d\d-\d\d)"? *([,;\t])[ "]*(\d\d?:\d\d:\d\d[.\d]*)"? *\2'
    r'((?:[ "]*\d{5,}[.\d]*"? *\2){2}[ "]*\d[.,\d]*"? *\2[ "]*\d+"? *\2.*)'
)


def read_sweeps(source: Source) -> Table | None:
    """A reading for each sweep: the sum of the linear power in the bins whose centres are within the band."""
    band, start = source.options.band, source.text[:2000].lstrip()
    if not (_HOP.search(start) if band else _HOP.match(start)):
        return None
    hops, bad = [], []
    for number, line in enumerate(source.text.split("\n"), 1):
        try:
            if line.strip(" ,;\t") and not line.startswith("#"):
                hops.append((*_hop(line), number))
        except ValueError:
            bad.append(number)
    if not hops:
        raise ValueError(f"{named_rows(bad)}: no line is a complete hop of a sweep")
    lowest_hz, highest_hz = min(hop[1][0] for hop in hops), max(hop[1][-1] for hop in hops)
    covered = f"the sweeps cover {lowest_hz:.0f} to {highest_hz:.0f} Hz"
    if band is None:
        raise ValueError(f"{covered}: choose the transmitter's part with {option('band', 'LOW HIGH')}")

    sweeps: list[tuple[list[int], str, dict[float, float]]] = []
    outside = []
    for time, centres_hz, levels_db, number in sorted(hops, key=lambda hop: hop[0]):
        if not (inside := (centres_hz >= band[0]) & (centres_hz <= band[1])).any():
            outside.append(number)
            continue
        if not sweeps or centres_hz[0] in sweeps[-1][2]:
            sweeps.append(([], time, {}))
        sweeps[-1][0].append(number)
        with np.errstate(over="ignore"):
            sweeps[-1][2][centres_hz[0]] = float((10 ** (levels_db[inside] / 10)).sum())
    if not sweeps:
        raise ValueError(f"no bin lies between {band[0]:.12g} and {band[1]:.12g} Hz: {covered}")
    hops_per_sweep = max(len(powers) for _, _, powers in sweeps)
    body = []
    for numbers, time, powers in sweeps:
        if len(powers) == hops_per_sweep and (power := sum(powers.values())) > 0:
            body.append((numbers[0], time, 10 * math.log10(power)))
        else:
            bad += numbers
    frame = pd.DataFrame(body, columns=["row", "time", "rss (dB)"]).set_index("row")
    table = table_of(list(frame), frame, frame.index, SWEEPS)
    table.lines_a_row = hops_per_sweep
    table.leave_out(outside, "the hop is outside the band", quietly=True)
    table.leave_out(bad, "the sweep is incomplete")
    times = frame.time.drop_duplicates()  # hackrf_sweep has one time per USB transfer
    steps = pd.to_datetime(times, format="ISO8601", errors="coerce").diff().dropna()
    table.interval_s = steps.median().total_seconds() if len(steps) else None
    return table


def _hop(line: str) -> tuple[str, Array, Array]:
    """The time, and each bin's centre in Hz and level in dB."""
    if not (match := _HOP.match(line)):
        raise ValueError(line)
    cells = match[4].replace('"', "").replace("−", "-").rstrip(match[2] + " ").split(match[2])
    # Windows writes an empty bin as -1.#J, and one that is not a number as -nan(ind).
    numbers = ["-inf" if "#" in cell else cell.replace(",", ".").removesuffix("(ind)") for cell in cells]
    low, high, step, samples, *levels_db = map(float, numbers)
    if not (step > 0 and 0.5 < (high - low) / step < len(levels_db) + 0.5):
        raise ValueError(line)
    count = round((high - low) / step)  # rtl_power repeats the last bin
    # rtl_power centres its first bin on the low edge, unless one bin has the power of the whole hop.
    # hackrf_sweep, whose line is a quarter of an FFT over 20 MHz, starts its first bin there.
    from_edge = count == 1 or (high - low == 5e6 and samples == 4 * count)
    centres_hz = low + step * (np.arange(count) + (0.5 if from_edge else 0))
    return f"{match[1]} {match[3]}", centres_hz, np.array(levels_db[:count])
