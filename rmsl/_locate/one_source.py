"""One source and calibrated sensors: the likelihood of each place, and the posterior summed over cells."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.random import Generator

from rmsl._kernels.one_source import Curves, LevelPrior, hearing_terms, level_terms
from rmsl._locate.inputs import Snapshot
from rmsl._locate.response import HEARING_LIMITS, SAME_PLACE, Hearing, Response
from rmsl.model import Array, Region

LEVEL_DOUBT_DB = 2.0
"""The scale of the Cauchy prior on a source's level, around that of the survey's transmitter."""
T_SCALE = 0.8
"""The scale of Student's t with 4 degrees of freedom that best fits a normal, in standard deviations."""
HEARING_WEIGHT = 0.8
"""The power to which the chances to hear are raised: sensors tend to miss a weak packet together."""
_COARSE_CELLS = 48  # along the region, where there is no map
_LARGEST_SHARE = 0.01  # of the posterior in one cell, before cells are split
_SPLIT, _MOST_SPLITS = 100, 8  # cells in each round, and rounds
_NEGLIGIBLE = 1e-6  # of the best cell's mass
_SAMPLES = 1000


@dataclass(frozen=True)
class Cells:
    """N rectangles, each by its middle and its sides."""

    x: Array
    y: Array
    width: Array
    height: Array


def place_likelihood(
    snapshot: Snapshot,
    response: Response,
    x: Array,
    y: Array,
    power_range_db: tuple[float, float] | None = None,
) -> tuple[Array, Array]:
    """ln p(snapshot | one source at each place), up to a constant; and its mean level at 1 m if it is there.

    The level is integrated out: evenly over `power_range_db`, or else around the survey transmitter's.
    """
    origin, node = response.extent.mean(axis=1), response.nodes(x, y)
    u, v = (x - origin[0]).astype(np.float32), (y - origin[1]).astype(np.float32)
    prior = LevelPrior(LEVEL_DOUBT_DB, -math.inf, math.inf)
    if power_range_db is not None:
        prior = LevelPrior(math.inf, *(bound - response.power_db for bound in power_range_db))
    level_db, at_floor = response.signal(snapshot)
    excess = Curves(
        snapshot.sensors - origin,
        response.rises_m(snapshot),
        response.power_db + response.offset_db() - level_db,
        response.alpha,
        response.rows,
        response.residual_db.reshape(len(response.residual_db), -1),
    )
    spreads = response.spread.reshape(len(response.spread), -1)
    terms, level = level_terms(u, v, node, excess, at_floor, T_SCALE * response.sigma_db, spreads, prior)
    if response.hearing is not None:
        odds, heard = _listeners(snapshot, response.hearing, response.reference_m, origin)
        terms += HEARING_WEIGHT * hearing_terms(u, v, node, odds, heard, np.array(HEARING_LIMITS))
    return terms.astype(float), response.power_db + level.astype(float)


def _listeners(
    snapshot: Snapshot, hearing: Hearing, reference_m: float, origin: Array
) -> tuple[Curves, np.ndarray]:
    """The sensors whose hearing is known, and which of them heard.

    Where a log does not say which sensors were listening, each that has no reading is taken as silent.
    """
    names = [snapshot.labels[m] for m in snapshot.kept]
    places = dict(zip(names, snapshot.sensors, strict=True))
    if snapshot.unheard is None:
        places = {name: hearing.homes[row] for name, row in hearing.rows.items()} | places
    else:
        places |= dict(zip(snapshot.unheard.names, snapshot.unheard.sensors, strict=True))
    known = [name for name in places if name in hearing.rows]
    rows = np.array([hearing.rows[name] for name in known], dtype=np.intp)
    sensors = np.array([places[name] for name in known]).reshape(-1, 2)
    moved = np.linalg.norm(sensors - hearing.homes[rows], axis=1) > SAME_PLACE * reference_m
    odds = Curves(
        sensors - origin,
        hearing.rise_m[rows],
        hearing.odds[rows] + 10 * hearing.slope[rows] * math.log10(reference_m),
        hearing.slope[rows],
        np.where(moved, -1, rows),
        hearing.maps.reshape(len(hearing.maps), -1),
    )
    return odds, np.isin(known, names)


def cover(region: Region, response: Response) -> Cells:
    """Cells that fill the region: one around each node of the maps, and larger ones beyond them."""
    axes = []
    for (low, high), (first, last), count in zip(region, response.extent, response.visits.shape, strict=True):
        step, coarse = (last - first) / (count - 1), (high - low) / _COARSE_CELLS
        edges = np.clip([low, first - step / 2, last + step / 2, high], low, high)
        axes.append((list(pairwise(edges)), coarse, min(step, coarse)))
    parts = []
    for piece in product(range(3), repeat=2):
        middles, sides = [], []
        for n, (spans, coarse, fine) in zip(piece, axes, strict=True):
            (low, high), side = spans[n], fine if piece == (1, 1) else coarse
            count = math.ceil((high - low) / side - 1e-6)
            sides.append((high - low) / max(count, 1))
            middles.append(low + (np.arange(count) + 0.5) * sides[-1])
        parts.append(
            [np.ravel(each) for each in np.broadcast_arrays(middles[0][:, None], middles[1], *sides)]
        )
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def draw_source(
    snapshot: Snapshot,
    response: Response,
    region: Region,
    power_range_db: tuple[float, float] | None,
    rng: Generator,
) -> Array:
    """(S, 3) posterior samples of (x, y, level at 1 m). Cells are split until none holds much of it."""

    def weighed(cells: Cells) -> Array:
        terms, level = place_likelihood(snapshot, response, cells.x, cells.y, power_range_db)
        prior = response.density(cells.x, cells.y) * cells.width * cells.height
        return np.array([cells.x, cells.y, cells.width, cells.height, level, terms + np.log(prior)])

    table = weighed(cover(region, response))
    for _ in range(_MOST_SPLITS):
        mass = np.exp(table[-1] - table[-1].max())
        if mass.sum() * _LARGEST_SHARE > 1:
            break
        # The best cells, however little they hold: a sharp peak may lie between their middles.
        best, rest = np.argpartition(-table[-1], _SPLIT)[:_SPLIT], mass > _NEGLIGIBLE
        rest[best] = False
        table = np.hstack([table[:, rest], weighed(_into_nine(Cells(*table[:4, best])))])

    total = np.cumsum(np.exp(table[-1] - table[-1].max()))
    chosen = np.searchsorted(total, (rng.permutation(_SAMPLES) + rng.random()) / _SAMPLES * total[-1])
    x, y, width, height, level, _ = table[:, chosen]
    across, up = rng.uniform(-0.5, 0.5, (2, _SAMPLES))
    return np.column_stack([x + across * width, y + up * height, level])


def _into_nine(cells: Cells) -> Cells:
    across, up = np.array(list(product((-1, 0, 1), repeat=2))).T[..., None]
    width, height = cells.width / 3, cells.height / 3
    return Cells(
        *map(np.ravel, np.broadcast_arrays(cells.x + across * width, cells.y + up * height, width, height))
    )
