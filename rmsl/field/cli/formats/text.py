"""CSV, and the table for people."""

from __future__ import annotations

import csv
import math
import re
import sys
from typing import TYPE_CHECKING, Any

import rmsl
from rmsl.field.cli.formats.output import Output
from rmsl.field.cli.messages import printable

if TYPE_CHECKING:
    from rmsl.fix import Fix

_WIDEST_NAME = 32  # a longer one shifts its own line, and not all the others


class Csv(Output):
    """A row for each source. A fix without sources has one row, with no position."""

    def _write(self, fix: Fix) -> None:
        names = ["time", "source", *self.axes, "power", "radius90", "unit", "warnings", "error"]
        names += ["power_low", "power_high"]
        # These come last, so that the others keep their places.
        optional = {"emitter": self.named, "id": self.tracked, "heard_only": self.marks_heard}
        names += [name for name, used in optional.items() if used]
        writer = csv.DictWriter(sys.stdout, names, lineterminator="\n")
        if not self.started:
            writer.writeheader()
        text = {"time": fix.time, "unit": self.unit, "warnings": " | ".join(fix.warnings), "error": fix.error}
        if self.named:
            text["emitter"] = fix.emitter
        shared = {name: _inert(value or "") for name, value in text.items()}
        rows = [{"source": number, **source} for number, source in enumerate(self._sources(fix), 1)]
        writer.writerows({**row, **shared} for row in rows or [{}])


class Events(Output):
    """CSV with a row for each tracked source, once the log has ended."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._fixes: list[Fix] = []

    def _write(self, fix: Fix) -> None:
        self._fixes.append(fix)

    def _ending(self) -> str:
        events = rmsl.Track(self._fixes).events()
        for name in {"emitter", "first_seen", "last_seen"} & set(events):
            events[name] = events[name].fillna("").map(_inert)
        return events.assign(unit=self.unit).to_csv(index=False, lineterminator="\n")


class AlignedText(Output):
    """Aligned columns, for people."""

    def _write(self, fix: Fix) -> None:
        labels = {"emitter": printable(fix.emitter or ""), "time": printable(fix.time or "")}
        geographic = self.axes[0] == "lat"
        if not self.started:
            self._widths = {}
            if self.named:
                self._widths["emitter"] = min(max(map(len, ["emitter", *self.emitters])), _WIDEST_NAME)
            if self.many and (fix.time or not self.named):
                self._widths["time"] = max(len(labels["time"]), 6)
            places = self.axes if geographic else ("x (m)", "y (m)")
            measures = f"power ({self.unit})", "radius90 (m)", "power low", "power high"
            titles = _aligned("id" if self.tracked else "source", *places, *measures)
            self._line({name: name for name in labels}, titles)
        place = ".6f" if geographic else ".2f"
        power = ".4g" if self.unit == "mW" else ".1f"
        specs = (place, place, power, ".1f", power, power)
        for number, source in enumerate(self._sources(fix), 1):
            name = str(source.pop("id", number))
            mark = "  heard only" if source.pop("heard_only", False) else ""
            cells = ["-" if v is None else f"{v:{s}}" for v, s in zip(source.values(), specs, strict=True)]
            self._line(labels, _aligned(name, *cells) + mark)
        for number, (first, second) in enumerate(fix.suggested, 1):
            self._line(labels, _aligned(f"next {number}", f"{first:{place}}", f"{second:{place}}"))
        if not fix.n_sources:
            self._line(labels, "not located" if fix.error else "no source")
        if not self.many and not fix.heard_only:
            count = f"{fix.n_sources} source{'s' * (fix.n_sources != 1)}"
            if len(fix.count_probabilities) > 1:
                count += f" (probability {fix.count_probabilities.get(fix.n_sources, 0):.2f})"
            model = [f"sigma {fix.sigma_db:.1f} dB"] * math.isfinite(fix.sigma_db)
            model += [f"alpha {fix.alpha:.2f}"] * math.isfinite(fix.alpha)
            power = "power is the level at 1 m, with its 90% interval"
            print(f"\n{count} from {len(fix.rss)} sensors", *model, power, sep="; ")

    def _line(self, labels: dict[str, str], text: str) -> None:
        print(*(labels[name].ljust(width) for name, width in self._widths.items()), text, sep="  ")


def _aligned(number: str, *cells: str) -> str:
    return f"{number:>6}" + "".join(f"  {cell:>12}" for cell in cells)


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, even if it splits cells at semicolons."""
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return text
    return re.sub(r"(^|;)(?=[ \"]*[-=+@])", r"\1'", printable(text))
