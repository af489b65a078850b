"""The command's output formats. Most write a fix to standard output as soon as they have it."""

from rmsl.cli._formats._json import GeoJson, JsonLines
from rmsl.cli._formats._kml import Kml
from rmsl.cli._formats._output import Output
from rmsl.cli._formats._text import AlignedText, Csv, Events

FORMATS: dict[str, type[Output]] = {
    "table": AlignedText,
    "json": JsonLines,
    "csv": Csv,
    "geojson": GeoJson,
    "kml": Kml,
    "events": Events,
}
