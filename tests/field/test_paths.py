"""The tracker's filter and draws against exact sums over a small grid, written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from rmsl.field.constants import retuned
from rmsl.field.inputs import Options, check_snapshot
from rmsl.field.model import log_reading_likelihoods
from rmsl.field.preprocessing import as_signals
from rmsl.field.tracking import chain
from rmsl.field.tracking.chain import draw_paths, viterbi
from rmsl.field.tracking.channel import Channel
from rmsl.field.tracking.log import Log, TimedSnapshot, TrackingArea
from rmsl.field.tracking.motion import GivenSpeed, Grid, Motion, fixed_steps, snapshot_weights, variance_m2
from rmsl.model import NEPERS_PER_DB, distances

GRID = Grid(((0, 500), (0, 400)), (5, 4))
SIZE, SIGMA_DB, ALPHA = 20, 6.0, 3.0
GAPS_S = np.array([0, 4, 4, 40, 1, 9.0])
WEIGHTS = np.array([1, 0.5, 0.8, 0.3, 1, 0.6])


@pytest.fixture(scope="module")
def two_sources():
    """A log, its packed form, and the (T, N, N) likelihood of each pair of cells by the model's statement."""
    rng = np.random.default_rng(5)
    sensors, options = rng.uniform(0, 450, (7, 2)), Options(n_sources=2, region=GRID.region)
    places = np.array([(120, 90), (380, 300)]) + rng.normal(0, 40, (len(GAPS_S), 2, 2))
    run = []
    for gap_s, own in zip(GAPS_S, places, strict=True):
        powers = distances(sensors, own) ** -ALPHA * 10 ** (rng.normal(0, SIGMA_DB, (7, 2)) / 10)
        snapshot = check_snapshot(sensors, 10 * np.log10(powers.sum(axis=1)), options)
        run.append(TimedSnapshot(gap_s, replace(snapshot, receivers=list("abcdefg"))))
    area = replace(TrackingArea.of(run, options), grid=GRID, map_factor=np.empty((SIZE, 0), np.float32))
    channel = replace(Channel.first(area, 2), sigma_db=SIGMA_DB, alpha=ALPHA)
    channel = replace(channel, levels_db=channel.levels_db - channel.powers_db(area) + [0, -2])
    log = Log(run, area)

    shadowing = replace(area.priors.shadowing_models[0], rise_m=np.sqrt(log.data.squared_height[0, :7]))
    likelihoods = np.empty((len(run), SIZE, SIZE))
    for t, i, j in np.ndindex(likelihoods.shape):
        sources, signals = (
            np.column_stack([GRID.cells[[i, j]], [0, -2]]),
            as_signals(run[t].snapshot, options),
        )
        likelihoods[t, i, j] = np.exp(
            log_reading_likelihoods(signals, shadowing, sources, ALPHA, SIGMA_DB).sum()
        )
    return log, channel.applied_to(log), likelihoods


def smoothed(start, moves, factors):
    """Forward-backward with dense matrices: ln of the evidence, the filter, and the smoother."""
    forward, evidence = [], 0.0
    for move, factor in zip(moves, factors, strict=True):
        start = start @ move * factor
        evidence, start = evidence + np.log(start.sum()), start / start.sum()
        forward.append(start)
    later, both = np.ones_like(start), []
    for own, move, factor in zip(forward[::-1], moves[::-1], factors[::-1], strict=True):
        both.append(own * later / (own @ later))
        later = move @ (factor * later)
    return evidence, np.array(forward), np.array(both[::-1])


def cell_moves(steps, t, layer):
    return np.kron(steps.across[steps.blur[t, layer]], steps.up[steps.blur[t, layer]]).astype(float)


def shares(draws, size):
    return np.array([np.bincount(row, minlength=size) / len(row) for row in draws])


@pytest.fixture
def second_source(two_sources, monkeypatch):
    """One with every speed, beside a first whose path is known: a way to draw it, and the exact answer."""
    log, packed, likelihoods = two_sources
    monkeypatch.setattr(chain, "_THIN", 1e-12)
    motion = Motion(GRID, GAPS_S, 0.05, GivenSpeed(None, True))
    steps, layers = motion.steps, range(len(motion.start.sum(axis=1)))
    paths, start = (
        np.column_stack([[4, 4, 5, 5, 9, 8], np.zeros(6, int)]),
        np.outer(motion.start.sum(axis=1), np.full(SIZE, 1 / SIZE)),
    )
    factors = [np.tile(likelihoods[t, cell] ** WEIGHTS[t], len(layers)) for t, cell in enumerate(paths[:, 0])]
    moves = [
        np.block([[steps.change[t, b, a] * cell_moves(steps, t, b) for b in layers] for a in layers])
        for t in range(len(log))
    ]

    def draw(count, seed=1):
        return draw_paths(log, packed, paths, 1, steps, start, WEIGHTS, count, np.random.default_rng(seed))

    return draw, smoothed(start.ravel(), moves, factors)


def test_the_filter_is_exact(second_source):
    draw, (evidence, forward, _) = second_source
    assert draw(1).log_predictive.sum() == pytest.approx(
        evidence - 7 * WEIGHTS.sum() * np.log(NEPERS_PER_DB), abs=0.005
    )
    assert np.abs(draw(1)[2].ravel() - forward[-1]).sum() < 0.002


