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
from rmsl.field._posterior import SourceDraws, summarise
from rmsl.field._preprocessing import usual_floor_db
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
    count_probabilities: Array | None,
    numbering: Numbering,
    rng: Generator,
) -> Fix:
    """The fix of snapshot t, in metres. `cells` (S, K) are draws, in any order among those that are on."""
    area, snapshot, channel = log.area, log.run[t].snapshot, state.channel
    assert snapshot is not None
    grid, frame, options, powers_db = area.grid, area.priors.frame, area.options, channel.powers_db(area)
    active = np.flatnonzero(state.on[t])
    active = active[np.argsort(-powers_db[active], kind="stable")]
    points = grid.cells[cells[:, active]] + grid.sides_m * rng.uniform(
        -0.5, 0.5, (len(cells), len(active), 2)
    )
    positions, _, points = point_estimate(points, rms=False)
    order = linear_sum_assignment(distances(state.places[t, active], positions) ** 2)[1]
    sources = np.dstack(
        [frame.outward(points[:, order]), np.broadcast_to(powers_db[active], points.shape[:2])]
    )
    probabilities = {len(active): 1.0}
    if count_probabilities is not None:
        counts = np.maximum(len(active) + np.arange(-1, 2), 0)
        probabilities = {
            count: own
            for count, own in enumerate(np.bincount(counts, count_probabilities).tolist())
            if own > 1e-9
        }
    sigma_db = channel.sigma_db if options.sigma_db is None else options.sigma_db
    draws = SourceDraws(
        sources, np.array(channel.alpha), np.array(sigma_db), probabilities, frame.outward(positions[order])
    )
    # Errors in the gains mislead every snapshot alike, and do not average out.
    fix = summarise(draws, math.sqrt(area.temperature * (1 if area.known else TUNED.track_unsurveyed)))
    ids = numbering.ids(active.tolist(), positions[order], fix.radius90)
    warnings = place_warnings(fix, ids, area.sensors, area.known.maps if area.known else None, area.priors)
    return replace(
        fix,
        powers=from_db(powers_db[active], options.unit),
        warnings=[*snapshot.warnings, *area.warnings, *warnings],
        noise_floor=float(from_db(np.array(usual_floor_db(snapshot, log.run[t].known)), options.unit)),
        unit=options.unit,
        sensors=snapshot.sensors,
        rss=from_db(snapshot.level_db, options.unit),
        sensor_names=tuple(snapshot.labels[m] for m in snapshot.kept),
        ids=tuple(ids),
    )
