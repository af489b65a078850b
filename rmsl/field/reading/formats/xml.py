"""GPX with a level in its extensions, and Kismet's gpsxml."""

import io
import re
from xml.etree.ElementTree import Element

from rmsl.field.reading.formats.flattening import table_of_records
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import MAX_DEPTH, Table, check_size

_KISMET_TRACK = "GP:SD:TR:AC:KL:OG"  # the placeholder address of a point with no packet


def read_xml(source: Source) -> Table | None:
    if not re.match(r"\s*<(\?xml|!|gpx|gps-run)", source.text):
        return None
    root = _parse(source.text.strip())
    if root.tag == "gpx":
        points = [point for point in root.iter() if point.tag in ("trkpt", "rtept", "wpt")]
        extended = [point.tag for point in points if point.find("extensions/*") is not None]
        kinds = [kind for kind in ("trkpt", "rtept", "wpt") if root.find(f".//{kind}") is not None]
        kind = max(kinds, key=extended.count, default="")
        records = [_gpx_record(point) if point.tag == kind else None for point in points]
        format, reason = "GPX", f"only the points <{kind}> are read"
    elif root.tag == "gps-run":
        records = [_kismet_record(point) for point in root.iter("gps-point")]
        format, reason = "Kismet gpsxml", "it is a point of the track, with no packet"
    else:
        raise ValueError(f"the file is XML with the root <{root.tag}>: only GPX and Kismet's gpsxml are read")
    if not any(records):
        raise ValueError("the file has no points")
    table = table_of_records([(n, each) for n, each in enumerate(records, 1) if each], format, "point")
    table.leave_out([n for n, each in enumerate(records, 1) if not each], reason, quietly=True)
    return table


def _parse(text: str) -> Element:
    """The root element, with no namespaces in its tags. Entities and deep nesting are refused."""
    from defusedxml import DefusedXmlException, ElementTree

    check_size(text.count("<"))
    depth = 0
    try:
        for event, element in (events := ElementTree.iterparse(io.StringIO(text), ("start", "end"))):
            element.tag = element.tag.rpartition("}")[2]
            if (depth := depth + (1 if event == "start" else -1)) > MAX_DEPTH:
                raise ValueError(f"the XML is nested more than {MAX_DEPTH} deep")
    except DefusedXmlException:
        raise ValueError("the XML declares entities, which no log needs and which are not safe") from None
    except ElementTree.ParseError as error:
        raise ValueError(f"the file is not valid XML: {error}") from None
    return events.root


def _gpx_record(point: Element) -> dict[str, str]:
    own = ("ele", "time", "name") if point.tag == "wpt" else ("ele", "time")  # a waypoint may be a sensor
    record = point.attrib | {child.tag: child.text or "" for child in point if child.tag in own}
    for element in point.iterfind("extensions//*"):
        if not len(element) and (text := (element.text or "").strip()):
            unit = element.get("unit") or element.get("units")
            record.setdefault(element.get("name") or element.tag, f"{text} {unit or ''}")
        else:
            for key, value in element.attrib.items():
                record.setdefault(element.tag if key == "value" else key.rpartition("}")[2], value)
    return record


def _kismet_record(point: Element) -> dict[str, str] | None:
    bssid = point.attrib.pop("bssid", "")  # the sender is `source`, which may be a client of this BSSID
    return None if bssid == _KISMET_TRACK else point.attrib | {"mac": point.get("source") or bssid}
