"""Detecting that the transmitter of a carried receiver's log moved, or travelled with the receiver."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.counting import log_evidence_of_one_level
from rmsl.field.locating.fitting import Fit
from rmsl.field.locating.one_source import fit_one_source
from rmsl.field.places import merge_places
from rmsl.field.posterior import summarise
from rmsl.fix import Fix

_CLOSE_BY_DBM = -75.0  # a transmitter in the same vehicle is louder than this
_FEWEST = 5  # readings on each side of a move, for two fixes to be compared
_LATEST = 3  # visits, before each of which a move is looked for
_APART = 1.5  # times the sum of two radii


def travelling_warnings(fit: Fit, unit: str) -> Iterator[str]:
    """Whether a level that is the same everywhere, α = 0, explains the readings better.

    Weak readings also look alike where a log omits those that are weaker still, so they do not count.
    """
    close_by = unit != "dB" and np.median(fit.signals.level_db) >= _CLOSE_BY_DBM
    if not (close_by and fit.places.carried and fit.draws.count == 1):
        return
    if log_evidence_of_one_level(fit.signals, fit.priors) > fit.draws.log_evidence:
        yield (
            "The level does not fall with distance, so the transmitter seems to travel with the receiver, or "
            "else is very far away. Do not trust this place."
        )


def since_last_move(snapshot: Snapshot, options: Options) -> Snapshot:
    """The later visits alone, with a warning, if they put the one transmitter clearly elsewhere."""
    if snapshot.visits is None or options.n_sources != 1:
        return snapshot
    for first in np.unique(snapshot.visits)[:0:-1][:_LATEST]:
        later = snapshot.visits >= first
        if min(later.sum(), (~later).sum()) < _FEWEST:
            continue
        now, before = (_alone(snapshot.only(rows), options) for rows in (later, ~later))
        moved_m = np.linalg.norm(now.positions - before.positions)
        if moved_m > _APART * (now.radius90[0] + before.radius90[0]):
            warning = (
                f"The transmitter seems to have moved by about {moved_m:.0f} m between visits. This is its "
                f"later place: the {(~later).sum()} earlier readings are not used."
            )
            return replace(snapshot.only(later), warnings=[*snapshot.warnings, warning])
    return snapshot


def _alone(snapshot: Snapshot, options: Options) -> Fix:
    return summarise(fit_one_source(merge_places(snapshot), options))
