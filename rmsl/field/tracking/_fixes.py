"""From draws of cells to a fix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rmsl._kernels.summary import point_estimate
from rmsl._locate.inputs import from_db
from rmsl.field.tracking._channel import Channel
from rmsl.field.tracking._log import UNIT_SIGMA_DB, Log
from rmsl.field.tracking._numbering import Numbering
from rmsl.field.tracking._site import Site
from rmsl.fix import Fix
from rmsl.model import Array, distances, region_size_m

_SPARSE_WIDENING = 1.7  # in a packet network, gains that nobody has learnt mislead every snapshot alike


def summed_up(
    log: Log,
    t: int,
    channel: Channel,
    numbering: Numbering,
    rng: Generator,
    *,
    cells: Any,
    places: Any,
    on: Any,
    widening: Any,
) -> Fix:
    """The fix of snapshot t, in metres.

    `cells` (S, K) are draws, in any order among the sources that are on. The other arrays have a row for each
    source: where it is thought to be, the chance that it is on, and the factor on its radius.
    """
    site, moment, powers_db = log.site, log.moments[t], channel.powers_db(log.site)
    if site.has_one_surveyed_source:
        powers_db = log.surveyed_terms[1, t][cells].mean(axis=0, dtype=float)
    if site.response is None and site.is_sparse:
        widening = _SPARSE_WIDENING * widening
    lit = np.flatnonzero(on >= 0.5)
    lit = lit[np.argsort(-powers_db[lit], kind="stable")]
    points = site.cells[cells[:, lit]] + site.grid.sides_m * rng.uniform(-0.5, 0.5, (len(cells), len(lit), 2))
    positions, radii, points = point_estimate(points, rms=False)
    order = linear_sum_assignment(distances(places[lit], positions) ** 2)[1]
    positions, radii, points = positions[order], widening[lit] * radii[order], points[:, order]
    ids, options, snapshot = numbering.ids(lit.tolist(), positions, radii), site.options, moment.snapshot
    assert snapshot is not None
    sigma_db = float(channel.sigma_db)
    if moment.response is not None:
        sigma_db *= float(np.median(moment.response.sigma_db)) / UNIT_SIGMA_DB
    return Fix(
        positions=positions,
        powers=from_db(powers_db[lit], options.unit),
        radius90=radii,
        samples=positions + widening[lit, None] * (points - positions),
        sigma_db=sigma_db if options.sigma_db is None else float(options.sigma_db),
        alpha=float(channel.alpha),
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
            yield (
                f"Source {number} is at the edge of the region. If it may lie outside, give a larger region."
            )
