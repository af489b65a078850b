"""The results of `rmsl.locate` and `rmsl.track`."""

from __future__ import annotations

import html
from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rmsl.model import Array

if TYPE_CHECKING:
    import pandas as pd

HEARD_ONLY = "Too few readings to locate: this is where it was heard, and has no radius."

_METRES_PER_DEGREE = 111_195.0  # on a sphere of the Earth's mean radius
_MOST_ERRORS = 5  # under a table in a notebook; a wardrive can have thousands


@dataclass(frozen=True, kw_only=True, eq=False)
class Fix:
    """The sources found in one snapshot, strongest first.

    All positions are in the system of the input: (x, y) in metres, or (lat, lon) if `geographic`.

    Attributes:
        positions: (K, 2).
        powers: (K,) levels at 1 m, in `unit`. NaN if the method does not estimate them.
        power90: (K, 2) the ends of each power's 90% interval. NaN unless the method is "auto" or "bayes".
        radius90: (K,) metres within which each source lies with probability 0.9. NaN unless the
            method is "auto", "bayes" or "learned".
        samples: (S, K, 2) posterior positions, matched to `positions`. Only "auto" and "bayes" give any.
        sigma_db, alpha: As given, or as estimated. NaN if the method needed neither.
        count_probabilities: The probability of each number of sources. Empty if a baseline counted them.
        warnings: What to know before trusting the answer.
        method, unit: As asked for.
        sensors, rss, sensor_names: The readings that were used: (M, 2), (M,) in `unit`, and M names or none.
        time: The snapshot's label, if the readings had one.
        emitter: The name that the log gives this transmitter, or its channel; None if it gives none.
        error: Why this snapshot of a `Track` has no answer; otherwise None.
        heard_only: Whether the emitter has too few readings to be located. Its position is then that of its
            strongest reading, and it has no radius or power.
        ids: From `rmsl.track`, a number for each source that stays with it from one fix to the next.
        noise_floor: In `unit`, the level below which a typical sensor hears nothing; NaN if none is known.
        suggested: (n, 2) places to measure next, which its map shows. Set it from `rmsl.suggest`.
    """

    positions: Array = field(default_factory=lambda: np.empty((0, 2)))
    powers: Array = field(default_factory=lambda: np.empty(0))
    power90: Array = field(default_factory=lambda: np.empty((0, 2)))
    radius90: Array = field(default_factory=lambda: np.empty(0))
    samples: Array = field(default_factory=lambda: np.empty((0, 0, 2)), repr=False)
    sigma_db: float = np.nan
    alpha: float = np.nan
    count_probabilities: dict[int, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    method: str = "bayes"
    unit: str = "dBm"
    sensors: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)
    rss: Array = field(default_factory=lambda: np.empty(0), repr=False)
    sensor_names: tuple[str, ...] = field(default=(), repr=False)
    geographic: bool = False
    time: str | None = None
    error: str | None = None
    emitter: str | None = None
    heard_only: bool = False
    ids: tuple[int, ...] = ()
    noise_floor: float = field(default=np.nan, repr=False)
    suggested: Array = field(default_factory=lambda: np.empty((0, 2)), repr=False)

    def __post_init__(self) -> None:
        if len(self.power90) != self.n_sources:
            object.__setattr__(self, "power90", np.full((self.n_sources, 2), np.nan))

    @property
    def n_sources(self) -> int:
        return len(self.positions)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each source: its emitter if that has a name, position, power, radius90 and power90."""
        import pandas as pd

        first, second = ("lat", "lon") if self.geographic else ("x", "y")
        columns: dict[str, Any] = {
            **({} if self.emitter is None else {"emitter": self.emitter}),
            **({"id": self.ids} if self.ids else {}),
            first: self.positions[:, 0],
            second: self.positions[:, 1],
            "power": self.powers,
            "radius90": self.radius90,
            "power_low": self.power90[:, 0],
            "power_high": self.power90[:, 1],
            **({"heard_only": True} if self.heard_only else {}),
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(1, self.n_sources + 1, name="source"))

    def plot(self, *, tiles: bool | str = False) -> Any:
        """A HoloViews map of the sensors by level, the sources and their credible regions.

        Args:
            tiles: True for a street map beneath, or the name of another base map in `xyzservices`. It
                needs positions in degrees, and it tells the tile server where you are looking.
        """
        from rmsl.plots.fix import plot_fix

        return plot_fix(self, tiles=tiles)

    def _repr_html_(self) -> str:
        if self.error:
            return _html_list([_failure(self)])
        probability = self.count_probabilities.get(self.n_sources, 1.0)
        count = f"{self.n_sources} source{'s' * (self.n_sources != 1)}"
        if len(self.count_probabilities) > 1:
            count += f" (probability {probability:.2f})"
        known = {f"σ = {self.sigma_db:.1f} dB": self.sigma_db, f"α = {self.alpha:.2f}": self.alpha}
        model = ", ".join(text for text, value in known.items() if np.isfinite(value))
        if self.heard_only:
            return f"<p>{HEARD_ONLY}</p>{_html_table(self.to_dataframe())}{_html_list(self.warnings)}"
        units = f"power in {self.unit} at 1 m, with its 90% interval; radius90 in metres"
        summary = "; ".join(filter(None, [f"{count} by {self.method}", model, units]))
        return f"<p>{html.escape(summary)}</p>{_html_table(self.to_dataframe())}{_html_list(self.warnings)}"


class Track(tuple[Fix, ...]):
    """A `Fix` for each emitter and snapshot of a file, in order."""

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each source of each fix, by time and source. Named emitters add a column, `emitter`."""
        import pandas as pd

        # A fix with no source has no ids, and would make the others floats.
        found = [fix for fix in self if fix.n_sources] or self or [Fix()]
        frame = pd.concat(
            [fix.to_dataframe() for fix in found], keys=[fix.time for fix in found], names=["time"]
        )
        return frame.assign(heard_only=frame.heard_only.notna()) if "heard_only" in frame else frame

    def events(self) -> pd.DataFrame:
        """A row for each source of `rmsl.track`, in the order in which they came on.

        It has the times at which the source was first and last seen, the number of fixes with it, and its
        median place and power. `radius90` is around that place, and covers 90% of its samples from all those
        fixes, so it is large for a source that moves. A source that was only heard has none.
        """
        import pandas as pd

        seen = defaultdict(list)
        for fix in self:
            if len(fix.ids) != fix.n_sources:
                raise ValueError(
                    "events need sources with ids, which rmsl.track gives and rmsl.locate does not"
                )
            for k, number in enumerate(fix.ids):
                seen[fix.emitter, number].append((fix, k))
        axes = ["lat", "lon"] if any(fix.geographic for fix in self) else ["x", "y"]
        columns = ["emitter", "id", "first_seen", "last_seen", "fixes", *axes, "power", "radius90"]
        events = pd.DataFrame([(*key, *_event(own)) for key, own in seen.items()], columns=columns)
        if any(heard_only := [all(fix.heard_only for fix, _ in own) for own in seen.values()]):
            events["heard_only"] = heard_only
        return events if any(fix.emitter for fix in self) else events.drop(columns="emitter")

    def plot(self, *, tiles: bool | str = False) -> Any:
        """A HoloViews map of the sources of all fixes. `tiles` is as in `Fix.plot`."""
        from rmsl.plots.fix import plot_track

        return plot_track(self, tiles=tiles)

    def _repr_html_(self) -> str:
        failed = [fix for fix in self if fix.error]
        notes = [_failure(fix) for fix in failed[:_MOST_ERRORS]]
        if len(failed) > _MOST_ERRORS:
            notes.append(f"{len(failed) - _MOST_ERRORS} more could not be located: see each fix's `error`.")
        if heard := sum(fix.heard_only for fix in self):
            notes.append(f"{heard} of {len(self)} fixes are `heard_only`. {HEARD_ONLY}")
        if warned := sum(bool(fix.warnings) for fix in self):
            notes.append(f"{warned} of {len(self)} fixes have warnings: see each fix's `warnings`.")
        frame = self.to_dataframe()
        if all(fix.time is None for fix in self):
            frame = frame.droplevel("time")
        return _html_table(frame) + _html_list(notes)


