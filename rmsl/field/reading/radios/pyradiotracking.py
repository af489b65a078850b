"""pyradiotracking's logs of wildlife tags' pulses, and the other files that it writes beside them."""

from rmsl.field.reading.headers import Meaning, bare
from rmsl.field.reading.options import ReadOptions
from rmsl.field.reading.tables import Table


def is_pulse_log(table: Table) -> bool:
    return {"device", "time", "frequency", "duration"} <= set(map(bare, table.header))


def name_antennas(table: Table, options: ReadOptions) -> None:
    """`Device` numbers the radios of one station, each behind its own antenna."""
    if is_pulse_log(table):
        column = [bare(name) for name in table.header].index("device")
        if table.found[column].rank >= 0:  # the user has not chosen it for a role
            table.found[column] = Meaning("" if "antenna" in options.columns else "antenna")


def is_companion(table: Table) -> bool:
    """Whether this is its table of the radios' states, of spectra, or of the pulses that radios share."""
    names = [bare(name) for name in table.header]
    if names[:3] == ["time", "frequency", "duration"]:
        return names[3:4] == ["0"] or "-matched" in table.file_name.lower()
    return sorted(names) == ["device", "state", "time"] or {"device", "binwidthhz"} <= set(names)
