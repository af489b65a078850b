"""From draws of cells to a fix."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rmsl._kernels.paths import Cells
from rmsl._kernels.summary import point_estimate
from rmsl.field._constants import TUNED
from rmsl.field._inputs import from_db
from rmsl.field._posterior import SourceDraws, summed_up
from rmsl.field._weighing import usual_floor_db
from rmsl.field.locating._warnings import place_warnings
from rmsl.field.tracking._chain import ChainState
from rmsl.field.tracking._log import Log
from rmsl.field.tracking._numbering import Numbering
from rmsl.fix import Fix
from rmsl.model import Array, distances


def tracked_fix(
    log: Log,
    t: int,
    state: ChainState,
    cells: Cells,
    count_chances: Array | None,
    numbering: Numbering,
    rng: Generator,
) -> Fix:
    """The fix of snapshot t, in metres. `cells` (S, K) are draws, in any order among those that are on."""
    area, snapshot, channel = log.area, log.run[t].snapshot, state.channel
    assert snapshot is not None
    grid, frame, options, powers_db = area.grid, area.priors.frame, area.options, channel.powers_db(area)
    lit = np.flatnonzero(state.on[t])
    lit = lit[np.argsort(-powers_db[lit], kind="stable")]
    points = grid.cells[cells[:, lit]] + grid.sides_m * rng.uniform(-0.5, 0.5, (len(cells), len(lit), 2))
    positions, _, points = point_estimate(points, rms=False)
    order = linear_sum_assignment(distances(state.places[t, lit], positions) ** 2)[1]
    sources = np.dstack([frame.outward(points[:, order]), np.broadcast_to(powers_db[lit], points.shape[:2])])
    chances = {len(lit): 1.0}
    if count_chances is not None:
        counts = np.maximum(len(lit) + np.arange(-1, 2), 0)
        chances = {
            count: own for count, own in enumerate(np.bincount(counts, count_chances).tolist()) if own > 1e-9
        }
    sigma_db = channel.sigma_db if options.sigma_db is None else options.sigma_db
    draws = SourceDraws(
        sources, np.array(channel.alpha), np.array(sigma_db), chances, frame.outward(positions[order])
    )
    # Errors in the gains mislead every snapshot alike, and do not average out.
    fix = summed_up(draws, math.sqrt(area.temperature * (1 if area.known else TUNED.track_unsurveyed)))
    ids = numbering.ids(lit.tolist(), positions[order], fix.radius90)
    doubts = place_warnings(fix, ids, area.sensors, area.known.maps if area.known else None, area.priors)
    return replace(
        fix,
        powers=from_db(powers_db[lit], options.unit),
        warnings=[*snapshot.warnings, *area.warnings, *doubts],
        noise_floor=float(from_db(np.array(usual_floor_db(snapshot, log.run[t].known)), options.unit)),
        unit=options.unit,
        sensors=snapshot.sensors,
        rss=from_db(snapshot.level_db, options.unit),
        sensor_names=tuple(snapshot.labels[m] for m in snapshot.kept),
        ids=tuple(ids),
    )
