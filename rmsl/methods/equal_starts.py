"""The paper's method and its baseline from equal starts, to separate start, objective and optimiser.

The starts are the paper's SR-WAC, and the grid selection of `mmse`. From each, three searches follow:

- ml: the paper's likelihood, by its gradient projection. From SR-WAC that is `ml`.
- projection: the baseline's least squares, by the same gradient projection.
- offsets: that least squares by the last step of `mmse`, with enough steps to cross the region.
"""

import numpy as np
from numpy.random import Generator

from rmsl.methods.gradient_projection import Rules, descend, scaled_units
from rmsl.methods.mle import refine
from rmsl.methods.mmse import offset_descent, selected_start
from rmsl.methods.srwac import sr_wac_steps
from rmsl.methods.units import in_paper_units
from rmsl.problem import Estimate, Problem

_OFFSET_STEPS = 200


@in_paper_units
def sr_wac_then_projection(problem: Problem, rng: Generator) -> Estimate:
    return _projection(problem, sr_wac_steps(problem).estimate())


@in_paper_units
def sr_wac_then_offsets(problem: Problem, rng: Generator) -> Estimate:
    return _offsets(problem, sr_wac_steps(problem).estimate())


@in_paper_units
def selection_then_ml(problem: Problem, rng: Generator) -> Estimate:
    return refine(problem, selected_start(problem))


@in_paper_units
def selection_then_projection(problem: Problem, rng: Generator) -> Estimate:
    return _projection(problem, selected_start(problem))


@in_paper_units
def selection_then_offsets(problem: Problem, rng: Generator) -> Estimate:
    return _offsets(problem, selected_start(problem))


def _projection(problem: Problem, start: Estimate) -> Estimate:
    assert start.powers_mw is not None
    units = scaled_units(problem)
    end = descend(problem, start.positions, start.powers_mw, units, Rules(), least_squares=True).path[-1]
    return Estimate(positions=end[:, :2], powers_mw=end[:, 2])


def _offsets(problem: Problem, start: Estimate) -> Estimate:
    return offset_descent(problem, start, np.ptp(problem.region, axis=1), _OFFSET_STEPS)
