"""Speed and memory as ratios within one run, and what the search misses: speed.py FOLDER"""

import platform
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.stats import binomtest
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import rmsl
import rmsl.study
from rmsl.fenton_wilkinson import moments, objective
from rmsl.methods import BASELINES, METHODS
from rmsl.methods.gradient_projection import gradient_projection
from rmsl.methods.search import ml_global
from rmsl.model import grid_points, path_gains
from rmsl.study.trials import Case
from workflow.benchmark.sites import powder
from workflow.machinery.journeys import simulate_log

ROOT = Path(__file__).parents[2]
REGION = ((0, 2000), (0, 2000))
MODEL = {"n_sources": 3, "sigma_db": 6, "alpha": 2.5, "region": REGION, "power_range": (2000, 4000)}


def baseline(scene):
    """Algorithm 1 as a researcher would write it, with each library's defaults."""
    grid, s = grid_points(REGION, (11, 11)), cp.Variable(121)
    misfit = cp.sum_squares(scene.rss_mw - 4000 * path_gains(scene.sensors, grid, 2.5) @ s) / 2
    cp.Problem(cp.Minimize(misfit + 1e-3 * cp.sum(s)), [s >= 0, s <= 1]).solve()
    weights = np.maximum(s.value, 1e-12)
    chosen = np.argsort(-weights)[: max(3, (weights >= weights.max() - weights.std()).sum())]
    labels = KMeans(3, random_state=0).fit_predict(grid[chosen])
    groups = [chosen[labels == k] for k in range(3)]
    start = [[*np.average(grid[g], axis=0, weights=weights[g]), 4000 * max(0.5, *weights[g])] for g in groups]

    def cost(theta):
        sources = theta.reshape(3, 3)
        mu, variance = moments(sources[:, 2] * path_gains(scene.sensors, sources[:, :2], 2.5), 6)
        return np.sum(np.log(variance) + (np.log(scene.rss_mw) - mu) ** 2 / variance)

    return minimize(cost, np.ravel(start), bounds=[*REGION, (2000, 4000)] * 3).x


def locate(scene, **options):
    return rmsl.locate(scene.sensors, scene.rss_mw, unit="mW", **options)


