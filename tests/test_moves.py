"""Each move of the sampler returns the right Hastings ratio.

One Metropolis-Hastings step from independent draws of a target must leave the target as it is, so no
statistic of the state may drift. The same draws show that the test would see a ratio that was wrong.
"""

import math

import numba
import numpy as np
import pytest

from rmsl._kernels import moves
from rmsl._kernels.likelihood import SensorLevels, pack_levels
from rmsl._kernels.prior import ALPHA, CENTRE, COUNT, FIRST, SHADOWING, SIGMA, SPREAD, Prior
from rmsl.methods.bayes import SamplerPriors, _prior

pytestmark = pytest.mark.slow
MOVES = [
    "walk",
    "part",
    "swing",
    "redraw",
    "model",
    "birth or death",
    "split or merge",
    "count",
    "any",
    "switch",
]
UNEVEN = ["swing", "redraw", "model", "birth or death", "split or merge", "count", "any"]
DRAWS, MOST, WIDTH = 300_000, 3, 40.0
MODEL = {SIGMA: (1.8, 0.3), ALPHA: (3.0, 0.3), CENTRE: (0.0, 1.0), SPREAD: (0.0, 0.3)}  # σ and spread as logs


@numba.njit
def step(move, data, prior, states, rng):
    ratios = np.zeros(len(states))
    for n, state in enumerate(states):
        i, grow = FIRST + 3 * int(state[COUNT] * rng.random()), rng.random() < 0.5
        if move == 0:
            ratios[n] = moves._walk(state, i, 20.0, 0.5, rng)
        elif move == 1:
            ratios[n] = moves._move_apart(state, i, 20.0, 0.5, rng)
        elif move == 2:
            ratios[n] = moves._orbit(data, prior, state, i, rng)
        elif move == 3:
            ratios[n] = moves._redraw(prior, state, i, rng)
        elif move == 4:
            ratios[n] = moves._move_model(prior, state, 1.0, 0.2, rng)
        elif move == 7:
            ratios[n] = moves._change_count(prior, state, rng)
        elif move == 8:
            ratios[n] = moves.propose(data, prior, state, 1.0, rng)
        elif move == 9:
            ratios[n] = moves._switch(data, prior, state, rng)
        elif not 1 <= state[COUNT] + (1 if grow else -1) <= MOST:
            ratios[n] = -math.inf
        elif move == 5:
            ratios[n] = moves._birth_or_death(prior, state, grow, rng)
        else:
            ratios[n] = moves._split_or_merge(prior, state, grow, rng)
    return ratios


def unpack(states):
    """The model's parameters as standard normals, the sources, and which of those are real."""
    raw = states[:, list(MODEL)]
    raw[:, [0, 3]] = np.log(raw[:, [0, 3]])
    mean, width = np.transpose(list(MODEL.values()))
    return (raw - mean) / width, states[:, FIRST:].reshape(-1, MOST, 3), np.arange(MOST) < states[:, [COUNT]]


def log_target(states):
    """Any count is as likely as another, and all else is normal. The region is too wide to matter."""
    model, sources, real = unpack(states)
    each = -((sources / [WIDTH, WIDTH, 1]) ** 2).sum(axis=2) / 2 - np.log(WIDTH**2 * (2 * np.pi) ** 1.5)
    return -(model**2).sum(axis=1) / 2 + (each * real).sum(axis=1)


def statistics(states, sensors):
    model, sources, real = unpack(states)
    nearest = np.linalg.norm(sources[:, :, None, :2] - sensors, axis=3).min(axis=2)
    each = np.dstack([sources, sources**2, np.log(nearest)])
    return np.column_stack(
        [
            states[:, [COUNT, SHADOWING]],
            states[:, SHADOWING] * model[:, 0],
            model,
            model**2,
            (each * real[..., None]).sum(axis=1),
        ]
    )


@pytest.mark.parametrize("move", MOVES)
def test_a_move_keeps_its_target_and_would_not_with_a_wrong_ratio(move):
    rng, sensors = np.random.default_rng(0), np.array([[-30.0, 0], [40, 10], [0, 50]])
    inverse_sd = np.array([[1.0] * 3, [2.0] * 3])
    evidence = SensorLevels(
        sensors=sensors, level_db=np.zeros(3), outlier_probability=0.01, inverse_sd=inverse_sd
    )
    hyper = SamplerPriors.hyper._replace(log_model_priors=np.zeros(2))
    prior: Prior = _prior(
        evidence, SamplerPriors(region=((-250, 250), (-250, 250)), counts=(1, MOST), hyper=hyper), 0.0
    )
    before = np.zeros((DRAWS, FIRST + 3 * MOST))
    before[:, COUNT] = rng.integers(1, MOST + 1, DRAWS)
    before[:, SHADOWING] = rng.integers(2, size=DRAWS)
    for column, (mean, width) in MODEL.items():
        before[:, column] = rng.normal(mean, width, DRAWS)
    before[:, [SIGMA, SPREAD]] = np.exp(before[:, [SIGMA, SPREAD]])
    before[:, FIRST:] = rng.normal(0, [WIDTH, WIDTH, 1] * MOST, (DRAWS, 3 * MOST))

    after = before.copy()
    ratios = step(MOVES.index(move), pack_levels(evidence, np.zeros(2), 0.0), prior, after, rng)
    change = statistics(after, sensors) - statistics(before, sensors)

    def drift(ratios):
        """The largest change of a statistic's mean, in standard errors."""
        moved = np.exp(np.minimum(log_target(after) - log_target(before) + ratios, 0))[:, None] * change
        return np.max(np.abs(moved.mean(axis=0)) / (moved.std(axis=0) + 1e-9)) * DRAWS**0.5

    assert drift(ratios) < 4.5
    assert np.isfinite(ratios).mean() > 0.5
    if move in UNEVEN:
        assert drift(ratios / 2) > 6
    else:
        assert not ratios.any()
