"""One adapter for each format. It makes a `TextTable` of a `Source`, or gives None for another format."""

from rmsl.field.reading._formats._delimited import read_delimited
from rmsl.field.reading._formats._frames import read_parquet
from rmsl.field.reading._formats._json import read_json
from rmsl.field.reading._formats._sweeps import read_sweeps
from rmsl.field.reading._formats._workbook import read_workbook
from rmsl.field.reading._formats._xml import read_xml

# The content decides the format. Binary ones come first, since they have no text. The last takes any text.
ADAPTERS = (read_workbook, read_parquet, read_json, read_xml, read_sweeps, read_delimited)
