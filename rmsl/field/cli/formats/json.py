"""JSON Lines and GeoJSON."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING, Any

from rmsl.field.cli.formats.output import Output

if TYPE_CHECKING:
    from rmsl.fix import Fix


class JsonLines(Output):
    """A line for each fix."""

    shows_warnings = True

    def _write(self, fix: Fix) -> None:
        places = {"suggested": self._suggested(fix)} if len(fix.suggested) else {}
        print(json.dumps({"sources": self._sources(fix), **places, **self._details(fix)}, allow_nan=False))


class GeoJson(Output):
    """One FeatureCollection (RFC 7946). A fix without sources is a feature without geometry.

    The paths of tracked sources come last, since only then are they known.
    """

    needs_degrees = True
    _count = 0

    def _write(self, fix: Fix) -> None:
        features, details = [], self._details(fix)
        for number, source in enumerate(self._sources(fix), 1):
            point = {"type": "Point", "coordinates": [source.pop("lon"), source.pop("lat")]}
            features.append(self._feature(point, {"source": number, **source, **details}))
        shared = {key: value for key, value in details.items() if key in ("emitter", "time")}
        for number, (lat, lon) in enumerate(fix.suggested.tolist(), 1):
            point = {"type": "Point", "coordinates": [lon, lat]}
            features.append(self._feature(point, {"suggested": number, **shared}))
        if self.regions:
            from rmsl.field.cli.formats.regions import regions_in_degrees

            for number, region in regions_in_degrees(fix).items():
                properties = {"source": number, **self._id(fix, number), "probability": 0.9, **shared}
                features.append(self._feature(region.__geo_interface__, properties))
        before = ",\n" if self.started else '{"type": "FeatureCollection", "features": [\n'
        sys.stdout.write(before + ",\n".join(features or [self._feature(None, details)]))

    def _ending(self) -> str:
        paths = [self._feature(_line(path.pieces()), path.properties()) for path in self._paths.lines()]
        return "".join(f",\n{path}" for path in paths) + "\n]}\n"

    def _feature(self, geometry: dict[str, Any] | None, properties: dict[str, Any]) -> str:
        """Without an id of the feature's own, GDAL would take the source's, which a track repeats."""
        self._count += 1
        own = {"id": self._count} if self.tracked else {}
        feature = {"type": "Feature", **own, "geometry": geometry, "properties": properties}
        return json.dumps(feature, allow_nan=False)


def _line(pieces: list[Any]) -> dict[str, Any]:
    if len(pieces) == 1:
        return {"type": "LineString", "coordinates": pieces[0]}
    return {"type": "MultiLineString", "coordinates": pieces}
