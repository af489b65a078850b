"""Drawing one source's path through a run, given the paths of the others."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Scene, Steps, Whole, draw_backwards, filter_forwards
from rmsl.field.tracking._run import Run
from rmsl.model import Array

RENT = 0.25
"""Nats by which a source must improve a snapshot's fit to stay on. Otherwise it could hide far away."""
_THIN = 1e-3  # so at most a thousand cells are weighed in a step
_MEMORY = 2**23  # chances that the backward pass holds at once


class Drawn(NamedTuple):
    """(T, S) cells and layers of S paths, the (L, N) chances at the last snapshot, and ln of the evidence."""

    cells: Whole
    layers: Whole
    last: Singles
    evidence: float


def anywhere(run: Run, chances: Array) -> Singles:
    """A start in any cell, with these chances of each layer."""
    size = len(run.site.cells)
    return np.outer(chances, np.full(size, 1 / size)).astype(np.float32)


def draw_paths(
    run: Run,
    scene: Scene,
    paths: Whole,
    k: int,
    *,
    steps: Steps,
    start: Singles,
    weights: Array,
    count: int,
    rng: Generator,
) -> Drawn:
    """`count` paths of source k. `paths` (T, K) hold the others' cells, or −1 where they are off."""
    given = run.surveyed_terms[0] if run.site.has_one_surveyed_source else np.empty((0, 0), np.float32)
    log_prior, block = run.site.log_prior - RENT * (not steps.on.all()), max(_MEMORY // start.size, 1)
    weights, shifts = np.ascontiguousarray(weights * run.has_readings, float), rng.random(len(run))
    evidence, last, factors, saved = filter_forwards(
        scene, given, np.ascontiguousarray(paths), k, steps, weights, log_prior, start, _THIN, shifts, block
    )
    return Drawn(*draw_backwards(steps, factors, saved, block, rng.random((len(run), count))), last, evidence)
