"""Drawing one source's path through a log, given the paths of the others."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Moves, Whole, World, draw_backwards, filter_forwards
from rmsl.field.tracking._log import Log
from rmsl.model import Array

_RENT = 0.1  # nats by which a source must improve a snapshot's fit to stay on, or it could hide far away
_THIN = 1e-3  # so at most a thousand cells are weighed in a step
_MEMORY = 2**23  # chances that the backward pass holds at once


class Drawn(NamedTuple):
    """(T, S) cells and layers of S paths, the (L, N) chances at the last snapshot, and ln of the evidence."""

    cells: Whole
    layers: Whole
    last: Singles
    evidence: float


def anywhere(log: Log, chances: Array) -> Singles:
    """A start in any cell, with these chances of each layer."""
    size = len(log.site.cells)
    return np.outer(chances, np.full(size, 1 / size)).astype(np.float32)


def draw_paths(
    log: Log,
    world: World,
    paths: Whole,
    k: int,
    *,
    steps: Moves,
    start: Singles,
    weights: Array,
    count: int,
    rng: Generator,
    rent: float = _RENT,
) -> Drawn:
    """`count` paths of source k. `paths` (T, K) hold the others' cells, or −1 where they are off."""
    given = log.surveyed_terms[0] if log.site.has_one_surveyed_source else np.empty((0, 0), np.float32)
    log_prior, block = log.log_prior - np.float32(rent * (not steps.on.all())), max(_MEMORY // start.size, 1)
    weights, shifts = np.ascontiguousarray(weights * log.has_readings, float), rng.random(len(log))
    evidence, last, factors, saved = filter_forwards(
        world, given, np.ascontiguousarray(paths), k, steps, weights, log_prior, start, _THIN, shifts, block
    )
    return Drawn(*draw_backwards(steps, factors, saved, block, rng.random((len(log), count))), last, evidence)
