"""A run of snapshots as the kernels take it. Each is weighed as `rmsl.locate` would weigh it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rmsl._kernels.jit import padding
from rmsl._kernels.likelihood import Evidence, Singles, pack_evidence
from rmsl._locate.inputs import MIN_SENSORS, Snapshot
from rmsl._locate.one_source import place_likelihood
from rmsl._locate.receivers import remove_floor, weigh
from rmsl._locate.response import nearest_nodes
from rmsl._locate.unsurveyed import uncalibrated
from rmsl.field.tracking._site import Moment, Site
from rmsl.methods.bayes import Knowledge
from rmsl.model import Array

UNIT_SIGMA_DB = 6.0
"""A calibrated sensor's spread is stored as a multiple of this."""
_BEYOND = 0.3  # of the prior at the edge of a snapshot's own region, for the cells beyond it
_PACKED = ("level_db", "at_floor", "alpha_factor", "sigma_factor", "offset_db", "own_floor", "missed")


class Log:
    """T snapshots end to end, each padded to whole vectors.

    Attributes:
        data: The readings, before any gain that is learnt is taken out.
        column, row: For each reading, its receiver in `Site.columns`, and its map in `Site.boost`.
        snapshot, rise_m: For each reading, which snapshot it is in, and its sensor's height.
        log_prior: (T, N) on the place of a source, or (1, N) if it is the same for all snapshots.
    """

    def __init__(self, moments: Sequence[Moment], site: Site) -> None:
        self.moments, self.site = moments, site
        self.gaps_s = np.array([moment.gap_s for moment in moments])
        self.has_readings = np.array([moment.snapshot is not None for moment in moments])
        # One source and nothing known of the sensors: who heard says where it is likely to be.
        own_priors = site.options.n_sources == 1 and site.response is None and site.floors is None
        self.log_prior = np.tile(site.log_prior, (len(moments) if own_priors else 1, 1)).astype(np.float32)
        parts, sizes = [], np.zeros(len(moments), np.int64)
        for t in np.flatnonzero(self.has_readings).tolist():
            evidence, knowledge = _weighed(moments[t], site)
            parts.append(_padded(evidence, moments[t], site))
            sizes[t] = len(parts[-1]["weight"])
            if own_priors and knowledge is not None and knowledge.density is not None:
                self.log_prior[t] = np.log(_on_grid(knowledge.density, np.array(knowledge.region), site))

        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        self.starts, self.snapshot = np.append(0, sizes.cumsum()), np.repeat(np.arange(len(sizes)), sizes)
        self.column, self.row, self.rise_m, weight = map(joined.pop, ("column", "row", "rise_m", "weight"))
        fields: dict[str, Any] = joined
        data = pack_evidence(Evidence(**fields), site.origin, site.usual_db)
        self.data = data._replace(weight=weight.astype(np.float32))

    def __len__(self) -> int:
        return len(self.moments)

    @cached_property
    def surveyed_terms(self) -> Singles:
        """(2, T, N) ln p and level of one source in each cell, by all that the calibration knows."""
        terms = np.zeros((2, len(self), len(self.site.cells)), np.float32)
        (x, y), powers_db = np.ascontiguousarray(self.site.cells.T), self.site.options.power_range_db()
        for t, moment in enumerate(self.moments):
            if moment.snapshot is not None and (response := moment.response) is not None:
                if (sigma_db := self.site.options.sigma_db) is not None:
                    scale = max(sigma_db, 1.0) / np.median(response.sigma_db)
                    response = replace(response, sigma_db=scale * response.sigma_db)
                terms[:, t] = place_likelihood(moment.snapshot, response, x, y, powers_db)
        return terms


def _weighed(moment: Moment, site: Site) -> tuple[Evidence, Knowledge | None]:
    snapshot, response, options = moment.snapshot, moment.response, site.options
    assert snapshot is not None
    if response is not None:
        return response.evidence(snapshot, UNIT_SIGMA_DB), None
    if site.floors is None and len(np.unique(snapshot.sensors, axis=0)) >= MIN_SENSORS:
        return uncalibrated(snapshot, options, 1)[:2]
    evidence = weigh(snapshot.sensors, snapshot.level_db, snapshot.floor_db)
    if site.floors and snapshot.floor_db is None:
        floors = np.array([site.floors.get(name, (math.nan, 0.0)) for name in moment.receivers])
        level_db, at_floor = remove_floor(snapshot.level_db, *floors.T)
        evidence = replace(evidence, level_db=level_db, at_floor=at_floor)
    return evidence, None


def _padded(evidence: Evidence, moment: Moment, site: Site) -> dict[str, np.ndarray]:
    """Fields of `Evidence` and of `Log`. Sensors that did not hear come last, if the evidence has them."""
    assert moment.snapshot is not None
    count, receivers, response = len(evidence.sensors), moment.receivers, moment.response
    found: dict[str, Any] = {name: getattr(evidence, name) for name in _PACKED}
    found["column"] = np.pad([site.columns.get(name, 0) for name in receivers], (0, count - len(receivers)))
    if response is None:
        found |= {"row": 0, "rise_m": np.nan_to_num(_heights_m(moment.snapshot)[:count] - site.lowest_m)}
    else:
        found |= {"row": response.rows + 1, "rise_m": evidence.height_m}
    index, weight = padding(count)
    padded = {name: np.broadcast_to(value, count)[index] for name, value in found.items()}
    return padded | {"sensors": evidence.sensors[index], "weight": weight}


def _heights_m(snapshot: Snapshot) -> Array:
    heard = np.full(len(snapshot.sensors), np.nan) if snapshot.heights_m is None else snapshot.heights_m
    return heard if snapshot.unheard is None else np.append(heard, snapshot.unheard.heights_m)


def _on_grid(density: Array, region: Array, site: Site) -> Array:
    within = ((region[:, 0] <= site.cells) & (site.cells <= region[:, 1])).all(axis=1)
    nodes = nearest_nodes(site.cells[:, 0], site.cells[:, 1], region, density.shape)
    return np.maximum(density.ravel()[nodes] / density.max() * np.where(within, 1, _BEYOND), 1e-9)
