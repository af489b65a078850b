"""Measure what each of our decisions in Algorithm 1 is worth: decisions.py FOLDER"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import KMeans

from rmsl import study
from rmsl.methods import Estimate, Problem
from rmsl.methods.gradient_projection import Rules, descend, scaled_units
from rmsl.methods.mle import refine
from rmsl.methods.srwac import Steps, sr_wac_steps
from rmsl.model import Array
from rmsl.study.labels import interval, plus_minus
from workflow.paper.interpretations import passing, start_from
from workflow.paper.publish import publish_table
from workflow.paper.tables import Table, tidy

TRIALS, SEED = 1000, 2105


def searched(problem: Problem, _: Any, raw: bool = False, **rules: Any) -> Array:
    start, units = sr_wac_steps(problem), np.ones(3) if raw else scaled_units(problem)
    return descend(problem, start.positions, start.powers_mw, units, Rules(**rules)).path[-1, :, :2]


def started(problem: Problem, _: Any, candidates: Callable[[Steps], Any], random: bool = False) -> Estimate:
    steps, count = sr_wac_steps(problem), problem.n_sources
    chosen = candidates(steps) if len(candidates(steps)) >= count else steps.candidates
    points, shares = steps.grid[chosen], steps.weights[chosen]
    labels = KMeans(count, random_state=0).fit_predict(points) if random else None
    positions, powers = start_from(problem, points, shares, labels)
    return refine(problem, Estimate(positions=positions, powers_mw=powers))


def lowered(steps: Steps) -> Any:
    return passing(steps.weights, len(steps.positions), "lowered")


def undivided(steps: Steps) -> Any:
    return np.flatnonzero(steps.weights >= steps.weights.max() - steps.weights.std())


def middle_power(problem: Problem, _: Any) -> Estimate:
    start, (low, high) = sr_wac_steps(problem), problem.power_range_mw
    powers = np.where(start.powers_mw > low, start.powers_mw, (low + high) / 2)
    return refine(problem, replace(start.estimate(), powers_mw=powers))


def by_cvxpy(problem: Problem, _: Any) -> Estimate:
    return refine(problem, sr_wac_steps(replace(problem, solver="cvxpy")).estimate())


# The question, our decision, and the alternatives that it is measured against.
DECISIONS: list[tuple[str, str, dict[str, Any]]] = [
    (
        "The units of steps 1 to 7",
        "Lengths over the sensors' spacing √(area / M), and powers over the highest",
        {"Metres and mW, as printed": partial(searched, raw=True, zero=1e-3 / 4000)},
    ),
    (
        "Armijo's constants",
        "A slope of 0.3, and halving",
        {
            "A slope of 0.0001": partial(searched, slope=1e-4),
            "Shortening by a fifth": partial(searched, shrink=0.8, tries=160),
        },
    ),
    (
        "When d is zero",
        "Below 0.001 over the variance of the shadowing in nepers",
        {"100 times looser": partial(searched, zero=0.1), "100 times tighter": partial(searched, zero=1e-5)},
    ),
    (
        "When to give up",
        "After 20,000 iterations, with a warning",
        {
            "After 300": partial(searched, iterations=300),
            "After 200,000": partial(searched, iterations=200_000),
        },
    ),
    ("The solver of BPDN", "An active set", {"An interior-point method": by_cvxpy}),
    (
        "std in the threshold",
        "Divides by N − 1, as MATLAB's does",
        {"Divides by N": partial(started, candidates=undivided)},
    ),
    (
        "Fewer than K points pass",
        "Take the K largest",
        {"Lower the threshold by std s* until K pass": partial(started, candidates=lowered)},
    ),
    (
        "How k-means starts",
        "From the heaviest point, then by weight × squared distance",
        {"At random (k-means++)": partial(started, candidates=lambda steps: steps.candidates, random=True)},
    ),
    (
        "A starting power below the lowest",
        "Raise it to the lowest",
        {"Take the middle of the range": middle_power},
    ),
]

if __name__ == "__main__":
    variants = {name: method for _, _, others in DECISIONS for name, method in others.items()}
    results = study.run({"ml": "ml"} | variants, trials=TRIALS, seed=SEED).squeeze(["sigma", "M"])
    ratios, ours = study.compare(results, "ml"), study.relative_rmse(results).sel({"method": "ml"})
    rows = [
        {
            "Question": question * (n == 0),
            "Our decision": decision * (n == 0),
            "Alternative": name,
            "Its error over ours": interval(ratios.sel({"method": name})),
        }
        for question, decision, others in DECISIONS
        for n, name in enumerate(others)
    ]
    caption = (
        f"Ratios of the relative RMSE to that of ml, {plus_minus(ours)}, on the same {TRIALS} scenes "
        f"at σ = 6 dB and M = 150, with 95% intervals. Above 1, our decision favours the paper. "
        f"{int((results['status'] == 2).sum())} trials failed."
    )
    stem = Path(sys.argv[1], "decisions")
    publish_table(Table.of(rows, tidy(ratios, "ratio to ml")), stem, "What each decision is worth", caption)
