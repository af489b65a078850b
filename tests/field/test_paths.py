"""The tracker's filter and draws against exact sums over a small grid, written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from rmsl._kernels.likelihood import WILD_CHANCE, WILD_SPAN_DB
from rmsl._kernels.paths import draw_backwards, filter_forwards
from rmsl._locate.inputs import Options, check_snapshot
from rmsl.field.tracking._channel import Channel
from rmsl.field.tracking._drawing import anywhere, draw_paths
from rmsl.field.tracking._log import Log
from rmsl.field.tracking._motion import Grid, Motion, Pace, fixed_steps, variance_m2, weigh_snapshots
from rmsl.field.tracking._site import Moment, Site
from rmsl.lognormal_sum import approximate_logpdf
from rmsl.model import NEPERS_PER_DB, distances

GRID = Grid(((0, 500), (0, 400)), (5, 4))
SIZE, SIGMA_DB, ALPHA = 20, 6.0, 3.0
GAPS_S = np.array([0, 4, 4, 40, 1, 9.0])
WEIGHTS = np.array([1, 0.5, 0.8, 0.3, 1, 0.6])
NO_TERMS = np.empty((0, 0), np.float32)


def small_run(count):
    rng = np.random.default_rng(5)
    sensors, options = rng.uniform(0, 450, (7, 2)), Options(n_sources=count)
    places = np.array([(120, 90), (380, 300)])[:count] + rng.normal(0, 40, (len(GAPS_S), count, 2))
    moments = []
    for gap_s, own in zip(GAPS_S, places, strict=True):
        powers = distances(sensors, own) ** -ALPHA * 10 ** (rng.normal(0, SIGMA_DB, (7, count)) / 10)
        moments.append(Moment(gap_s, check_snapshot(sensors, 10 * np.log10(powers.sum(axis=1)), options)))
    site = Site.of(moments, options)
    site = replace(
        site, grid=GRID, log_prior=np.zeros(SIZE), boost=np.empty((SIZE, 0), np.float32), floors={}
    )
    channel = replace(Channel.first(site, count), sigma_db=SIGMA_DB, alpha=ALPHA)
    channel = replace(channel, levels_db=channel.levels_db - channel.powers_db(site) + [0, -2][:count])
    log = Log(moments, site)
    return log, channel.world(log), channel.powers_db(site)


def likelihoods(log, world, powers_db, cells):
    """(T, …) for sources in `cells` (…, K), by the plain statement of the density."""
    height = world.data.squared_height[0, 0]
    squared = distances(log.site.cells, log.moments[0].snapshot.sensors) ** 2 + height
    gains = np.swapaxes(squared[cells] ** (-ALPHA / 2), -1, -2) * 10 ** (powers_db / 10)
    densities = [
        np.exp(approximate_logpdf(NEPERS_PER_DB * m.snapshot.level_db, gains, SIGMA_DB)) for m in log.moments
    ]
    return ((1 - WILD_CHANCE) * np.array(densities) + WILD_CHANCE / WILD_SPAN_DB / NEPERS_PER_DB).prod(
        axis=-1
    )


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


@pytest.fixture(scope="module")
def switching():
    """A second source with every speed, on or off, beside a first whose path is known."""
    log, world, powers_db = small_run(2)
    steps, chances = Motion(GRID, GAPS_S, 0.05, Pace(None, True)).steps(True)
    paths, start = np.column_stack([[4, 4, 5, 5, 9, 8], np.zeros(6, int)]), anywhere(log, chances)
    factors = []
    for t, cell in enumerate(paths[:, 0]):
        pairs = np.column_stack([np.full(SIZE, cell), np.arange(SIZE)])
        on = np.exp(-2.5) * likelihoods(log, world, powers_db, pairs)[t]
        off = likelihoods(log, world, powers_db[:1], np.array([[cell]]))[t]
        factors.append(np.where(steps.on[:, None], on, off).ravel() ** WEIGHTS[t])
    layers = range(len(chances))
    moves = [
        np.block([[steps.change[t, a, b] * cell_moves(steps, t, b) for b in layers] for a in layers])
        for t in range(len(log))
    ]

    def run_filter(thin, block, seed=0):
        shifts = np.random.default_rng(seed).random(len(log))
        arguments = steps, WEIGHTS, np.full((1, SIZE), -2.5, "f"), start, thin, shifts, block
        return filter_forwards(world, NO_TERMS, paths, 1, *arguments)

    return steps, run_filter, smoothed(start.ravel(), moves, factors)


def test_the_filter_is_exact(switching):
    _, run_filter, (evidence, forward, _) = switching
    found, last, _, _ = run_filter(1e-12, 100)
    assert found == pytest.approx(evidence, abs=0.002)
    assert np.abs(last.ravel() - forward[-1]).sum() < 0.002


def test_draws_follow_the_exact_smoother_whatever_is_held_in_memory(switching):
    steps, run_filter, (_, _, both) = switching
    uniforms = np.random.default_rng(1).random((len(GAPS_S), 20_000))
    (cells, layers), again = (draw_backwards(steps, *run_filter(1e-12, n)[2:], n, uniforms) for n in (100, 4))
    assert np.array_equal(again, (cells, layers))
    assert np.abs(shares(layers * SIZE + cells, both.shape[1]) - both).max() < 0.01
    assert 0.02 < np.mean(~steps.on[layers]) < 0.98  # so both kinds of layer were tested


def test_weighing_only_some_cells_leaves_the_evidence_unbiased(switching):
    _, run_filter, _ = switching
    ratios = np.exp([run_filter(0.1, 100, seed)[0] - run_filter(1e-12, 100)[0] for seed in range(1500)])
    assert ratios.std() > 0.1
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(len(ratios))


@pytest.mark.slow
def test_drawing_two_paths_in_turn_finds_their_joint_posterior():
    log, world, powers_db = small_run(2)
    steps, rng = fixed_steps(GRID, 20 * GAPS_S + 100), np.random.default_rng(2)
    pairs = np.stack(np.meshgrid(np.arange(SIZE), np.arange(SIZE), indexing="ij"), axis=-1).reshape(-1, 2)
    moves = [np.kron(cell_moves(steps, t, 0), cell_moves(steps, t, 0)) for t in range(len(log))]
    factors = likelihoods(log, world, powers_db, pairs) ** WEIGHTS[:, None]
    both = smoothed(np.full(SIZE**2, SIZE**-2.0), moves, factors)[2].reshape(-1, SIZE, SIZE)

    paths, drawn = np.zeros((len(log), 2), int), []
    for n in range(24_000):
        how = {"steps": steps, "start": anywhere(log, np.ones(1)), "weights": WEIGHTS, "count": 1, "rng": rng}
        paths[:, n % 2] = draw_paths(log, world, paths, n % 2, **how).cells[:, 0]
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
    weights = weigh_snapshots(GRID, path_m, heard, lasting)
    assert weights.far == pytest.approx(heard / (correlation @ heard))
    assert weigh_snapshots(GRID, 0 * path_m, heard, lasting).near.sum() <= 1 / lasting + 1e-9
