"""KML 2.2, for Google Earth."""

from __future__ import annotations

import html
import re
import sys
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement, tostring

from rmsl.field.cli.formats.output import Output
from rmsl.field.cli.messages import printable

if TYPE_CHECKING:
    from rmsl.fix import Fix

# A default balloon shows the name and the data as HTML. This one shows only the escaped description.
_OPENING = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>rmsl</name>
<Style id="fix">
<LineStyle><color>ff005ed5</color><width>2</width></LineStyle>
<PolyStyle><color>40005ed5</color></PolyStyle>
<BalloonStyle><text>$[description]</text></BalloonStyle>
</Style>
"""
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?)?", re.ASCII)


class Kml(Output):
    """A placemark for each source, and one for its 90% region. A fix without sources has one with no point.

    Those of tracked sources have a time stamp, for Google Earth's slider. Their paths come last.
    """

    needs_degrees = True

    def _write(self, fix: Fix) -> None:
        from rmsl.field.cli.formats.regions import regions_in_degrees

        regions, placemarks = regions_in_degrees(fix), []
        shared = {"emitter": fix.emitter, "time": fix.time}
        notes = {"warnings": " | ".join(fix.warnings), "error": fix.error}
        when = fix.time if self.tracked and _DATE_TIME.fullmatch(fix.time or "") else None
        if when and self.in_utc and "T" in when:
            when += "Z"  # with no zone, KML means the viewer's local time
        for number, source in enumerate(self._sources(fix), 1):
            name = self._name(fix, number) + (": heard only" if fix.heard_only else "")
            data = {**shared, "source": number, **source, "unit": self.unit, **notes}
            placemarks.append(_placemark(name, data, when))
            if number in regions:
                data = {**shared, "source": number, **self._id(fix, number), "probability": 0.9}
                placemarks.append(_placemark(f"{name}: 90% region", data, when))
                _add_region(placemarks[-1], regions[number])
        for number, place in enumerate(self._suggested(fix), 1):
            name = " ".join(filter(None, [fix.emitter, f"next {number}"]))
            placemarks.append(_placemark(name, {**shared, "suggested": number, **place}))
        if not placemarks:
            state = "not located" if fix.error else "no source"
            subject = fix.emitter or fix.time
            placemarks.append(_placemark(f"{subject}: {state}" if subject else state, shared | notes))
        sys.stdout.write(("" if self.started else _OPENING) + _markup(placemarks))

    def _ending(self) -> str:
        placemarks = []
        for path in self._paths.lines():
            name = _tracked_name(path.emitter, path.id)
            placemarks.append(_placemark(f"{name}: path", path.properties()))
            _add_line(placemarks[-1], path.pieces())
        return _markup(placemarks) + "</Document></kml>\n"

    def _name(self, fix: Fix, number: int) -> str:
        if self.tracked:
            return _tracked_name(fix.emitter, fix.ids[number - 1])
        name = fix.emitter or (fix.time if self.many else None)
        if name is None:
            return f"source {number}"
        return name if fix.n_sources == 1 else f"{name} #{number}"


def _tracked_name(emitter: str | None, source_id: int) -> str:
    return f"source {source_id}" if emitter is None else f"{emitter} #{source_id}"


def _markup(placemarks: list[Element]) -> str:
    """In ASCII with character references, the document is UTF-8 whatever the terminal's encoding is."""
    return "".join(tostring(placemark, "us-ascii").decode() + "\n" for placemark in placemarks)


def _placemark(name: str, data: dict[str, Any], when: str | None = None) -> Element:
    """It has a point if the data include `lat` and `lon`."""
    placemark = Element("Placemark")
    given = {key: value for key, value in data.items() if value not in (None, "")}
    SubElement(placemark, "name").text = _xml_text(name)
    SubElement(placemark, "Snippet", maxLines="0")
    SubElement(placemark, "description").text = _balloon(given)
    if when:
        SubElement(SubElement(placemark, "TimeStamp"), "when").text = when
    SubElement(placemark, "styleUrl").text = "#fix"
    extended = SubElement(placemark, "ExtendedData")
    for key, value in given.items():
        SubElement(SubElement(extended, "Data", name=key), "value").text = _xml_text(str(value))
    if "lat" in data:
        _add_coordinates(SubElement(placemark, "Point"), [(data["lon"], data["lat"])])
    return placemark


def _balloon(data: dict[str, Any]) -> str:
    formats = {"lat": "{:.6f}", "lon": "{:.6f}", "power": "{:.4g}", "radius90": "{:.1f} m"}
    lines = [f"{key}: {formats.get(key, '{}').format(value)}" for key, value in data.items()]
    markup = "<br>".join(html.escape(_xml_text(line)) for line in lines)
    return "<p>" + markup.replace("$", "&#36;") + "</p>"  # or Google Earth would fill in $[name]


def _add_region(placemark: Element, region: Any) -> None:
    several = region.geom_type == "MultiPolygon"
    parent = SubElement(placemark, "MultiGeometry") if several else placemark
    for piece in region.geoms if several else [region]:
        polygon = SubElement(parent, "Polygon")
        for tag, rings in {"outerBoundaryIs": [piece.exterior], "innerBoundaryIs": piece.interiors}.items():
            for ring in rings:
                _add_coordinates(SubElement(SubElement(polygon, tag), "LinearRing"), ring.coords)


def _add_line(placemark: Element, pieces: list[Any]) -> None:
    parent = SubElement(placemark, "MultiGeometry") if len(pieces) > 1 else placemark
    for piece in pieces:
        line = SubElement(parent, "LineString")
        SubElement(line, "tessellate").text = "1"  # it follows the ground
        _add_coordinates(line, piece)


def _add_coordinates(parent: Element, points: Any) -> None:
    SubElement(parent, "coordinates").text = " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in points)


def _xml_text(text: str) -> str:
    """Without the characters that XML does not allow, even as references."""
    return re.sub(r"[\ud800-\udfff\ufffe\uffff]", "\ufffd", printable(text))
