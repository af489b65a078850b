"""A whole log at once: learn the receivers if it can show them, count the sources, and pool chains."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Whole
from rmsl._locate.inputs import Options
from rmsl.field.tracking._chain import Chain, Fit
from rmsl.field.tracking._channel import Channel
from rmsl.field.tracking._counting import count_sources
from rmsl.field.tracking._fixes import summed_up
from rmsl.field.tracking._log import Log
from rmsl.field.tracking._motion import Pace, Weights
from rmsl.field.tracking._numbering import Numbering, crossings
from rmsl.field.tracking._site import Moment, Site, learn_floors
from rmsl.fix import Fix

_CHAINS = 5  # twice as many for several sources, whose chains differ more, unless they share gains
_SHARINGS, _BETTER = 3, 3  # how often the chains share their gains, and how many of them give theirs
_SLIGHT = 1.1  # the scatter of the gains, over σ
_MOVED = 0.06  # of the grid: the scatter of a source's places that lets gains be told from shadowing


@dataclass(frozen=True)
class Smoothed:
    """`fit` is the best chain's. `cells` (T, S, K) and `channels` are the draws of all chains."""

    chain: Chain
    fit: Fit
    weights: Weights
    cells: Whole
    channels: list[Channel]
    why_no_gains: str | None

    def fix(self, t: int, numbering: Numbering) -> Fix:
        fit, widening = self.fit, self.weights.widening(t)
        known = {"cells": self.cells[t], "places": fit.places[t], "on": fit.on[t], "widening": widening}
        return summed_up(self.chain.log, t, fit.channel, numbering, self.chain.rng, **known)

    def fixes(self) -> Iterator[Fix | None]:
        """None for a snapshot with no readings."""
        numbering, swaps = Numbering(), crossings(self.fit, self.chain.log)
        for t, has_readings in enumerate(self.chain.log.has_readings):
            numbering.advance(self.fit.path_m[t])
            for pair in swaps.get(t, []):
                numbering.swap(*pair)
            yield self.fix(t, numbering) if has_readings else None


def smooth(
    moments: Sequence[Moment],
    options: Options,
    pace: Pace,
    rng: Generator,
    tick: Callable[[], object] = lambda: None,
    chains: int | None = None,
) -> Smoothed:
    site = Site.of(moments, options)
    chain = plain = Chain(Log(moments, site), pace, rng, tick)
    fit = chain.from_scratch(np.ones((len(moments), options.n_sources or 1)))
    if (why_no_gains := _why_no_gains(site, fit)) is None:
        chain = Chain(Log(moments, replace(site, floors=learn_floors(moments))), pace, rng, tick)
        fit = chain.explore(fit, chain.sweeps)
    if options.n_sources is None:
        fit = count_sources(chain, fit)
    chains = chains or _CHAINS * (2 if fit.count > 1 and chain is plain else 1)

    # Small gains may be only the shadowing along this path. Then some chains do without them.
    slight = chain is not plain and fit.channel.gains_db.std() < _SLIGHT * fit.channel.sigma_db
    without = chains // 2 if slight and options.n_sources == 1 else 0
    others = [plain.settle(plain.from_scratch(fit.on, heat=1)) for _ in range(without)]
    fits = [fit, *(chain.from_scratch(fit.on, heat=1) for _ in range(chains - without - 1))]
    if chain is not plain and fit.count > 1:
        fits = _with_shared_gains(chain, fits)
    ends = [chain.settle(each) for each in _best_first(chain, fits)]
    cells = np.concatenate([end.cells for end in ends + others], axis=1)
    channels = [channel for end in ends for channel in end.channels]
    return Smoothed(chain, ends[0].fit, chain.weights(ends[0].fit), cells, channels, why_no_gains)


def _with_shared_gains(chain: Chain, fits: list[Fit]) -> list[Fit]:
    """Start all chains but the best anew, from the mean channel of the better ones.

    Beside several sources, a chain bends its gains to suit its wrong paths, and more sweeps do not free it.
    Each bends them another way, which the mean evens out.
    """
    on = fits[0].on
    for _ in range(_SHARINGS):
        fits = _best_first(chain, fits)
        channel = Channel.mean([each.channel for each in fits[:_BETTER]])
        fits = [fits[0], *(chain.from_channel(on, channel) for _ in fits[1:])]
    return fits


def _best_first(chain: Chain, fits: list[Fit]) -> list[Fit]:
    """By their likelihoods, under the weights of the first."""
    shared = chain.weights(fits[0]).far.max(axis=1)
    return sorted(fits, key=lambda each: -shared @ chain.terms(each))


def _why_no_gains(site: Site, fit: Fit) -> str | None:
    """Gains are learnt only from a dense log of sources that move. From others they run off."""
    if site.response is not None or not site.options.leaves_model_open:
        return "they are given"
    if site.is_sparse:
        return f"too few sensors hear each snapshot ({site.heard:.1f} of {len(site.columns)} on average)"
    if np.sqrt(fit.places.var(axis=0).sum(axis=1)).max() < _MOVED * site.grid.size_m:
        return "the transmitters hardly move, so a sensor's gain cannot be told from its distance"
    return None