def told_the_model(method):
    return partial(locate, method=method, **({"n_sources": 3} if method == "learned" else MODEL))


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def peak_bytes(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_the_baseline():
    """The time of the paper's descent has a long tail, so its mean needs many scenes."""
    scenes = [rmsl.simulate(seed=seed) for seed in range(1000)]
    # The leaderboard times the literature's methods, and with the model given `auto` is `bayes`.
    ours = [name for name in METHODS if name not in (*BASELINES, "auto")]
    cases = {"Baseline": baseline} | {f"`{name}`": told_the_model(name) for name in ours}
    times = {name: [] for name in cases}
    for function in cases.values():
        function(scenes[0])
    for first in range(0, 1000, 100):  # in turns, so that a drift of the machine falls on all alike
        for name, function in cases.items():
            some = scenes[first : first + (20 if function is baseline else 100)]
            times[name] += [seconds(function, scene) for scene in some]
    times["`auto`, nothing given (10 scenes)"] = [seconds(locate, scene) for scene in scenes[:10]]
    setting = "M = 150, N = 121, K = 3, σ = 6 dB; 1000 scenes, and 200 of them for the baseline"
    yield setting, "Mean (ms)", "Median (ms)", "Slowest (ms)", "Times faster than the baseline, in the mean"
    for name, found in times.items():
        milliseconds = (f"{1e3 * measure(found):.1f}" for measure in (np.mean, np.median, np.max))
        yield name, *milliseconds, f"{np.mean(times['Baseline']) / np.mean(found):.1f}"


def scaling():
    yield "Ten times the size", "Time grows by", "Peak memory grows by"
    names = "ml", "ml-repaired", "mmse", "ml-global", "bayes", "learned"
    functions = {f"`{name}`": told_the_model(name) for name in names}
    functions["`locate` of one source, with the model given"] = partial(locate, **MODEL | {"n_sources": 1})
    for name, function in functions.items():
        costs = []
        for n_sensors in (150, 1500, 15_000):
            scenes = [rmsl.simulate(rmsl.Setting(n_sensors=n_sensors), seed=seed) for seed in range(9)]
            costs.append(
                [np.median([seconds(function, scene) for scene in scenes]), peak_bytes(function, scenes[0])]
            )
        growth = np.divide(costs[1:], costs[:-1]).T
        yield (
            f"{name}, M = 150 → 1,500 → 15,000",
            *(f"{first:.1f}, {second:.1f}" for first, second in growth),
        )
    studies = [partial(rmsl.study.run, "ml", trials=trials) for trials in (100, 1000)]
    few, many = ([seconds(study), peak_bytes(study)] for study in studies)
    yield "A study of `ml`, 100 → 1,000 trials", *(f"{ratio:.1f}" for ratio in np.divide(many, few))


def real_sizes():
    """Inputs of the sizes that real logs have, simulated; each is a dataset, as from a file."""

    def dataset(sensors, rss, **truth):
        grids = {"x": sensors[:, 0], "y": sensors[:, 1], "rss": rss}
        variables = {
            name: (("time", "sensor"), np.broadcast_to(grid, rss.shape)) for name, grid in grids.items()
        }
        variables |= {name: (("time", "transmitter"), values[:, None]) for name, values in truth.items()}
        return xr.Dataset(variables, {"sensor": [f"s{m}" for m in range(len(sensors))]})

    def levels(sensors, sources):
        gains = path_gains(sensors, sources, 3).T
        return 10 * np.log10(gains) + rng.normal(0, 6, gains.shape)

    rng = np.random.default_rng(0)
    sensors, sources = rng.uniform(0, 2000, (12, 2)), rng.uniform(0, 2000, (500, 2))
    survey = dataset(sensors, levels(sensors, sources), tx_x=sources[:, 0], tx_y=sources[:, 1])
    log, calibration = dataset(sensors, levels(sensors, sources[:100])), rmsl.calibrate(survey)
    cases = {
        "One source, 12 sensors": (log, 100, {"n_sources": 1}),
        "The same, calibrated": (log, 100, {"n_sources": 1, "calibration": calibration}),
        "The same, uncalibrated and counted": (log.isel(time=slice(10)), 10, {}),
    }
    for steps in (20_000, 100_000):
        along = np.linspace(0, 10, steps, endpoint=False)
        places = np.column_stack([2000 * np.abs((along + 1) % 2 - 1), 200 * np.floor(along)])
        cases[f"A walk of {steps:,} readings, counted"] = (
            dataset(places, levels(places, sources[:1])),
            1,
            {},
        )

    scenes = [rmsl.simulate(seed=seed) for seed in range(20)]
    unit = np.mean([seconds(baseline, scene) for scene in scenes])
    yield "`auto` with the model left out", "Mean for a fix (ms)", "Times the baseline's scene"
    for name, (readings, fixes, options) in cases.items():
        rmsl.locate(log.isel(time=[0]), **options)
        taken = seconds(partial(rmsl.locate, readings, **options)) / fixes
        yield name, f"{1e3 * taken:.0f}", f"{taken / unit:.2f}"


def tracking():
    """The size of POWDER's run of two transmitters; and that run itself, if RMSL_DATA_DIR has it."""
    readings, _ = simulate_log("crossing", 0, 346, along=3)
    surveyed, places = simulate_log("touring", 0, 600, along=3)
    known = {f"tx_{axis}": (("time", "transmitter"), places[..., n]) for n, axis in enumerate("xy")}
    name, survey = "346 simulated snapshots", surveyed.assign(known).assign(x=readings.x, y=readings.y)
    if powder.DATA.copy() is not None:
        [fold] = next(case for case in powder.CASES if case.variant == "two real, survey").folds()
        name, readings, survey = "POWDER's 346 snapshots", fold.readings.drop_dims("transmitter"), fold.survey
    given = {"n_sources": 2, "calibration": rmsl.calibrate(survey)}
    span = np.ptp(readings.time.values) + np.timedelta64(4, "s")
    longer = xr.concat(
        [readings.assign_coords(time=readings.time + n * span) for n in range(10)], "time", "minimal"
    )
    for function in (rmsl.locate, rmsl.track):
        function(readings.isel(time=slice(3)), **given)

    alone = seconds(partial(rmsl.locate, readings, **given))
    yield f"Tracking two calibrated sources; {name}", "Time (s)", "Ratio"
    yield "Each located alone", f"{alone:.1f}", "1"
    for title, causal in [("Smoothed", False), ("Past only", True)]:
        taken = seconds(partial(rmsl.track, readings, causal=causal, **given))
        yield title, f"{taken:.1f}", f"{taken / alone:.1f}"
    costs = []
    for log in (readings, longer):
        start = time.perf_counter()
        costs.append([peak_bytes(partial(rmsl.track, log, **given)), time.perf_counter() - start])
    memory, taken = np.divide(*costs[::-1])
    yield "Smoothed, ten times as long: time over that of the short log, both traced", "", f"{taken:.1f}"
    yield f"The same: memory, over {costs[0][0] / 1e6:.0f} MB", "", f"{memory:.1f}"


def global_search(trials=1000):
    yield f"`ml-global` against a start at the truth; {trials} scenes", "At least as likely", "95% interval"
    for sigma_db in (2, 4, 6, 8, 10):
        case, good = Case().at(sigma_db=sigma_db), 0
        for trial in range(trials):
            scene = rmsl.study.trial_scene(case.setting, trial, seed=2105)
            problem = case.problem(scene)
            found = ml_global(problem, np.random.default_rng(trial))
            from_truth = gradient_projection(problem, scene.sources, scene.powers_mw).value
            good += objective(problem, found.positions, found.powers_mw)[0] <= from_truth + 0.01
        low, high = binomtest(good, trials).proportion_ci(method="wilson")
        yield f"σ = {sigma_db} dB", f"{good / trials:.1%}", f"{low:.1%} to {high:.1%}"


def commands():
    def median(*arguments):
        run = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True, cwd=ROOT)
        return np.median([seconds(run) for _ in range(5)])

    numpy = median("-c", "import numpy")
    yield "Command, with kernels cached", "Median of 5 (s)", 'Times `python -c "import numpy"`'
    for line in ("rmsl --help", "rmsl locate data/examples/snapshot.csv"):
        taken = median("-m", *line.split())
        yield f"`{line}`", f"{taken:.2f}", f"{taken / numpy:.1f}"


def table(rows):
    head, *body = rows
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *body])


def processor():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].partition(": ")[2] if names else platform.processor()


if __name__ == "__main__":
    with threadpool_limits(1):
        parts = [
            table(measure())
            for measure in (against_the_baseline, scaling, real_sizes, tracking, commands, global_search)
        ]
    parts.append(
        f"Measured on one thread. Processor: {processor()} ({platform.machine()}), "
        f"Python {platform.python_version()}.\n"
    )
    Path(sys.argv[1], "speed.md").write_text("\n".join(parts), encoding="utf-8")
    print(*parts, sep="\n")
