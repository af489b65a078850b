"""From draws of cells to fixes whose sources keep their numbers."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rmsl._kernels.paths import Whole
from rmsl._kernels.summary import point_estimate
from rmsl._locate.inputs import from_db
from rmsl.field.tracking._channel import Channel
from rmsl.field.tracking._run import UNIT_SIGMA_DB, Moment, Site
from rmsl.fix import Fix
from rmsl.model import Array, distances, region_size_m


class Numbering:
    """Gives each source of a fit an id. One that comes on again where it cannot have gone is a new one."""

    def __init__(self) -> None:
        self.issued = 0
        self.seen: dict[int, tuple[int, Array, float]] = {}  # a source's id, last place, and reach from there
        self.were_on: set[int] = set()

    def advance(self, path_m: Array) -> None:
        """Let each source that is off go so far."""
        for k, (number, place, reach_m) in self.seen.items():
            self.seen[k] = number, place, reach_m + path_m[k] * (k not in self.were_on)

    def ids(self, sources: Sequence[int], places: Array, radii: Array) -> list[int]:
        for k, place, radius in zip(sources, places, radii, strict=True):
            number, before, reach_m = self.seen.get(k, (0, place, 0.0))
            if not number or (k not in self.were_on and np.linalg.norm(place - before) > reach_m + radius):
                number = self.issued = self.issued + 1
            self.seen[k] = number, place, radius
        self.were_on = set(sources)
        return [self.seen[k][0] for k in sources]

    def carry_over(self, places: Array, on: Array) -> None:
        """Hand the ids to the sources of a new fit, by their (K, 2) places: first to those that are on."""
        old, left = self.seen, set(range(len(places)))
        self.seen, were_on, self.were_on = {}, self.were_on, set()
        for lit in (True, False):
            theirs = [k for k in old if not lit or k in were_on]
            ours = [k for k in sorted(left) if not lit or on[k]]
            if theirs and ours:
                apart = distances(np.array([old[k][1] for k in theirs]), places[ours])
                for i, j in zip(*linear_sum_assignment(apart**2), strict=True):
                    self.seen[ours[j]] = old.pop(theirs[i])
                    self.were_on |= {ours[j]} if lit else set()
                    left.remove(ours[j])


def summed_up(
    moment: Moment,
    site: Site,
    channel: Channel,
    *,
    cells: Whole,
    places: Array,
    on: Array,
    widening: Array,
    powers_db: Array,
    numbering: Numbering,
    rng: Generator,
) -> Fix:
    """One snapshot's fix, in metres.

    `cells` (S, K) are draws, in any order among the sources that are on. The other arrays have a row for each
    source: where it is thought to be, the chance that it is on, the factor on its radius, and its power.
    """
    lit = np.flatnonzero(on >= 0.5)
    lit = lit[np.argsort(-powers_db[lit], kind="stable")]
    points = site.cells[cells[:, lit]] + site.grid.sides_m * rng.uniform(-0.5, 0.5, (len(cells), len(lit), 2))
    positions, radii, points = point_estimate(points, rms=False)
    order = linear_sum_assignment(distances(places[lit], positions) ** 2)[1]
    positions, radii, points = positions[order], widening[lit] * radii[order], points[:, order]
    ids, options, snapshot = numbering.ids(lit.tolist(), positions, radii), site.options, moment.snapshot
    assert snapshot is not None
    sigma_db = channel.sigma_db
    if moment.response is not None:
        sigma_db *= float(np.median(moment.response.sigma_db)) / UNIT_SIGMA_DB
    return Fix(
        positions=positions,
        powers=from_db(powers_db[lit], options.unit),
        radius90=radii,
        samples=positions + widening[lit, None] * (points - positions),
        sigma_db=sigma_db if options.sigma_db is None else options.sigma_db,
        alpha=channel.alpha,
        count_probabilities=_count_chances(on),
        warnings=[*snapshot.warnings, *site.warnings, *_place_doubts(site, positions, radii, ids)],
        unit=options.unit,
        sensors=snapshot.sensors,
        rss=from_db(snapshot.level_db, options.unit),
        sensor_names=tuple(snapshot.labels[m] for m in snapshot.kept),
        ids=tuple(ids),
    )


def _count_chances(on: Array) -> dict[int, float]:
    chances = np.ones(1)
    for chance in on:
        chances = np.convolve(chances, [1 - chance, chance])
    return {count: float(chance) for count, chance in enumerate(chances) if chance > 1e-9}


def _place_doubts(site: Site, positions: Array, radii: Array, ids: list[int]) -> Iterator[str]:
    low, high = np.transpose(site.grid.region)
    for position, radius, number in zip(positions, radii, ids, strict=True):
        if radius > 0.25 * region_size_m(site.grid.region):
            yield (
                f"The position of source {number} is ambiguous: its radius, {radius:.0f} m, "
                "covers much of the region."
            )
        elif np.minimum(position - low, high - position).min() < 0.3 * radius:
            yield f"Source {number} is at the edge of the region. If it may lie outside, give a larger region."
