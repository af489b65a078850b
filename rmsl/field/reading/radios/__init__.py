"""Rules that hold for one kind of radio or logger. Each module recognises its own logs, and leaves others."""

from rmsl.field.reading.radios import cellular, lora, meshtastic, pyradiotracking

BEFORE_ROLES = (pyradiotracking.name_antennas, cellular.name_masts, meshtastic.scale_positions)
"""Each takes a table and the options, before the columns' roles are chosen."""

ON_RECORDS = (cellular.apply, meshtastic.leave_out_relayed, lora.apply)
"""Each takes the records of a table with a row for each reading, and its `ColumnReader`."""
