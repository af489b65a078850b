"""One adapter per format. It converts a `Source` to a `TextTable`, or returns None for other formats."""

from rmsl.field.reading._formats._delimited import read_delimited
from rmsl.field.reading._formats._frames import read_parquet
from rmsl.field.reading._formats._json import read_json
from rmsl.field.reading._formats._sweeps import read_sweeps
from rmsl.field.reading._formats._workbook import read_workbook
from rmsl.field.reading._formats._xml import read_xml

# Formats are detected by content. Binary ones are tried first, and the last accepts any text.
ADAPTERS = (read_workbook, read_parquet, read_json, read_xml, read_sweeps, read_delimited)
