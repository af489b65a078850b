"""What the output formats share."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from rmsl.field.cli.formats.paths import SourcePaths

if TYPE_CHECKING:
    from rmsl.fix import Fix


class Output(ABC):
    """One document on standard output.

    Args:
        many: Whether there will be several fixes.
        emitters: The names that the fixes will have, if any.
        sparse: Whether some snapshot has too few readings to be located.
        regions: Whether to add the 90% regions, in a format where they are optional.
        tracked: Whether the sources will have ids.
        in_utc: Whether the fixes' times are known to be in UTC.
    """

    needs_degrees = False
    shows_warnings = False  # if so, they are not repeated on stderr

    def __init__(
        self,
        *,
        geographic: bool,
        unit: str,
        many: bool,
        emitters: Collection[str],
        regions: bool,
        sparse: bool = False,
        tracked: bool = False,
        in_utc: bool = False,
    ) -> None:
        self.axes = ("lat", "lon") if geographic else ("x", "y")
        self.unit, self.many, self.emitters, self.regions = unit, many, emitters, regions
        self.named, self.tracked, self.in_utc = bool(emitters), tracked, in_utc
        self.marks_heard = self.named and sparse
        self._paths = SourcePaths()
        self.started = False

    def write(self, fix: Fix) -> None:
        self._write(fix)
        self.started = True
        if self.tracked and self.needs_degrees and not fix.heard_only:
            self._paths.add(fix)
        sys.stdout.flush()

    def close(self) -> None:
        """Finish the document, also after an interruption."""
        if self.started:
            print(self._ending(), end="", flush=True)

    @abstractmethod
    def _write(self, fix: Fix) -> None: ...

    def _ending(self) -> str:
        return ""

    def _sources(self, fix: Fix) -> list[dict[str, Any]]:
        keys = (*self.axes, "power", "radius90", "power_low", "power_high")
        rows = zip(*fix.positions.T, fix.powers, fix.radius90, *fix.power90.T, strict=True)
        mark = {"heard_only": fix.heard_only} if self.marks_heard or fix.heard_only else {}
        return [
            {**self._id(fix, number), **dict(zip(keys, map(_finite, row), strict=True)), **mark}
            for number, row in enumerate(rows, 1)
        ]

    def _suggested(self, fix: Fix) -> list[dict[str, Any]]:
        return [dict(zip(self.axes, place, strict=True)) for place in fix.suggested.tolist()]

    def _id(self, fix: Fix, number: int) -> dict[str, int]:
        """The id of the fix's source of that number, or nothing if the sources are not tracked."""
        return {"id": int(fix.ids[number - 1])} if self.tracked else {}

    def _details(self, fix: Fix) -> dict[str, Any]:
        return {
            **({"emitter": fix.emitter} if self.named else {}),
            "warnings": list(fix.warnings),
            "time": fix.time,
            "unit": self.unit,
            "sigma_db": _finite(fix.sigma_db),
            "alpha": _finite(fix.alpha),
            "count_probabilities": {str(k): _finite(p) for k, p in fix.count_probabilities.items()},
            **({"error": fix.error} if fix.error else {}),
        }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