def _event(seen: list[tuple[Fix, int]]) -> tuple[Any, ...]:
    """The columns of `Track.events` from `first_seen` on, from each fix of one source and its index there."""
    times = seen[0][0].time, seen[-1][0].time, len(seen)
    if all(fix.heard_only for fix, _ in seen):
        strongest = max((fix for fix, _ in seen), key=lambda fix: fix.rss.max())
        return *times, *strongest.positions[0], np.nan, np.nan
    seen = [(fix, k) for fix, k in seen if not fix.heard_only]
    first, start = seen[0]

    def offsets(points: Array, origin: Array) -> Array:
        """In degrees, the short way round."""
        return (points - origin + 180) % 360 - 180 if first.geographic else points - origin

    origin = first.positions[start]
    place = origin + np.median(offsets(np.array([fix.positions[k] for fix, k in seen]), origin), axis=0)
    apart = offsets(np.concatenate([fix.samples[:, k] for fix, k in seen]), place)
    if first.geographic:
        apart *= _METRES_PER_DEGREE * np.array([1, np.cos(np.radians(place[0]))])
        place = offsets(place, np.zeros(2))
    power, radius = np.median([fix.powers[k] for fix, k in seen]), np.quantile(np.hypot(*apart.T), 0.9)
    return *times, *place, power, radius


def _failure(fix: Fix) -> str:
    return ": ".join(part for part in (fix.emitter, fix.time, fix.error) if part)


def _html_table(frame: pd.DataFrame) -> str:
    formats = {"lat": ".6f", "lon": ".6f", "x": ".2f", "y": ".2f", "radius90": ".1f"}
    formats |= dict.fromkeys(["power", "power_low", "power_high"], ".4g")
    formatters = {name: f"{{:{spec}}}".format for name, spec in formats.items()}
    return frame.to_html(formatters=formatters, max_rows=40, na_rep="–", border=0)


def _html_list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{html.escape(item)}</li>" for item in items) + "</ul>" if items else ""
