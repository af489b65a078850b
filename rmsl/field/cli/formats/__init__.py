"""The command's output formats. Most write a fix to standard output as soon as they have it."""

from rmsl.field.cli.formats.json import GeoJson, JsonLines
from rmsl.field.cli.formats.kml import Kml
from rmsl.field.cli.formats.output import Output
from rmsl.field.cli.formats.text import AlignedText, Csv, Events

FORMATS: dict[str, type[Output]] = {
    "table": AlignedText,
    "json": JsonLines,
    "csv": Csv,
    "geojson": GeoJson,
    "kml": Kml,
    "events": Events,
}
