"""One adapter per format. It converts a `Source` to a `Table`, or returns None for other formats."""

from rmsl.field.reading.formats.delimited import read_delimited
from rmsl.field.reading.formats.frames import read_parquet
from rmsl.field.reading.formats.json import read_json
from rmsl.field.reading.formats.sweeps import read_sweeps
from rmsl.field.reading.formats.workbook import read_workbook
from rmsl.field.reading.formats.xml import read_xml

# Formats are detected by content. Binary ones are tried first, and the last accepts any text.
ADAPTERS = (read_workbook, read_parquet, read_json, read_xml, read_sweeps, read_delimited)
