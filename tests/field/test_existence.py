"""The rule for when a tracked source is on, against sums over all sequences; and the ids."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit, softmax

from rmsl.field.constants import TUNED
from rmsl.field.tracking.existence import count_probabilities, log_odds_on
from rmsl.field.tracking.motion import Grid, switch_probability
from rmsl.field.tracking.numbering import Numbering

AREA = SimpleNamespace(grid=Grid(((0, 500), (0, 500)), (5, 5)), source_penalty=0.2, temperature=1.0)


def odds(log_ratios, path_m, scores=None):
    both = np.column_stack([log_ratios, log_ratios if scores is None else scores])
    return log_odds_on(AREA, both, np.full(len(both), path_m), np.ones(len(both), bool))


@given(st.integers(0, 999))
def test_the_chain_gives_the_marginals_of_all_sequences(seed):
    log_ratios, switch = np.random.default_rng(seed).normal(0, 4, 7), switch_probability()
    on = np.array(list(product([0, 1], repeat=7)))
    logs = on @ (TUNED.track_weight * (log_ratios - 0.2)) + logit(switch) * np.abs(np.diff(on)).sum(axis=1)
    found = odds(log_ratios, 1e4, scores=np.full(7, 1e3))
    assert expit(TUNED.track_count_temperature * found) == pytest.approx(softmax(logs) @ on, abs=1e-6)


def test_weak_evidence_confirms_a_source_that_moves_and_not_one_at_rest():
    """At rest, the same shadowing gives the same evidence again and again."""
    weak = np.repeat([-3.0, 2, -3], 30)
    assert ((odds(weak, 200.0) > 0) == (weak > 0)).all()
    assert not (odds(weak, 0.0) > 0).any()
    assert ((odds(10 * weak, 0.0) > 0) == (weak > 0)).all()


def test_the_count_is_the_sum_of_independent_sources():
    assert count_probabilities(logit([0.9, 0.2])) == pytest.approx({0: 0.08, 1: 0.74, 2: 0.18})
    assert count_probabilities(np.full(2, np.inf)) == {2: 1}


def numbered(*fixes):
    """The ids for fixes 10 s apart, each {source of the fit: x}, of sources that go 1 m/s."""
    numbering, found = Numbering(), []
    for fix in fixes:
        numbering.advance(10)
        places = np.outer(list(fix.values()), [1, 0])
        found.append(numbering.ids(list(fix), places, np.full(len(fix), 20), np.ones(len(fix))))
    return found


def test_a_parked_source_keeps_its_id_whichever_source_of_the_fit_stands_for_it():
    drawn_away = [{0: 0}] * 3 + [{0: 500}, {0: 500, 1: 0}, {0: 510, 1: 0}, {1: 0}]
    assert numbered(*drawn_away)[-3:] == [[2, 1], [2, 1], [1]]


def test_a_source_that_was_counted_twice_for_a_moment_keeps_its_id():
    split = [{0: 0}] * 5 + [{0: -10, 1: 20}, {0: 15}]
    assert numbered(*split)[-2:] == [[1, 2], [1]]


def test_a_newcomer_does_not_take_the_id_of_a_distant_source_that_goes_off():
    assert numbered(*[{0: 0}] * 5, {0: 0, 1: 500}, {0: 500})[-1] == [2]


def test_two_sources_keep_their_ids_if_the_fit_swaps_them():
    assert numbered({0: 0, 1: 500}, {0: 10, 1: 490}, {0: 480, 1: 20}) == [[1, 2], [1, 2], [2, 1]]


def test_a_source_that_returns_keeps_its_id_only_within_its_reach():
    assert numbered({0: 0}, {}, {}, {0: 60})[-1] == [1]
    assert numbered({0: 0}, {}, {}, {0: 90})[-1] == [2]
