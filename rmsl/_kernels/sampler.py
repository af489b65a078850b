"""Parallel tempering over the sources, their number and the model (Geyer 1991; Green 1995)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl._kernels.jit import compiled, inlined, kernel
from rmsl._kernels.likelihood import Packed, Singles, fill_roots, fill_shapes, log_likelihood
from rmsl._kernels.moves import propose
from rmsl._kernels.prior import ALPHA, COUNT, FIRST, SHADOWING, SIGMA, Prior, log_prior
from rmsl.lognormal_sum import N_TERMS
from rmsl.model import Array

_ANNEAL_FROM_DB = 8.0


class Schedule(NamedTuple):
    """A round is `steps[t]` moves at each inverse temperature `betas[t]`, then swaps between neighbours."""

    betas: Array
    steps: NDArray[np.int64]
    anneal: int  # rounds in which a given σ comes down from a large one, so that sources can move
    burn: int  # rounds before the first sample, annealing included
    samples: int
    thin: int  # rounds for each sample


class _Chains(NamedTuple):
    """Each source has two rows of `roots`, and each chain two `shapes`: one in use, one for the proposal."""

    states: Array  # (T, state)
    scores: Array  # (T, 2) log likelihood and log prior
    roots: Singles  # (T, 2 Kmax, M)
    rows: NDArray[np.int64]  # (T, Kmax + 1) the row in use for each source, and last the shapes in use
    shapes: Singles  # (T, 2, terms, M)
    trial: Array
    trial_rows: NDArray[np.int64]
    scratch: tuple[Singles, Singles, Singles]


@kernel
def sample(
    data: Packed, prior: Prior, states: Array, schedule: Schedule, rng: Generator
) -> tuple[Array, Array]:
    """States of the coldest chain, and their log likelihoods, from one start for each temperature."""
    (n_chains, size), n_sensors, most = states.shape, len(data.x), prior.max_count
    lines = np.empty((3, n_sensors), np.float32)
    chains = _Chains(
        states,
        np.empty((n_chains, 2)),
        np.empty((n_chains, 2 * most, n_sensors), np.float32),
        np.empty((n_chains, most + 1), np.int64),
        np.empty((n_chains, 2, 3 * N_TERMS, n_sensors), np.float32),
        np.empty(size),
        np.empty(most + 1, np.int64),
        (lines[0], lines[1], lines[2]),
    )
    order = np.empty(n_chains, np.int64)  # the chain at each temperature
    for c in range(n_chains):
        order[c] = c
    draws, likelihoods = np.empty((schedule.samples, size)), np.empty(schedule.samples)
    _run(data, prior, chains, order, schedule, draws, likelihoods, rng)
    return draws, likelihoods


@compiled
def _run(
    data: Packed,
    prior: Prior,
    chains: _Chains,
    order: NDArray[np.int64],
    schedule: Schedule,
    draws: Array,
    likelihoods: Array,
    rng: Generator,
) -> None:
    betas, scores, sigma_db = schedule.betas, chains.scores, chains.states[0, SIGMA]
    for turn in range(schedule.burn + schedule.samples * schedule.thin):
        for t in range(len(order)):
            c = order[t]
            if turn == 0 or (turn <= schedule.anneal and not prior.free_sigma):
                left = 1 - turn / schedule.anneal if schedule.anneal else 0.0
                chains.states[c, SIGMA] = sigma_db * max(1.0, _ANNEAL_FROM_DB / sigma_db) ** left
                _refresh(data, prior, chains, c)
            _advance(data, prior, chains, c, betas[t], schedule.steps[t], rng)
        for t in range(turn % 2, len(order) - 1, 2):
            gain = (betas[t] - betas[t + 1]) * (scores[order[t + 1], 0] - scores[order[t], 0])
            if gain > -rng.standard_exponential():
                order[t], order[t + 1] = order[t + 1], order[t]
        if turn >= schedule.burn:
            n = (turn - schedule.burn) // schedule.thin
            likelihoods[n] = scores[order[0], 0]
            for i in range(draws.shape[1]):
                draws[n, i] = chains.states[order[0], i]


@compiled
def _refresh(data: Packed, prior: Prior, chains: _Chains, c: int) -> None:
    """Work out everything that chain c caches."""
    state, rows = chains.states[c], chains.rows[c]
    count, shadowing = int(state[COUNT]), int(state[SHADOWING])
    for k in range(len(rows)):
        rows[k] = 2 * k if k < prior.max_count else 0
    for k in range(count):
        i = FIRST + 3 * k
        fill_roots(
            data, state[i], state[i + 1], state[i + 2], state[ALPHA], shadowing, chains.roots[c, rows[k]]
        )
    shapes = chains.shapes[c, 0]
    fill_shapes(data, state[SIGMA], shapes)
    chains.scores[c, 0] = log_likelihood(
        data, chains.roots[c], rows[:count], state[SIGMA], shadowing, shapes, chains.scratch
    )
    chains.scores[c, 1] = log_prior(prior, state)


@inlined
def _advance(
    data: Packed, prior: Prior, chains: _Chains, c: int, beta: float, steps: int, rng: Generator
) -> None:
    """Metropolis-Hastings steps on chain c. Only what a move changed is worked out again."""
    state, rows, roots, score = chains.states[c], chains.rows[c], chains.roots[c], chains.scores[c]
    trial, trial_rows, heat = chains.trial, chains.trial_rows, 1 / math.sqrt(beta)
    for _ in range(steps):
        for i in range(len(state)):
            trial[i] = state[i]
        correction = propose(data, prior, trial, heat, rng)
        new_prior = log_prior(prior, trial) if correction > -math.inf else -math.inf
        if new_prior == -math.inf:
            continue
        # Drawn first, so that the processor has nothing left to do once it knows the likelihood.
        bar = score[1] - new_prior - correction - rng.standard_exponential()

        count, alpha, shadowing = int(trial[COUNT]), trial[ALPHA], int(trial[SHADOWING])
        changed = count != state[COUNT] or shadowing != state[SHADOWING]
        for k in range(len(rows)):
            trial_rows[k] = rows[k]
        for k in range(count):
            i = FIRST + 3 * k
            moved = trial[i] != state[i] or trial[i + 1] != state[i + 1] or trial[i + 2] != state[i + 2]
            if moved or k >= state[COUNT] or alpha != state[ALPHA] or shadowing != state[SHADOWING]:
                trial_rows[k], changed = rows[k] ^ 1, True
                fill_roots(data, trial[i], trial[i + 1], trial[i + 2], alpha, shadowing, roots[trial_rows[k]])
        if trial[SIGMA] != state[SIGMA]:
            trial_rows[-1], changed = rows[-1] ^ 1, True
            fill_shapes(data, trial[SIGMA], chains.shapes[c, trial_rows[-1]])
        likelihood = score[0]
        if changed:
            shapes = chains.shapes[c, trial_rows[-1]]
            likelihood = log_likelihood(
                data, roots, trial_rows[:count], trial[SIGMA], shadowing, shapes, chains.scratch
            )

        if beta * (likelihood - score[0]) > bar:
            score[0], score[1] = likelihood, new_prior
            for i in range(len(state)):
                state[i] = trial[i]
            for k in range(len(rows)):
                rows[k] = trial_rows[k]