def test_the_filter_of_a_source_that_may_be_off_is_exact(two_sources, monkeypatch):
    log, packed, likelihoods = two_sources
    monkeypatch.setattr(chain, "_THIN", 1e-12)
    with retuned(track_switch_penalty=1.5):
        motion = Motion(GRID, GAPS_S, 4, GivenSpeed(20.0, True), switching=True)
    steps, paths = motion.steps, np.column_stack([[4, 4, 5, 5, 9, 8], np.zeros(6, int)])
    assert steps.change[1] == pytest.approx(np.exp(-1.5) + (1 - 2 * np.exp(-1.5)) * np.eye(2))
    off = np.exp(chain.terms_without(packed, paths, 1) + log.area.source_penalty) * NEPERS_PER_DB**7
    factors = [np.append(likelihoods[t, paths[t, 0]], [off[t]] * SIZE) ** WEIGHTS[t] for t in range(6)]
    blocks = (
        [[steps.change[t, b, a] * cell_moves(steps, t, b) for b in (0, 1)] for a in (0, 1)] for t in range(6)
    )
    _, forward, both = smoothed(motion.start.ravel(), list(map(np.block, blocks)), factors)
    rng = np.random.default_rng(0)
    drawn = draw_paths(log, packed, paths, 1, steps, motion.start, WEIGHTS, 5000, rng, switching=True)
    assert np.abs(drawn.last.ravel() - forward[-1]).sum() < 0.005
    assert drawn.layers.mean(axis=1) == pytest.approx(both[:, SIZE:].sum(axis=1), abs=0.02)
    assert 0.05 < drawn.layers.mean() < 0.95


def test_draws_follow_the_exact_smoother_whatever_is_held_in_memory(second_source, monkeypatch):
    draw, (_, _, both) = second_source
    cells, layers, last, _ = draw(20_000)
    monkeypatch.setattr(chain, "_MEMORY", 4 * last.size)
    assert np.array_equal(draw(20_000)[:2], (cells, layers))
    assert np.abs(shares(layers * SIZE + cells, both.shape[1]) - both).max() < 0.01


def test_evaluating_only_some_cells_leaves_the_filter_right_on_average(second_source, monkeypatch):
    draw, (_, forward, _) = second_source
    monkeypatch.setattr(chain, "_THIN", 0.03)
    ends = np.array([draw(1, seed)[2].sum(axis=0) for seed in range(1600)])
    exact = forward[-1].reshape(-1, SIZE).sum(axis=0)
    # Scaling the probabilities to a sum of one leaves a bias of second order in the noise.
    assert np.abs(ends.mean(axis=0) - exact).sum() < np.abs(ends - exact).sum(axis=1).mean() / 4


@given(st.integers(0, 1000))
def test_the_best_sequence_beats_every_other(seed):
    rng = np.random.default_rng(seed)
    gains, changes = rng.normal(size=(4, 3)), rng.normal(size=(4, 3, 3))
    changes[0] = 0

    def total(states):
        return gains[range(4), states].sum() + changes[range(1, 4), states[1:], states[:-1]].sum()

    assert total(viterbi(gains, changes)) == pytest.approx(
        max(total(list(each)) for each in np.ndindex(3, 3, 3, 3))
    )


@pytest.mark.slow
def test_drawing_two_paths_in_turn_finds_their_joint_posterior(two_sources):
    log, packed, likelihoods = two_sources
    steps, rng = fixed_steps(GRID, 20 * GAPS_S + 100), np.random.default_rng(2)
    moves = [np.kron(cell_moves(steps, t, 0), cell_moves(steps, t, 0)) for t in range(len(log))]
    factors = likelihoods.reshape(len(log), -1) ** WEIGHTS[:, None]
    both = smoothed(np.full(SIZE**2, SIZE**-2.0), moves, factors)[2].reshape(-1, SIZE, SIZE)

    paths, drawn, start = np.zeros((len(log), 2), int), [], np.full((1, SIZE), 1 / SIZE)
    for n in range(24_000):
        paths[:, n % 2] = draw_paths(log, packed, paths, n % 2, steps, start, WEIGHTS, 1, rng)[0][:, 0]
        drawn.append(paths.copy())
    either = (both.sum(axis=1) + both.sum(axis=2)) / 2
    assert np.abs(shares(np.concatenate(drawn, axis=1), SIZE) - either).max() < 0.02


@pytest.mark.parametrize("path_m", [0, 3, 60, 900])
def test_a_step_is_diffusion_between_walls(path_m):
    moves = fixed_steps(GRID, np.array([float(path_m)]))
    laplacian = np.diag([-1, -2, -2, -2, -1]) + np.eye(5, k=1) + np.eye(5, k=-1)
    variance = variance_m2(GRID, path_m) / 100**2
    # Variances are rounded to a ladder.
    low, high = (expm(factor * variance * laplacian / 2)[2, 2] for factor in (1.15, 1 / 1.15))
    assert low - 1e-6 <= moves.across[moves.blur[0, 0], 2, 2] <= high + 1e-6
    assert moves.across.sum(axis=2) == pytest.approx(1, abs=1e-5)


@given(st.integers(0, 1000), st.floats(0.05, 1))
def test_a_weight_is_one_over_the_sum_of_correlations(seed, lasting):
    rng = np.random.default_rng(seed)
    path_m, heard = rng.exponential(20, (12, 1)), rng.random((12, 1)) < 0.8
    apart = np.abs(path_m.cumsum() - path_m.cumsum()[:, None])
    correlation = lasting * np.exp(-apart / 50) + (1 - lasting) * np.eye(12)
    with retuned(track_shadowing_share=lasting, track_decorrelation_length=0.1):
        assert snapshot_weights(GRID, path_m, heard) == pytest.approx(heard / (correlation @ heard))
        assert snapshot_weights(GRID, 0 * path_m, heard).sum() <= 1 / lasting + 1e-9
