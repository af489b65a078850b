"""From draws of cells to a fix."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri

from rmsl._kernels.paths import Cells
from rmsl._kernels.summary import point_estimate
from rmsl.field.constants import TUNED
from rmsl.field.locating.outside import reaching_outside
from rmsl.field.locating.warnings import place_warnings
from rmsl.field.posterior import SourceDraws, summarise, with_readings
from rmsl.field.preprocessing import as_priors, as_signals, usual_floor_db
from rmsl.field.tracking.chain import ChainState
from rmsl.field.tracking.existence import count_probabilities
from rmsl.field.tracking.log import Log
from rmsl.field.tracking.numbering import Numbering
from rmsl.fix import Fix
from rmsl.model import Array, distances


def tracked_fix(
    log: Log, t: int, state: ChainState, cells: Cells, log_odds: Array, numbering: Numbering, rng: Generator
) -> Fix:
    """The fix of snapshot t, in metres. `cells` (S, K) are draws, in any order among those that are on."""
    area, snapshot, known, channel = log.area, log.run[t].snapshot, log.run[t].known, state.channel
    assert snapshot is not None
    grid, frame, options, powers_db = area.grid, area.priors.frame, area.options, channel.powers_db(area)
    active = np.flatnonzero(state.on[t])
    active = active[np.argsort(-powers_db[active], kind="stable")]
    jitter = grid.sides_m * rng.uniform(-0.5, 0.5, (len(cells), len(active), 2))
    positions, _, points = point_estimate(grid.cells[cells[:, active]] + jitter, rms=False)
    order = linear_sum_assignment(distances(state.places[t, active], positions) ** 2)[1]
    errors_db = state.power_sd_db * ndtri((np.arange(len(points)) + 0.5) / len(points))
    draws = SourceDraws(
        np.dstack([frame.outward(points[:, order]), powers_db[active] + errors_db[:, None]]),
        np.array(channel.alpha),
        np.array(channel.sigma_db),
        count_probabilities(log_odds),
        frame.outward(positions[order]),
        # Errors in unknown gains are the same in every snapshot, so they do not average out along a track.
        temperature=area.temperature * (1 if area.known else TUNED.track_unsurveyed),
    )
    fix = summarise(draws, area.priors.widening)
    speeds = state.path_m[t, active] / max(log.gaps_s[t], area.usual_gap_s)
    ids = numbering.ids(active.tolist(), positions[order], fix.radius90, speeds)
    signals = as_signals(snapshot, options, known)
    priors = replace(as_priors(snapshot, signals, options, known), frame=frame)
    warnings = [*snapshot.warnings, *area.warnings, *place_warnings(fix, ids, signals, priors)]
    fix = replace(fix, warnings=warnings, ids=tuple(ids))
    fix = reaching_outside(fix, area.sensors, signals, priors, 0.5)
    return with_readings(fix, snapshot, usual_floor_db(snapshot, known), options)
