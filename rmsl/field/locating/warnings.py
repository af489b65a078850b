"""The warnings on a layout and a fit. Each names something that a user can act on, once for a fix."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from rmsl.field.inputs import Snapshot
from rmsl.field.model import Signals, nearest_nodes
from rmsl.field.priors import Priors
from rmsl.fix import Fix
from rmsl.model import Array

_GPS_SCATTER_M = 20.0  # the fixes of a parked receiver stay this close to their middle,
_FADING_DB = 4.0  # its levels have a smaller standard deviation than this,
_FEWEST_PARKED = 16  # and it logs more readings than a room has receivers
_SELDOM_VISITED = 0.05  # of the survey's mean density


def parked_warnings(snapshot: Snapshot) -> Iterator[str]:
    """Whether the positions may be the GPS fixes of one place. Those of named, fixed sensors are not."""
    reach = np.linalg.norm(snapshot.sensors - np.median(snapshot.sensors, axis=0), axis=1)
    steady = np.quantile(reach, 0.95) < _GPS_SCATTER_M and snapshot.level_db.std() < _FADING_DB
    if steady and len(reach) >= _FEWEST_PARKED and (snapshot.carried or not snapshot.receivers):
        yield (
            f"The receiver may be parked: most of its positions are within {np.quantile(reach, 0.75):.0f} m, "
            "and the levels hardly differ. If so, ignore this answer: one place cannot locate anything."
        )


def layout_warnings(sensors: Array) -> Iterator[str]:
    widths = np.linalg.svd(sensors - sensors.mean(axis=0), compute_uv=False)
    if widths[-1] < 0.05 * widths[0]:
        yield "The sensors are nearly on a line, so it is ambiguous on which side of it a source lies."


def place_warnings(fix: Fix, numbers: Sequence[int], signals: Signals, priors: Priors) -> Iterator[str]:
    """Whether any source is at the edge of the region that was given, or beyond what was surveyed."""
    if priors.confined:
        positions, (low, high) = priors.frame.inward(fix.positions), np.transpose(priors.frame.box)
        at_edge = np.minimum(positions - low, high - positions).min(axis=1) < 0.3 * fix.radius90
        if at_edge.any():
            yield f"At the edge of the region: {_named(numbers, at_edge)}. A larger region may be needed."
    elif (maps := signals.maps) is not None and fix.n_sources:
        visits = maps.visits[nearest_nodes(fix.samples.reshape(-1, 2), maps.extent, maps.shape)]
        if (far := np.median(visits.reshape(-1, fix.n_sources), axis=0) < _SELDOM_VISITED).any():
            yield f"Far from where the survey went: {_named(numbers, far)}. The radius is unchecked there."


def count_warnings(probabilities: dict[int, float], most: int) -> Iterator[str]:
    """`most` is the largest count that the method ever tries."""
    if len(probabilities) > 1 and probabilities.get(most, 0) > 0.2:
        yield (
            f"There may be more than {most} sources, which is the most that were tried. "
            "Give n_sources to try more."
        )


def _named(numbers: Sequence[int], chosen: Iterable[bool]) -> str:
    names = [str(number) for number in compress(numbers, chosen)]
    return f"source{'s' * (len(names) > 1)} {', '.join(names)}"
